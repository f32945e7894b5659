"""The network as a control step finds it: what is out of service, and which links cannot or must not move."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.contract import Measurement, Setup
from controllers.grid.circuit import Circuit
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.switching import FREE, Fixings
from scenarios.arrays import Bools
from scenarios.network.topology import Topology, components


@dataclass(frozen=True)
class Situation:
    catalogue: Catalogue
    present: Bools
    """Whether each link is closed."""
    held: Fixings
    """For each link: the state that trouble holds it in, or `FREE`."""
    planned: Bools
    """For each link: whether it may move only as planned."""
    outage: bool
    """Whether a branch is faulted or disconnected."""

    @property
    def circuit(self) -> Circuit:
        return self.catalogue.circuit

    @property
    def troubled(self) -> bool:
        return self.outage or bool((self.held != FREE).any())

    def fixings(self, wanted: Bools, bound: Bools) -> Fixings:
        """Period x link, with the links marked in `bound` as `wanted` (period x link).

        In trouble a wanted move could close a loop or cut off load, so it becomes a permission.
        """
        binding = bound & (wanted == self.present) if self.troubled else bound
        return np.where(self.held != FREE, self.held, np.where(binding, wanted, FREE)).astype(np.int8)


class Survey:
    """Turns measurements into situations, and keeps the circuits of the last few sets of outages."""

    def __init__(self, setup: Setup) -> None:
        self.network = setup.network
        self._catalogue = lru_cache(maxsize=4)(
            lambda outages: Catalogue(Circuit(Topology(setup.network, outages), setup.limits))
        )

    def intact(self, measurement: Measurement) -> Situation:
        """As if every branch were in service, which is what a plan counts on."""
        return self._situation(frozenset(), measurement)

    def as_it_is(self, measurement: Measurement) -> Situation:
        return self._situation(measurement.outages, measurement)

    def isolating(self, measurement: Measurement) -> Situation:
        """With the links round each fault held open, and the breakers closed that will then reclose."""
        now = self.as_it_is(measurement)
        if not measurement.faults:
            return now
        topology = now.circuit.topology
        cut_off = self._cut_off(now, measurement)
        conducting = topology.conducting(measurement.switch_closed)
        island = components(topology.node_count, topology.ends[conducting])
        faulted = island[topology.ends[[self.network.branch_index[name] for name in measurement.faults]]]
        reclosing = set()
        for name in measurement.outages - measurement.faults:
            ends = topology.ends[self.network.branch_index[name]]
            # A breaker that does not border the fault's island opened for some other reason.
            if np.isin(island[ends], faulted).any() and not cut_off[ends].any():
                reclosing.add(name)
        after = self._situation(measurement.outages - reclosing, measurement)
        ends = after.circuit.topology.ends[after.circuit.topology.link_branch]
        names = [self.network.branches[branch].name for branch in after.circuit.topology.link_branch]
        opened = cut_off[ends].any(axis=1) | np.isin(names, list(measurement.faults))
        locked = self._locked(after)
        after.held[opened] = (after.present & (locked | cut_off[ends].all(axis=1)))[opened]
        return after

    def _situation(self, outages: frozenset[str], measurement: Measurement) -> Situation:
        catalogue: Catalogue = self._catalogue(outages)
        links, switches = catalogue.circuit.topology.links, self.network.switches
        present = catalogue.circuit.link_state(measurement.switch_closed)
        held = np.full(len(links), FREE, dtype=np.int8)
        for index, link in enumerate(links if measurement.stuck else ()):
            if any(switches[switch].name in measurement.stuck for switch in link.switches):
                held[index] = present[index]
        planned = np.array([link.level == 1 and not measurement.emergency for link in links], dtype=bool)
        return Situation(catalogue, present, held, planned, bool(measurement.outages or measurement.faults))

    @staticmethod
    def _locked(situation: Situation) -> Bools:
        return np.asarray(situation.planned | (situation.held != FREE))

    def _cut_off(self, now: Situation, measurement: Measurement) -> Bools:
        """The nodes that no switching can part from a fault."""
        topology, circuit = now.circuit.topology, now.circuit
        welded = now.present & self._locked(now)
        part = components(circuit.zone_count, circuit.link_zones[welded])[circuit.zone]
        dead = ~topology.trace(measurement.switch_closed).live
        struck = []
        for branch in (self.network.branch_index[name] for name in measurement.faults):
            link = topology.link_branch == branch
            if not link.any() or welded[link].any():
                # A breaker parts a faulted line from the busbar only; the far end stays on the fault.
                struck += [part[topology.node[bus]] for bus in topology.bus_ends[branch] if dead[bus]]
        return np.isin(part, struck)
