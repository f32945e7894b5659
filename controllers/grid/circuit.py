"""A topology as per-unit arrays. The base is 1 MVA, so powers read as MW and Mvar; `v` is voltage squared.

Edges are numbered links first, then one *head* for each infeed, then the other corridors. A head starts at
the source's fixed voltage: it is the infeed's transformer, or an ideal wire if the infeed is a whole source.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from controllers.grid.branches import Pi, current_shares, in_parallel, pi_section
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.envelope import Envelope, rated_a
from scenarios.network.topology import Topology
from scenarios.settings.operation import Limits


class _AtBus(Protocol):
    @property
    def bus(self) -> str: ...


class Sections(NamedTuple):
    """The pi sections of some edges, with their limits, as `Circuit` describes them."""

    z: Complexes
    y_from: Complexes
    y_to: Complexes
    gain: Floats
    l_max_from: Floats
    l_max_to: Floats
    l_max: Floats

    def take(self, index: Ints) -> "Sections":
        return Sections._make(column.take(index) for column in self)

    def put(self, index: Ints, others: "Sections") -> None:
        for column, values in zip(self, others, strict=True):
            column[index] = values


class Circuit:
    def __init__(self, topology: Topology, limits: Limits) -> None:
        self.topology, self.network, self.limits = topology, topology.network, limits
        self.node_count = topology.node_count
        self.link_count, self.head_count = len(topology.links), len(topology.infeeds)
        ratings = zip(self.network.branches, rated_a(self.network)[:, 0].tolist(), strict=True)
        self._sections = [pi_section(self.network, *pair) for pair in ratings]
        self._set_edges()
        self._set_heads()
        self._set_shunts()
        self._set_zones()
        self._set_limits(Envelope.of(self.network, limits))

    def within(self, envelope: Envelope) -> "Circuit":
        """A twin with other limits. It equals this one, so both share what is cached of their structure."""
        twin = copy.copy(self)
        twin._set_limits(envelope)
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Circuit) and other.z is self.z

    def __hash__(self) -> int:
        return id(self.z)

    def _set_edges(self) -> None:
        top = self.topology
        heads = [infeed.branches for infeed in top.infeeds]
        self.members = [
            *((link.branch,) for link in top.links),
            *heads,
            *(corridor for corridor in top.corridors if corridor not in heads),
        ]
        """The branches of each edge."""
        self.heads: Ints = self.link_count + np.arange(self.head_count)
        starts = top.ends[:, 0].tolist()
        sections = [
            in_parallel([self._sections[b] for b in group], [starts[b] != starts[group[0]] for b in group])
            if group
            else Pi()
            for group in self.members
        ]
        z, y_from, y_to, gain = np.array(sections, dtype=complex).T[:4].copy()
        self.z: Complexes = z
        self.y_from: Complexes = y_from
        self.y_to: Complexes = y_to
        self.gain: Floats = gain.real.copy()
        self.member: Ints = np.array([b for group in self.members for b in group], dtype=np.intp)
        """The branches of all edges in one list."""
        self.member_edge: Ints = np.repeat(np.arange(len(sections)), [len(group) for group in self.members])
        shares = [s for group in self.members for s in current_shares([self._sections[b] for b in group])]
        rated = np.array([(self._sections[b].i_from, self._sections[b].i_to) for b in self.member])
        self.member_rating: Floats = rated.reshape(-1, 2) / np.array(shares)[:, None]
        """Member x end: the edge's current at which the member carries its rated one."""
        self.ends: Ints = np.array(
            [top.ends[group[0]] if group else (0, 0) for group in self.members], dtype=np.intp
        )
        self.ends[self.heads] = [(-1, infeed.node) for infeed in top.infeeds]

    def _set_heads(self) -> None:
        sources = [self.network.sources[infeed.source] for infeed in self.topology.infeeds]
        self.head_v: Floats = np.array([source.vm_pu**2 for source in sources])
        self.head_s: Complexes = (self.y_from * self.gain)[self.heads].conj() * self.head_v
        """What a head's shunt takes directly from the source."""

    def _set_limits(self, envelope: Envelope) -> None:
        top, self.envelope = self.topology, envelope
        self.v_min: Floats = np.zeros(self.node_count)
        self.v_max: Floats = np.full(self.node_count, np.inf)
        np.maximum.at(self.v_min, top.node, envelope.vm_min_pu**2)
        np.minimum.at(self.v_max, top.node, envelope.vm_max_pu**2)
        held = [source.vm_pu**2 for source in self.network.sources]
        self.v_min[top.source_node] = self.v_max[top.source_node] = held

        current = np.full((len(self.members), 2), np.inf)
        allowed = self.member_rating * envelope.loading_percent[self.member, None] / 100
        np.minimum.at(current, self.member_edge, allowed)
        i_from, i_to = current.T
        self.l_max_from: Floats = i_from**2
        self.l_max_to: Floats = i_to**2
        self.l_max: Floats = self._series_limit(i_from, i_to, self.y_from, self.y_to)
        """What the limits at the two ends imply for the squared current in the series impedance."""

        source = [infeed.source for infeed in top.infeeds]
        self.head_min: Floats = envelope.exchange_min[source]
        self.head_max: Floats = envelope.exchange_max[source]

    def _series_limit(self, i_from: Floats, i_to: Floats, y_from: Complexes, y_to: Complexes) -> Floats:
        peak = self.envelope.vm_max_pu.max()
        return np.asarray(np.minimum(i_from + abs(y_from) * peak, i_to + abs(y_to) * peak) ** 2)

    @property
    def sections(self) -> Sections:
        """Of every edge, with the taps as listed."""
        return Sections(self.z, self.y_from, self.y_to, self.gain, self.l_max_from, self.l_max_to, self.l_max)

    def tapped(self, edge: int, hv: Floats, lv: Floats) -> Sections:
        """The edge with its members' winding ratios multiplied by `hv` and `lv` (member x case)."""
        group, starts = self.members[edge], self.topology.ends[:, 0]
        members = [self._sections[b].tapped(*ratios) for b, *ratios in zip(group, hv, lv, strict=True)]
        joint = in_parallel(members, [bool(starts[b] != starts[group[0]]) for b in group])
        allowed = [
            np.array([member.i_from, member.i_to]) / share * self.envelope.loading_percent[branch] / 100
            for branch, member, share in zip(group, members, current_shares(members), strict=True)
        ]
        i_from, i_to = np.min(allowed, axis=0)
        z, y_from, y_to, gain = map(np.asarray, joint[:4])
        return Sections(
            z, y_from, y_to, gain, i_from**2, i_to**2, self._series_limit(i_from, i_to, y_from, y_to)
        )

    def _set_shunts(self) -> None:
        top = self.topology
        opened = top.normal.copy()
        for link in top.links:
            opened[list(link.switches)] = True
            opened[list(link.operated)] = False
        hanging = self.hanging(opened)
        closed = np.column_stack([self.y_from * self.gain, self.y_to])
        self.link_y: Complexes = closed[: self.link_count] - hanging[top.link_branch]
        """What closing a link adds to the admittance at its two ends."""
        hanging[[branch for group in top.corridors for branch in group]] = 0
        self.y: Complexes = np.zeros(self.node_count, dtype=complex)
        """The admittance at each node while every link is open."""
        np.add.at(self.y, top.ends, hanging)
        closed[self.heads, 0] = 0
        np.add.at(self.y, self.ends[self.link_count :], closed[self.link_count :])
        self.g_device: Floats = np.zeros(self.node_count)
        """The part of the conductance that is a device's consumption and not a loss."""
        shunts = self.network.admittances
        for shunt, node in zip(shunts, self.nodes_of(shunts), strict=True):
            self.y[node] += complex(shunt.p_mw, -shunt.q_mvar)
            self.g_device[node] += shunt.p_mw

    def _set_zones(self) -> None:
        self.zone: Ints = self.topology.zone
        self.zone_count = self.topology.zone_count
        self.link_zones: Ints = self.zone[self.ends[: self.link_count]]
        self.head_zone: Ints = self.zone[self.ends[self.heads, 1]]
        self.operations: Floats = np.array([len(link.operated) for link in self.topology.links], dtype=float)
        """The switch operations that moving each link takes."""

    def hanging(self, closed: Bools) -> Complexes:
        """The admittance at both ends of each branch, for those that pass no power in this switch state."""
        attached = np.repeat(self.topology.in_service[:, None], 2, axis=1)
        for index in np.flatnonzero(~closed):
            end = {"from": [0], "to": [1], None: [0, 1]}[self.network.switches[index].end]
            attached[self.topology.switch_branch[index], end] = False
        pairs = zip(self._sections, attached.tolist(), strict=True)
        return np.array([section.hanging(*ends) for section, ends in pairs], dtype=complex).reshape(-1, 2)

    def nodes_of(self, devices: Sequence[_AtBus]) -> Ints:
        return self.topology.node[[self.network.bus_index[device.bus] for device in devices]]

    def link_state(self, switch_closed: Bools) -> Bools:
        return self.topology.conducting(switch_closed)[self.topology.link_branch]

    def switch_state(self, link_closed: Bools, present: Bools) -> Bools:
        """The switch state that the fewest operations from `present` reach, with the links as given."""
        closed = present.copy()
        for index in np.flatnonzero(link_closed != self.link_state(present)):
            link = self.topology.links[index]
            closed[list(link.switches if link_closed[index] else link.operated)] = link_closed[index]
        return closed

    def edge_name(self, edge: int) -> str:
        names = [self.network.branches[branch].name for branch in self.members[edge]]
        return " + ".join(names) or self.topology.infeeds[edge - self.link_count].name

    def node_name(self, node: int) -> str:
        return self.network.buses[int(np.argmax(self.topology.node == node))].name
