"""Moves a station's loop on with the wall clock, and stands in for a master that has gone silent."""

import time

from cosim.loop.pacing import Pacer
from cosim.results.store import Store
from cosim.scada.station import CONTROLLER, Station
from simulators.agent.agent import FILE_STEP_SECONDS, Agent
from simulators.agent.checks import checked_command
from simulators.agent.hosting import Answer

_LONGEST_WAIT = 0.5
"""On Windows, Ctrl-C cannot break into a wait."""
_SHORTEST_WAIT = 0.001
"""However fast the clock, commands get their turn."""


class Driver:
    """The loop stands at an instant until the clock reaches the next: the end of the plant step, a trip, or
    the end of a switching order. In `lockstep` it also stands until the master has answered a decision."""

    def __init__(self, station: Station, pacer: Pacer | None, lockstep: bool) -> None:
        self._station, self._loop, self._pacer, self._lockstep = station, station.loop, pacer, lockstep
        self._agent = Agent(self._loop.scenario, "passive", CONTROLLER)  # It has the fallback.
        self._step_seconds = 60.0 * self._loop.setup.step_minutes

    def run(self, store: Store | None = None) -> None:
        station, loop = self._station, self._loop
        decisions, fallback = 0, False
        while True:
            with station.turn:
                due, commands, began = loop.command_due, station.commands, time.monotonic()
                decisions += due
                station.publish(decisions, fallback)
                if loop.done:
                    return
                answered = self._await_answer(decisions) if due and self._lockstep else True
                halt = self._await_clock()
                spoke = station.commands > commands
                if due:
                    seconds = max(station.heard_by_clock - began, 0.0) if spoke else 0.0
                    answer = self._answer(seconds) if answered else self._late(time.monotonic() - began)
                    loop.submit(self._agent.answered(loop.step, loop.observation, answer))
                    fallback = bool(answer.failure)
                elif spoke:
                    loop.order(station.command())
                    fallback = False
                loop.advance_within(halt)
            if store is not None:
                store.save(at_once=self._pacer is not None and self._pacer.speed < 300)

    def _answer(self, seconds: float) -> Answer:
        station = self._station
        if station.heard_at > self._loop.field.seconds - self._step_seconds:
            return Answer(checked_command(station.command(), self._loop.setup.network), seconds)
        return Answer(
            None, seconds, "did not come, since no master wrote for a whole control step", late=True
        )

    def _late(self, seconds: float) -> Answer:
        return Answer.too_late(seconds, self._deadline_seconds())

    def _deadline_seconds(self) -> float:
        speed = None if self._pacer is None else self._pacer.speed
        return self._agent.deadline_seconds("step", speed) or FILE_STEP_SECONDS

    def _await_answer(self, decision: int) -> bool:
        """The first decision has no deadline, so that the master has time to connect."""
        until = time.monotonic() + self._deadline_seconds()
        while self._station.answer != decision:
            left = until - time.monotonic() if decision > 1 else _LONGEST_WAIT
            if left <= 0:
                return False
            self._station.turn.wait(min(left, _LONGEST_WAIT))
        return True

    def _await_clock(self) -> float | None:
        """Returns the seconds into the plant step at which to halt next; None for its end."""
        field, pacer = self._loop.field, self._pacer
        if pacer is None:
            return None
        pacer.remaining(field.seconds, self._step_seconds)  # This starts the clock.
        stamp, length = field.seconds - field.into_step, 60.0 * self._loop.clock.plant_step_minutes
        seen = None
        while True:
            if seen is not field.now:
                seen, halts = field.now, [field.next_wake(), None if self._lockstep else field.next_rest()]
                halt = min((at for at in halts if at is not None and at > field.into_step), default=None)
            left = pacer.remaining(stamp + (length if halt is None else halt), self._step_seconds)
            self._station.turn.wait(min(max(left, _SHORTEST_WAIT), _LONGEST_WAIT))
            if left <= 0 and seen is field.now:
                return halt
