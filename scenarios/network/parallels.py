"""Equipment that runs in parallel. It is not a loop, as long as no switch can part it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from scenarios.network.model import Line, Network, Source
from scenarios.network.naming import fresh_names, listed


def conducting(network: Network) -> list[int]:
    """The positions in `Network.branches` of those that no normally open switch parts."""
    parted = {switch.branch for switch in network.switches if not switch.closed}
    return [index for index, branch in enumerate(network.branches) if branch.name not in parted]


class Busbars:
    """The buses that closed couplers join in the normal state, as a forest of those couplers."""

    def __init__(self, network: Network) -> None:
        neighbours = defaultdict(list)
        self.couplers: list[Line] = []
        for index in conducting(network):
            if isinstance(line := network.branches[index], Line) and line.is_coupler:
                self.couplers.append(line)
                neighbours[line.from_bus].append((line.to_bus, line.name))
                neighbours[line.to_bus].append((line.from_bus, line.name))
        self.root: dict[str, str] = {}
        """For each bus, the one that stands for its busbar."""
        self._up: dict[str, tuple[str, str]] = {}
        for bus in network.buses:
            if bus.name in self.root:
                continue
            self.root[bus.name] = bus.name
            queue = [bus.name]
            for at in queue:
                for other, coupler in neighbours.get(at, ()):
                    if other not in self.root:
                        self.root[other], self._up[other] = bus.name, (at, coupler)
                        queue.append(other)

    def between(self, a: str, b: str) -> set[str]:
        """The couplers on the way from one bus to another of the same busbar."""
        path: set[str] = set()
        for bus in (a, b):
            while bus in self._up:
                bus, coupler = self._up[bus]
                path ^= {coupler}
        return path


def hold_parallels(network: Network) -> tuple[Network, list[str]]:
    """Fix the switches that keep branches in parallel or close a ring of couplers; and say so."""
    busbars = Busbars(network)
    root, groups = busbars.root, defaultdict(list)
    for index in conducting(network):
        branch = network.branches[index]
        if not (isinstance(branch, Line) and branch.is_coupler):
            groups[frozenset((root[branch.from_bus], root[branch.to_bus]))].append(branch)
    held: set[str] = set()
    for coupler in busbars.couplers:
        if (path := busbars.between(coupler.from_bus, coupler.to_bus)) != {coupler.name}:
            held |= {coupler.name, *path}
    parallel = [group for ends, group in groups.items() if len(ends) == 2 and len(group) > 1]
    for group in parallel:
        anchor = {root[bus]: bus for bus in (group[0].from_bus, group[0].to_bus)}
        for branch in group:
            held.add(branch.name)
            for bus in (branch.from_bus, branch.to_bus):
                held |= busbars.between(bus, anchor[root[bus]])
    notes = []
    if parallel:
        notes.append(f"These run in parallel: {listed(' + '.join(b.name for b in g) for g in parallel)}")
    if fixed := [s.name for s in network.switches if s.branch in held and s.level is not None]:
        notes.append(f"The switches that hold parallel equipment together never move: {listed(fixed)}")
    switches = tuple(replace(s, level=None) if s.branch in held else s for s in network.switches)
    return replace(network, switches=switches), notes


def merge_sources(network: Network, angles_degree: Mapping[str, float]) -> tuple[Network, list[str]]:
    """Make one source of equal ones that share a busbar, or whose transformers feed the same busbar."""
    if len(network.sources) < 2:
        return network, []
    root = Busbars(network).root
    fed = defaultdict(list)
    for index in conducting(network):
        if index >= len(network.lines):
            fed[root[network.branches[index].from_bus]].append(root[network.branches[index].to_bus])
    same = DisjointSet(range(len(network.sources)))
    first: dict[object, int] = {}
    for index, source in enumerate(network.sources):
        vn_kv = network.buses[network.bus_index[source.bus]].vn_kv
        for busbar in (root[source.bus], *fed[root[source.bus]]):
            key = (busbar, vn_kv, source.vm_pu, angles_degree.get(source.name, 0.0))
            same.merge(index, first.setdefault(key, index))
    sources, lines, notes = [], list(network.lines), []
    for members in sorted(map(sorted, same.subsets())):
        group = [network.sources[index] for index in members]
        sources.append(_joint(group))
        for bus in {root[s.bus]: s.bus for s in group if root[s.bus] != root[group[0].bus]}.values():
            (name,) = fresh_names([f"grid {bus}"], network.branch_index)
            lines.append(Line(name, group[0].bus, bus, 0.0, 0.0))
        if len(group) > 1:
            notes.append(
                f"The equal sources {listed(s.name for s in group)} run in parallel and count as one"
            )
    return replace(network, sources=tuple(sources), lines=tuple(lines)), notes


def _joint(sources: list[Source]) -> Source:
    limits = np.sum([(s.p_min_mw, s.p_max_mw, s.q_min_mvar, s.q_max_mvar) for s in sources], axis=0)
    return Source(sources[0].name, sources[0].bus, sources[0].vm_pu, *limits.tolist())
