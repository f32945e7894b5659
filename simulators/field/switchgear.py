"""Switches and breakers with their interlocks, at one instant. Time is the business of `Switching`."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from controllers.contract import Step
from scenarios.arrays import Bools
from scenarios.network.wires import Position, Wires
from scenarios.settings.field import FieldEquipment
from scenarios.sharing import Shared
from simulators.field.protection import Trip, trip_for

Note = Callable[[str, str, str], None]
Names = frozenset[str]


def _unheard(kind: str, element: str, message: str) -> None:
    """A rehearsal leaves no log."""


@dataclass(frozen=True, eq=False)
class Moment(Shared):
    """The truth about the switchgear from so many seconds into the run."""

    seconds: float
    position: Position
    faults: Names
    located: Names
    stuck: Names
    held: Names
    earthed: Names
    tagged: Names
    opened_by_order: Names

    def same_state(self, other: "Moment") -> bool:
        return vars(self) | {"seconds": other.seconds} == vars(other)


class Switchgear:
    """Its sets are replaced and never changed, so a shallow copy is independent."""

    def __init__(self, wires: Wires, settings: FieldEquipment, note: Note) -> None:
        self.wires, self.network, self.settings, self._note = wires, wires.network, settings, note
        self.position = wires.normal
        self.planned: Bools = self.position.closed
        """The state that a level-1 switch may move to."""
        self.faults: Names = frozenset()
        self.located: Names = frozenset()
        """The faults that the control room knows of."""
        self.earthed: Names = frozenset()
        self.tagged: Names = frozenset()
        self.stuck: Names = frozenset()
        self.held: Names = frozenset()
        """Branches that an event keeps out."""
        self.latched: Names = frozenset()
        """Open breakers that do not close by themselves."""
        self.parallel: Step | None = None
        """The step that has closed a loop, while it is closed."""
        self.trips: tuple[Trip, ...] = ()
        """Those that nobody has collected yet."""
        self.operations = 0
        self.opened_by_order: Names = frozenset()
        self._at_trip: dict[str, Position] = {}
        self._searched: frozenset[int] = frozenset()
        """The buses that have been dead since a trip for a fault that was not located."""

    @property
    def lasting(self) -> Position:
        """Without the closing that began a brief parallel."""
        return self.position if self.parallel is None else self.after([self.parallel.reverse])

    @property
    def emergency(self) -> bool:
        disturbed = self.located or self._searched or self.position.outages - self.opened_by_order
        return self.settings.release_level_1 and bool(disturbed)

    def moment(self, seconds: float) -> Moment:
        sets = self.faults, self.located, self.stuck, self.held, self.earthed, self.tagged
        return Moment(seconds, self.lasting, *sets, self.opened_by_order)

    def as_known(self) -> "Switchgear":
        """A twin for rehearsals, without the troubles that the control room cannot know."""
        twin = copy.copy(self)
        twin.position, twin.parallel, twin._note = self.lasting, None, _unheard
        twin.faults, twin.stuck, twin.trips = self.located, frozenset(), ()
        if self.settings.fault_location == "hidden":
            twin.latched = self.latched | (self.position.outages - self.held)
        return twin

    def after(self, steps: Iterable[Step], start: Position | None = None) -> Position:
        position = start or self.position
        for step in steps:
            if step.device == "switch":
                position = position.with_switches({self.network.switch_index[step.element]: step.closes})
            elif step.device == "breaker":
                position = position.with_breakers([step.element], step.closes)
        return position

    def moves(self, step: Step) -> bool:
        if step.device == "switch":
            return bool(self.position.closed[self.network.switch_index[step.element]]) != step.closes
        if step.device == "earth":
            return (step.element in self.earthed) != step.closes
        # An order to open a breaker that has tripped keeps it from closing by itself.
        return (
            step.element in self.position.outages if step.closes else step.element not in self.opened_by_order
        )

    def branch(self, step: Step) -> str:
        if step.device == "switch":
            return self.network.switches[self.network.switch_index[step.element]].branch
        return step.element

    def needs_crew(self, step: Step) -> bool:
        if step.device == "switch":
            return self.network.switches[self.network.switch_index[step.element]].manual
        return step.device == "earth"

    def forbidden(self, step: Step) -> str | None:
        """Why nobody may order a step, whatever state it would meet."""
        if step.action == "open_breaker" and step.element not in self.wires.breakers:
            return f"{step.element} has no breaker"
        if step.device != "switch":
            return None
        index = self.network.switch_index[step.element]
        level = self.network.switches[index].level
        if level is None:
            return f"switch {step.element} cannot be operated"
        if level == 1 and step.closes != self.planned[index] and not self.emergency:
            return f"it would move the level-1 switch {step.element} off the plan"
        return None

    def blocked(self, step: Step) -> str | None:
        """Why a step's own device may not move now."""
        if step.element in self.tagged and step.device != "earth":
            return f"{step.element} has a do-not-operate tag"
        if step.action == "close_breaker" and step.element in self.held:
            return f"{step.element} is out of service"
        if step.action == "earth" and self.wires.energised([step.element], self.position):
            return f"it would earth {step.element}, which is live"
        return None

    def obstacle(self, *steps: Step) -> str | None:
        """Why the steps may not all be done, judged by the state that they leave.

        A breaker may be tried on a fault, since it is built to clear one.
        """
        if reason := next(filter(None, map(self.blocked, steps)), None):
            return reason
        if not any(step.closes for step in steps):
            return None
        target, branches = self.after(steps), self.network.branches
        supply = self.wires.supply(target)
        if supply.loops:
            return f"it would close a loop through {branches[supply.loops[0]].name}"
        if supply.joins:
            return f"it would join two sources through {branches[supply.joins[0]].name}"
        if earthed := self.wires.energised(self.earthed, target):
            return f"it would energise {earthed[0]}, which is earthed"
        by_switches = self.after(step for step in steps if step.action != "close_breaker")
        if faults := self.wires.energised(self.located, by_switches):
            return f"it would energise the fault on {faults[0]}"
        return None

    def operate(self, step: Step) -> None:
        """Do a step, and nothing more. Follow it with `settle`."""
        self.position, name = self.after([step]), {step.element}
        if step.device == "earth":
            self.earthed = self.earthed | name if step.closes else self.earthed - name
        elif step.action == "open_breaker":
            self.latched, self.opened_by_order = self.latched | name, self.opened_by_order | name
        elif step.action == "close_breaker":
            self.latched, self.opened_by_order = self.latched - name, self.opened_by_order - name
        self.operations += step.device != "earth"
        self._note(step.action, step.element, f"Done: {step}")

    def open_breakers(self, names: Iterable[str]) -> None:
        opening = frozenset(names) - self.position.outages
        self._at_trip = self._at_trip | dict.fromkeys(opening, self.lasting)
        self.position = self.position.with_breakers(opening, False)

    def settle(self) -> None:
        """Let the breakers answer the present state."""
        self.open_breakers(self.held)
        self._trip()
        # One reclosure can bring the supply back to the next breaker.
        while self.parallel is None and any(
            self.reclose(name) for name in sorted(self.position.outages - self.latched)
        ):
            self._trip()
        if self._searched:
            live = self.wires.live(self.position)
            self._searched = frozenset(bus for bus in self._searched if not live[bus])

    def reclose(self, name: str, blindly: bool = False) -> bool:
        """Close a breaker without an order, if that is safe. `blindly`, it is tried on a fault too."""
        wires, target = self.wires, self.position.with_breakers([name], True)
        if name in self.held | self.tagged:
            return False
        if self.faults and not wires.live(target)[wires.bus_ends[self.network.branch_index[name]]].any():
            return False
        opened = () if wires.supply(target).radial else self._hand_back(target, name)
        if opened is None or wires.energised(self.earthed, target := self.after(opened, target)):
            return False
        fed = () if blindly else wires.energised(self.faults, target)
        if any(name in trip_for(wires, target, fault).breakers for fault in fed):
            return False
        for step in opened:
            self.operate(step)
        transfer = f" and took its load back: {', '.join(map(str, opened))}" if opened else ""
        self._note("reclose", name, f"The breaker of {name} reclosed{transfer}")
        self.position, self.latched = target, self.latched - {name}
        return True

    def _trip(self) -> None:
        while faults := self.wires.energised(self.faults, self.position):
            trip = trip_for(self.wires, self.position, faults[0])
            self.open_breakers(trip.breakers)
            self.trips += (trip,)
            if trip.fault not in self.located:
                lost = self.wires.live(trip.before) & ~self.wires.live(self.position)
                self._searched = self._searched.union(lost.nonzero()[0].tolist())
            if self.settings.breakers == "ordered":
                self.latched = self.latched.union(trip.breakers)
            cause = f"the fault on {trip.fault}" if trip.fault in self.located else "a fault"
            for name in trip.breakers:
                self._note("trip", name, f"The breaker of {name} tripped for {cause}")

    def _hand_back(self, meshed: Position, breaker: str) -> list[Step] | None:
        """The openings of one link that leave all served and no loop: best one closed since the trip."""
        wires, switches = self.wires, self.network.switches
        at_trip, ring = self._at_trip.get(breaker, wires.normal).closed, self.network.branch_index[breaker]
        around = set(wires.ring(ring, self.position))
        links = (link for link in wires.topology(meshed.outages).links if link.branch in around)
        for link in sorted(links, key=lambda link: bool(at_trip[list(link.switches)].all())):
            steps = [Step("open", switches[index].name) for index in link.operated]
            if any(
                s.element in self.stuck or self.needs_crew(s) or self.forbidden(s) or self.blocked(s)
                for s in steps
            ):
                continue
            target = self.after(steps, meshed)
            if wires.supply(target).radial and (wires.live(target) == wires.live(meshed)).all():
                return steps
        return None
