"""Where the optimiser and the debriefs run. For a class that is in other processes, so that no desk waits."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any, TypeVar

from controllers.builtin.rolling import TwoStage
from controllers.contract import Command, Observation, Plan, Setup
from cosim.errors import RunError
from cosim.jobs.processes import CORES, Processes
from scenarios.scenario import Scenario
from simulators.messages import to_json

_Result = TypeVar("_Result")

_MOST_ADVISING = 2
"""Each worker takes some hundred megabytes."""
_numbers = count()
_kept: dict[int, TwoStage] = {}
"""In a worker: the desks' MPCs by their numbers, until the next exercise begins."""


class Worker:
    """One process, which any thread may give a job. It starts when it is needed, and again if it has died."""

    def __init__(self) -> None:
        self._process, self._lock, self._closed = Processes(1), threading.Lock(), False

    def run(self, job: Callable[..., _Result], *arguments: object) -> _Result:
        with self._lock:
            if self._closed:
                raise RunError("The server is ending.")
            (result,) = self._process.map([partial(job, *arguments)])
            return result

    def forget(self) -> None:
        """What it has kept until now."""

        def in_background(until: int) -> None:
            with suppress(RunError):
                self.run(_forget, until)

        threading.Thread(target=in_background, args=[next(_numbers)], daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with self._lock:
            self._process.close()


class Office:
    """Debriefs have a worker of their own, so that advice never queues behind one.

    For fewer than two `desks` there is no worker, and all is done in the caller's thread.
    """

    def __init__(self, desks: int) -> None:
        self.advising = [Worker() for _ in range(min(CORES, _MOST_ADVISING) if desks > 1 else 0)]
        self.reviewing = Worker() if desks > 1 else None

    def forget(self) -> None:
        """This also starts the advising processes, so that no trainee waits for that."""
        for worker in self.advising:
            worker.forget()

    def close(self) -> None:
        for worker in filter(None, (*self.advising, self.reviewing)):
            worker.close()


class Lesson:
    """A scenario with the plans that all attempts at it share."""

    def __init__(self, scenario: Scenario, office: Office) -> None:
        self.scenario, self._office = scenario, office
        self._plans: dict[str, Plan] = {}
        self._planning = threading.Lock()

    def advisor(self, setup: Setup, desk: int) -> TwoStage:
        workers = self._office.advising
        return _DistantAdvisor(setup, self, workers[desk % len(workers)]) if workers else TwoStage(setup)

    def review(self, job: Callable[..., _Result], *arguments: object) -> _Result:
        """`job(scenario, *arguments)`, where it is in nobody's way."""
        if (worker := self._office.reviewing) is None:
            return job(self.scenario, *arguments)
        return worker.run(job, self.scenario, *arguments)

    def plan(self, setup: Setup, observation: Observation, worker: Worker) -> Plan:
        """The scenario and the time decide the forecasts, so only the readings can differ between desks."""
        key = repr((observation.time.timestamp(), to_json(observation.measurement)))
        with self._planning:
            if key not in self._plans:
                self._plans[key] = worker.run(_plan, setup, observation)
            return self._plans[key]


class _DistantAdvisor(TwoStage):
    """Its twin in the worker remembers what it has seen, such as where a hidden fault may be."""

    def __init__(self, setup: Setup, lesson: Lesson, worker: Worker) -> None:
        super().__init__(setup)
        self._lesson, self._worker, self._number = lesson, worker, next(_numbers)

    def plan(self, observation: Observation) -> Plan:
        self.today = plan = self._lesson.plan(self.setup, observation, self._worker)
        return plan

    def advise(self, observation: Observation, before: Observation | None, in_force: Command) -> Command:
        return self._worker.run(_advise, self._number, self.setup, self.today, observation, before, in_force)


def _forget(until: int) -> None:
    for number in [number for number in _kept if number < until]:
        del _kept[number]


def _plan(setup: Setup, observation: Observation) -> Plan:
    return TwoStage(setup).plan(observation)


def _advise(number: int, setup: Setup, plan: Plan | None, *question: Any) -> Command:
    if number not in _kept:
        _kept[number] = TwoStage(setup)
    advisor = _kept[number]
    advisor.today = plan
    return advisor.advise(*question)
