"""Holds a run to the wall clock."""

import math
import threading
import time
from collections.abc import Callable

from scenarios.errors import Finding, InputError

SLOWEST, FASTEST = 1e-3, 1e9


class Pacer:
    """A clock in simulated seconds that runs at `speed` times real time. Any thread may change it."""

    def __init__(self, speed: float, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._changed = now, threading.Condition()
        self._speed, self._paused = _checked(speed), False
        self._reading, self._read_at = math.nan, 0.0

    @property
    def speed(self) -> float:
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._change(_checked(speed), self._paused)

    @property
    def paused(self) -> bool:
        return self._paused

    @property
    def reading(self) -> float:
        """NaN until a time has been asked for."""
        with self._changed:
            self._read()
            return self._reading

    def pause(self) -> None:
        self._change(self._speed, True)

    def resume(self) -> None:
        self._change(self._speed, False)

    def restart(self) -> None:
        """Let the clock start at the next time that is asked for, as after a rewind."""
        with self._changed:
            self._reading = math.nan

    def remaining(self, due_seconds: float, slack_seconds: float = 0.0) -> float:
        """Wall-clock seconds until the clock reads `due_seconds`; infinite during a pause.

        A run that is behind by up to `slack_seconds` catches up. Further behind, the clock is set back to it,
        so that there is no burst.
        """
        with self._changed:
            self._read()
            if not self._reading <= due_seconds + slack_seconds:
                self._reading = due_seconds
            return math.inf if self._paused else max(due_seconds - self._reading, 0) / self._speed

    def wait(self, due_seconds: float, slack_seconds: float = 0.0) -> None:
        with self._changed:
            while (seconds := self.remaining(due_seconds, slack_seconds)) > 0:
                self._changed.wait(min(seconds, 0.5))  # On Windows, Ctrl-C cannot break into a wait.

    def _read(self) -> None:
        now = self._now()
        if not self._paused:
            self._reading += (now - self._read_at) * self._speed
        self._read_at = now

    def _change(self, speed: float, paused: bool) -> None:
        with self._changed:
            self._read()
            self._speed, self._paused = speed, paused
            self._changed.notify_all()


def _checked(speed: float) -> float:
    if not SLOWEST <= speed <= FASTEST:
        remedy = f"Give a multiple of real time from {SLOWEST:g} to {FASTEST:g}, such as 300."
        raise InputError(Finding("speed", f"A run cannot go at speed {speed:g}", remedy))
    return float(speed)
