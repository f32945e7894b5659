"""Limits drawn in, so that each voltage, loading and exchange keeps its own with a given probability."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controllers.builtin.outlook import scaled
from controllers.contract import QUANTILE_LEVELS, Forecast
from controllers.estimation.sensitivity import Quantities, Sensitivity
from scenarios.arrays import Floats
from scenarios.network.envelope import Envelope

_SCORES = sorted(map(NormalDist().inv_cdf, (*QUANTILE_LEVELS, 0.5)))
_MOST_OF_A_RANGE = 0.4
"""What one margin may take, so that some room is always left."""


class Departure(NamedTuple):
    """How far each element is from its forecast at a quantile, in the first period."""

    load_mw: Floats
    generation_mw: Floats


def at_level(quantiles: Floats | None, mean: Floats, level: float) -> Floats:
    """The first period's quantile: linear in the normal score, with the mean standing for the median."""
    if quantiles is None:
        return np.asarray(mean[0])
    return np.asarray(_quantile(quantiles[:, :1], mean[:1], level)[0])


def _quantile(quantiles: Floats, mean: Floats, level: float) -> Floats:
    weights = [np.interp(NormalDist().inv_cdf(level), _SCORES, row) for row in np.eye(len(_SCORES))]
    return np.tensordot(weights, np.insert(quantiles, len(quantiles) // 2, mean, axis=0), 1)


def heavy_day(forecast: Forecast, load_level: float, generation_level: float) -> Forecast:
    """Every element at its quantile."""
    loads, units, mean = forecast.load_quantiles_mw, forecast.generation_quantiles_mw, forecast.load_p_mw
    if loads is not None:
        factor = np.divide(_quantile(loads, mean, load_level), mean, out=np.ones_like(mean), where=mean > 0)
        forecast = scaled(forecast, factor, 1.0)
    if units is not None:
        forecast = replace(forecast, generation_mw=_quantile(units, forecast.generation_mw, generation_level))
    return forecast


def departure(forecast: Forecast, risk: float, heavy: bool) -> Departure:
    """Towards a heavy net load, or a light one. Neither part is negative."""
    sign, level = (1, 1 - risk) if heavy else (-1, risk)
    load = at_level(forecast.load_quantiles_mw, forecast.load_p_mw, level) - forecast.load_p_mw[0]
    output = at_level(forecast.generation_quantiles_mw, forecast.generation_mw, 1 - level)
    return Departure((sign * load).clip(0), (sign * (forecast.generation_mw[0] - output)).clip(0))


def guarded(envelope: Envelope, sensitivity: Sensitivity, heavy: Departure, light: Departure) -> Envelope:
    """The elements' departures add up in each quantity as their errors' correlation says."""
    up, down = (Quantities(*map(np.nan_to_num, sensitivity.deviations(*each))) for each in (heavy, light))
    importing = sensitivity.response(
        heavy.load_mw + light.load_mw, -heavy.generation_mw - light.generation_mw
    )
    loading = np.where(importing.loading_percent > 0, up.loading_percent, down.loading_percent)
    band = _MOST_OF_A_RANGE * (envelope.vm_max_pu - envelope.vm_min_pu)
    span = _MOST_OF_A_RANGE * (envelope.exchange_max - envelope.exchange_min)
    more, less = (np.column_stack([each.source_p_mw, each.source_q_mvar]) for each in (up, down))
    return Envelope(
        envelope.vm_min_pu + np.minimum(up.vm_pu, band),
        envelope.vm_max_pu - np.minimum(down.vm_pu, band),
        envelope.loading_percent - np.minimum(loading, _MOST_OF_A_RANGE * envelope.loading_percent),
        envelope.exchange_min + np.minimum(less, span),
        envelope.exchange_max - np.minimum(more, span),
    )
