"""Switching orders in time: each step takes a while, is checked against the state it meets, and may fail."""

from collections.abc import Callable
from dataclasses import dataclass

from controllers.contract import Command, Step
from simulators.field.crews import Crews, Task
from simulators.field.sequencing import Move, Objection, Programme, foresee, obstacle, sites
from simulators.field.switchgear import Switchgear
from simulators.field.timeline import Timeline

_DECLINED_SECONDS = 3600.0


@dataclass(eq=False)
class _Job:
    author: str
    programme: Programme
    ordered: tuple[Step, ...]
    move: Move | None = None
    task: Task | None = None
    held_up: bool = False
    """Whether its move waits for a crew or a slow drive."""
    failed: bool = False
    waited_for: bool = False
    """Whether a later command found it under way during an outage."""

    @property
    def left(self) -> list[Step]:
        return [*self.programme.steps, *(s for s in self.programme.wanted if s not in self.programme.steps)]


def _no_objection(*_: object) -> None:
    """For orders that have been accepted already."""


class Switching:
    """Orders take turns. One that is held up lets those pass that name none of its devices."""

    def __init__(
        self,
        timeline: Timeline,
        gear: Switchgear,
        crews: Crews,
        objection: Objection,
        step_seconds: Callable[[Step], float],
    ) -> None:
        self._timeline, self._gear, self._crews = timeline, gear, crews
        self._objection, self._step_seconds = objection, step_seconds
        self._jobs: list[_Job] = []
        self._parallel_ends = 0.0
        self.found_stuck: frozenset[str] = frozenset()
        self.declined: frozenset[str] = frozenset()

    @property
    def under_way(self) -> tuple[Step, ...]:
        return tuple(step for job in self._jobs for step in job.left)

    @property
    def brisk(self) -> bool:
        """Whether a move is being made that waits for nothing but its own drive."""
        return any(job.move is not None and not job.held_up for job in self._jobs)

    def expected(self) -> Switchgear:
        """A twin of the switchgear once the orders under way are done, if no hidden trouble stops them."""
        gear = self._gear.as_known()
        for job in self._jobs:
            foresee(job.programme, gear, _no_objection)
        return gear

    def receive(self, command: Command, author: str) -> str | None:
        """Returns why the order is refused, or will stop short, as far as the control room can tell."""
        for earlier in self._jobs:
            earlier.waited_for |= bool(self._gear.position.outages or self._gear.located)
        if not (command.switches or command.breakers or command.sequence):
            return None
        gear = self.expected()
        programme, refusal = admit(command, gear)
        job = _Job(
            author, programme, (*programme.steps, *sorted(programme.wanted, key=lambda s: not s.closes))
        )
        if not job.ordered:
            return None
        if refusal:
            self._tell(job, "refused", f"was refused: {refusal}")
            return refusal
        self._jobs.append(job)
        return foresee(programme, gear, self._objection) if programme.steps or command.breakers else None

    def resume(self) -> None:
        """Begin the next move of each order whose turn it is."""
        named: set[str] = set()
        for job in list(self._jobs) if self._gear.parallel is None else ():
            if job.move is None and named.isdisjoint(step.element for step in job.left):
                self._begin(job)
            if job in self._jobs:
                if job.move is not None and not job.held_up:
                    return
                named.update(step.element for step in job.left)

    def _begin(self, job: _Job) -> None:
        while isinstance(move := job.programme.next_move(self._gear, self._objection), str):
            self._stop(job, "refused", f"was stopped: {move}")
        if move is None:
            self._jobs.remove(job)
            if job.programme.declined:
                self._decline(job)
            elif not job.failed:
                self._tell(job, "switched", "was carried out")
            self._timeline.news |= self._awaited(job)
            return
        job.move, places = move, sites(move, self._gear)
        slowest = max(map(self._step_seconds, move.steps))
        job.held_up = bool(places) or slowest > self._gear.settings.switch_seconds
        if places:
            job.task = Task("switch", places, 0.0, self._drive, job)
            self._crews.ask(job.task)
        else:
            self._drive(job)

    def _decline(self, job: _Job) -> None:
        left, now = job.programme.declined, self._timeline.now
        self._tell(job, "declined", f"left out what would interrupt the supply: {', '.join(map(str, left))}")
        closings = {step.element for step in left if step.closes} - self.declined
        self._timeline.news |= bool(closings)
        self.declined |= closings
        self._timeline.at(now + _DECLINED_SECONDS, self._forget, closings)

    def _forget(self, closings: set[str]) -> None:
        self.declined -= closings

    def _drive(self, job: _Job) -> None:
        """In a parallel the closing waits for a slow opening, so that the loop stays brief."""
        assert job.move is not None
        seconds = sum(map(self._step_seconds, job.move.steps))
        self._timeline.after(seconds - self._overlap(job.move), self._make, job)

    def _make(self, job: _Job) -> None:
        gear, move = self._gear, job.move
        assert move is not None
        if gear.parallel is not None:
            self._timeline.at(self._parallel_ends, self._make, job)
            return
        if move.breaking is not None and gear.wires.supply(gear.after([move.step])).radial:
            move = Move(move.step)
        # If the state has changed meanwhile, the order is looked at afresh.
        if (
            gear.moves(move.step)
            and obstacle(move, gear, self._objection) is None
            and self._answers(job, move.step)
        ):
            gear.operate(move.step)
            if move.breaking is not None and not gear.wires.energised(gear.faults, gear.position):
                gear.parallel, job.held_up = move.step, False
                message = f"A brief parallel through {move.step.element} passed its power flow"
                self._timeline.note("parallel", move.step.element, message)
                self._parallel_ends = self._timeline.now + self._overlap(move)
                self._timeline.at(self._parallel_ends, self._break, job)
                return
            self._done(job, move.step)
            gear.settle()
            if gear.trips and move.step.closes:
                self._timeline.note("onto_fault", move.step.element, f"{job.author} closed on to a fault")
                self._stop(job, "failed", f"failed: '{move.step}' closed on to a fault")
        self._end_move(job)

    def _break(self, job: _Job) -> None:
        gear = self._gear
        assert job.move is not None
        closing, opening = job.move.steps
        if reason := gear.blocked(opening):
            self._stop(job, "refused", f"was stopped: {reason}")
        elif self._answers(job, opening):
            gear.operate(opening)
            self._done(job, closing, opening)
        gear.parallel = None
        if not gear.wires.supply(gear.position).radial:
            if gear.blocked(closing.reverse) is None and self._answers(job, closing.reverse):
                gear.operate(closing.reverse)
            else:
                gear.open_breakers([name := gear.branch(closing)])
                self._timeline.note("trip", name, f"{name} was disconnected, since the parallel did not end")
        gear.settle()
        self._end_move(job)

    def _answers(self, job: _Job, step: Step) -> bool:
        if step.device != "switch" or step.element not in self._gear.stuck:
            return True
        self._timeline.news |= step.element not in self.found_stuck
        self.found_stuck |= {step.element}
        self._stop(job, "failed", f"failed: {step.element} did not answer")
        return False

    def _done(self, job: _Job, *steps: Step) -> None:
        programme = job.programme
        for step in steps:
            if programme.steps[:1] == [step]:
                del programme.steps[0]
            programme.undo.pop(step, None)
            if not programme.steps and step in programme.wanted:
                programme.wanted.remove(step)

    def _stop(self, job: _Job, kind: str, outcome: str) -> None:
        """Drop the rest, but bring back a supply that was interrupted for a transfer."""
        self._tell(job, kind, outcome)
        job.programme, job.failed = Programme(list(job.programme.undo.values()), []), True

    def _end_move(self, job: _Job) -> None:
        if job.task is not None:
            self._crews.release(job.task)
        job.move = job.task = None

    def _overlap(self, move: Move) -> float:
        longest = self._gear.settings.parallel_seconds
        return 0.0 if move.breaking is None else min(self._step_seconds(move.breaking), longest)

    def _awaited(self, job: _Job) -> bool:
        """Whether the next decision hangs on this order's end, as in a search or in work with crews."""
        gear = self._gear
        restoring = gear.position.outages or gear.located or any(s.device == "breaker" for s in job.ordered)
        in_stages = gear.settings.fault_location == "hidden" or any(s.manual for s in gear.network.switches)
        return job.waited_for or bool(restoring and in_stages) or any(map(gear.needs_crew, job.ordered))

    def _tell(self, job: _Job, kind: str, outcome: str) -> None:
        names = ", ".join(dict.fromkeys(step.element for step in job.ordered))
        self._timeline.note(
            kind, names, f"The order of {job.author} ({', '.join(map(str, job.ordered))}) {outcome}"
        )


def admit(command: Command, gear: Switchgear) -> tuple[Programme, str | None]:
    """What a command has to do from this state, and why it is refused as a whole, if it is."""
    programme = Programme.of(command)
    given = {step.element for step in programme.steps}
    programme.wanted = [step for step in programme.wanted if step.element in given or gear.moves(step)]
    named = [step.element for step in (*programme.steps, *programme.wanted)]
    acting = (s for s in (*programme.steps, *programme.wanted) if gear.moves(s) or named.count(s.element) > 1)
    refusal = next(filter(None, map(gear.forbidden, acting)), None)
    return programme, refusal or (None if programme.steps else gear.obstacle(*programme.wanted))
