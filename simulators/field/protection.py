"""Which faults are live, and which breaker clears one."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from scenarios.arrays import Bools
from scenarios.network.model import Transformer
from scenarios.network.topology import Topology


def live_faults(topology: Topology, closed: Bools, faults: Iterable[str]) -> list[str]:
    """The faulted branches that conduct and are supplied."""
    if not (faults := sorted(faults)):
        return []
    fed = topology.conducting(closed) & topology.trace(closed).live[topology.bus_ends[:, 0]]
    return [name for name in faults if fed[topology.network.branch_index[name]]]


def feeder_breaker(topology: Topology, closed: Bools, fault: str) -> list[str]:
    """The branches that trip for a live fault: the first below the nearest transformer or source upstream.

    Parallel branches trip together, unless the fault is in one of them. A fault in the busbar itself trips
    what feeds the busbar.
    """
    network = topology.network
    faulted = network.branch_index[fault]
    head = None
    for group in _way_to_source(topology, closed, faulted):
        if isinstance(network.branches[group[0]], Transformer):
            head = head or group
            break
        if not getattr(network.branches[group[0]], "is_coupler", False):
            head = group
    return [fault] if head is None or faulted in head else [network.branches[b].name for b in head]


def _way_to_source(topology: Topology, closed: Bools, branch: int) -> list[list[int]]:
    """The conducting branches between each pair of nodes, from `branch` up to the source."""
    conducting = np.flatnonzero(topology.conducting(closed))
    ends, above_all = topology.ends[conducting], topology.node_count
    edges = np.vstack([ends, [(above_all, node) for node in topology.source_node]])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(above_all + 1,) * 2)
    _, parent = breadth_first_order(graph, above_all, directed=False)
    a, b = topology.ends[branch]
    node, way = (a if parent[a] == b else b), []
    while parent[node] != above_all:
        between = (np.sort(ends, axis=1) == sorted((node, parent[node]))).all(axis=1)
        way.append(conducting[between].tolist())
        node = parent[node]
    return way
