"""A fixed list of jobs on this machine's cores. Studies, which may outgrow a machine, use Dask instead."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from typing import TypeVar

from cosim.errors import RunError
from cosim.memory import tune_memory

_Result = TypeVar("_Result")

CORES = min(os.cpu_count() or 1, 8)


def in_processes(
    jobs: Sequence[Callable[[], _Result]],
    workers: int = CORES,
    progress: Callable[[int, int], None] | None = None,
) -> list[_Result]:
    """The results in order. With one worker the jobs run in this process."""
    results = []
    with ExitStack() as stack:
        if min(workers, len(jobs)) > 1:
            pool = ProcessPoolExecutor(
                min(workers, len(jobs)), multiprocessing.get_context("spawn"), tune_memory
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            jobs = [pool.submit(job).result for job in jobs]
        for job in jobs:
            try:
                results.append(job())
            except BrokenProcessPool:
                raise RunError("A worker process ended suddenly, perhaps for lack of memory.") from None
            if progress is not None:
                progress(len(results), len(jobs))
    return results
