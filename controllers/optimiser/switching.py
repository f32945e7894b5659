"""Which links may move when, and what moving them costs."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from controllers.grid.circuit import Circuit
from controllers.grid.forest import feeding_head
from scenarios.arrays import Bools, Floats, Ints

FREE = -1
Fixings = NDArray[np.int8]


@dataclass(frozen=True)
class Switching:
    fixed: Fixings
    """Period x link: 0 held open, 1 held closed, or `FREE`."""
    initial: Bools
    """The links' state before the first period."""
    budget: int | None = None
    final: Bools | None = None
    """A state that follows the last period; the way there is priced and counts against the budget."""
    hint: Bools | None = None
    """Period x link: a sequence worth trying."""

    def allows(self, states: Bools) -> Bools:
        """State x period: whether the state agrees with what is held in the period."""
        closed = states.astype(np.float32)
        return np.asarray(closed @ (self.fixed == 0).T + (1 - closed) @ (self.fixed == 1).T == 0)

    def operations(self, circuit: Circuit, states: Bools) -> int:
        sequence = np.vstack([self.initial, states, states[-1] if self.final is None else self.final])
        return int((np.diff(sequence, axis=0) @ circuit.operations).sum())

    def keeps_budget(self, circuit: Circuit, states: Bools) -> bool:
        return self.budget is None or self.operations(circuit, states) <= self.budget


def distances(circuit: Circuit, states: Bools, others: Bools) -> Floats:
    """The switch operations from each of `states` to each of `others`."""
    a, b = states * circuit.operations, others.astype(float)
    return np.asarray(a @ (1 - 2 * b).T + b @ circuit.operations)


def merged_zones(circuit: Circuit, closed: Ints) -> DisjointSet:
    """Zones as disjoint sets, with all the infeeds as one and the given links closed."""
    zones = DisjointSet(range(circuit.zone_count))
    for zone in circuit.head_zone[1:].tolist():
        zones.merge(int(circuit.head_zone[0]), zone)
    for a, b in circuit.link_zones[closed].tolist():
        zones.merge(a, b)
    return zones


def settled(circuit: Circuit, switching: Switching) -> tuple[Switching, Bools]:
    """Hold the links that have no choice, and find the zones that can be supplied (period x zone).

    Every zone that can be supplied must be. A link in a dead part stays as it is, and one whose two ends are
    joined anyway stays open.
    """
    rows, live = zip(*(_settled(circuit, row.tobytes()) for row in switching.fixed), strict=True)
    in_dead_part = (switching.fixed == FREE) & ~np.array(live)[:, circuit.link_zones[:, 0]]
    fixed = np.where(in_dead_part, switching.initial, rows).astype(np.int8)
    return replace(switching, fixed=fixed), np.array(live)


@lru_cache(maxsize=16)  # One window after another holds the same links.
def _settled(circuit: Circuit, fixings: bytes) -> tuple[Fixings, Bools]:
    row = np.frombuffer(fixings, dtype=np.int8).copy()
    supplied = feeding_head(circuit, row != 0) >= 0
    zones = merged_zones(circuit, np.flatnonzero(row == 1))
    for link in np.flatnonzero(row == FREE).tolist():
        if zones.connected(*circuit.link_zones[link].tolist()):
            row[link] = 0
    return row, supplied


def nearest_radial(circuit: Circuit, fixed: Fixings, preference: Bools | Floats) -> Bools:
    """The radial state that honours `fixed` and closes the most preferred links (Kruskal's algorithm)."""
    state = np.asarray(fixed == 1)
    zones = merged_zones(circuit, np.flatnonzero(state))
    free = np.flatnonzero(fixed == FREE)
    for link in free[np.argsort(-preference[free].astype(float), kind="stable")].tolist():
        state[link] = zones.merge(*circuit.link_zones[link].tolist())
    return state
