"""Standard normal noise on an endless row of knots, correlated between sites.

It is keyed by seed, purpose, site and block of knots, and filtered with finite kernels. So a series runs on
over midnight, and neither the run's start nor the other sites in the network change it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from scenarios.arrays import Floats
from simulators.streams import stream

_MEMORIES_KEPT = 6


class Noise:
    """The noise at some sites of one kind. All sites of a kind share the common part."""

    def __init__(self, seed: int, kind: str, sites: Sequence[str], block: int = 1024) -> None:
        self.seed = seed
        self._kind = kind
        self._sites = sites
        self._length = block
        self._common = lru_cache(maxsize=24)(partial(self._draw_block, own=False))
        self._own = lru_cache(maxsize=6)(partial(self._draw_block, own=True))

    def white(self, name: str, knots: range, site_correlation: float = 1.0) -> Floats:
        """Knot x site. A single column stands for all sites."""
        common = self._read(name, knots, own=False)
        if site_correlation == 1:
            return common
        own = self._read(name, knots, own=True)
        return math.sqrt(site_correlation) * common + math.sqrt(1 - site_correlation) * own

    def coloured(self, name: str, knots: range, kernel: Floats, site_correlation: float = 1.0) -> Floats:
        return filtered(self.white(name, with_past(knots, kernel), site_correlation), kernel)

    def _read(self, name: str, knots: range, own: bool) -> Floats:
        length, drawn = self._length, self._own if own else self._common
        return np.concatenate(
            [
                drawn(name, block)[max(knots.start - block * length, 0) : knots.stop - block * length]
                for block in range(knots.start // length, (knots.stop - 1) // length + 1)
            ]
        )

    def _draw_block(self, name: str, block: int, own: bool) -> Floats:
        keys = [(site,) for site in self._sites] if own else [()]
        streams = (stream(self.seed, "weather noise", self._kind, name, block, *key) for key in keys)
        return np.column_stack([generator.standard_normal(self._length) for generator in streams])


@lru_cache(maxsize=64)
def fading(kept: float, smooth: bool = False) -> Floats:
    """A kernel of unit norm. The autocorrelation at lag n is kept^n, times 1 - n log(kept) if `smooth`."""
    if kept <= 0:
        return np.ones(1)
    age = np.arange(math.ceil((_MEMORIES_KEPT + 2 * smooth) / -math.log(kept)) + 1.0)
    weights: Floats = kept**age * (age if smooth else 1)
    return weights / math.sqrt(weights @ weights)


def with_past(knots: range, kernel: Floats) -> range:
    """The knots that `filtered` needs to give `knots`."""
    return range(knots.start - len(kernel) + 1, knots.stop)


def filtered(values: Floats, kernel: Floats) -> Floats:
    """Knot x site, shorter by the kernel's past."""
    count = len(values) - len(kernel) + 1
    if count > 1024:
        return np.column_stack([np.convolve(column, kernel, "valid") for column in values.T])
    padded = np.pad(kernel[::-1], count - 1)
    return np.lib.stride_tricks.sliding_window_view(padded, len(values))[::-1].copy() @ values
