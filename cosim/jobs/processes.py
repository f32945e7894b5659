"""Workers on this machine. In a `ProcessPoolExecutor` the death of one would end the jobs of all."""

import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from cosim.errors import RunError
from cosim.jobs.runner import Call, Ended, Lost, Runner
from cosim.memory import collect_run, prepare_worker, tune_memory

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_TRIES = 3
_SECONDS_TO_END = 5
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    job: Call
    tries: int

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.line, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        self.proven = False
        """It has answered, so it is able to start."""
        with far_end, _as_inherited():
            self.process.start()

    def give(self, job: Call, tries: int) -> None:
        self.job, self.tries = job, tries
        with suppress(OSError):  # If it has died, its answer says so.
            self.line.send(job)

    def answer(self) -> Ended | None:
        """None if it has died."""
        try:
            value, error = self.line.recv()
        except (EOFError, OSError):
            return None
        self.proven = True
        return Ended(self.job, value, error)

    def end(self) -> int | None:
        self.line.close()
        self.process.join(_SECONDS_TO_END)
        self.process.kill()
        self.process.join()
        return self.process.exitcode


class Processes(Runner):
    """A worker starts when there is a job for it, and stays until the runner is closed."""

    def __init__(self, workers: int) -> None:
        self._slots = workers
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []

    @property
    def slots(self) -> int:
        return self._slots

    def as_they_end(self, next_job: Callable[[], Call | None]) -> Iterator[Ended]:
        try:
            while True:
                jobs: list[Call] = []
                while len(self._busy) + len(jobs) < self._slots and (job := next_job()) is not None:
                    jobs.append(job)
                self._give(jobs, tries=1)
                if not self._busy:
                    return
                ready = wait([worker.line for worker in self._busy])
                if ended := self._take_from(next(w for w in self._busy if w.line in ready)):
                    yield ended
        finally:
            self._abandon()

    def close(self) -> None:
        self._abandon()
        for worker in self._idle:
            worker.line.close()
        while self._idle:
            self._idle.pop().end()

    def _give(self, jobs: list[Call], tries: int) -> None:
        while len(self._idle) < len(jobs):  # All start before any is waited for.
            self._idle.append(_Worker())
        for job in jobs:
            self._busy.append(worker := self._idle.pop())
            worker.give(job, tries)

    def _take_from(self, worker: _Worker) -> Ended | None:
        ended = worker.answer()
        self._busy.remove(worker)
        if ended is not None:
            self._idle.append(worker)
            return ended
        if worker.end() == 1 and not worker.proven:
            raise RunError(
                "A worker process could not start. Workers import the script, so it must start them under "
                '`if __name__ == "__main__":`.'
            )
        if worker.tries < _TRIES:
            self._give([worker.job], worker.tries + 1)
            return None
        return Ended(worker.job, error=Lost("A worker process ended suddenly, perhaps for lack of memory."))

    def _abandon(self) -> None:
        for worker in self._busy:
            worker.process.terminate()
        while self._busy:
            self._busy.pop().end()


@contextmanager
def _as_inherited() -> Iterator[None]:
    """A process that starts within has one thread for its arithmetic, and never gets Ctrl-C.

    A terminal sends that to the workers too, which would die with tracebacks and be replaced.
    """
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    mask = None
    if os.name == "posix":
        resource_tracker.ensure_running()  # Starting it lifts the mask.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)  # Two threads may start workers at once.
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(line: "Connection") -> None:
    """The worker's side. When it is terminated, its job unwinds and so leaves nothing behind."""
    with suppress(KeyboardInterrupt, EOFError, OSError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        tune_memory()
        while True:
            line.send_bytes(_answer(line.recv_bytes()))
            collect_run()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)


def _answer(request: bytes) -> bytes:
    try:
        job = pickle.loads(request)
        prepare_worker()
        return pickle.dumps((job(), None))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        try:
            pickle.loads(answer := pickle.dumps((None, error)))
        except Exception:
            return pickle.dumps((None, RunError(f"A job raised {type(error).__name__}: {error}")))
        return answer
