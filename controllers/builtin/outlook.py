"""Correct a forecast for what telemetry shows and no forecaster knows: load steps and lost generators."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Command, Forecast, Observation
from scenarios.arrays import Floats
from scenarios.clock import stamps
from scenarios.network.model import Network

_SURPRISE = 0.15
"""A load has stepped if it is this far outside its forecast's range, as a share of the forecast."""


def scaled(forecast: Forecast, load: Floats, generation: Floats) -> Forecast:
    """The forecast with a factor on each load and generator."""
    loads, units = forecast.load_quantiles_mw, forecast.generation_quantiles_mw
    return replace(
        forecast,
        load_p_mw=forecast.load_p_mw * load,
        load_q_mvar=forecast.load_q_mvar * load,
        generation_mw=forecast.generation_mw * generation,
        load_quantiles_mw=None if loads is None else loads * load,
        generation_quantiles_mw=None if units is None else units * generation,
    )


def part_of(forecast: Forecast, first: int, count: int) -> Forecast:
    """`count` periods from `first`, without quantiles."""
    start, kept = stamps(forecast.start, forecast.step_minutes, first + 1)[-1], slice(first, first + count)
    means = forecast.load_p_mw[kept], forecast.load_q_mvar[kept], forecast.generation_mw[kept]
    return Forecast(start, forecast.step_minutes, *means)


def stressed(forecast: Forecast, risk: float, heavy: bool) -> Forecast:
    """The heaviest net load, or the lightest, with each element at its own quantile for `risk`."""
    if forecast.load_quantiles_mw is None or forecast.generation_quantiles_mw is None:
        return forecast
    score = -NormalDist().inv_cdf(risk) * (1 if heavy else -1)
    load = _between_levels(forecast.load_quantiles_mw, forecast.load_p_mw, score)
    ratio = np.divide(load, forecast.load_p_mw, out=np.ones_like(load), where=forecast.load_p_mw != 0)
    generation = _between_levels(forecast.generation_quantiles_mw, forecast.generation_mw, -score)
    return Forecast(forecast.start, forecast.step_minutes, load, ratio * forecast.load_q_mvar, generation)


def _between_levels(quantiles: Floats, mean: Floats, score: float) -> Floats:
    """Linear in the normal score, with the mean standing for the median."""
    scores = sorted(map(NormalDist().inv_cdf, (*QUANTILE_LEVELS, 0.5)))
    weights = [np.interp(score, scores, row) for row in np.eye(len(scores))]
    return np.tensordot(weights, np.insert(quantiles, len(quantiles) // 2, mean, axis=0), 1)


class Outlook:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._factor = np.ones(len(network.loads))
        self._before: Observation | None = None

    def update(self, observation: Observation, last_command: Command) -> Forecast:
        measurement, before = observation.measurement, self._before
        self._before = observation
        frozen = before and np.array_equal(before.measurement.vm_pu, measurement.vm_pu, equal_nan=True)
        if before and not frozen:
            self._compare(before.forecast, measurement.load_p_mw, last_command)
        running = np.array([unit.name not in measurement.unavailable for unit in self._network.generators])
        return scaled(observation.forecast, self._factor, 1.0 * running)

    def _compare(self, forecast: Forecast, served_mw: Floats, command: Command) -> None:
        expected, quantiles = forecast.load_p_mw[0], forecast.load_quantiles_mw
        low, high = (expected, expected) if quantiles is None else quantiles[[0, -1], 0]
        loads = self._network.loads
        kept = 1 - np.array([command.shed_share.get(load.name, 0.0) for load in loads])
        shift = np.array([command.demand_shift_mw.get(load.name, 0.0) for load in loads])
        seen = np.flatnonzero(np.isfinite(served_mw) & (kept > 0.1) & (expected > 0))
        demand = (served_mw - shift)[seen] / kept[seen]
        outside = np.maximum(demand - high[seen], low[seen] - demand) > _SURPRISE * expected[seen]
        self._factor[seen] = np.where(outside, demand.clip(0) / expected[seen], 1)
