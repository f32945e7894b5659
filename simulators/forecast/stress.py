"""Errors that are staged, not drawn: a cloud front at the wrong time, and a stale forecast."""

from datetime import datetime, time, timedelta

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, to_minute
from scenarios.settings.forecast import Front, Stale
from simulators.forecast.tape import DAY, Tape, minutes_of

_EDGE_MINUTES = 10


class CloudFront:
    """Factors on PV power, minute x 1: the true ones, and those that forecasters expect."""

    def __init__(self, front: Front, clock: Clock) -> None:
        self._front = front
        self._clock = clock
        self.actual = Tape(self._day)

    def expected(self, issue: int | None, start: int, count: int) -> Floats:
        """A day ahead, or at `issue`. Then the forecaster sees the sky, and expects its surprise to last."""
        if issue is not None:
            surprise = self.actual.read(issue - 1, 1) - self.expected(None, issue - 1, 1)
            return np.clip(self.expected(None, start, count) + surprise, 1 - self._front.depth, 1)
        if self._front.missed:
            return np.ones((count, 1))
        return self.actual.read(start - self._front.late_minutes, count)

    def _day(self, day: int) -> Floats:
        cover = np.zeros(DAY)
        for onset in _daily(self._front.at, self._clock, day * DAY):
            since = minutes_of(day) + 0.5 - onset
            cover += np.clip(np.minimum(since, self._front.minutes - since) / _EDGE_MINUTES, 0, 1)
        return 1 - self._front.depth * cover[:, None]


def last_issue(stale: Stale | None, clock: Clock, minute: int) -> int:
    """When the intraday forecast in use at `minute` was issued."""
    if stale is not None:
        for onset in _daily(stale.at, clock, minute):
            if onset <= minute < onset + stale.minutes:
                return onset - (onset - clock.minute(0)) % clock.settings.control_step_minutes
    return minute


def _daily(at: time, clock: Clock, minute: int) -> list[int]:
    """The minutes at which the local clock shows `at`, yesterday, today and tomorrow."""
    today = clock.local(minute).date()
    return [to_minute(datetime.combine(today + timedelta(days=n), at, clock.zone)) for n in (-1, 0, 1)]
