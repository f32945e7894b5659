"""Hands a study's runs to Dask, and gives back each as it ends."""

import logging
import os
import signal
import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import metadata
from multiprocessing import resource_tracker
from typing import Any

from controllers.contract import Plan
from cosim.studies.cases import Case
from cosim.studies.tasks import carry_out, first_plan
from scenarios.errors import Finding, InputError, import_extra

_CONNECT_SECONDS = 10


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of the scheduler at that address, or else of a cluster of our own on loopback."""
    distributed = import_extra("distributed", "study")
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # It reports a lost scheduler with a traceback.
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        target: Any = scheduler
        if scheduler is None:
            with _shielded():
                target = stack.enter_context(
                    distributed.LocalCluster(
                        n_workers=workers or os.cpu_count(),
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address=None,
                        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                        memory_limit=0,
                        silence_logs=logging.CRITICAL,
                        config=_LEAN,
                        preload=["cosim.studies.preload"],
                    )
                )
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            remedy = "Start one with: dask scheduler. Its address is like tcp://host:8786."
            raise InputError(
                Finding(f"--scheduler {scheduler}", f"No scheduler answers ({error})", remedy)
            ) from None
        yield stack.enter_context(client)


@contextmanager
def _shielded() -> Iterator[None]:
    """Processes that start within never get Ctrl-C, and here it waits until the end.

    A terminal sends it to the workers too. They would die with tracebacks and be restarted as the cluster
    closes, and a worker that is half started leaves its semaphores behind.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # Starting it lifts the mask.
    caught: list[int] = []
    stops = signal.SIGINT, signal.SIGTERM
    handlers = {stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
    if caught:
        signal.raise_signal(caught[0])


_LEAN = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
"""A worker's profiler and watchdog would interrupt every run many times a second."""


class _Agenda:
    """Runs with equal inputs are done once, and so are plans. A plan is kept until its last run is out."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.alike: dict[str, list[Case]] = defaultdict(list)
        for case in sorted(cases, key=lambda case: case.labels["seed"]):
            self.alike[case.inputs].append(case)
        self._waiting = deque(group[0] for group in self.alike.values())
        self._sharing: dict[str, list[Case]] = defaultdict(list)
        for case in (case for case in self._waiting if case.plans):
            self._sharing[case.plan_inputs].append(case)
        self._ready: deque[tuple[Any, ...]] = deque()
        self._version = metadata.version("mpc-cosim")

    def next_task(self, threads: int) -> tuple[Any, ...] | None:
        """A function and its arguments. Plans keep a little ahead, so that no thread waits for the last."""
        while self._waiting and len(self._ready) < 2 * threads:
            case = self._waiting.popleft()
            sharing = self._sharing[case.plan_inputs] if case.plans else [case]
            if len(sharing) == 1:
                self._ready.append((carry_out, case, None, self._version))
            elif case is sharing[0]:
                return first_plan, case
        return self._ready.popleft() if self._ready else None

    def planned(self, first: Case, plan: Plan | None) -> None:
        self._ready += [(carry_out, case, plan, self._version) for case in self._sharing[first.plan_inputs]]


def outcomes(client: Any, cases: Sequence[Case]) -> Iterator[tuple[Case, dict[str, Any]]]:
    """One task is out for each thread, and none depends on another.

    Dask would queue further ones on a busy worker, or on the one that holds their plan, while others idle.
    """
    agenda, pending = _Agenda(cases), import_extra("distributed", "study").as_completed(loop=client.loop)
    out: dict[str, tuple[Any, ...]] = {}

    def top_up() -> None:
        threads = max(sum(client.nthreads().values()), 1)
        while len(out) < threads and (task := agenda.next_task(threads)):
            future = client.submit(*task, pure=False)
            out[future.key] = task
            pending.add(future)

    top_up()
    for future in pending:
        function, case, *_ = out.pop(future.key)
        try:
            result = future.result()
        except Exception as error:
            if client.status != "running":
                raise ConnectionError from error
            lost = {"reason": f"The task was lost: {type(error).__name__}: {error}"[:500]}
            result = None if function is first_plan else lost
        future.release()
        if function is first_plan:
            agenda.planned(case, result)
        else:
            yield from ((each, result) for each in agenda.alike[case.inputs])
        top_up()
