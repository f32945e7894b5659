"""Many continuous knapsacks at once, one for each cell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints


class Packed(NamedTuple):
    step: Floats
    """For each lever."""
    multiplier: Floats
    """For each cell: what a unit more of excess would cost."""
    left: Floats
    """For each cell: the excess that stays."""


@dataclass(frozen=True)
class Knapsack:
    """In each cell, minimise `slope . step + cap * max(0, excess + effect . step)` for down <= step <= up.

    Every lever starts at its cheaper end. Those whose flip to the other end relieves the excess are listed
    by cell, the cheapest first.
    """

    cap: Floats
    cheapest: Floats
    drift: Floats
    """For each cell: what `cheapest` adds to the excess."""
    lever: Ints
    cell: Ints
    rate: Floats
    flip: Floats
    relief: Floats

    @classmethod
    def of(
        cls, cell: Ints, slope: Floats, effect: Floats, down: Floats, up: Floats, cap: Floats
    ) -> "Knapsack":
        cheapest, flip = np.where(slope > 0, down, up), np.where(slope > 0, up - down, down - up)
        useful = np.flatnonzero((effect * flip < 0) & (abs(slope) < cap[cell] * abs(effect)))
        rate = abs(slope[useful] / effect[useful])
        order = np.argsort(cell[useful] + np.log1p(rate) / 32)
        lever, drift = useful[order], np.bincount(cell, effect * cheapest, len(cap)).astype(float)
        return cls(
            cap, cheapest, drift, lever, cell[lever], rate[order], flip[lever], -effect[lever] * flip[lever]
        )

    def pack_within(self, share: float, excess: Floats) -> Packed:
        """With only that share of each lever's range."""
        whole = self.pack(excess / share)
        return Packed(share * whole.step, whole.multiplier, share * whole.left)

    def pack(self, excess: Floats) -> Packed:
        total, needed = np.bincount(self.cell, self.relief, len(excess)), excess + self.drift
        earlier = np.cumsum(self.relief) - self.relief - (np.cumsum(total) - total)[self.cell]
        share = ((needed[self.cell] - earlier) / self.relief).clip(0, 1) * (needed[self.cell] > 0)
        step = self.cheapest.copy()
        step[self.lever] += share * self.flip
        multiplier = np.zeros(len(needed))
        np.maximum.at(multiplier, self.cell[share > 0], self.rate[share > 0])
        left = (needed - total).clip(0)
        return Packed(step, np.where(left > 0, self.cap, multiplier), left)
