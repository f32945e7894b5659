"""What a network file does not say, but operating it needs: switches, their levels, and substations."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from scenarios.network.model import Network, Switch
from scenarios.network.naming import listed
from scenarios.network.parallels import Busbars, hold_parallels, merge_sources
from scenarios.network.phases import out_of_phase
from scenarios.network.topology import DEAD, Topology


def prepare(
    network: Network, angles_degree: Mapping[str, float], infer: bool
) -> tuple[Network, list[str], dict[str, float]]:
    """Fix the switches that must not move and, if `infer`, find substations and level-1 ties.

    Also returns a note for each assumption, and the angle across each branch that must not be closed.
    """
    network, notes = merge_sources(network, angles_degree)
    network, held = hold_parallels(network)
    barred = out_of_phase(network, angles_degree)
    ties = {switch.branch for switch in network.switches if not switch.closed}
    notes += held + [
        f"The tie '{name}' has {angle:.0f} degrees of phase shift across it, so it is never closed"
        for name, angle in barred.items()
        if name in ties
    ]
    network = _with_level(network, [s for s in network.switches if s.branch in barred], None)
    if infer:
        network, substations = _group_substations(network)
        network, levels = _plan_ties(network)
        notes += substations + levels
    return network, notes, barred


def _with_level(network: Network, chosen: list[Switch], level: Literal[1] | None) -> Network:
    names = {switch.name for switch in chosen}
    switches = tuple(replace(s, level=level) if s.name in names else s for s in network.switches)
    return replace(network, switches=switches)


def _group_substations(network: Network) -> tuple[Network, list[str]]:
    """The transformers that a source feeds directly form its substation, whose upper busbar stays whole."""
    busbars = Busbars(network)
    source_at = {busbars.root[source.bus]: source.name for source in network.sources}
    members = defaultdict(list)
    for unit in network.transformers:
        if (busbar := busbars.root[unit.from_bus]) in source_at:
            members[busbar].append(unit.name)
    upper = {coupler.name for coupler in busbars.couplers if busbars.root[coupler.from_bus] in members}
    network = _with_level(network, [s for s in network.switches if s.branch in upper], None)
    shared = {source_at[busbar]: names for busbar, names in members.items() if len(names) > 1}
    station = {name: source for source, names in shared.items() for name in names}
    units = tuple(replace(unit, substation=station.get(unit.name)) for unit in network.transformers)
    notes = [
        f"The transformers {listed(names)} form the substation '{name}'" for name, names in shared.items()
    ]
    return replace(network, transformers=units), notes


def _plan_ties(network: Network) -> tuple[Network, list[str]]:
    """A tie between two infeeds moves load between transformers, which is planned a day ahead."""
    topology = Topology(network)
    if not topology.links:
        return network, []
    ends = topology.trace(topology.normal).infeed[topology.bus_ends]
    ties = [
        network.switches[index]
        for link in topology.links
        if DEAD not in ends[link.branch] and ends[link.branch, 0] != ends[link.branch, 1]
        for index in link.operated
        if not network.switches[index].closed
    ]
    note = "Switches in lines and couplers are taken as level II"
    if ties:
        note += f", and the ties between transformers or sources as level I: {listed(s.name for s in ties)}"
    return _with_level(network, ties, 1), [note]
