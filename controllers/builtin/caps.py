"""Caps on generation in place of a margin. A cap costs nothing unless the power comes."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from controllers.builtin.margins import Departure, at_level
from controllers.contract import Forecast
from controllers.estimation.sensitivity import Quantities, Sensitivity
from scenarios.arrays import Bools, Floats
from scenarios.network.envelope import Envelope

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999])
_CHANCES = 1 - (np.append(0, _LEVELS[:-1]) + _LEVELS) / 2
"""That the power between a level and the one before it comes."""
_TANGENTS = 2


def best_caps(
    linearised: Callable[[Floats], Sensitivity],
    envelope: Envelope,
    forecast: Forecast,
    light: Departure,
    output_mw: Floats,
    ceiling_mw: Floats,
    curtailable: Bools,
) -> Floats:
    """The caps that let most energy through on average, and hold the limits with every unit at its own.

    They lie between `output_mw` and `ceiling_mw`. What cannot be capped keeps its margin, from `light`. A
    break in the clouds can turn a flow round, so the network is `linearised` at the caps, not the forecast.
    """
    count, quantiles = len(output_mw), (forecast.generation_quantiles_mw, forecast.generation_mw)
    steps = np.array([output_mw, *(at_level(*quantiles, level) for level in _LEVELS)])
    steps = np.maximum.accumulate(np.minimum(steps, np.maximum(ceiling_mw, output_mw)))
    widths = np.diff(steps, axis=0) * curtailable
    limits = _towards_limits(
        Quantities(envelope.vm_max_pu, envelope.loading_percent, *envelope.exchange_min.T)
    )

    caps, rows, rooms = output_mw + widths.sum(axis=0), [], []
    for _ in range(_TANGENTS if widths.any() else 0):
        at_caps = linearised(caps)
        effect = _towards_limits(at_caps.response(np.zeros((len(light.load_mw), count)), np.eye(count))).clip(
            0
        )
        spread = abs(_towards_limits(at_caps.deviations(light.load_mw, light.generation_mw * ~curtailable)))
        room = (limits - _towards_limits(at_caps.values) - spread + effect @ (caps - output_mw)).clip(0)
        tight = np.flatnonzero(effect @ widths.sum(axis=0) > room)
        if not len(tight):
            break
        scale = effect[tight].max(axis=1)
        rows.append(np.tile(effect[tight] / scale[:, None], len(_LEVELS)))
        rooms.append(room[tight] / scale)
        bounds = np.column_stack([0 * widths.ravel(), widths.ravel()])
        found = linprog(-_CHANCES.repeat(count), np.vstack(rows), np.concatenate(rooms), bounds=bounds)
        caps = output_mw + (found.x.reshape(widths.shape).sum(axis=0) if found.success else 0)
    return np.asarray(np.where(curtailable & bool(rows), caps, ceiling_mw))


def _towards_limits(quantities: Quantities) -> Floats:
    """All in one list, with the sign that generation gives them. An effect below rounding is none."""
    parts = quantities.vm_pu, quantities.loading_percent, -quantities.source_p_mw, -quantities.source_q_mvar
    values = np.concatenate(parts)
    return np.asarray(np.where(np.isnan(values) | (abs(values) < 1e-9), 0, values))
