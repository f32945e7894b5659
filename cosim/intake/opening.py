"""Where to open a meshed network, so that it loses little."""

from dataclasses import replace

import numpy as np

from controllers.reconfiguration.least_loss import least_loss
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.network.meshes import Opening, openings
from scenarios.network.model import Network, Switch
from scenarios.network.naming import fresh_names
from scenarios.network.topology import Topology, components
from scenarios.settings.operation import Limits


def open_at_low_loss(network: Network, limits: Limits) -> list[Opening]:
    """The radial state of least loss that the search finds at the listed loads, within the limits if it can.

    What is open stays open. Fixed switches are used, and new ones added, only in loops that have no other.
    """
    if not (first := openings(network)):
        return []
    trial, added = _with_candidates(network, first)
    with np.errstate(all="ignore"):
        free, limited = Snapshot(trial, None), Snapshot(trial, limits)
        state = least_loss(free, np.random.default_rng(0))[0]
        if limited.scores(state[None]).excess[0]:
            within = least_loss(limited, np.random.default_rng(0))[0]
            state = state if limited.scores(within[None]).excess[0] else within
    given = {switch.name: switch.closed for switch in network.switches}
    return [
        Opening(switch.name, switch.branch, switch.name in added)
        for switch, closed in zip(trial.switches, free.switch_state(state), strict=True)
        if not closed and given.get(switch.name, True)
    ]


def _with_candidates(network: Network, first: list[Opening]) -> tuple[Network, set[str]]:
    """The network opened at `first`, with all that may be opened instead movable; and the new switches."""
    topology = Topology(network)
    parallel = {network.branches[b].name for group in topology.corridors if len(group) > 1 for b in group}
    stiff = _on_fixed_loops(topology) - parallel
    switched = {switch.branch for switch in network.switches}
    bare = [branch.name for branch in network.branches if branch.name in stiff - switched]
    switches = [*network.switches, *map(Switch, fresh_names(bare, network.switch_index), bare)]
    held_open = {switch.branch for switch in network.switches if not switch.closed}
    names = {switch.name for switch in switches}
    switches += [Switch(cut.switch, cut.branch) for cut in first if cut.switch not in names]
    cuts = {cut.switch for cut in first}
    candidates = tuple(
        replace(
            switch,
            closed=switch.closed and switch.name not in cuts,
            level=None if switch.branch in held_open else 2 if switch.branch in stiff else switch.level,
        )
        for switch in switches
    )
    return replace(network, switches=candidates), {s.name for s in switches} - network.switch_index.keys()


def _on_fixed_loops(topology: Topology) -> set[str]:
    """The branches on a loop, or on a path between sources, in which no switch can move."""
    node = np.arange(topology.node_count)
    node[topology.source_node] = topology.source_node[0]
    ends, count = node[topology.ends[topology.corridor_branch]], topology.node_count
    core = np.ones(len(ends), dtype=bool)
    while (leaves := core & (np.bincount(ends[core].ravel(), minlength=count)[ends] == 1).any(axis=1)).any():
        core &= ~leaves
    found = set()
    for edge in np.flatnonzero(core):
        part = components(count, ends[core & (np.arange(len(ends)) != edge)])
        if part[ends[edge, 0]] == part[ends[edge, 1]]:
            found.add(topology.network.branches[topology.corridor_branch[edge]].name)
    return found
