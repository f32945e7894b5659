"""A run's dispatches, as JSON lines."""

from cosim.results.lines import header, line
from simulators.messages import Dispatch, to_json

FORMAT_VERSION = 2
"""Version 1 lacks some fields of commands and plans, whose defaults say what it meant."""
HEADER = header("dispatches", FORMAT_VERSION)


def journal_line(dispatch: Dispatch) -> str:
    return line(to_json(dispatch))
