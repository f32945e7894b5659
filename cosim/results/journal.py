"""A run's dispatches, as JSON lines."""

from functools import partial
from pathlib import Path

from cosim.results.lines import header, line, read_lines
from simulators.messages import Dispatch, from_json, to_json

FORMAT_VERSION = 2
"""Version 1 lacks some fields of commands and plans, whose defaults say what it meant."""
HEADER = header("dispatches", FORMAT_VERSION)


def journal_line(dispatch: Dispatch) -> str:
    return line(to_json(dispatch))


def read_journal(path: Path) -> list[Dispatch]:
    return read_lines(path, FORMAT_VERSION, partial(from_json, Dispatch))
