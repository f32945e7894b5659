"""What is connected to what: nodes, corridors, links, zones and infeeds, and the supply in a switch state.

- A *node* is a set of buses joined by couplers that never open, and that have no rating to be watched.
- A *corridor* is the unswitched branches between two nodes. Several in parallel are not a loop.
- A *link* is a branch that a level-1 or level-2 switch can open.
- A *zone* is a set of nodes joined by corridors. It is supplied, or dead, as a whole.
- An *infeed* is where import is metered: each transformer corridor of a source that feeds nothing but
  unswitched transformers and has no limits, and otherwise the source as a whole.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from scenarios.arrays import Bools, Ints
from scenarios.network.envelope import rated_a
from scenarios.network.model import Line, Network, Transformer

DEAD = -1


@dataclass(frozen=True)
class Link:
    """`operated` are the switches that move to open it: those normally open, or else the first."""

    branch: int
    switches: tuple[int, ...]
    operated: tuple[int, ...]
    level: int


@dataclass(frozen=True)
class Infeed:
    """`branches` are its transformers, as positions in `Network.branches`; none for a whole source."""

    name: str
    source: int
    branches: tuple[int, ...]
    node: int


@dataclass(frozen=True)
class Supply:
    """Who feeds each bus, as a position in `Topology.infeeds` or `DEAD`, and what breaks radiality.

    `loops` and `joins` hold the branches that close a loop and that join two sources.
    """

    infeed: Ints
    loops: tuple[int, ...]
    joins: tuple[int, ...]

    @property
    def radial(self) -> bool:
        return not self.loops and not self.joins

    @property
    def live(self) -> Bools:
        return np.asarray(self.infeed != DEAD)


def components(count: int, ends: Ints) -> Ints:
    """Label `count` vertices by the connected component that the edges `ends` (n x 2) put them in."""
    # Built as SciPy wants it, since its own conversions take longer than the search.
    first = np.append(0, np.bincount(ends[:, 0], minlength=count).cumsum()).astype(np.int32)
    neighbours = ends[ends[:, 0].argsort(kind="stable"), 1].astype(np.int32)
    graph = csr_array((np.ones(len(ends)), neighbours, first), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


class Topology:
    """The structure of a network while the branches named in `outages` are disconnected at both ends."""

    def __init__(self, network: Network, outages: Collection[str] = ()) -> None:
        self.network = network
        buses = network.bus_index
        self.bus_ends: Ints = np.array(
            [(buses[b.from_bus], buses[b.to_bus]) for b in network.branches], dtype=np.intp
        ).reshape(-1, 2)
        self.normal: Bools = np.array([s.closed for s in network.switches], dtype=bool)
        self.switch_branch: Ints = np.array(
            [network.branch_index[s.branch] for s in network.switches], dtype=np.intp
        )
        self.in_service: Bools = np.array([b.name not in outages for b in network.branches], dtype=bool)
        self.links = self._find_links()
        self.link_branch: Ints = np.array([link.branch for link in self.links], dtype=np.intp)

        fixed = self.conducting(self.normal)
        fixed[self.link_branch] = False
        coupler = np.array([isinstance(b, Line) and b.is_coupler for b in network.branches], dtype=bool)
        fused = fixed & coupler
        fused[self._limiting_couplers(fused)] = False
        self.node: Ints = components(len(buses), self.bus_ends[fused])
        self.node_count = int(self.node.max()) + 1
        self.ends: Ints = self.node[self.bus_ends]
        self.source_node: Ints = self.node[[buses[s.bus] for s in network.sources]]

        parallel = defaultdict(list)
        for branch in np.flatnonzero(fixed & ~fused).tolist():
            parallel[frozenset(self.ends[branch].tolist())].append(branch)
        self.corridors = tuple(tuple(group) for nodes, group in parallel.items() if len(nodes) == 2)
        self.corridor_branch: Ints = np.array([group[0] for group in self.corridors], dtype=np.intp)
        self.infeeds = self._find_infeeds()

        heads = [branch for infeed in self.infeeds for branch in infeed.branches]
        self._below_infeeds: Bools = np.ones(len(network.branches), dtype=bool)
        self._below_infeeds[heads] = False
        self.zone: Ints = components(self.node_count, self.ends[fixed & self._below_infeeds])
        """The zone of each node. A source that feeds only transformers is a zone of its own."""
        self.zone_count = int(self.zone.max()) + 1

    def _find_links(self) -> tuple[Link, ...]:
        switches = self.network.switches
        by_branch = defaultdict(list)
        for index, branch in enumerate(self.switch_branch.tolist()):
            by_branch[branch].append(index)
        links = []
        for branch, members in sorted(by_branch.items()):
            movable = [i for i in members if switches[i].level is not None]
            held_open = any(not switches[i].closed for i in members if i not in movable)
            if movable and not held_open and self.in_service[branch]:
                operated = [i for i in movable if not switches[i].closed] or movable[:1]
                level = min(switches[i].level or 2 for i in operated)
                links.append(Link(branch, tuple(movable), tuple(operated), level))
        return tuple(links)

    def _limiting_couplers(self, fixed: Bools) -> list[int]:
        """The rated ones, but for those in a source's busbar or between parallel branches."""
        network, ends = self.network, self.bus_ends
        if not fixed.any() or not (rated := fixed & np.isfinite(rated_a(network)[:, 0])).any():
            return []
        import networkx

        busbar = components(len(network.buses), ends[fixed])
        rated &= ~np.isin(busbar[ends[:, 0]], busbar[[network.bus_index[s.bus] for s in network.sources]])
        graph = networkx.MultiGraph(list(map(tuple, ends[self.conducting(self.normal)].tolist())))
        bridges = set(map(frozenset, networkx.bridges(graph)))
        return [b for b in np.flatnonzero(rated).tolist() if frozenset(ends[b].tolist()) in bridges]

    def _find_infeeds(self) -> tuple[Infeed, ...]:
        net = self.network
        kinds = net.loads, net.generators, net.storages, net.assets, net.shunts
        busy = {int(self.node[net.bus_index[device.bus]]) for kind in kinds for device in kind}
        busy.update(self.ends[self.link_branch].ravel().tolist())
        infeeds = []
        for index, (source, node) in enumerate(zip(net.sources, self.source_node.tolist(), strict=True)):
            leaving = np.flatnonzero((self.ends[self.corridor_branch] == node).any(axis=1))
            groups = [self.corridors[corridor] for corridor in leaving]
            step_down = all(
                isinstance(net.branches[b], Transformer) and self.ends[b, 0] == node
                for group in groups
                for b in group
            )
            if groups and step_down and node not in busy and not source.limited:
                for group in groups:
                    name = " + ".join(net.branches[b].name for b in group)
                    infeeds.append(Infeed(name, index, group, int(self.ends[group[0], 1])))
            else:
                infeeds.append(Infeed(source.name, index, (), node))
        return tuple(infeeds)

    def conducting(self, closed: Bools) -> Bools:
        """Which branches carry current from end to end, given the state of every switch."""
        conducting = self.in_service.copy()
        conducting[self.switch_branch[~closed]] = False
        return conducting

    def trace(self, closed: Bools) -> Supply:
        """Follow the supply through a switch state."""
        conducting = self.conducting(closed)
        edges = np.concatenate([self.corridor_branch, self.link_branch[conducting[self.link_branch]]])
        island = components(self.node_count, self.ends[edges])
        part = components(self.node_count, self.ends[edges[self._below_infeeds[edges]]])
        feeder = np.full(self.node_count, DEAD, dtype=np.intp)
        for index, infeed in reversed(list(enumerate(self.infeeds))):
            feeder[part[[infeed.node, self.source_node[infeed.source]]]] = index
        forest = len(edges) == self.node_count - island.max() - 1
        apart = len(set(island[self.source_node])) == len(self.source_node)
        loops, joins = ((), ()) if forest and apart else self._offenders(edges)
        return Supply(feeder[part[self.node]], loops, joins)

    def _offenders(self, edges: Ints) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Branches whose opening leaves a radial network; normally open links are blamed first."""
        normally = self.conducting(self.normal)
        joined = DisjointSet(range(self.node_count))
        fed = set(self.source_node.tolist())
        loops, joins = [], []
        for branch in sorted(edges.tolist(), key=lambda b: not normally[b]):
            a, b = (joined[node] for node in self.ends[branch].tolist())
            if a == b:
                loops.append(branch)
            elif a in fed and b in fed:
                joins.append(branch)
            else:
                joined.merge(a, b)
                if a in fed or b in fed:
                    fed.add(joined[a])
        return tuple(loops), tuple(joins)
