"""The one error for bad input: every problem at once, each with its place and remedy."""

import difflib
import importlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

_PART = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Finding:
    """Something wrong or doubtful in the input. `place` names the file and the key, line or element."""

    place: str
    message: str
    remedy: str = ""

    def __str__(self) -> str:
        text = f"{self.place}: {self.message}" if self.place else self.message
        return f"{text.rstrip('.')}. {self.remedy}".strip()


class InputError(ValueError):
    """The input cannot be used. The command line prints the findings and exits with 2."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


def nearest(word: str, known: Iterable[str]) -> str:
    """A remedy that offers the known name which was probably meant. Empty if none is near."""
    names = {name.lower(): name for name in known}
    # 33-20 means 20-33, and 3 means "bus 3", however many names are spelt more alike.
    parts = set(_PART.findall(word.lower()))
    numbered = any(map(str.isdigit, parts))
    same = [name for name in names if numbered and parts <= set(_PART.findall(name))]
    close = same if len(same) == 1 else difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{names[close[0]]}'?" if close else ""


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the first few."""
    names = list({name.lower(): name for name in known}.values())
    choice = f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}" if names else ""
    return nearest(word, names) or choice


def import_extra(module: str, extra: str, otherwise: str = "") -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = f'Install it with pip install ".[{extra}]" in the mpc-cosim folder{otherwise}.'
        raise InputError(Finding("", f"The package {module} is not installed", remedy)) from error
