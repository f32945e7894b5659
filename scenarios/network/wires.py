"""Where supply reaches when switches and breakers have their places, down to the middle of a line."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from scenarios.arrays import Bools, read_only
from scenarios.network.model import Network
from scenarios.network.topology import Supply, Topology, components
from scenarios.sharing import Shared

_ENDS = ("from", "to")


@dataclass(frozen=True)
class Position(Shared):
    """How all switches stand, and the branches whose breaker is open."""

    switches: bytes
    outages: frozenset[str] = frozenset()

    @classmethod
    def of(cls, closed: Bools, outages: Iterable[str] = ()) -> "Position":
        return cls(np.asarray(closed, dtype=bool).tobytes(), frozenset(outages))

    @property
    def closed(self) -> Bools:
        return np.frombuffer(self.switches, dtype=bool)

    def with_switches(self, moves: Mapping[int, bool]) -> "Position":
        closed = self.closed.copy()
        closed[list(moves)] = list(moves.values())
        return Position(closed.tobytes(), self.outages)

    def with_breakers(self, names: Iterable[str], closed: bool) -> "Position":
        return Position(
            self.switches, self.outages.difference(names) if closed else self.outages.union(names)
        )


class Wires(Shared):
    """A network's connections. It keeps the answers for the last few positions."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.topology = lru_cache(maxsize=32)(partial(Topology, network))
        self.supply = lru_cache(maxsize=256)(self._supply)
        self.live = lru_cache(maxsize=256)(self._live)
        self.infeeds = lru_cache(maxsize=16)(self._infeeds)
        self.normal = Position.of(np.array([switch.closed for switch in network.switches]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Wires, (self.network,)

    @cached_property
    def bus_ends(self) -> list[list[int]]:
        return list(self.topology(frozenset()).bus_ends.tolist())

    @cached_property
    def branches_at(self) -> list[list[tuple[int, int]]]:
        """For each bus: the branches that end at it, each with that end."""
        found: list[list[tuple[int, int]]] = [[] for _ in self.network.buses]
        for branch, buses in enumerate(self.bus_ends):
            for end, bus in enumerate(buses):
                found[bus].append((branch, end))
        return found

    @cached_property
    def switches_at(self) -> list[tuple[list[int], list[int]]]:
        """For each branch and each of its ends: the switches between that bus and the branch's middle."""
        found: list[tuple[list[int], list[int]]] = [([], []) for _ in self.network.branches]
        for index, switch in enumerate(self.network.switches):
            for end, name in enumerate(_ENDS):
                if switch.end in (name, None):
                    found[self.network.branch_index[switch.branch]][end].append(index)
        return found

    @cached_property
    def breakers(self) -> frozenset[str]:
        """The branches that have one: transformers, and the lines that leave a busbar."""
        lines = zip(self.network.lines, self._at_busbar, strict=False)
        heads = [line.name for line, ends in lines if ends.any() and not line.is_coupler]
        return frozenset([*heads, *(unit.name for unit in self.network.transformers)])

    @cached_property
    def breaker_ends(self) -> Bools:
        """Branch x end: where an outage parts it. A feeder's first line is parted from its busbar alone."""
        ends = self._at_busbar | ~self._at_busbar.any(axis=1, keepdims=True)
        ends[len(self.network.lines) :] = True
        for corridor in self.topology(frozenset()).corridors:
            if len(corridor) > 1:  # Lines in parallel need protection at both ends.
                ends[list(corridor)] = True
        return ends

    def touched(self, branch: int, position: Position) -> list[int]:
        """The ends, 0 or 1, whose bus is joined to the middle of a branch."""
        closed, out = position.closed, self.network.branches[branch].name in position.outages
        return [
            end
            for end, switches in enumerate(self.switches_at[branch])
            if all(closed[index] for index in switches) and not (out and self.breaker_ends[branch, end])
        ]

    def energised(self, names: Iterable[str], position: Position) -> list[str]:
        """Those of the branches that a path joins to a supply, from either end."""
        index = self.network.branch_index
        return [
            name
            for name in sorted(names)
            if any(
                self.live(position)[self.bus_ends[index[name]][end]]
                for end in self.touched(index[name], position)
            )
        ]

    def way_to_source(self, bus: int, position: Position, without: int = -1) -> list[list[int]] | None:
        """The branches between each pair of nodes from `bus` up; None if only `without` supplies it."""
        topology = self.topology(position.outages)
        conducting = topology.conducting(position.closed) & (np.arange(len(topology.ends)) != without)
        between, above_all = defaultdict(list), topology.node_count
        for branch, ends in zip(
            np.flatnonzero(conducting).tolist(), topology.ends[conducting].tolist(), strict=True
        ):
            between[frozenset(ends)].append(branch)
        edges = np.vstack([topology.ends[conducting], [(above_all, node) for node in topology.source_node]])
        graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(above_all + 1,) * 2)
        parent = breadth_first_order(graph, above_all, directed=False)[1].tolist()
        node, way = int(topology.node[bus]), []
        if parent[node] < 0:
            return None
        while parent[node] != above_all:
            way.append(between[frozenset((node, parent[node]))])
            node = parent[node]
        return way

    def ring(self, branch: int, position: Position) -> list[int]:
        """The branches of the loop, or of the path between two sources, that `branch` would close."""
        a, b = (
            {member for group in self.way_to_source(bus, position) or () for member in group}
            for bus in self.bus_ends[branch]
        )
        return sorted(a ^ b | {branch})

    def adjacent(self, a: str, b: str) -> bool:
        """Whether two branches share a bus."""
        index = self.network.branch_index
        return not set(self.bus_ends[index[a]]).isdisjoint(self.bus_ends[index[b]])

    @cached_property
    def _at_busbar(self) -> Bools:
        """Branch x end: whether that bus is a source's or a transformer's low side, or coupled to one."""
        network, ends = self.network, self.topology(frozenset()).bus_ends
        couplers = [index for index, line in enumerate(network.lines) if line.is_coupler]
        busbar = components(len(network.buses), ends[couplers])
        feeding = [*(s.bus for s in network.sources), *(unit.to_bus for unit in network.transformers)]
        return np.isin(busbar[ends], busbar[[network.bus_index[bus] for bus in feeding]])

    def _supply(self, position: Position) -> Supply:
        return self.topology(position.outages).trace(position.closed)

    def _infeeds(self, position: Position) -> tuple[str, ...]:
        """The name of the infeed that supplies each bus; empty at a dead one."""
        names = [*(infeed.name for infeed in self.topology(position.outages).infeeds), ""]  # DEAD is -1.
        return tuple(names[index] for index in self.supply(position).infeed)

    def _live(self, position: Position) -> Bools:
        return read_only(self.supply(position).live)
