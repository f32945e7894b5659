"""A normal state that is not radial, and where to open it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from scenarios.errors import Finding
from scenarios.network.model import Branch, Line, Network
from scenarios.network.naming import fresh_names, listed
from scenarios.network.topology import Topology


@dataclass(frozen=True)
class Opening:
    """A switch whose opening removes a loop, or parts two sources. If it is `new`, the branch has none."""

    switch: str
    branch: str
    new: bool
    joins_sources: bool = False


def openings(network: Network) -> list[Opening]:
    """Open points that leave every bus supplied: in movable switches if possible, and far from sources."""
    topology = Topology(network)
    closed_links = topology.link_branch[topology.conducting(topology.normal)[topology.link_branch]]
    if topology.trace(topology.normal).radial:
        return []
    edges = np.concatenate([topology.corridor_branch, closed_links])
    length = np.array([_impedance(network, network.branches[edge]) for edge in edges]) + 1e-12
    ends = topology.ends[edges].astype(np.int32)
    graph = coo_array((length, (ends[:, 0], ends[:, 1])), shape=(topology.node_count,) * 2)
    distance = dijkstra(graph, directed=False, indices=topology.source_node, min_only=True)
    reach = dict(zip(edges.tolist(), distance[ends].sum(axis=1) + length, strict=True))

    by_level = sorted(network.switches, key=lambda switch: switch.level is None)
    switch_in = {switch.branch: switch.name for switch in reversed(by_level)}
    members = {group[0]: group for group in topology.corridors}
    movable = set(closed_links.tolist())
    joined, fed = DisjointSet(range(topology.node_count)), set(topology.source_node.tolist())
    cuts = []
    for edge in sorted(reach, key=lambda e: (e in movable, network.branches[e].name in switch_in, reach[e])):
        a, b = (joined[node] for node in topology.ends[edge].tolist())
        if a == b or {a, b} <= fed:
            cuts += [(network.branches[branch].name, a != b) for branch in members.get(edge, (edge,))]
        else:
            joined.merge(a, b)
            if a in fed or b in fed:
                fed.add(joined[a])
    fresh = fresh_names([branch for branch, _ in cuts], network.switch_index)
    return [
        Opening(switch_in.get(branch, name), branch, branch not in switch_in, joins)
        for (branch, joins), name in zip(cuts, fresh, strict=True)
    ]


def _impedance(network: Network, branch: Branch) -> float:
    if isinstance(branch, Line):
        return (
            math.hypot(branch.r_ohm, branch.x_ohm)
            / network.buses[network.bus_index[branch.from_bus]].vn_kv ** 2
        )
    return branch.vk_percent / 100 / branch.sn_mva


def mesh_faults(network: Network, barred: Mapping[str, float], place: str) -> list[Finding]:
    """Why a run cannot start from the normal state. `barred` holds the angle across out-of-phase branches."""
    topology, findings = Topology(network), []
    for node in np.flatnonzero(np.bincount(topology.source_node) > 1):
        names = listed(network.sources[index].name for index in np.flatnonzero(topology.source_node == node))
        findings.append(
            Finding(place, f"The sources {names} hold one busbar at different voltages", "Keep one.")
        )
    closable = topology.conducting(topology.normal)
    closable[topology.link_branch] = True
    for name, angle in barred.items():
        if closable[network.branch_index[name]]:
            message = f"The branch '{name}' is closed or closable across {angle:.0f} degrees of phase shift"
            remedy = 'Give it a switch with closed = false and level = "fixed", or correct shift_degree.'
            findings.append(Finding(place, message, remedy))
    if cuts := openings(network):
        joins = sum(cut.joins_sources for cut in cuts)
        counts = ((len(cuts) - joins, "closed loop"), (joins, "path between sources"))
        what = " and ".join(f"{word} ({count})" for count, word in counts if count)
        steps = []
        if existing := [cut.switch for cut in cuts if not cut.new]:
            steps.append(f"set closed = false for {listed(existing, 40)}")
        if new := [cut.branch for cut in cuts if cut.new]:
            steps.append(f"add an open switch in {listed(new, 40)}")
        remedy = (
            f"cosim init opens it at a state of low loss. Or under [network.switches], {' and '.join(steps)}."
        )
        findings.append(Finding(place, f"The network starts meshed, and must be radial: {what}", remedy))
    return findings
