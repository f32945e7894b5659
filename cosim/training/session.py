"""One attempt at an exercise: a desk, its clock, and the folder in which every action is kept."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from controllers.builtin.rolling import TwoStage
from controllers.contract import Command, Setup
from cosim.errors import RunError
from cosim.loop.pacing import Pacer
from cosim.training import previews, views
from cosim.training.actions import CLOCK, Action, in_effect
from cosim.training.conduct import SAFETY
from cosim.training.desk import Desk
from cosim.training.logbook import Logbook
from cosim.training.wording import clock_text
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario

DEFAULT_SPEED = 20.0
BARRED_IN_EXAM = ("advice", "hand_over", "rewind")
_TICK_SECONDS = 0.05
_TIMED = ("operate", "order", "permit")
"""The actions that act at the second which the running clock shows."""


class Session:
    """Any thread may call it. `shown` is replaced as a whole, so viewers wait for no lock and no optimiser.

    It takes up the actions that the folder holds, and starts paused. `advisor` makes its MPCs, of which it
    uses only `plan`, `advise` and `today`.
    """

    def __init__(
        self, scenario: Scenario, folder: Path, advisor: Callable[[Setup], TwoStage] = TwoStage
    ) -> None:
        self.scenario, self.folder = scenario, folder
        self._logbook = Logbook(scenario, folder)
        self.history, self.desk = self._logbook.history, self._logbook.desk
        self.pacer, self.trouble = Pacer(DEFAULT_SPEED), ""
        self.pacer.pause()
        self.lock, self._advising = threading.RLock(), threading.Lock()
        self._controller, self._advisor = advisor(self.desk.loop.setup), advisor(self.desk.loop.setup)
        self._closed = threading.Event()
        self.shown: dict[str, dict[str, Any]] = {}
        self._settle()

    def start_clock(self, when_done: Callable[[], object]) -> threading.Thread:
        (clock := threading.Thread(target=self._keep_time, args=[when_done], daemon=True)).start()
        return clock

    def close(self) -> None:
        with self.lock:
            self._closed.set()
            self.desk.loop.close()

    def act(self, action: Action) -> None:
        """At the present step, whatever the action says. One whose id has been seen is not taken again."""
        with self.lock:
            if not action.id or all(action.id != earlier.id for earlier in self.history):
                try:
                    if action.kind in _TIMED:
                        self._catch_up()
                    self._take(replace(action, step=self.desk.loop.step))
                finally:
                    self._settle()

    def advance(self, steps: int = 1, until_news: bool = False) -> None:
        """News is an alarm that calls for acknowledging, or the end of a crew's task."""
        before = self.read(_news)
        for _ in range(steps):
            with self.lock:
                loop, step = self.desk.loop, self.desk.loop.step
                while loop.step == step and not loop.done:
                    self.act(self.desk.tick())
                    if until_news and _news(self.desk) - before:
                        return

    def preview(self, command: Command, keep_setpoints: bool) -> dict[str, Any]:
        with self.lock:
            found = previews.preview(self.desk, command, keep_setpoints)
            return found | {"refusal": "the exercise has ended"} if self.desk.loop.done else found

    def advice(self, author: str) -> dict[str, Any]:
        with self.lock:
            self.act(Action(0, author, "advice"))
            answer = self.desk.question(self._advisor)
        with self._advising:
            command = answer()
        with self.lock:
            self.desk.check(Action(0, author, "advice"))
            return previews.advice(self.desk, command)

    def clock(self) -> dict[str, Any]:
        """It waits for no lock. `time` runs on between the desk's own moves."""
        pacer, time = self.pacer, clock_text(self.desk.loop.clock, self._reading())
        return {"speed": pacer.speed, "paused": pacer.paused, "trouble": self.trouble, "time": time}

    def set_clock(self, speed: float | None, paused: bool | None) -> None:
        self.pacer.speed = speed or self.pacer.speed
        if paused and not self.pacer.paused:
            with self.lock, suppress(RunError):  # A pause gives no time back, and must not fail.
                self._catch_up()
                self.pacer.pause()
                self._settle()
        if paused is not None:
            (self.pacer.pause if paused else self.pacer.resume)()
        self.trouble = ""

    def read(self, view: Callable[[Desk], Any]) -> Any:
        with self.lock:
            return view(self.desk)

    def _reading(self) -> float:
        """In whole seconds from the start, and short of the desk's next move."""
        desk, seconds = self.desk, self.desk.seconds
        if self.pacer.paused or desk.loop.done or not math.isfinite(reading := self.pacer.reading):
            return seconds
        return max(min(math.floor(reading), (desk.loop.step + 1) * desk.step_seconds - 1), seconds)

    def _catch_up(self) -> None:
        desk = self.desk
        if (reading := self._reading()) >= desk.seconds + 1:
            self._take(desk.tick(until=reading - desk.loop.step * desk.step_seconds))

    def _take(self, action: Action) -> None:
        """It is on the disk before it has any effect."""
        if self._closed.is_set():
            raise RunError("Another exercise has been started.")
        if self.scenario.settings.exercise.exam and action.kind in BARRED_IN_EXAM:
            raise RunError("An exam has no advice, hand-over or rewind.")
        if action.kind != "rewind":
            self.desk.check(action)
        elif not 0 <= action.number <= action.step or action.number >= self.desk.loop.clock.steps:
            raise InputError(Finding("", "The exercise has not been at that time", "Choose an earlier one."))
        else:
            since, made = action.number * self.desk.step_seconds, self.desk.procedure.conduct.mistakes
            unsafe = (m for m in made if m.competence == SAFETY and m.seconds >= since)
            action = replace(
                action, mistakes=tuple(replace(m, text=f"{m.text} It was rewound.") for m in unsafe)
            )
        self._logbook.write(action)
        if action.kind == "rewind":
            self.pacer.pause()
            self.pacer.restart()
            self.desk.loop.close()
            self.desk = Desk(self.scenario, in_effect(self.history))
        else:
            self.desk.apply(action)
            self._logbook.witness(self.desk)

    def _settle(self) -> None:
        """Even a paused clock goes on for the seconds that switching takes, so that its outcome is seen."""
        while not self._closed.is_set() and (
            action := self.desk.due(self._controller) or self.desk.switching_time()
        ):
            self._take(action)
        shown = views.shown(self.desk, self.history)
        seen, now = self.shown.get(views.TRAINEE), shown[views.TRAINEE]
        if seen and now | {"version": seen["version"]} == seen:  # A new version would tell of a hidden event.
            shown[views.TRAINEE] = seen
        self.shown = shown

    def _keep_time(self, when_done: Callable[[], object]) -> None:
        step_seconds = 60 * self.desk.loop.clock.plant_step_minutes
        standing_at = ended = foreseen = None
        tick = Action(0, CLOCK, "advance")
        while not self._closed.wait(_TICK_SECONDS):
            try:
                with self.lock:
                    desk, loop = self.desk, self.desk.loop
                    if self.pacer.paused or standing_at != (
                        desk,
                        loop.step,
                    ):  # It may have been moved by hand.
                        self.pacer.restart()
                        self.pacer.remaining(desk.seconds)
                    if foreseen != len(self.history) and not loop.done:
                        foreseen, tick = len(self.history), desk.tick()
                    due_seconds = loop.step * step_seconds + (tick.seconds or step_seconds)
                    if self.pacer.remaining(due_seconds, step_seconds) == 0 and not loop.done:
                        self.act(tick)
                    standing_at = desk, loop.step
                if loop.done and ended is not desk:
                    ended = desk
                    when_done()
            except Exception as error:  # The clock must not end unseen.
                self.pacer.pause()
                self.trouble = f"The clock has stopped: {error}"


def _news(desk: Desk) -> set[object]:
    alarms = [(alarm.number, alarm.waiting_since) for alarm in desk.alarms.all]
    return {
        *alarms,
        *(entry for entry in desk.log if entry.kind in ("switched", "failed", "located", "repaired")),
    }
