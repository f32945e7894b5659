"""Where subcommands write. An earlier result is never replaced."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from scenarios.errors import Finding, InputError


def new_page(out: Path) -> Path:
    """`out` is an .html file, or a folder for report.html."""
    is_page = out.suffix.lower() in (".html", ".htm") and not os.path.isdir(out)  # noqa: PTH112 - never raises
    path = out if is_page else out / "report.html"
    if os.path.lexists(path):
        raise InputError(Finding(str(path), "This file exists", "Remove it, or give --out a new name."))
    return path


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
    except OSError as error:
        message = f"It cannot be written ({error.strerror})"
        raise InputError(Finding(str(path), message, "Give --out a place that you can write to.")) from error


@contextmanager
def result_folder(out: Path | None, label: str) -> Iterator[Path]:
    """`out`, or else a fresh folder under runs/, which goes again if nothing is written to it."""
    folder = out or _fresh_folder(label)
    try:
        yield folder
    finally:
        if out is None:
            with suppress(OSError):
                folder.rmdir()


def _fresh_folder(label: str) -> Path:
    name = re.sub(r"[^\w-]+", "-", label).strip("-")[:100]
    for number in count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not os.path.lexists(folder):
                message = f"This folder cannot be made ({error.strerror})"
                raise InputError(Finding(str(folder), message, "Give another with --out.")) from None
        else:
            break
    return folder
