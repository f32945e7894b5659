"""The one clock of the field: what is due, and what has happened."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import simpy

from simulators.messages import LogEntry

_TICKS = 1_000_000
"""In a second. Whole ticks add up exactly, so no result depends on where a run was halted."""


class _Due(NamedTuple):
    tick: int
    call: Callable[..., None]
    arguments: tuple[Any, ...]


def exact(seconds: float) -> float:
    """The nearest time that the timeline can tell."""
    return round(seconds * _TICKS) / _TICKS


class Timeline:
    """Times are seconds from the start of the run. What is due at the same time comes in the order given.

    SimPy's processes are generators, which cannot be copied. So all that is due is a call of a method, and a
    copy puts the same calls on a new environment.
    """

    def __init__(self) -> None:
        self.log: list[LogEntry] = []
        self.news = False
        """Whether something has happened that a controller should hear of at once."""
        self._due: dict[int, _Due] = {}
        self._tickets = 0
        self._env = simpy.Environment()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env": self._env.now}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _env=simpy.Environment(state["_env"]))
        for ticket in self._due:
            self._schedule(ticket)

    @property
    def now(self) -> float:
        return self._env.now / _TICKS

    @property
    def next(self) -> float:
        """No call is due before this."""
        return self._env.peek() / _TICKS

    def at(self, seconds: float, call: Callable[..., None], *arguments: Any) -> int:
        """Have a bound method called, at once if that time is past. Returns a ticket for `cancel`."""
        self._tickets += 1
        if math.isfinite(seconds * _TICKS):
            tick = max(round(seconds * _TICKS), int(self._env.now))
            self._due[self._tickets] = _Due(tick, call, arguments)
            self._schedule(self._tickets)
        return self._tickets

    def after(self, seconds: float, call: Callable[..., None], *arguments: Any) -> int:
        return self.at(self.now + seconds, call, *arguments)

    def cancel(self, ticket: int) -> None:
        self._due.pop(ticket, None)

    def go_to(self, seconds: float, react: Callable[[], None]) -> None:
        """Make every call that is due up to and at that time, and `react` after each."""
        tick = round(seconds * _TICKS)
        if self._env.peek() > tick > self._env.now:
            self._env.timeout(tick - self._env.now)
            self._env.step()
        while self._env.peek() <= tick:
            self._env.step()
            react()

    def note(self, kind: str, element: str, message: str) -> None:
        self.log.append(LogEntry(kind, element, message, self.now))

    def _schedule(self, ticket: int) -> None:
        self._env.timeout(self._due[ticket].tick - self._env.now, ticket).callbacks.append(self._call)

    def _call(self, event: simpy.Event) -> None:
        ticket: Any = event.value
        if (due := self._due.pop(ticket, None)) is not None:
            due.call(*due.arguments)
