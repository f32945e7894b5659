"""Two years of one site that belong to no run. The model is fitted on them, so no run's truth has a part."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.settings.forecast import Kind
from simulators.forecast.climate import Climate, Course
from simulators.forecast.noise import Noise

QUARTERS = range(2**12, 2**12 + 2**16)
ROWS: Ints = np.arange(2**8, len(QUARTERS), 4)
"""The hours at which the sample is measured."""


@dataclass(frozen=True)
class Shape:
    """The moments of the usual shape that the stated statistics refer to."""

    mean: float = 1.0
    rms: float = 1.0
    ramp: float = 0.0
    """The root mean square of its change in a quarter-hour."""
    kurtosis: float = 1.0
    """What it multiplies the kurtosis of an error by."""
    autocorrelation_1h: float = 1.0


SHAPES: dict[Kind, Shape] = {
    # A year's daylight under the clear sky of the default site.
    "pv": Shape(0.445, 0.527, 0.0348, 1.86, 0.967),
    "wind": Shape(),
    # Between a flat load and a household.
    "load": Shape(kurtosis=1.15, autocorrelation_1h=0.99),
}


@cache
def noise() -> Noise:
    # Of the first thirty seeds, one whose statistics are nearest to those of a sample eight times as long.
    return Noise(3, "sample", (), block=QUARTERS.stop + 2**12)


@lru_cache(maxsize=8)
def course(climate: Climate) -> Course:
    whole = climate.at_one_site().course(noise(), QUARTERS)
    return Course(whole.state[:, 0], whole.spread[:, 0])


def rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
