"""The scenarios that a server knows. Requests choose among them by name, and so can bring no path."""

import re
import threading
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

from cosim.training.pages import title
from cosim.training.register import write_safely
from scenarios.bundled import bundled_scenarios, exercises
from scenarios.errors import Finding, InputError, suggest
from scenarios.scenario import Scenario, load_scenario

EXERCISES_FOLDER = "exercises"
_SAVED, _NETWORK = "saved:", "network:"

IfTaken = Literal["refuse", "replace", "keep_both"]


@dataclass(frozen=True)
class Saving:
    """If `taken` is set, nothing was saved, and it is the title of the exercise that has the file."""

    name: str
    path: str
    taken: str | None = None


class Library:
    """`own` is the exercise that the command named, and `networks` are for writing exercises on."""

    def __init__(self, folder: Path, own: Scenario | None, networks: Sequence[Scenario] = ()) -> None:
        self._folder, self._lock = folder / EXERCISES_FOLDER, threading.Lock()
        self._own = {own.settings.name: own} if own else {}
        self._networks = {f"{_NETWORK}{n}:{each.settings.name}": each for n, each in enumerate(networks, 1)}
        self._bundled = exercises()

    def titles(self) -> dict[str, str]:
        """Of the exercises, by name."""
        own = {name: title(scenario.settings) for name, scenario in self._own.items()}
        return self._bundled | own | self._saved_titles()

    def sources(self) -> dict[str, dict[str, str]]:
        """What a new exercise can start from, in groups."""
        given = {name: title(scenario.settings) for name, scenario in (self._networks | self._own).items()}
        bundled = {name: self._bundled.get(name, name) for name in bundled_scenarios() if name not in given}
        groups = {
            "Given to the server": given,
            "Your exercises": self._saved_titles(),
            "Bundled networks": {name: text for name, text in bundled.items() if name not in self._bundled},
            "Bundled exercises": {name: text for name, text in bundled.items() if name in self._bundled},
        }
        return {heading: group for heading, group in groups.items() if group}

    def load(self, name: str) -> Scenario:
        if name in (loaded := self._networks | self._own):
            return loaded[name]
        if name not in (files := self._files() | bundled_scenarios()):
            raise InputError(Finding("", "There is no such exercise", suggest(name, self.titles())))
        return load_scenario(files[name])

    def save(self, heading: str, text: str, if_taken: IfTaken) -> Saving:
        """The file's name is made from the title, of letters and digits alone."""
        plain = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode().lower()
        stem = "-".join(re.findall("[a-z0-9]+", plain))[:60].rstrip("-") or "exercise"
        stems = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        with self._lock:
            paths = (self._folder / f"{each}.toml" for each in stems)
            path = next(path for path in paths if if_taken != "keep_both" or not path.exists())
            taken = _stored_title(path) if if_taken == "refuse" and path.exists() else None
            if taken is None:
                write_safely(path, text)
        return Saving(_SAVED + path.stem, str(path.absolute()), taken)

    def _files(self) -> dict[str, Path]:
        return {_SAVED + path.stem: path for path in sorted(self._folder.glob("*.toml"))}

    def _saved_titles(self) -> dict[str, str]:
        return {name: f"{_stored_title(path)} ({path.name})" for name, path in self._files().items()}


def _stored_title(path: Path) -> str:
    """Loading it says what is wrong with a file that has none."""
    try:
        return str(tomllib.loads(path.read_text(encoding="utf-8-sig"))["exercise"]["title"]) or path.stem
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return path.stem
