"""What a simulated error is in proportion to, minute by minute."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import Kind
from simulators.forecast.sample import SHAPES
from simulators.forecast.tape import QUARTER, period_means

_DIMMEST_DAY = 0.25
"""On days whose usual shape has a lower root mean square than this, PV errors shrink with it."""
_MOST_GAIN = 2.0


def footing(kind: Kind, typical: Floats) -> Floats:
    """A day's usual shape, scaled so that errors have their stated size on that day."""
    if kind == "wind":
        return np.ones_like(typical)
    size = np.abs(typical)
    counted = np.maximum((size > 0).sum(axis=0), 1)
    rms = np.sqrt((size**2).sum(axis=0) / counted)
    if kind == "load":
        return np.asarray(size * size.sum(axis=0) / counted / np.where(rms > 0, rms, 1))
    return np.asarray(size * SHAPES["pv"].rms / np.maximum(rms, _DIMMEST_DAY))


def brokenness(output: Floats, clear: Floats) -> Floats:
    """How PV errors vary with the sky: about 1 on average, and least under a clear or a black one."""
    index = np.clip(output / np.maximum(clear, 1e-9), 0, 1)
    return np.asarray(0.45 + 3.2 * index * (1 - index))


def gain_for_clipping(deviation: Floats, room_below: Floats, room_above: Floats) -> Floats:
    """For each site, what restores the size of a day's normal errors once they are clipped to the room."""
    scores = np.linspace(-3, 3, 13)[:, None, None]
    weights = np.exp(-(scores**2) / 2)
    deviation, room_below, room_above = (
        period_means(v, QUARTER) for v in (deviation, room_below, room_above)
    )
    errors, gain = scores * deviation, np.ones(1)
    wanted = (weights * errors**2).sum(axis=(0, 1)) + 1e-18
    for _ in range(3):
        reached = (weights * np.clip(gain * errors, -room_below, room_above) ** 2).sum(axis=(0, 1)) + 1e-18
        gain = np.minimum(gain * np.sqrt(wanted / reached), _MOST_GAIN)
    return gain
