"""Writing results so that neither a kill, a full disk nor a second writer damages what is there."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from cosim.errors import RunError
from scenarios.errors import Finding, InputError

LOCK_FILE = ".lock"


class Claim:
    """Sole use of a folder, which must be new or empty unless work in it is resumed.

    The lock is the operating system's, so a process that is killed leaves none behind.
    """

    def __init__(self, folder: Path, resume: bool = False, if_occupied: str = "Choose a new one.") -> None:
        from filelock import FileLock, Timeout

        self.folder, self._lock = folder, FileLock(folder / LOCK_FILE, timeout=0, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # A folder that holds something else is not even given a lock file.
            if resume or (folder / LOCK_FILE).exists() or not self._occupied():
                self._lock.acquire()
            if resume or (self._lock.is_locked and not self._occupied()):
                return
            self._lock.release()
            message, remedy = "This folder is not empty", if_occupied
        except Timeout:
            message, remedy = "Another run is writing to this folder", "Choose another folder."
        except OSError as error:
            message, remedy = f"This folder cannot be written to ({error.strerror})", "Choose another folder."
        raise InputError(Finding(str(folder), message, remedy))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        if self._lock.is_locked:
            self._lock.release()
            with suppress(OSError):
                (self.folder / LOCK_FILE).unlink()

    def _occupied(self) -> bool:
        return any(path.name != LOCK_FILE for path in self.folder.iterdir())


@contextmanager
def writing(path: Path, remedy: str = "Make room, or choose another folder.") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{path}: Writing failed ({error.strerror}). {remedy}") from error


def write_whole(path: Path, text: str) -> None:
    """Replace `path` in one move, so that a reader never finds half a file."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(text.encode(errors="replace"))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, value: Mapping[str, Any]) -> None:
    write_whole(path, strict_json(value) + "\n")


def strict_json(value: Mapping[str, Any]) -> str:
    """A number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=2, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_format(document: object, path: Path, known: int) -> None:
    """Refuse a stored document that is of no format, or of a newer one than `known`."""
    version = document.get("format_version") if isinstance(document, Mapping) else None
    if type(version) is not int or version < 1:
        raise InputError(
            Finding(str(path), "It has no format_version", "Restore the file as cosim wrote it.")
        )
    if version > known:
        message = f"Its format_version {version} is newer than the {known} that this cosim reads"
        raise InputError(Finding(str(path), message, "Upgrade mpc-cosim."))
