"""A file of JSON lines after a header that names its format. Appending to it survives a kill."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from cosim.results.files import check_format, write_whole, writing
from scenarios.errors import Finding, InputError

_Entry = TypeVar("_Entry")


def header(kind: str, version: int) -> str:
    return json.dumps({"format": f"mpc-cosim {kind}", "format_version": version}) + "\n"


def line(entry: Any) -> str:
    return json.dumps(entry, allow_nan=False, separators=(",", ":")) + "\n"


def read_lines(path: Path, version: int, decode: Callable[[Any], _Entry]) -> list[_Entry]:
    """A last line that a kill cut short is left out. `decode` raises if an entry is unfit."""
    with _opened(path) as file:
        return list(entries(file, path, version, decode))


def entries(
    lines: Iterable[bytes], path: Path, version: int, decode: Callable[[Any], _Entry]
) -> Iterator[_Entry]:
    """The same, one at a time, from the lines of the file at `path`."""
    whole = (text for text in lines if text.endswith(b"\n"))
    _version(next(whole, b""), path, version)
    for number, text in enumerate(whole, 2):
        with _line(path, number):
            entry = decode(json.loads(text))
        yield entry


def stored_version(path: Path, known: int) -> int:
    with _opened(path) as file:
        return _version(file.readline(), path, known)


def _version(first_line: bytes, path: Path, known: int) -> int:
    with _line(path, 1):
        document = json.loads(first_line)
    check_format(document, path, known)
    return int(document["format_version"])


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})", "Restore it.")) from None


@contextmanager
def _line(path: Path, number: int) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            Finding(f"{path}, line {number}", "The line is damaged", "Restore the file.")
        ) from None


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
