"""The part of the weather's state that nobody knows a day ahead, quarter-hour by quarter-hour.

    surprise(t) = lasting(t) + passing(t)
    lasting(t)  = kept lasting(t - 1) + sqrt(1 - kept^2) a v(t) n(t),    passing(t) = b v(t) m(t)

n and m are white and normal. The unrest v is common to all sites: a slow log-normal volatility, times a
factor that is large in a few quarter-hours. Given v, all is normal, which is what makes quantiles exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from simulators.forecast.noise import Noise, fading, filtered, with_past
from simulators.forecast.tape import QUARTER

_VOLATILITY_KEPT = math.exp(-QUARTER / 300)
_VOLATILITY_SCORES = np.clip(np.linspace(-5, 5, 101), -2, 2)
_VOLATILITY_WEIGHTS = np.exp(-(np.linspace(-5, 5, 101) ** 2) / 2)
_SUDDEN_SCORE, _SUDDEN_ODDS = 1.7507, 0.04


@dataclass(frozen=True)
class Surprise:
    lasting: float
    """a"""
    passing: float
    """b"""
    kept: float
    volatility: float
    """The standard deviation of the slow part of log v."""
    sudden: float
    """How many times larger v^2 is in a sudden quarter-hour."""
    site_correlation: float

    @property
    def size(self) -> float:
        return math.hypot(self.lasting, self.passing)

    @property
    def step(self) -> float:
        """The standard deviation of what one quarter-hour brings."""
        return self.size * math.sqrt(1 - self.autocorrelation(1) ** 2)

    def autocorrelation(self, quarters: int) -> float:
        return float(self.autocorrelations(np.array(quarters)))

    def autocorrelations(self, quarters: Ints) -> Floats:
        return np.where(quarters > 0, (self.lasting / self.size) ** 2 * self.kept**quarters, 1.0)

    def draw(self, noise: Noise, quarters: range) -> Floats:
        """Quarter-hour x site. Two instances draw on the same noise, so like ones give like surprises."""
        kernel = fading(self.kept)
        past = with_past(quarters, kernel)
        v = np.sqrt(self.unrest(noise, past))
        lasting = filtered(v * noise.white("lasting", past, self.site_correlation), kernel)
        passing = v[-len(quarters) :] * noise.white("passing", quarters, self.site_correlation)
        surprise: Floats = self.lasting * lasting + self.passing * passing
        return surprise

    def unrest(self, noise: Noise, quarters: range) -> Floats:
        """v^2, quarter-hour x 1, with a mean of 1. It is bounded, so that tails show in weeks of data."""
        slow = noise.coloured("volatility", quarters, fading(_VOLATILITY_KEPT)).clip(-2, 2)
        mean = np.average(np.exp(2 * self.volatility * _VOLATILITY_SCORES), weights=_VOLATILITY_WEIGHTS)
        sudden = np.where(noise.white("sudden", quarters) > _SUDDEN_SCORE, self.sudden, 1.0)
        unrest: Floats = np.exp(2 * self.volatility * slow) / mean * sudden
        return unrest / (1 + (self.sudden - 1) * _SUDDEN_ODDS)
