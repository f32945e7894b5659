"""Quantiles of a plant step's value about the forecast of its period's mean.

Two independent things part them: the forecast's error, and the step's departure from the period's mean.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.contract import QUANTILE_LEVELS
from scenarios.arrays import Floats
from simulators.forecast.errors import volatility_factor
from simulators.forecast.sources import Climate, climate_sample
from simulators.forecast.tape import period_means, split
from simulators.streams import stream

LEVELS = np.array(QUANTILE_LEVELS)
_SAMPLES = 2**16
_ANGLES = np.linspace(0, np.pi / 2, 9)


@dataclass(frozen=True, eq=False)
class Spread:
    variation: float
    """The standard deviation of a step's departure, per unit of the typical value."""
    table: Floats
    """Level x angle: quantiles of cos(angle) error + sin(angle) departure, both of unit variance."""

    def offsets(self, error_deviation: Floats, typical: Floats) -> Floats:
        """Level x period x 1, for two arrays of period x 1."""
        departure = self.variation * np.abs(typical)
        angle = np.arctan2(departure, error_deviation)
        unit = np.array([np.interp(angle, _ANGLES, row) for row in self.table])
        offsets: Floats = unit * np.hypot(departure, error_deviation)
        return offsets


@lru_cache(maxsize=256)
def spread(climate: Climate | None, volatility: float, plant_minutes: int, period_minutes: int) -> Spread:
    sample = climate_sample(climate)
    whole = sample[: len(sample) - len(sample) % period_minutes]
    steps = split(period_means(whole, plant_minutes), period_minutes // plant_minutes)
    departure = np.resize(steps - steps.mean(axis=1, keepdims=True), _SAMPLES)
    variation = float(departure.std())
    z, log_v = stream(0, "quantiles").standard_normal((2, _SAMPLES))
    error = z * volatility_factor(volatility, log_v)
    mixed = np.outer(np.cos(_ANGLES), error) + np.outer(np.sin(_ANGLES), departure / (variation or 1))
    return Spread(variation, np.sort(mixed, axis=1)[:, (LEVELS * _SAMPLES).astype(int)].T)
