"""From the state of the weather, a number without bounds, to an element's output per unit of its usual shape.

The curves make errors depend on the weather: where one is flat, as under a clear sky or in a calm, the same
surprise changes little.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from scenarios.arrays import Floats
from scenarios.settings.forecast import Kind

_STATES = np.linspace(-8, 8, 1601)
_DARKEST_SKY = 0.08
_CUT_IN_M_PER_S, _RATED_M_PER_S, _STORM_M_PER_S, _CUT_OUT_M_PER_S = 3.0, 12.0, 22.0, 28.0
_TURBULENCE_M_PER_S = 0.8


@dataclass(frozen=True, eq=False)
class Curve:
    """It rises up to the state `peak`, and may fall after it. Without a table it is the line 1 + state."""

    table: Floats | None = None
    peak: float = np.inf

    def __call__(self, state: Floats) -> Floats:
        if self.table is None:
            return 1 + state
        # The table is evenly spaced, which np.interp cannot know.
        place = np.clip((state - _STATES[0]) / (_STATES[1] - _STATES[0]), 0, len(_STATES) - 1.000001)
        below = place.astype(np.intp)
        low = self.table[below]
        value: Floats = low + (place - below) * (self.table[below + 1] - low)
        return value

    def quantiles(self, states: Floats) -> Floats:
        """The output's quantiles from the state's, at symmetric levels along the first axis."""
        if states.max() <= self.peak:
            return self(states)
        half = len(states) // 2
        low, high = states[:half], states[: half - 1 : -1]
        return np.concatenate([np.minimum(self(low), self(high)), self(np.clip(self.peak, low, high))[::-1]])


LINE = Curve()


@cache
def curve_of(kind: Kind, mean_wind_m_per_s: float) -> Curve:
    if kind == "load":
        return LINE
    if kind == "pv":
        return Curve(_DARKEST_SKY + (1 - _DARKEST_SKY) * ndtr(_STATES))
    # A standard normal state gives Rayleigh speeds.
    speed = mean_wind_m_per_s * np.sqrt(-4 / np.pi * log_ndtr(-_STATES))
    scores = np.linspace(-4, 4, 33)
    weights = np.exp(-(scores**2) / 2)
    power = _turbine(speed[:, None] + _TURBULENCE_M_PER_S * scores) @ weights / weights.sum()
    return Curve(power, float(_STATES[power.argmax()]))


def _turbine(speed: Floats) -> Floats:
    """A cubic power curve that ramps down in a storm."""
    rising = (speed**3 - _CUT_IN_M_PER_S**3) / (_RATED_M_PER_S**3 - _CUT_IN_M_PER_S**3)
    falling = (_CUT_OUT_M_PER_S - speed) / (_CUT_OUT_M_PER_S - _STORM_M_PER_S)
    power: Floats = np.clip(np.minimum(rising, falling), 0, 1)
    return power
