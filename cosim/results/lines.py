"""A file of JSON lines after a header that names its format. Appending to it survives a kill."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cosim.results.files import check_format, write_whole, writing
from scenarios.errors import Finding, InputError

_Entry = TypeVar("_Entry")


def header(kind: str, version: int) -> str:
    return json.dumps({"format": f"mpc-cosim {kind}", "format_version": version}) + "\n"


def line(entry: Any) -> str:
    return json.dumps(entry, allow_nan=False, separators=(",", ":")) + "\n"


def read_lines(path: Path, version: int, decode: Callable[[Any], _Entry]) -> list[_Entry]:
    """A last line that a kill cut short is left out. `decode` raises if an entry is unfit."""
    number, entries = 1, []
    try:
        first, *lines = path.read_bytes().split(b"\n")[:-1]
        check_format(json.loads(first), path, version)
        for text in lines:
            number += 1
            entries.append(decode(json.loads(text)))
    except InputError:
        raise
    except OSError as error:
        raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})", "Restore it.")) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            Finding(f"{path}, line {number}", "The line is damaged", "Restore the file.")
        ) from None
    return entries


class Appender:
    """An entry is on the disk when `append` returns."""

    def __init__(self, path: Path, first_line: str, remedy: str) -> None:
        self._path, self._remedy = path, remedy
        with writing(path):
            if not path.exists():
                write_whole(path, first_line)
            self._size = path.read_bytes().rfind(b"\n") + 1

    def append(self, entry: Any) -> None:
        with writing(self._path, self._remedy), self._path.open("r+b") as file:
            file.truncate(self._size)
            file.seek(self._size)
            file.write(line(entry).encode())
            file.flush()
            os.fsync(file.fileno())
            self._size = file.tell()
