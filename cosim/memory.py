"""Memory settings for the processes that do our runs."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_DAYS_BETWEEN_COLLECTIONS = 4


def tune_memory() -> None:
    # The scientific packages make millions of objects on import, which the default would scan many times.
    gc.set_threshold(50_000)
    # glibc hands freed arrays back to the system, only to fault them in again a moment later. Dask starts
    # its workers with a setting that makes this worse, under which a run takes twice as long.
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)


@cache
def prepare_worker() -> None:
    tune_memory()
    gc.freeze()  # What has been imported stays, and need not be scanned after every run.


@contextmanager
def imports_set_aside() -> Iterator[None]:
    """As in a worker, but for a while, since this process is the user's."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def collect_in_long_run(day: int) -> None:
    """Among so many imported objects, Python by itself hardly ever looks for old cycles."""
    if day % _DAYS_BETWEEN_COLLECTIONS == 0:
        gc.collect()


def collect_run() -> None:
    """A finished run is full of cycles, which would pile up between Python's own collections."""
    gc.collect()
