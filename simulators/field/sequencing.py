"""The next safe move of a switching order, from the state that it meets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from controllers.contract import Command, Step
from scenarios.network.wires import Position
from simulators.field.switchgear import Switchgear

Objection = Callable[[Position, Position, str], str | None]
"""From the positions before and during a parallel, and the branch that closes it: why it may not be."""


class Move(NamedTuple):
    """One step, or a brief parallel: `step` closes a loop, and `breaking` opens it again."""

    step: Step
    breaking: Step | None = None

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.step,) if self.breaking is None else (self.step, self.breaking)


@dataclass
class Programme:
    """What is left of an order: `steps` in their given order, and then `wanted` in any safe one."""

    steps: list[Step]
    wanted: list[Step]
    undo: dict[Step, Step] = field(default_factory=dict)
    """For the closing of a transfer that opened first: what brings the supply back if it fails."""
    without_interruption: bool = False
    declined: tuple[Step, ...] = ()
    """What was left out for that reason."""

    @classmethod
    def of(cls, command: Command) -> "Programme":
        wanted = [
            Step("close_breaker" if c else "open_breaker", name) for name, c in command.breakers.items()
        ]
        wanted += [Step("close" if closed else "open", name) for name, closed in command.switches.items()]
        return cls(list(command.sequence), wanted, without_interruption=command.without_interruption)

    def copy(self) -> "Programme":
        return replace(self, steps=list(self.steps), wanted=list(self.wanted), undo=dict(self.undo))

    def next_move(self, gear: Switchgear, objection: Objection) -> Move | str | None:
        """None if nothing is left, or the reason why the order cannot go on."""
        while self.steps and not gear.moves(self.steps[0]):
            del self.steps[0]
        if self.steps:
            move = first_move(self.steps, gear)
            return obstacle(move, gear, objection) or move
        self.wanted = [step for step in self.wanted if gear.moves(step)]
        return (gear.obstacle(*self.wanted) or self._chosen(gear, objection)) if self.wanted else None

    def _chosen(self, gear: Switchgear, objection: Objection) -> Move | None:
        """Isolate, then restore, then transfer, and cut off last."""
        openings = [step for step in self.wanted if not step.closes]
        closings = [step for step in self.wanted if step.closes]
        live = gear.wires.live(gear.position)

        def keeps_supply(*steps: Step) -> bool:
            return bool((gear.wires.live(gear.after(steps)) >= live).all())

        def feeds_no_fault(step: Step) -> bool:
            return not openings or not gear.wires.energised(gear.located, gear.after([step]))

        for step in filter(keeps_supply, openings):
            return Move(step)
        for step in closings:
            if gear.obstacle(step) is None and feeds_no_fault(step):
                return Move(step)
        interrupting = None
        for closing in filter(feeds_no_fault, closings):
            pairs = (Move(closing, opening) for opening in openings if keeps_supply(closing, opening))
            if pair := next((move for move in pairs if gear.obstacle(*move.steps) is None), None):
                if obstacle(pair, gear, objection) is None:
                    return pair
                interrupting = interrupting or pair
        if closings and self.without_interruption:
            self.declined, self.wanted = tuple(self.wanted), []
            return None
        if interrupting is None:
            return Move((openings or closings)[0])
        closing, opening = interrupting.steps
        self.steps, self.undo = [opening, closing], {closing: opening.reverse}
        return Move(opening)


def first_move(steps: list[Step], gear: Switchgear) -> Move:
    """A closing that makes a loop goes together with the next step, if that opens the loop."""
    first = steps[0]
    if len(steps) > 1 and not gear.wires.supply(gear.after([first])).radial:
        second = steps[1]
        if not second.closes and gear.wires.supply(gear.after([first, second])).radial:
            return Move(first, second)
    return Move(first)


def sites(move: Move, gear: Switchgear) -> list[str]:
    """The branches at which a crew must stand."""
    found = [gear.branch(step) for step in move.steps if gear.needs_crew(step)]
    return found[:1] if len(found) == 2 and gear.wires.adjacent(*found) else found


def obstacle(move: Move, gear: Switchgear, objection: Objection) -> str | None:
    """Why a move may not be made now."""
    if (reason := gear.obstacle(*move.steps)) or move.breaking is None:
        return reason
    meshed, settings = gear.after([move.step]), gear.settings
    if gear.wires.energised(gear.located | gear.earthed, meshed):
        return "the parallel would feed a fault or an earth"
    if not settings.parallel_seconds:
        return "it would close a loop, and field.parallel_seconds allows no parallel"
    if len(sites(move, gear)) > (settings.crews or 2):
        return "a parallel between two manual switches needs two crews"
    return objection(gear.position, meshed, gear.branch(move.step))


def rehearse(programme: Programme, gear: Switchgear, objection: Objection) -> Iterator[Move | str]:
    """Carry out an order on a twin, in no time. Gives each move once it is made, and any reason to stop."""
    while isinstance(move := programme.next_move(gear, objection), Move):
        for step in move.steps:
            gear.operate(step)
        gear.settle()
        yield move
        if gear.trips:
            trip, gear.trips = gear.trips[0], ()
            yield f"it would close on to the fault on {trip.fault}, and trip again"
            return
    if move is not None:
        yield move


def foresee(programme: Programme, gear: Switchgear, objection: Objection) -> str | None:
    """Bring a twin to where an order ends, and say why that is short of its end, if it is.

    A safe end can always be reached by opening first, so the way to it need not be worked out.
    """
    whole = programme.without_interruption
    for outcome in rehearse(
        programme.copy() if whole else Programme(list(programme.steps), []), gear, objection
    ):
        if isinstance(outcome, str):
            return outcome
    if whole:
        return None
    wanted = [step for step in programme.wanted if gear.moves(step)]
    if reason := gear.obstacle(*wanted):
        return reason
    for step in wanted:
        gear.operate(step)
    gear.settle()
    trips, gear.trips = gear.trips, ()
    return f"it would close on to the fault on {trips[0].fault}, and trip again" if trips else None
