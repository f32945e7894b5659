"""Standard normal noise, correlated in time and between sites, that can be drawn for any days.

White noise is keyed by seed, purpose, site and day, and filtered with a finite kernel. So a series runs on
smoothly over midnight, and neither the run's start nor the other sites in the network change it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from scenarios.arrays import Floats
from simulators.forecast.tape import DAY
from simulators.streams import stream


@dataclass(frozen=True)
class Process:
    """Without `smooth`, the autocorrelation is exp(-t/T); with it, (1 + t/T) exp(-t/T)."""

    name: str
    memory_minutes: float
    """T; 0 is white noise."""
    site_correlation: float
    knot_minutes: int = 1
    """The noise is drawn at this spacing. Between knots it is interpolated if smooth, and otherwise held."""
    smooth: bool = False

    def kernel(self) -> Floats:
        if self.memory_minutes == 0:
            return np.ones(1)
        memory = self.memory_minutes / self.knot_minutes
        age = np.arange(math.ceil((7 if self.smooth else 5) * memory) + 1.0) / memory
        weights: Floats = np.exp(-age) * (age if self.smooth else 1)
        return weights / math.sqrt(weights @ weights)


@dataclass(frozen=True)
class Noise:
    """The noise at some sites of one kind. All sites of a kind share the common part."""

    seed: int
    kind: str
    sites: Sequence[str]

    def draw(self, process: Process, day: int, days: int = 1) -> Floats:
        """Minute x site, from the start of a UTC day."""
        kernel = process.kernel()
        knots = days * DAY // process.knot_minutes + process.smooth
        needed = knots + len(kernel) - 1
        earlier = math.ceil((needed - days * DAY // process.knot_minutes) * process.knot_minutes / DAY)
        values = np.concatenate([self._white(process, d) for d in range(day - earlier, day + days)])[-needed:]
        if len(kernel) > 1:
            size = next_fast_len(needed, real=True)
            spectrum = rfft(values, size, axis=0) * rfft(kernel, size)[:, None]
            values = irfft(spectrum, size, axis=0)[len(kernel) - 1 : needed]
        if not process.smooth:
            return np.repeat(values, process.knot_minutes, axis=0)
        share = np.arange(process.knot_minutes)[:, None] / process.knot_minutes
        between: Floats = values[:-1, None] + share * np.diff(values, axis=0)[:, None]
        return between.reshape(days * DAY, -1)

    def _white(self, process: Process, day: int) -> Floats:
        def series(*site: str) -> Floats:
            generator = stream(self.seed, "weather", self.kind, process.name, day, *site)
            return generator.standard_normal(DAY // process.knot_minutes)

        shared = process.site_correlation
        common = series()[:, None]
        if shared == 1:
            return np.repeat(common, len(self.sites), axis=1)
        own = np.column_stack([series(site) for site in self.sites])
        return math.sqrt(shared) * common + math.sqrt(1 - shared) * own
