"""A class of 12 on urban148 at 60 times real time. The server and its callers share 2 cores."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.measuring import Figure
from tests.cosim.training.schools import Caller
from tests.servers import as_command

TRAINEES, SPEED, CORES = 12, 60, 2
_HANDING_OVER = 3
"""So many leave it all to the MPC, and only preview."""
_STEP_SECONDS = 300 / SPEED
_POLL_SECONDS, _THINKING_SECONDS = 0.3, 2.0
_EXERCISE = "fault-restoration", "--set", "time.hours=1.25"
_TRANSFER = {"20-33": True, "12-16": False}


class Trainee:
    """It polls as the page does, and acts every two seconds on average, which is more than a person would."""

    def __init__(self, link: str, number: int) -> None:
        self._page, self._hands, self._random = Caller(link), Caller(link), random.Random(number)
        self._deeds, self._automatic = 0, number < _HANDING_OVER
        self._attempt = self._page.ask("/api/desk")["attempt"]
        self._view = self._page.ask("/api/state")["view"]
        self.waits: dict[str, list[float]] = {}
        self.lags: list[float] = []

    def watch(self, began: float) -> float:
        """Returns how long the debrief took after the end."""
        known = ""
        while not self._view["done"]:
            state = self._page.ask("/api/state", known=known)
            assert not state["trouble"], state["trouble"]
            # Until the step is seen to end, and so with the delay of polling.
            self.lags.append(time.monotonic() - began - (self._view["step"] + 1) * _STEP_SECONDS)
            if state["view"]:
                known, self._view = state["stamp"], state["view"]
                self._page.ask("/api/trend/Loading")
            time.sleep(_POLL_SECONDS)
        ended = time.monotonic()
        self._page.get("/debrief").raise_for_status()
        return time.monotonic() - ended

    def work(self) -> None:
        for path, body in self._tasks():
            time.sleep(self._random.uniform(0, 2 * _THINKING_SECONDS))
            if self._view["done"]:
                return
            kind, began = body.get("kind", path), time.monotonic()
            response = self._hands.post(f"/api/{path}", json=body)
            if response.status_code != 409:  # The end, or a trip, has overtaken it.
                response.raise_for_status()
                self.waits.setdefault(kind, []).append(time.monotonic() - began)

    def _tasks(self) -> Iterator[tuple[str, dict[str, Any]]]:
        if self._automatic:
            yield self._deed("hand_over")
        switches = _TRANSFER
        while True:
            yield "preview", {"command": {"switches": switches}}
            if self._automatic:
                continue
            yield "advice", {}
            items = [{"action": "close" if on else "open", "element": name} for name, on in switches.items()]
            yield self._deed("write", items=sorted(items, key=lambda item: item["action"] == "close"))
            yield self._deed("study")
            for number in range(len(items)):
                yield self._deed("select", number=number)
                yield self._deed("operate", number=number)
            for alarm in self._view["alarms"][:1]:
                yield self._deed("acknowledge", number=alarm["number"])
            switches = {name: not on for name, on in switches.items()}

    def _deed(self, kind: str, **keys: Any) -> tuple[str, dict[str, Any]]:
        self._deeds += 1
        return "act", {"attempt": self._attempt, "id": str(self._deeds), "kind": kind, **keys}


class Meter:
    """The server with its workers. Pages that they share are counted for each."""

    def __init__(self, pid: int) -> None:
        self._server, self.megabytes = psutil.Process(pid), 0.0

    def read(self) -> None:
        self.megabytes = max(self.megabytes, self._sum(lambda each: each.memory_info().rss) / 1e6)

    def cpu_seconds(self) -> float:
        return self._sum(lambda each: each.cpu_times().user + each.cpu_times().system)

    def _sum(self, of: Callable[[psutil.Process], float]) -> float:
        total = 0.0
        for process in (self._server, *self._server.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += of(process)
        return total


@contextmanager
def _on_two_cores() -> Iterator[None]:
    own = psutil.Process()
    if not hasattr(own, "cpu_affinity"):  # macOS cannot.
        yield
        return
    before = own.cpu_affinity()
    own.cpu_affinity(before[:CORES])
    try:
        yield
    finally:
        own.cpu_affinity(before)


def classroom(folder: Path, *flags: str) -> Iterator[Figure]:
    command = (
        "train",
        *_EXERCISE,
        "--trainees",
        TRAINEES,
        *flags,
        "--port",
        0,
        "--no-browser",
        "--out",
        folder,
    )
    launched, over = time.monotonic(), threading.Event()
    with (
        _on_two_cores(),
        as_command(*command, links=TRAINEES + 1) as (server, *links),
        ThreadPoolExecutor(2 * TRAINEES + 1) as threads,
    ):
        ready, meter, instructor = time.monotonic() - launched, Meter(server.pid), Caller(links[0])
        trainees = [Trainee(link, number) for number, link in enumerate(links[1:])]

        def oversee() -> float:
            """Returns the cores that the server kept busy until the first attempt ended."""
            busy = 0.0
            while not over.wait(0.7):
                meter.read()
                if not any(desk["done"] for desk in instructor.ask("/api/class/state")["desks"]):
                    busy = (meter.cpu_seconds() - used) / (time.monotonic() - began)
            return busy

        used, began = meter.cpu_seconds(), time.monotonic()
        instructor.clocks(speed=SPEED, paused=False)
        overseeing, working = threads.submit(oversee), [threads.submit(each.work) for each in trainees]
        try:
            debriefs = list(threads.map(lambda trainee: trainee.watch(began), trainees))
        except BaseException:
            server.terminate()  # So that the other threads end too.
            raise
        finally:
            over.set()
        busy, *_ = (job.result() for job in (overseeing, *working))
    waits = np.array([wait for each in trainees for kind in each.waits.values() for wait in kind])
    advice = [wait for each in trainees for wait in each.waits.get("advice", ())]
    yield Figure("Actions answered", len(waits), at_least=20 * TRAINEES)
    yield Figure("  within a second, %", 100 * float(np.mean(waits <= 1)), at_least=95)
    yield Figure("  95th percentile, ms", 1000 * float(np.quantile(waits, 0.95)))
    yield Figure("  the longest for advice, ms", 1000 * max(advice))
    yield Figure(
        "The furthest that a clock is behind, plant steps",
        max(max(t.lags) for t in trainees) / _STEP_SECONDS,
        1,
    )
    yield Figure("Peak memory of the server with its workers, MB", meter.megabytes, 2000)
    yield Figure("Cores that they keep busy during the exercise", busy)
    yield Figure("From the command to its links, s", ready)
    yield Figure("From the end to the last debrief, s", max(debriefs))


def varied(folder: Path) -> Iterator[Figure]:
    """Nothing can be shared between the attempts."""
    return classroom(folder, "--vary-seeds")
