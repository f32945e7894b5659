"""Hands a study's runs to Dask, and gives back each as it ends."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import metadata
from itertools import islice
from typing import Any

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


_LEAN = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
"""A worker's profiler and watchdog would interrupt every run many times a second."""


def outcomes(client: Any, cases: Sequence[Case]) -> Iterator[tuple[Case, dict[str, Any]]]:
    """Runs with equal inputs are done once, and so are plans. To bound memory, few are out at a time."""
    alike: dict[str, list[Case]] = defaultdict(list)
    for case in sorted(cases, key=lambda case: case.labels["seed"]):
        alike[case.inputs].append(case)
    users = Counter(group[0].plan_inputs for group in alike.values() if group[0].plans)
    waiting, version = iter(alike.values()), metadata.version("mpc-cosim")
    pending, plans = import_extra("distributed", "study").as_completed(loop=client.loop), {}
    groups: dict[str, list[Case]] = {}

    def top_up() -> None:
        for group in islice(waiting, max(4 * sum(client.nthreads().values()) + 4 - len(groups), 0)):
            case = group[0]
            if case.plans and case.plan_inputs not in plans and users[case.plan_inputs] > 1:
                plans[case.plan_inputs] = client.submit(first_plan, case, pure=False)
            future = client.submit(carry_out, case, plans.get(case.plan_inputs), version, pure=False)
            users[case.plan_inputs] -= 1
            if users[case.plan_inputs] <= 0:
                plans.pop(case.plan_inputs, None)
            groups[future.key] = group
            pending.add(future)

    top_up()
    for future in pending:
        try:
            outcome = future.result()
        except Exception as error:
            if client.status != "running":
                raise ConnectionError from error
            outcome = {"reason": f"The task was lost: {type(error).__name__}: {error}"[:500]}
        for case in groups.pop(future.key):
            yield case, outcome
        future.release()
        top_up()
