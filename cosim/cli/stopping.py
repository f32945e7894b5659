"""Ctrl-C and a polite kill end a command in the same way."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cosim.errors import RunError


@contextmanager
def stoppable(message: Callable[[], str]) -> Iterator[None]:
    """`message` says what was stopped and how to go on."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main_thread else None
    try:
        yield
    except KeyboardInterrupt:
        raise RunError(message()) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
