"""Confidence intervals. Replicates are seeds or days, and are taken to be independent."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def significant(self) -> bool:
        return self.low > 0 or self.high < 0


def mean(samples: ArrayLike) -> Estimate:
    """With Student's t interval, which needs two samples or more."""
    values = np.asarray(samples, dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan, math.nan)
    half = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(values.mean()), float(values.mean() - half), float(values.mean() + half))


def probability(hits: int, trials: int) -> Estimate:
    """With Wilson's interval, which stays useful at no hits."""
    return Estimate(hits / trials, *stats.binomtest(hits, trials).proportion_ci(CONFIDENCE, "wilson"))


def tail_mean(samples: ArrayLike, share: float = 0.1) -> float:
    """The mean of the highest `share` of the samples, and of at least one."""
    values = np.sort(np.asarray(samples, dtype=float))
    return float(values[-math.ceil(share * len(values)) :].mean())
