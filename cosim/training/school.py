"""A training folder: the links' tokens, the attempts made so far, and the one that is on."""

import json
import os
import re
import threading
from pathlib import Path

from cosim.errors import RunError
from cosim.results.files import writing
from cosim.server.hosting import new_token
from cosim.training.attempts import Attempt, attempt_folders, attempt_number
from cosim.training.debrief import debrief
from cosim.training.logbook import Departure
from cosim.training.pages import title
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR, TRAINEE
from scenarios.bundled import exercises
from scenarios.errors import Finding, InputError, suggest
from scenarios.scenario import Scenario, load_scenario

TOKENS_FILE = ".tokens.json"
MOST_LISTED = 50


class School:
    """It takes up the last attempt if that is unfinished and `own`, the scenario asked for, is no other.

    If that attempt would no longer come out as it did, it is left alone, and `notice` says so.
    """

    def __init__(self, folder: Path, own: Scenario | None = None) -> None:
        self._folder, self._own, self._lock = folder, own, threading.Lock()
        self.tokens = _tokens(folder / TOKENS_FILE)
        self.titles = exercises() | (
            {own.settings.name: own.settings.exercise.title or own.settings.name} if own else {}
        )
        self._session: Session | None = None
        self._clock: threading.Thread
        self._debriefed: tuple[Session, int, str] | None = None
        self.notice = ""
        if folders := attempt_folders(folder):
            try:
                self._take_up(Attempt.read(folders[-1]))
            except Departure as departure:
                self.notice = f"The unfinished attempt is not taken up. {departure}"
        if own is not None and self._session is None:
            self.begin(own.settings.name)

    @property
    def current(self) -> Session | None:
        return self._session

    @property
    def session(self) -> Session:
        if self._session is None:
            raise RunError("No exercise is on. The instructor starts one.")
        return self._session

    def begin(self, name: str) -> None:
        """Only by name, so that no request can bring a path."""
        if name not in self.titles:
            raise InputError(Finding("", "There is no such exercise", suggest(name, self.titles)))
        with self._lock:
            scenario = self._own if self._own and name == self._own.settings.name else load_scenario(name)
            number = max(map(attempt_number, attempt_folders(self._folder)), default=0) + 1
            self._open(scenario, self._folder / f"{number:03}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:60]}")

    def debrief_html(self) -> str:
        """Made once for each state of the attempt, and saved in its folder."""
        with self._lock:
            session = self.session
            history, done = session.read(lambda desk: (list(session.history), desk.loop.done))
            if not done:
                raise RunError("The debrief comes when the exercise has ended.")
            if self._debriefed is None or self._debriefed[:2] != (session, len(history)):
                made = debrief(session.scenario, history)
                made.write(session.folder)
                self._debriefed = session, len(history), made.page.html()
            return self._debriefed[2]

    def earlier(self) -> list[dict[str, str]]:
        """The latest attempts but the one that is on, the newest first."""
        return [_listing(folder) for folder in self._others()[: -MOST_LISTED - 1 : -1]]

    def earlier_html(self, name: str) -> str:
        """Made from its figures. A stored page is never served, since it might hold any script."""
        folders = {folder.name: folder for folder in self._others()}
        if name not in folders:
            raise InputError(Finding("", "There is no such earlier attempt", suggest(name, folders)))
        return Attempt.read(folders[name]).show().page.html()

    def close(self) -> None:
        """It waits for a debrief that is being saved."""
        if self._session is not None:
            self._session.close()
            self._clock.join()

    def _others(self) -> list[Path]:
        current = self._session and self._session.folder
        return [folder for folder in attempt_folders(self._folder) if folder != current]

    def _open(self, scenario: Scenario, folder: Path) -> None:
        session = Session(scenario, folder)
        if self._session is not None:
            self._session.close()
        self._session, self._clock = session, session.start_clock(when_done=self.debrief_html)

    def _take_up(self, attempt: Attempt) -> None:
        if not attempt.finished:
            scenario = attempt.scenario()
            if self._own is None or self._own.to_toml() == scenario.to_toml():
                self._open(scenario, attempt.folder)


def _listing(folder: Path) -> dict[str, str]:
    try:
        attempt = Attempt.read(folder)
    except InputError:  # Its page says what is wrong.
        return {"name": folder.name, "title": "", "state": "cannot be read"}
    return {"name": folder.name, "title": title(attempt.settings), "state": attempt.state}


def _tokens(path: Path) -> dict[str, str]:
    """By role. They are kept, for the owner's eyes only, so that open pages survive a restart."""
    try:
        kept = json.loads(path.read_bytes())
        return {role: re.fullmatch(r"[\w-]{16,}", kept[role])[0] for role in (INSTRUCTOR, TRAINEE)}  # type: ignore[index]
    except (OSError, ValueError, KeyError, TypeError):
        tokens = {role: new_token() for role in (INSTRUCTOR, TRAINEE)}
    with writing(path), os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        json.dump(tokens, file)
    return tokens
