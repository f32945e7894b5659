"""A training folder: the links' tokens, the attempts made so far, and the one that is on."""

import json
import os
import re
import threading
from pathlib import Path

from cosim.errors import RunError
from cosim.results.files import writing
from cosim.results.folder import SCENARIO_FILE
from cosim.server.hosting import new_token
from cosim.training.actions import ACTIONS_FILE, in_effect, read_actions
from cosim.training.debrief import debrief
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR, TRAINEE
from scenarios.bundled import exercises
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError, suggest
from scenarios.scenario import Scenario, load_scenario

TOKENS_FILE = ".tokens.json"


class School:
    """It takes up the last attempt if that is unfinished and `own`, the scenario asked for, is no other."""

    def __init__(self, folder: Path, own: Scenario | None = None) -> None:
        self._folder, self._own, self._lock = folder, own, threading.Lock()
        self.tokens = _tokens(folder / TOKENS_FILE)
        self.titles = exercises() | (
            {own.settings.name: own.settings.exercise.title or own.settings.name} if own else {}
        )
        self._session: Session | None = None
        self._clock: threading.Thread
        self._debriefed: tuple[Session, int, str] | None = None
        if attempts := self._attempts():
            scenario = load_scenario(attempts[-1] / SCENARIO_FILE)
            steps = sum(action.kind == "advance" for action in in_effect(read_actions(attempts[-1])))
            if steps < Clock(scenario.settings.time).steps and (
                own is None or own.to_toml() == scenario.to_toml()
            ):
                self._open(scenario, attempts[-1])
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
            number = max((int(path.name.partition("-")[0]) for path in self._attempts()), default=0) + 1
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

    def close(self) -> None:
        """It waits for a debrief that is being saved."""
        if self._session is not None:
            self._session.close()
            self._clock.join()

    def _open(self, scenario: Scenario, folder: Path) -> None:
        session = Session(scenario, folder)
        if self._session is not None:
            self._session.close()
        self._session, self._clock = session, session.start_clock(when_done=self.debrief_html)

    def _attempts(self) -> list[Path]:
        found = (path.parent for path in self._folder.glob(f"*/{ACTIONS_FILE}"))
        numbered = [path for path in found if re.match(r"[0-9]+-", path.name)]
        return sorted(numbered, key=lambda path: int(path.name.partition("-")[0]))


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
