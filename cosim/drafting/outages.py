"""The branches whose loss cuts off most, and how much of that switching could bring back."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.model import Network
from scenarios.network.topology import Topology, components


class Outage(NamedTuple):
    restorable_mw: float
    """If ratings and voltages allow it."""
    lost_mw: float
    branch: str
    buses: frozenset[int]
    """Those that it cuts off."""


def worst_outages(network: Network, load_mw: Floats) -> tuple[list[Outage], list[Outage]]:
    """Of lines and of transformers, each worst first: by the load that can be restored, then by all."""
    topology, buses = Topology(network), len(network.buses)
    ends, sources = topology.bus_ends, [network.bus_index[source.bus] for source in network.sources]
    closed = np.array([switch.closed for switch in network.switches], dtype=bool)
    operable = np.array([bool(switch.level) for switch in network.switches], dtype=bool)
    normal, possible = topology.conducting(closed), topology.conducting(closed | operable)
    at_buses = np.zeros(buses)
    np.add.at(at_buses, [network.bus_index[load.bus] for load in network.loads], load_mw.clip(0))
    rigid = topology.conducting(closed & ~operable)
    rigid[len(network.lines) :] = False
    zone = components(buses, ends[rigid])

    def fed(conducting: Bools, without: Ints) -> Bools:
        island = components(buses, ends[conducting & ~np.isin(ends, without).any(axis=1)])
        return np.isin(island, island[sources])

    found: tuple[list[Outage], list[Outage]] = [], []
    nowhere = np.array([], dtype=np.intp)
    live = fed(normal, nowhere)
    for index, branch in enumerate(network.branches):
        is_line = index < len(network.lines)
        if not (normal[index] and live[ends[index]].all()) or (is_line and network.lines[index].is_coupler):
            continue
        others = np.arange(len(ends)) != index
        lost = live & ~fed(normal & others, nowhere)
        # A line without switches of its own takes all with it up to the next ones.
        faulted = np.flatnonzero(lost & (zone == zone[ends[index, 0]])) if rigid[index] else nowhere
        back = lost & fed(possible & others, faulted)
        cut_off = frozenset(np.flatnonzero(lost).tolist())
        outage = Outage(float(at_buses[back].sum()), float(at_buses[lost].sum()), branch.name, cut_off)
        found[not is_line].append(outage)
    lines, transformers = (sorted(each, key=lambda outage: outage[:2], reverse=True) for each in found)
    return lines, transformers
