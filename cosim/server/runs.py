"""The runs that clients of the API drive."""

import secrets
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastapi import HTTPException

from controllers.contract import Command
from cosim.errors import RunError
from cosim.loop.loop import Loop
from cosim.loop.pacing import Pacer
from cosim.results.store import Store, write_run_report
from scenarios.scenario import Scenario
from simulators.agent.agent import Agent
from simulators.agent.checks import checked_command
from simulators.agent.hosting import Answer
from simulators.messages import OPEN_KINDS, LogEntry

CONTROLLER = "http"


class RemoteRun:
    def __init__(self, scenario: Scenario, speed: float | None, out: Path | None) -> None:
        self.id, self.lock, self._closing = secrets.token_hex(6), threading.Lock(), ExitStack()
        self.loop = self._closing.enter_context(Loop(scenario, CONTROLLER))
        self.pacer = None if speed is None else Pacer(speed)
        self._agent = Agent(scenario, "passive", CONTROLLER)  # It keeps the deadlines and has the fallback.
        self._store = (
            None if out is None else self._closing.enter_context(Store(out / self.id, self.loop.recorder))
        )
        self._log: list[LogEntry] = []
        self._asked_at = time.monotonic()

    def state(self) -> dict[str, Any]:
        loop = self.loop
        known = {"done": loop.done, "plan_due": loop.plan_due, "observation": loop.observation}
        return {"id": self.id, **known, "kpis": loop.recorder.kpis, "log": self._log}

    def plan(self, plan: Any) -> None:
        self.loop.submit_plan(plan)
        self._agent.today, self._asked_at = self.loop.plan, time.monotonic()

    def step(self, command: Command) -> None:
        """A command that comes after its deadline is replaced by the fallback. The first has none."""
        loop, answer = (
            self.loop,
            Answer(checked_command(command, self.loop.setup.network), time.monotonic() - self._asked_at),
        )
        if loop.done:
            raise RunError("The run has reached its end.")
        deadline = self._agent.deadline_seconds("step", self.pacer.speed if self.pacer else None)
        if (
            loop.step
            and deadline is not None
            and answer.seconds > deadline
            and not (self.pacer and self.pacer.paused)
        ):
            answer = Answer.too_late(answer.seconds, deadline)
        first, self._agent.today = loop.step, loop.plan
        told = _so_far(loop) if loop.field.seconds else []
        self._keep_pace()
        loop.submit(self._agent.answered(loop.step, loop.observation, answer))
        loop.advance_to_decision()
        log = [*(e for record in loop.recorder.records[first:] for e in record.log), *_so_far(loop)]
        self._log = [entry for entry in (Counter(log) - Counter(told)).elements() if entry.kind in OPEN_KINDS]
        if self._store is not None:
            self._store.save(at_once=True)
            if loop.done:
                write_run_report(loop.recorder.run(self._store.folder))
        self._keep_pace()
        self._asked_at = time.monotonic()

    def set_pace(self, speed: float | None, paused: bool | None) -> None:
        if self.pacer is None:
            raise RunError("This server does not pace its runs. Start it with --speed.")
        self.pacer.speed = speed or self.pacer.speed
        if paused is not None:
            (self.pacer.pause if paused else self.pacer.resume)()
            self._asked_at = time.monotonic()

    def close(self) -> None:
        if self.pacer is not None:  # A step that waits for the clock is let go.
            self.set_pace(1e9, False)
        with self.lock:
            self._closing.close()

    def _keep_pace(self) -> None:
        if self.pacer is not None:
            self.pacer.wait(self.loop.field.seconds, 60 * self.loop.setup.step_minutes)


def _so_far(loop: Loop) -> list[LogEntry]:
    """Of the plant step that is not yet done."""
    return [*loop.pending.log, *loop.field.log]


class Runs:
    def __init__(
        self, scenario: Scenario, most: int, speed: float | None = None, out: Path | None = None
    ) -> None:
        self.scenario, self._most, self._speed, self._out = scenario, most, speed, out
        self.open: dict[str, RemoteRun] = {}
        self._lock = threading.Lock()

    def start(self, seed: int | None, error_scale: float | None) -> RemoteRun:
        settings = self.scenario.settings
        if error_scale is not None:
            forecast = settings.forecast.model_copy(update={"error_scale": error_scale})
            settings = settings.model_copy(update={"forecast": forecast})
        settings = settings.model_copy(update={"seed": settings.seed if seed is None else seed})
        with self._lock:
            finished = [run.id for run in self.open.values() if run.loop.done]
            if len(self.open) >= self._most and not finished:
                raise HTTPException(
                    429, f"{self._most} runs are open, which is the limit. Finish or delete one."
                )
            if len(self.open) >= self._most:
                self.open.pop(finished[0]).close()
            run = RemoteRun(replace(self.scenario, settings=settings), self._speed, self._out)
            self.open[run.id] = run
        return run

    def find(self, run_id: str) -> RemoteRun:
        if (run := self.open.get(run_id)) is None:
            raise HTTPException(404, "There is no such run. Start one with POST /runs.")
        return run

    @contextmanager
    def using(self, run_id: str) -> Iterator[RemoteRun]:
        """Waiting for the lock could tie up every thread behind a paused run."""
        run = self.find(run_id)
        if not run.lock.acquire(timeout=2):
            raise RunError("The run is busy with another request.")
        try:
            yield run
        finally:
            run.lock.release()

    def end(self, run_id: str) -> None:
        with self._lock:
            run = self.open.pop(self.find(run_id).id)
        run.close()

    def close(self) -> None:
        for run_id in list(self.open):
            self.end(run_id)
