"""A trainee's place: a folder of attempts, the one that is on, and its debrief."""

import math
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from cosim.errors import RunError
from cosim.training.actions import Action
from cosim.training.attempts import Attempt, attempt_folders
from cosim.training.debrief import debrief
from cosim.training.office import Lesson
from cosim.training.pages import title
from cosim.training.session import Session
from scenarios.errors import Finding, InputError, suggest
from scenarios.scenario import Scenario

MOST_LISTED = 50
_REQUESTS_AT_ONCE = 3
_AWAY_SECONDS = 5


@dataclass(frozen=True)
class _Debriefed:
    actions: int
    results: dict[str, Any]
    page: bytes


class Sitting:
    """An attempt that is open. Its debrief is made once for each ending, and saved in its folder."""

    def __init__(self, lesson: Lesson, folder: Path, desk: int) -> None:
        self.session = Session(lesson.scenario, folder, partial(lesson.advisor, desk=desk))
        self.exam = lesson.scenario.settings.exercise.exam
        self._lesson, self._lock = lesson, threading.Lock()
        self._debriefed: _Debriefed | None = None
        self._clock = self.session.start_clock(when_done=self.debrief_html)

    @property
    def done(self) -> bool:
        return self.session.desk.loop.done

    @property
    def results(self) -> dict[str, Any] | None:
        """Those of the present ending, once they are known."""
        made = self._debriefed
        return made.results if made and made.actions == len(self.session.history) else None

    def debrief_html(self) -> bytes:
        with self._lock:
            history, done = self.session.read(lambda desk: (list(self.session.history), desk.loop.done))
            if not done:
                raise RunError("The debrief comes when the exercise has ended.")
            if self._debriefed is None or self._debriefed.actions != len(history):
                self._debriefed = self._lesson.review(_debrief, history, self.session.folder)
            return self._debriefed.page

    def close(self, wait: bool = False) -> None:
        """With `wait`, until a debrief that is being made is saved."""
        self.session.close()
        if wait:
            self._clock.join()


class Seat:
    """`number` counts the trainees of a class from 1, and is 0 for any other seat."""

    def __init__(self, folder: Path, number: int = 0) -> None:
        self.folder, self.number = folder, number
        self.sitting: Sitting | None = None
        self.turns = anyio.Semaphore(_REQUESTS_AT_ONCE)
        """So that no page can tie up the threads that serve the others."""
        self._seen = -math.inf

    @property
    def session(self) -> Session | None:
        return None if (sitting := self.sitting) is None else sitting.session

    @property
    def attended(self) -> bool:
        return time.monotonic() - self._seen < _AWAY_SECONDS

    def attend(self) -> None:
        self._seen = time.monotonic()

    def occupied(self) -> Sitting:
        if self.sitting is None:
            raise RunError("No exercise is on. The instructor starts one.")
        return self.sitting

    def take(self, sitting: Sitting) -> None:
        before, self.sitting = self.sitting, sitting
        if before is not None:
            before.close()

    def earlier(self) -> list[dict[str, str]]:
        """The latest attempts but the one that is on, the newest first."""
        current = self.session and self.session.folder
        others = [folder for folder in attempt_folders(self.folder) if folder != current]
        return [_listing(folder) for folder in others[: -MOST_LISTED - 1 : -1]]

    def earlier_html(self, name: str) -> str:
        """Made from its figures. A stored page is never served, since it might hold any script."""
        folders = {folder.name: folder for folder in attempt_folders(self.folder)}
        if name not in folders:
            raise InputError(Finding("", "There is no such earlier attempt", suggest(name, folders)))
        return Attempt.read(folders[name]).show().page.html()


def _debrief(scenario: Scenario, history: list[Action], folder: Path) -> _Debriefed:
    """One that is stored for this ending stays as it is."""
    if (stored := Attempt.read(folder)).results is not None and stored.debriefed:
        return _Debriefed(len(history), stored.results, stored.show().page.html().encode(errors="replace"))
    made = debrief(scenario, history)
    made.write(folder)
    return _Debriefed(len(history), made.results, made.page.html().encode(errors="replace"))


def _listing(folder: Path) -> dict[str, str]:
    try:
        attempt = Attempt.read(folder)
    except InputError:  # Its page says what is wrong.
        return {"name": folder.name, "title": "", "state": "cannot be read"}
    return {"name": folder.name, "title": title(attempt.settings), "state": attempt.state}
