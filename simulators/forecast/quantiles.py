"""Quantiles of a normal variable of unknown variance, and of a value drawn from a period's steps."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from controllers.contract import QUANTILE_LEVELS
from scenarios.arrays import Floats

LEVELS = np.array(QUANTILE_LEVELS)
_SCORES = ndtri(LEVELS)[:, None, None]
_SCORE_STEPS = np.diff(_SCORES, axis=0)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_BINS = 40


class Mixture:
    """A normal variable with no mean, whose variance is any one of `variances`."""

    def __init__(self, variances: Floats) -> None:
        variances = np.maximum(variances, 1e-24)
        logs = np.log(variances)
        bins = ((logs - logs.min()) / (np.ptp(logs) + 1e-9) * _BINS).astype(np.intp)
        counts = np.bincount(bins)
        used = counts > 0
        deviations = np.sqrt(np.bincount(bins, variances)[used] / counts[used])
        self._values = np.geomspace(deviations.min() / 20, 5 * deviations.max(), 120)
        self._scores = -ndtri(ndtr(-self._values[:, None] / deviations) @ (counts[used] / len(variances)))

    def quantiles(self, levels: Floats) -> Floats:
        return self._at(ndtri(levels))

    @cached_property
    def nodes(self) -> Floats:
        """Where to evaluate a function for `mean`."""
        return self._at(_NODES)

    @staticmethod
    def mean(at_nodes: Floats) -> Floats:
        """Gauss-Hermite quadrature along the first axis."""
        mean: Floats = np.tensordot(_WEIGHTS / _WEIGHTS.sum(), at_nodes, 1)
        return mean

    def _at(self, scores: Floats) -> Floats:
        values: Floats = np.sign(scores) * np.interp(np.abs(scores), self._scores, self._values)
        return values


def pooled(quantiles: Floats) -> Floats:
    """Level x period x site, from level x period x step x site.

    Where the profile ramps, the steps' differences add to the width, but never past the outermost step.
    """
    if quantiles.shape[2] == 1:
        return quantiles[:, :, 0]
    steps = quantiles.shape[2]
    middle = quantiles.sum(axis=2) / steps
    # The width that a normal variable would have, if its quantiles were as far apart as they are here.
    slopes = (middle[1:] - middle[:-1]) / _SCORE_STEPS
    half = len(middle) // 2
    width = np.abs(_SCORES) * np.concatenate([slopes[:half], slopes[half - 1 :]])
    differences = quantiles - middle[:, :, None]
    wider = np.sqrt(width**2 + _SCORES**2 * ((differences**2).sum(axis=2) / steps)) - width
    sides = np.sign(_SCORES)
    result: Floats = middle + sides * np.minimum(wider, (sides[..., None] * differences).max(axis=2))
    return np.sort(result, axis=0)
