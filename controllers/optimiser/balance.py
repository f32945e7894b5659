"""The transformer balance term (Luo et al., eqs. 19-22), as the optimiser sees it.

It is taken on the lossless demand behind each transformer before curtailment and shedding. So it depends
on the switch state alone, and neither those two nor a fictitious loss can improve it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import Forest, Groups
from scenarios.arrays import Floats, Ints
from scenarios.network.model import Transformer


@dataclass(frozen=True)
class Balance:
    """One *meter* for each transformer that shares a substation and always hangs on the same infeed."""

    edge: Ints
    head: Ints
    slot: Ints
    """Tells apart the meters of one head."""
    rating_mva: Floats
    """Of the whole edge, so that transformers in parallel show the same loading."""
    substations: tuple[Ints, ...]
    """The meters of each substation."""
    weight: float
    """The cost of one period for each unit of the substations' summed norms."""
    demand_mw: Floats
    """Period x node."""
    buys_curtailment: bool

    def metered(self, forest: Forest) -> Floats:
        """The demand behind each meter: tree x slot x period."""
        slot_of = np.full(max(forest.edge.max(), self.edge.max()) + 1, -1)
        slot_of[self.edge] = self.slot
        at = np.flatnonzero(slot_of[forest.edge] >= 0)
        metered = np.zeros((len(forest.head), self.slot.max() + 1, len(self.demand_mw)))
        bounds = np.column_stack([at, forest.end[at]]).ravel()
        for period, demand in enumerate(self.demand_mw):
            behind = np.add.reduceat(np.append(demand.take(forest.node), 0), bounds)[::2]
            metered[forest.tree[at], slot_of[forest.edge[at]], period] = behind
        return metered

    def cost(self, metered: Floats, area_of: Ints) -> Floats:
        """State x period, for states given by the tree that each head supplies (state x head)."""
        total = np.zeros((len(area_of), metered.shape[2]))
        for meters in self.substations:
            shares = [
                (metered[:, self.slot[m]] / self.rating_mva[m])[area_of[:, self.head[m]]] for m in meters
            ]
            total += self.spread(shares)
        return self.weight * total

    @staticmethod
    def spread(shares: list[Floats]) -> Floats:
        """The norm of the differences from the mean."""
        if len(shares) == 2:
            return abs(shares[0] - shares[1]) * 0.5**0.5  # type: ignore[no-any-return]
        return np.sqrt(len(shares) * np.var(shares, axis=0))  # type: ignore[no-any-return]


def build_balance(
    circuit: Circuit, weight: float, hours: float, demand_mw: Floats, buys_curtailment: bool
) -> Balance | None:
    """`weight` is for each unit of the index in a quarter-hour. None if nothing can be balanced."""
    if weight == 0 or (meters := _meters(circuit)) is None:
        return None
    per_period = weight * hours / 0.25 / len(circuit.network.substations)
    return Balance(*meters, per_period, demand_mw, buys_curtailment)


@lru_cache(maxsize=4)
def _meters(circuit: Circuit) -> tuple[Ints, Ints, Ints, Floats, tuple[Ints, ...]] | None:
    """The first fields of `Balance`."""
    net = circuit.network
    head_of_zone = {zone: head for head, zone in enumerate(circuit.head_zone.tolist())}
    found: dict[str, list[tuple[int, int, float]]] = {}
    for edge in range(circuit.link_count, len(circuit.members)):
        units = [unit for b in circuit.members[edge] if isinstance(unit := net.branches[b], Transformer)]
        head = head_of_zone.get(int(circuit.zone[circuit.ends[edge, 1]])) if units else None
        for unit in units:
            if head is not None and unit.substation is not None:
                found.setdefault(unit.substation, []).append((edge, head, sum(u.sn_mva for u in units)))
    groups = [group for group in found.values() if len({edge for edge, _, _ in group}) > 1]
    if not groups:
        return None
    edges, heads, ratings = (np.array(column) for column in zip(*sum(groups, []), strict=True))  # noqa: RUF017
    _, first, meter = np.unique(edges, return_index=True, return_inverse=True)
    slots = Groups(heads[first], circuit.head_count).rank[meter]
    substations = np.split(np.arange(len(edges)), np.cumsum([len(group) for group in groups])[:-1])
    return edges, heads, slots, ratings, tuple(substations)
