"""A circuit's tap changers as arrays, and its forests at other positions than the listed ones."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from controllers.grid.circuit import Circuit, Sections
from controllers.grid.forest import Forest, with_sections
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.model import TapChanger, Transformer


@dataclass(frozen=True, eq=False)
class Changers:
    """For each of `Network.tap_changers`. Tables of positions have the changers on their last axis."""

    edge: Ints
    """-1 if its transformer cannot carry power."""
    member: Ints
    """Its transformer's place among the branches of the edge."""
    on_lv: Bools
    step: Floats
    """What one position adds to its winding's listed ratio, as a share of that."""
    listed: Floats
    lowest: Floats
    highest: Floats
    lifting: Floats
    """The move, 1 or -1, that raises the low-voltage side against the other."""
    node: Ints
    """The one that a regulator watches."""
    raising: Floats
    """The move that raises the voltage there."""
    v_low: Floats
    """The dead band, squared. It holds every voltage where there is no regulator."""
    v_high: Floats
    delay_seconds: Floats

    def __len__(self) -> int:
        return len(self.edge)

    @property
    def regulates(self) -> Bools:
        return np.isfinite(self.v_high)

    @cached_property
    def banks(self) -> dict[int, Ints]:
        """The changers of each edge that has any."""
        return {edge: np.flatnonzero(self.edge == edge) for edge in sorted(set(self.edge.tolist()) - {-1})}

    def sections(self, circuit: Circuit, edge: int, positions: Floats) -> Sections:
        """The edge's section for each row of `positions`."""
        bank, ratios = self.banks[edge], np.ones((2, len(circuit.members[edge]), len(positions)))
        moved = 1 + self.step[bank] * (positions[:, bank] - self.listed[bank])
        ratios[self.on_lv[bank].astype(np.intp), self.member[bank]] = moved.T
        return circuit.tapped(edge, *ratios)

    def retap(self, circuit: Circuit, forest: Forest, positions: Floats) -> Forest:
        """The same trees with their changers at `positions` (tree x changer)."""
        if not self.banks:
            return forest
        sections, tapped = circuit.sections.take(forest.edge), np.flatnonzero(np.isin(forest.edge, self.edge))
        for edge in np.unique(forest.edge[tapped]).tolist():
            at = tapped[forest.edge[tapped] == edge]
            sections.put(at, self.sections(circuit, edge, positions[forest.tree[at]]))
        return with_sections(circuit, forest, tapped, sections)

    def places(self, forest: Forest, wanted: Ints, among: Ints) -> Ints:
        """Tree x changer: the position at which `among` (its edges or nodes) has each changer's `wanted`."""
        places, at = np.full((len(forest.head), len(self)), -1), np.flatnonzero(np.isin(among, wanted))
        hit, changer = np.nonzero(among[at, None] == wanted)
        places[forest.tree[at[hit]], changer] = at[hit]
        return places


@lru_cache(maxsize=8)
def changers_of(circuit: Circuit) -> Changers:
    net, units = circuit.network, circuit.network.tap_changers
    place = {b: (edge, at) for edge, group in enumerate(circuit.members) for at, b in enumerate(group)}
    branches = [net.branch_index[unit.name] for unit in units]
    edge, member = np.array([place.get(b, (-1, 0)) for b in branches], dtype=np.intp).reshape(-1, 2).T
    transformers = [net.transformers[branch - len(net.lines)] for branch in branches]
    pairs = list(zip(units, transformers, strict=True))
    on_lv, step = np.array([u.side == "lv" for u in units], dtype=bool), np.array([_step(*p) for p in pairs])
    return Changers(
        edge,
        member,
        on_lv,
        step,
        listed=np.array([unit.position for unit in units], dtype=float),
        lowest=np.array([unit.position_min for unit in units], dtype=float),
        highest=np.array([unit.position_max for unit in units], dtype=float),
        lifting=np.where(on_lv, 1, -1) * np.sign(step),
        node=circuit.topology.node[[net.bus_index[unit.bus or its.to_bus] for unit, its in pairs]],
        raising=np.array([unit.raising(net) for unit in units], dtype=float),
        v_low=np.array([unit.vm_min_pu or 0.0 for unit in units]) ** 2,
        v_high=np.array([unit.vm_max_pu or np.inf for unit in units]) ** 2,
        delay_seconds=np.array([unit.delay_seconds for unit in units], dtype=float),
    )


def _step(changer: TapChanger, unit: Transformer) -> float:
    return changer.step_percent / 100 / (unit.tap_lv if changer.side == "lv" else unit.tap_hv)
