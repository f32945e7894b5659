"""Where to branch: on the chain whose mixture of options hides the most cost.

A mixture sends its mean flow through the rest of the network, and so escapes the loss of its variance. That
is about the variance times the resistance of the chain's loop, and each branching corrects the estimate.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from controllers.optimiser.proof.hull import Hull, Region
from scenarios.arrays import Bools, Floats, Ints

_WHOLE = 1e-5
"""A weight this near to 0 or 1 counts as that."""


class Split(NamedTuple):
    """Parts the options of a chain: those up to `option`, and those after it."""

    region: int
    option: int
    hidden: float = 0.0
    """The loss that the mixture of the two parts is thought to hide."""

    def halves(self, regions: tuple[Region, ...]) -> list[tuple[Region, ...]]:
        """Those that hold a radial state."""
        region, halves = regions[self.region], []
        chain = region.chains.chain
        own, early = chain == chain[self.option], np.arange(len(chain)) <= self.option
        for dropped in (own & ~early, own & early):
            if half := region.without(dropped):
                halves.append((*regions[: self.region], half, *regions[self.region + 1 :]))
        return halves


def splits_of(hull: Hull, x: Floats) -> list[Split]:
    """For each chain whose weight is shared, the split with the most variance between its two parts."""
    copies = hull.copies
    first = np.searchsorted(copies.chain, copies.chain)
    last = np.searchsorted(copies.chain, copies.chain, side="right") - 1
    early, flow = (_sums_from(first, values) for values in (hull.weight.value(x), hull.first_flows(x)))
    at = np.flatnonzero((early > _WHOLE) & (early < 1 - _WHOLE) & (np.arange(len(last)) < last))
    share = early[at] * (1 - early[at])
    apart = abs(flow[at] / early[at] - (flow[last] - flow)[at] / (1 - early[at]))
    resistance = np.concatenate([region.chains.loop_resistance for region in hull.regions])
    hidden = share * (apart**2 * resistance[copies.chain[at]] + 1e-12)
    order = np.lexsort((-hidden, copies.chain[at]))
    best = order[np.unique(copies.chain[at][order], return_index=True)[1]]
    return [Split(int(copies.region[at[k]]), int(copies.option[at[k]]), float(hidden[k])) for k in best]


def _sums_from(first: Ints, values: np.ndarray) -> np.ndarray:
    total = np.cumsum(values)
    return np.asarray(total - (total - values)[first])


def any_split(regions: tuple[Region, ...], among: list[Bools]) -> list[Split]:
    """A split of the first chain that has a choice and one of the marked options, if any has."""
    for number, (region, marked) in enumerate(zip(regions, among, strict=True)):
        chain = region.chains.chain
        open_to_choice = np.bincount(chain[region.allowed])[chain] > 1
        options = np.flatnonzero(region.allowed & open_to_choice & np.isin(chain, chain[marked]))
        if len(options):
            return [Split(number, int(options[0]))]
    return []


class Experience:
    """What branching on each chain has gained, for each unit of the loss that it was thought to hide."""

    def __init__(self) -> None:
        self._sums: dict[int | None, Floats] = defaultdict(lambda: np.zeros(2))
        """Gains and estimates, by a chain's first edge; under None, those of all."""

    def best(self, splits: list[Split], regions: tuple[Region, ...]) -> Split:
        def expected(split: Split) -> float:
            gained, hidden = self._sums.get(_name(split, regions), self._sums[None])
            return float(split.hidden * (gained / hidden if hidden else 1))

        return max(splits, key=expected)

    def learn(self, split: Split, regions: tuple[Region, ...], gain: float) -> None:
        for key in (_name(split, regions), None) if split.hidden else ():
            self._sums[key] += gain, split.hidden


def _name(split: Split, regions: tuple[Region, ...]) -> int:
    chains = regions[split.region].chains
    return chains.chains[chains.chain[split.option]].edges[0]
