"""Runs many jobs: in this process, on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from cosim.jobs.cluster import Cluster
from cosim.jobs.job import Carried, Folder, Job, carried
from cosim.jobs.processes import CORES, Processes
from cosim.jobs.runner import HERE, Lost, Runner
from cosim.memory import imports_set_aside
from scenarios.errors import Finding, InputError

__all__ = ["CORES", "HERE", "Carried", "Folder", "Job", "Lost", "Runner", "carried", "job_runner"]


@contextmanager
def job_runner(workers: int | None = None, scheduler: str | None = None) -> Iterator[Runner]:
    """On the Dask cluster at `scheduler`, or else on `workers` processes, by default one a core.

    One worker is this process. Leaving the block ends the jobs that are still out.
    """
    if workers is not None and (workers < 1 or scheduler):
        remedy = "Give 1 or more, and no scheduler."
        raise InputError(Finding("workers", "This is the number of local processes", remedy))
    if scheduler or (workers or CORES) > 1:
        with closing(Cluster(scheduler) if scheduler else Processes(workers or CORES)) as runner:
            yield runner
    else:
        with imports_set_aside():
            yield HERE
