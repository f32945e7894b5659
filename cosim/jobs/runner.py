"""What all runners share, and the one that works in this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from cosim.errors import RunError
from cosim.memory import collect_run

_Result = TypeVar("_Result")

Call = Callable[[], Any]
"""A `Job`, or any other callable that pickles."""


class Lost(RunError):
    """Each worker that tried the job died."""


@dataclass(frozen=True)
class Ended:
    job: Call
    value: Any = None
    error: Exception | None = None

    def result(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


class Runner(ABC):
    @property
    @abstractmethod
    def slots(self) -> int:
        """How many jobs run at a time."""

    @abstractmethod
    def as_they_end(self, next_job: Callable[[], Call | None]) -> Iterator[Ended]:
        """Asks for a job whenever a slot is free, until there is none and none is out.

        A job may thus depend on those that have ended. One whose worker dies is tried again.
        """

    def map(
        self, jobs: Sequence[Callable[[], _Result]], progress: Callable[[int, int], None] | None = None
    ) -> list[_Result]:
        """The results in order. The first error that a job raises is raised here."""
        waiting = list(enumerate(jobs))[::-1]
        places: dict[int, list[int]] = {}
        results: dict[int, _Result] = {}

        def next_job() -> Call | None:
            if not waiting:
                return None
            place, job = waiting.pop()
            places.setdefault(id(job), []).append(place)
            return job

        for ended in self.as_they_end(next_job):
            results[places[id(ended.job)].pop()] = ended.result()
            if progress is not None:
                progress(len(results), len(jobs))
        return [results[place] for place in range(len(jobs))]


class _Here(Runner):
    slots = 1

    def as_they_end(self, next_job: Callable[[], Call | None]) -> Iterator[Ended]:
        for job in iter(next_job, None):
            try:
                ended = Ended(job, job())
            except Exception as error:
                ended = Ended(job, error=error)
            collect_run()
            yield ended


HERE: Runner = _Here()
