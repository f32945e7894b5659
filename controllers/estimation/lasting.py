"""What lasts from one estimate to the next: the forecast's misses, and the error of the told impedances.

Each is either absent or of some size. It counts only once the evidence makes it the likelier of the two, so
ordinary noise corrects nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.estimation.prior import Belief, Miss
from scenarios.arrays import Bools, Floats

_TAILS = 8
"""The degrees of freedom of ordinary forecast errors."""
_JUMPS = np.array([(0.05, 0.35), (0.25, 0.5), (1.5, 0.15)])
"""The sizes of a new miss, each with its share."""
_ENDING, _DRIFT = 0.03, 0.004
"""In each step: the chance that a miss ends, and how far it wanders."""
_TO_COUNT, _TO_STAY = 2.0, 1.0
"""Ordinary errors wander too. A miss must be so many of their standard deviations in size."""
_OUTLYING = 4.0

_IMPEDANCE_ODDS, _IMPEDANCE_SIZE, _IMPEDANCE_LEAST, _IMPEDANCE_KEPT = 0.1, 0.2, 0.005, 0.99


class Evidence(NamedTuple):
    """The log-likelihood of a value x is `slope` x - `precision` x^2 / 2."""

    slope: float = 0.0
    precision: float = 0.0


_NO_EVIDENCE = Evidence()


@dataclass(frozen=True)
class Impedance:
    """The logarithm of the factor that all lines' impedances have over the told ones."""

    evidence: Evidence = _NO_EVIDENCE

    def after(self, new: Evidence) -> "Impedance":
        return Impedance(
            Evidence(*(_IMPEDANCE_KEPT * a + b for a, b in zip(self.evidence, new, strict=True)))
        )

    @property
    def belief(self) -> Belief:
        variance = 1 / (self.evidence.precision + _IMPEDANCE_SIZE**-2)
        size = variance * self.evidence.slope
        log_odds = math.log(_IMPEDANCE_ODDS * math.sqrt(variance) / _IMPEDANCE_SIZE) + size**2 / variance / 2
        chance = 1 / (1 + math.exp(-log_odds))
        spread = math.sqrt(variance + (1 - chance) * size**2)
        return Belief(size if chance > 0.5 else 0.0, max(spread, _IMPEDANCE_LEAST))


@dataclass(frozen=True)
class Levels:
    """For each of some noisy series: the chance that its level is not 0, and its mean and variance."""

    hazard: float
    """The chance of a new level in each step."""
    chance: Floats
    mean: Floats
    variance: Floats
    level: Floats
    """The mean where it counts, and otherwise 0."""

    @classmethod
    def none(cls, count: int, hazard: float) -> "Levels":
        return cls(hazard, *np.zeros((4, count)))

    def after(self, seen: Floats, noise: Floats, told: Bools) -> "Levels":
        """One step of a switching Kalman filter, for the series that `told` marks. `noise` is a variance."""
        weight, mean, variance = np.empty((3, 1 + len(_JUMPS), len(seen)))
        weight[0], mean[0], variance[0] = self.chance * (1 - _ENDING), self.mean, self.variance + _DRIFT**2
        weight[1:], mean[1:], variance[1:] = self.hazard * _JUMPS[:, 1:], self.level, _JUMPS[:, :1] ** 2
        absent = (1 - weight[0]) * _density(seen, noise)
        weight *= _density(seen - mean, variance + noise)
        gain = variance / (variance + noise)
        mean, variance, present = mean + gain * (seen - mean), gain * noise, weight.sum(axis=0) + 1e-300
        merged = (weight * mean).sum(axis=0) / present
        spread = (weight * (variance + (mean - merged) ** 2)).sum(axis=0) / present
        chance = present / (present + absent)
        least = np.where(self.level != 0, _TO_STAY, _TO_COUNT) * np.sqrt(noise)
        new = chance, merged, spread, np.where((chance > 0.5) & (abs(merged) > least), merged, 0.0)
        if told.all():
            return Levels(self.hazard, *new)
        old = self.unseen()
        return Levels(self.hazard, *np.where(told, new, (old.chance, old.mean, old.variance, old.level)))

    def unseen(self) -> "Levels":
        """One step later, with nothing seen."""
        chance = self.chance * (1 - _ENDING)
        return Levels(self.hazard, chance, self.mean, self.variance, np.where(chance > 0.5, self.level, 0.0))


def _density(error: Floats, variance: Floats) -> Floats:
    """Student's, but for a constant."""
    return np.asarray((1 + error**2 / (_TAILS * variance)) ** (-(_TAILS + 1) / 2) / np.sqrt(variance))


class Sighting(NamedTuple):
    """Some loads or generators in one estimate."""

    told: Bools
    """Those whose demand or available power it tells."""
    actual_mw: Floats
    scatter_mw: Floats
    """How far ordinary noise would move `actual_mw`."""
    forecast_mw: Floats
    """This and the next two are the fields of `Expected`."""
    deviation_mw: Floats
    ramp_mw: Floats
    next_mw: Floats
    """The forecast that was issued next."""


@dataclass(frozen=True)
class Misses:
    """The lasting relative error of some elements' forecasts: one that they share, and each one's own."""

    common: Levels
    own: Levels

    @classmethod
    def none(cls, count: int, common_hazard: float, own_hazard: float) -> "Misses":
        return cls(Levels.none(1, common_hazard), Levels.none(count, own_hazard))

    @cached_property
    def miss(self) -> Miss:
        own = self.own.level
        room = np.where(own != 0, np.sqrt(own**2 / 4 + self.own.variance), 0.0)
        return Miss(np.maximum((1 + self.common.level) * (1 + own), 0), room)

    def after(self, seen: Sighting, correlation: float, noise: float) -> "Misses":
        """`correlation` is that of the forecast's errors, and `noise` the meters' as a share."""
        told = seen.told & (abs(seen.forecast_mw) > seen.deviation_mw)
        if not told.any():
            return Misses(self.common.unseen(), self.own.unseen())
        per_mw = np.divide(1, seen.forecast_mw, out=np.zeros(len(told)), where=told)
        ratio, ramp, revised = seen.actual_mw * per_mw, seen.ramp_mw * per_mw, seen.next_mw * per_mw
        scatter = np.where(told, abs(seen.scatter_mw * per_mw), 1.0)

        own = np.maximum(1 + self.own.level, 1e-3)
        shared, weight = _robust_mean(ratio / own, told * own**2 / (scatter**2 + self.miss.room**2))
        share, sampling = weight / weight.sum(), 1 / weight.sum()
        ordinary = correlation * (share @ abs(seen.deviation_mw * per_mw)) ** 2 + sampling
        variance = np.array(
            [ordinary * (1 + self.common.level[0].clip(0)) ** 2 + (share @ ramp) ** 2 + noise**2 / 4]
        )
        news = _is_news(np.array([shared]), 1 + self.common.level, share @ revised, variance)
        common = self.common.after(np.array([shared - 1]), variance, news)

        # Each is held against what the others show, unless it outweighs them.
        base = np.maximum(np.where(share < 0.5, shared, 1 + common.level), 1e-3)
        alone = (
            (scatter * np.maximum(own, 1 / base)) ** 2 + ramp**2 + np.where(share < 0.5, sampling, variance)
        )
        news = _is_news(ratio / base, own, revised / max(share @ revised, 1e-3), alone)
        return Misses(common, self.own.after(ratio / base - 1, alone, told & news & (share < 1)))


def _robust_mean(values: Floats, weight: Floats) -> tuple[float, Floats]:
    """The weighted mean of those near the median, and their weights. Of two, the median is that nearer 1."""
    counted = weight > 0
    ordered = np.sort(values[counted])
    lower, upper = (len(ordered) - 1) // 2, len(ordered) // 2
    middle = min(ordered[lower], ordered[upper], key=lambda value: abs(value - 1))
    distance = abs(values - middle) * np.sqrt(weight)
    weight = weight * (distance <= _OUTLYING * max(1.5 * np.sort(distance[counted])[lower], 1))
    return float(weight @ values / weight.sum()), weight


def _is_news(ratio: Floats, factor: Floats, revised: Floats, variance: Floats) -> Bools:
    """False for a surprise that the next forecast has for the most part taken in already."""
    surprise = abs(ratio - factor)
    return np.asarray((surprise**2 < 4 * variance) | (abs(ratio - factor * revised) > surprise / 2))
