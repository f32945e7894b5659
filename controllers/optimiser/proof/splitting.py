"""Where to branch: on the chain, tap or tariff whose mixture hides the most cost.

A mixture of a chain's options sends its mean flow through the rest of the network, and so escapes the loss of
its variance: about the variance times the resistance of its loop. Each branching corrects the estimate.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controllers.optimiser.proof.hull import Hull
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.tariff import Side
from scenarios.arrays import Bools, Floats, Ints

_WHOLE = 1e-5
"""A weight this near to 0 or 1 counts as that."""


class ChainSplit(NamedTuple):
    """Parts the options of a chain: those up to `option`, and those after it."""

    name: Hashable
    hidden: float
    """What the mixture of the two parts is thought to hide, in a unit of the split's kind."""
    region: int
    option: int

    def halves(self, scope: Scope) -> list[Scope]:
        """Those that hold a radial state."""
        regions, at = scope.regions, self.region
        chain = regions[at].chains.chain
        own, early = chain == chain[self.option], np.arange(len(chain)) <= self.option
        halves = regions[at].without(own & ~early), regions[at].without(own & early)
        return [replace(scope, regions=(*regions[:at], half, *regions[at + 1 :])) for half in halves if half]


class TapSplit(NamedTuple):
    """Parts a changer's positions in a period: those up to `position`, and those above it."""

    name: Hashable
    hidden: float
    period: int
    changer: int
    position: float

    def halves(self, scope: Scope) -> list[Scope]:
        lowest, highest = scope.lowest.copy(), scope.highest.copy()
        highest[self.period, self.changer], lowest[self.period, self.changer] = (
            self.position,
            self.position + 1,
        )
        return [replace(scope, highest=highest), replace(scope, lowest=lowest)]


class SideSplit(NamedTuple):
    """Charges an infeed in a period as importing, or as exporting."""

    name: Hashable
    hidden: float
    period: int
    head: int

    def halves(self, scope: Scope) -> list[Scope]:
        sides = scope.side.copy(), scope.side.copy()
        sides[0][self.period, self.head], sides[1][self.period, self.head] = Side.IMPORT, Side.EXPORT
        return [replace(scope, side=side) for side in sides]


Split = ChainSplit | TapSplit | SideSplit


def chain_splits(hull: Hull, x: Floats) -> list[Split]:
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
    columns = hull.first_edge[at[best]], hidden[best], copies.region[at[best]], copies.option[at[best]]
    return [ChainSplit(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _sums_from(first: Ints, values: np.ndarray) -> np.ndarray:
    total = np.cumsum(values)
    return np.asarray(total - (total - values)[first])


def tap_splits(hull: Hull, x: Floats) -> list[Split]:
    """For each changer and period whose position is a mixture, the split at its mean."""
    splits: list[Split] = []
    for choice in hull.windings.choices:
        periods = hull.layout.cell_period[hull.layout.edge_cell[choice.instance]]
        weights = choice.weight.value(x)
        for period in np.unique(periods).tolist():
            used = (periods == period) & (weights > 10 * _WHOLE)
            for changer in choice.bank.members.tolist():
                positions = choice.bank.settings[choice.setting[used], changer]
                if len(set(positions)) > 1:
                    mean = np.average(positions, weights=weights[used])
                    below = min(np.floor(mean), positions.max() - 1)
                    hidden = (mean - below) * (below + 1 - mean) + 1e-3
                    splits.append(TapSplit(("tap", changer), hidden, period, changer, below))
    return splits


def side_splits(hull: Hull, x: Floats) -> list[Split]:
    """For each infeed and period that gains from importing and exporting at once."""
    saved, period = hull.payment.undercharged(x), hull.head_period
    return [
        SideSplit(("side", int(hull.head[at])), float(saved[at]), int(period[at]), int(hull.head[at]))
        for at in np.flatnonzero(saved)
    ]


def any_split(scope: Scope, among: Sequence[Bools]) -> list[Split]:
    """A split of the first chain that has a choice and one of the marked options, if any has."""
    for number, (region, marked) in enumerate(zip(scope.regions, among, strict=True)):
        chain = region.chains.chain
        open_to_choice = np.bincount(chain[region.allowed])[chain] > 1
        options = np.flatnonzero(region.allowed & open_to_choice & np.isin(chain, chain[marked]))
        if len(options):
            return [ChainSplit(None, 0.0, number, int(options[0]))]
    return []


class Experience:
    """What each split has gained, for each unit that it was thought to hide."""

    def __init__(self) -> None:
        self._sums: dict[object, Floats] = defaultdict(lambda: np.zeros(2))
        """Gains and estimates, by a split's name and by its kind."""

    def best(self, splits: Sequence[Split]) -> Split:
        """One that is new is taken to be like its kind, and a new kind is tried first."""

        def expected(split: Split) -> tuple[float, float]:
            gained, hidden = self._sums.get(split.name, self._sums[type(split)])
            return (split.hidden * gained / hidden if hidden else np.inf), split.hidden

        return max(splits, key=expected)

    def learn(self, split: Split, gain: float) -> None:
        for key in (split.name, type(split)) if split.hidden else ():
            self._sums[key] += gain, split.hidden
