"""Dispatches as JSON lines, after a line that names the format. The file can be appended to."""

import json
from pathlib import Path

from cosim.results.files import check_format
from scenarios.errors import Finding, InputError
from simulators.messages import Dispatch, from_json, to_json

FORMAT_VERSION = 1
HEADER = json.dumps({"format": "mpc-cosim dispatches", "format_version": FORMAT_VERSION}) + "\n"


def journal_line(dispatch: Dispatch) -> str:
    return json.dumps(to_json(dispatch), allow_nan=False, separators=(",", ":")) + "\n"


def read_journal(path: Path) -> list[Dispatch]:
    """One dispatch for each step, in order. A last line that a kill cut short is left out."""
    by_step: dict[int, Dispatch] = {}
    number = 1
    try:
        header, *lines = path.read_bytes().split(b"\n")[:-1]
        check_format(json.loads(header), path, FORMAT_VERSION)
        for line in lines:
            number += 1
            dispatch = from_json(Dispatch, json.loads(line))
            by_step[dispatch.step] = by_step.get(dispatch.step, Dispatch(dispatch.step)).then(dispatch)
    except InputError:
        raise
    except OSError as error:
        raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})", "Restore it.")) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            Finding(f"{path}, line {number}", "The line is damaged", "Restore the file.")
        ) from None
    return [by_step[step] for step in sorted(by_step)]
