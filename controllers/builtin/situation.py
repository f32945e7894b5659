"""The network as a control step finds it: what is out of service, and which links cannot or must not move."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from controllers.builtin.isolation import isolate
from controllers.builtin.locating import Search
from controllers.contract import Command, Measurement, Setup
from controllers.grid.circuit import Circuit
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.switching import FREE, Fixings
from scenarios.arrays import Bools
from scenarios.network.topology import Topology
from scenarios.network.wires import Position, Wires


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
    switches: Bools
    """How the switches stand behind `present`."""
    first: Command = field(default_factory=Command)
    """The orders that bring that about, and those for the crews."""
    declined: frozenset[str] = frozenset()

    @property
    def circuit(self) -> Circuit:
        return self.catalogue.circuit

    @property
    def troubled(self) -> bool:
        return self.outage or bool((self.held != FREE).any())

    def order(self, links: Bools) -> Command:
        """All that must be ordered for the links to be in this state.

        In a healthy network it may interrupt the supply only if it closes a link that is known to need that.
        """
        closed, switches = self.circuit.switch_state(links, self.switches), self.circuit.network.switches
        moves = {switches[i].name: bool(closed[i]) for i in np.flatnonzero(closed != self.switches)}
        gently = bool(moves) and not self.outage and not (links & self.interrupting).any()
        return replace(self.first, switches={**self.first.switches, **moves}, without_interruption=gently)

    @property
    def interrupting(self) -> Bools:
        """For each link: whether it is open, and no brief parallel through it has passed of late."""
        switches, links = self.circuit.network.switches, self.circuit.topology.links
        if not self.declined:
            return np.zeros(len(links), dtype=bool)
        return ~self.present & [
            any(switches[s].name in self.declined for s in link.switches) for link in links
        ]

    def fixings(self, wanted: Bools, bound: Bools) -> Fixings:
        """Period x link, with the links marked in `bound` as `wanted` (period x link).

        In trouble a wanted move could close a loop or cut off load, so it becomes a permission.
        """
        binding = bound & (wanted == self.present) if self.troubled else bound
        return np.where(self.held != FREE, self.held, np.where(binding, wanted, FREE)).astype(np.int8)


class Survey:
    """Turns measurements into situations, and keeps the circuits of the last few sets of outages."""

    def __init__(self, setup: Setup) -> None:
        self.network, self._equipment, self._wires = setup.network, setup.equipment, Wires(setup.network)
        self._load_bus = [setup.network.bus_index[load.bus] for load in setup.network.loads]
        self._catalogue = lru_cache(maxsize=4)(
            lambda outages: Catalogue(Circuit(Topology(setup.network, outages), setup.limits))
        )

    def intact(self, measurement: Measurement) -> Situation:
        """As if every branch were in service, which is what a plan counts on."""
        return self._situation(Position.of(measurement.switch_closed), measurement)

    def as_it_is(self, measurement: Measurement) -> Situation:
        return self._situation(Position.of(measurement.switch_closed, measurement.outages), measurement)

    def isolating(self, measurement: Measurement, search: Search | None = None) -> Situation:
        """With each fault and each suspected line isolated, and the breakers closed that then can be.

        What remote switches can do is done first, and crews narrow the dead section afterwards. Nothing more
        is switched while an order is under way, since it could overtake that order.
        """
        search, wires = search or Search(), self._wires
        ordered = self._equipment.repairs == "ordered"
        crews = Command(patrol=search.patrol, repair=tuple(sorted(measurement.faults)) if ordered else ())
        struck = measurement.faults | measurement.earthed | search.suspects
        if measurement.under_way:
            now = self.as_it_is(measurement)
            return replace(now, held=now.present.astype(np.int8), first=crews)
        if not (struck or measurement.open_breakers):
            now = self.as_it_is(measurement)
            supplied = wires.live(Position.of(measurement.switch_closed, measurement.outages))
            # A crew is sent only as planned, or to bring supply back.
            return (
                replace(now, planned=now.planned | self._manual(now))
                if supplied[self._load_bus].all()
                else now
            )
        found = isolate(wires, measurement, struck, by_hand=False)
        remote_first = bool(found.openings or found.breakers)
        if not remote_first:
            found = isolate(wires, measurement, struck, by_hand=True)
        after = self._situation(found.position, measurement)
        held = found.barred[after.circuit.topology.link_branch] | (self._manual(after) & remote_first)
        given = {self.network.switch_index[step.element]: False for step in found.openings}
        isolated = Position.of(measurement.switch_closed).with_switches(given).closed
        ties = {
            self.network.switches[i].name: False for i in np.flatnonzero(isolated & ~found.position.closed)
        }
        return replace(
            after,
            held=np.where(held, after.present, after.held).astype(np.int8),
            outage=True,
            first=replace(
                crews, sequence=found.openings, breakers=dict.fromkeys(found.breakers, True), switches=ties
            ),
        )

    def _situation(self, position: Position, measurement: Measurement) -> Situation:
        catalogue: Catalogue = self._catalogue(position.outages)
        links, switches = catalogue.circuit.topology.links, self.network.switches
        present, locked = (
            catalogue.circuit.link_state(position.closed),
            measurement.stuck | measurement.tagged,
        )
        held = np.full(len(links), FREE, dtype=np.int8)
        for index, link in enumerate(links if locked else ()):
            if any(switches[switch].name in locked for switch in link.switches):
                held[index] = present[index]
        planned = np.array([link.level == 1 and not measurement.emergency for link in links], dtype=bool)
        outage = bool(measurement.outages or measurement.faults)
        return Situation(
            catalogue, present, held, planned, outage, position.closed, declined=measurement.declined
        )

    def _manual(self, situation: Situation) -> Bools:
        """For each link: whether it takes a crew to move it."""
        switches, links = self.network.switches, situation.circuit.topology.links
        moving = (
            link.operated if closed else [s for s in link.switches if not situation.switches[s]]
            for link, closed in zip(links, situation.present.tolist(), strict=True)
        )
        return np.array([any(switches[s].manual for s in each) for each in moving], dtype=bool)
