"""Workers on a Dask cluster that the user has started."""

import logging
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any

from cosim.errors import RunError
from cosim.jobs.job import Files, Job, write_files
from cosim.jobs.runner import Call, Ended, Lost, Runner
from cosim.memory import collect_run, prepare_worker
from scenarios.errors import Finding, InputError, import_extra

_CONNECT_SECONDS = 10
_LOST = "The cluster was lost. Start it, and give the command again."


class Cluster(Runner):
    def __init__(self, scheduler: str) -> None:
        self._dask = import_extra("distributed", "study", ", or leave out --scheduler")
        self._version = metadata.version("mpc-cosim")
        try:
            self._client = self._dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            remedy = "Start one with: dask scheduler. Its address is like tcp://host:8786."
            raise InputError(
                Finding(f"--scheduler {scheduler}", f"No scheduler answers ({error})", remedy)
            ) from None
        self._log = logging.getLogger("distributed.client")  # It reports a lost scheduler with a traceback.
        self._level = self._log.level
        self._log.setLevel(logging.CRITICAL)

    @property
    def slots(self) -> int:
        """Workers may come and go. While there is none, a job waits for the first."""
        try:
            return max(sum(self._client.nthreads().values()), 1)
        except Exception as error:
            raise RunError(_LOST) from error

    def as_they_end(self, next_job: Callable[[], Call | None]) -> Iterator[Ended]:
        """One job is out for each thread. Dask would queue more on a busy worker while others idle."""
        pending, out = self._dask.as_completed(loop=self._client.loop), dict[Any, Call]()

        def top_up() -> None:
            slots = self.slots
            while len(out) < slots and (job := next_job()) is not None:
                future = self._client.submit(_abroad, job, self._version, pure=False)
                out[future] = job
                pending.add(future)

        top_up()
        for future in pending:
            yield self._ended(out.pop(future), future)
            top_up()

    def close(self) -> None:
        self._client.close()
        self._log.setLevel(self._level)

    def _ended(self, job: Call, future: Any) -> Ended:
        try:
            value, files = future.result()
        except self._dask.KilledWorker:
            return Ended(job, error=Lost("A worker of the cluster died, perhaps for lack of memory."))
        except Exception as error:
            if self._client.status != "running":
                raise RunError(_LOST) from error
            return Ended(job, error=error)
        finally:
            future.release()
        write_files(files)
        return Ended(job, value)


def _abroad(job: Call, version: str) -> tuple[Any, Files]:
    if (own := metadata.version("mpc-cosim")) != version:
        raise RunError(f"A worker has mpc-cosim {own}, and this is {version}. Install the same on both.")
    prepare_worker()
    try:
        return job.abroad() if isinstance(job, Job) else (job(), {})
    finally:
        collect_run()
