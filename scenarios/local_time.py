"""Between minutes since 1970 in UTC and the minutes that a wall clock shows, for whole arrays."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Ints

DAY = 1440


class Wall(NamedTuple):
    minutes: Ints
    second_pass: Bools
    """Whether the clock has gone back, and shows this time once more."""


def offset_minutes(zone: tzinfo, minute: int) -> int:
    return (datetime.fromtimestamp(60 * minute, zone).utcoffset() or timedelta(0)) // timedelta(minutes=1)


class LocalTime:
    """Offsets from UTC, each after the minute from which it holds. The first also holds before."""

    def __init__(self, offsets: Sequence[tuple[int, int]]) -> None:
        since, self._offsets = np.array(offsets, np.intp).T
        self._changes = since[1:]

    @classmethod
    def of_zone(cls, zone: tzinfo, minutes: Ints) -> "LocalTime":
        """Valid round the span of `minutes`, whether they are in UTC or on the wall."""
        days = range(int(minutes.min()) - 2 * DAY, int(minutes.max()) + 3 * DAY, DAY)
        daily = [(minute, offset_minutes(zone, minute)) for minute in days]
        offsets = daily[:1]
        for (start, before), (end, after) in pairwise(daily):
            if before != after:
                changed = bisect_left(range(start, end), True, key=lambda m: offset_minutes(zone, m) == after)
                offsets.append((start + changed, after))
        return cls(offsets)

    def to_wall(self, minutes: Ints) -> Wall:
        wall = minutes + self._offsets[np.searchsorted(self._changes, minutes, "right")]
        return Wall(wall, self.to_minutes(Wall(wall, np.zeros(len(wall), bool))) != minutes)

    def to_minutes(self, wall: Wall) -> Ints:
        """A time that the clock skips is read with the offset from before, as `datetime` does."""
        sides = self._changes + np.array([self._offsets[:-1], self._offsets[1:]])
        first, second = (
            np.searchsorted(edge, wall.minutes, "right") for edge in (sides.max(0), sides.min(0))
        )
        return np.asarray(wall.minutes - self._offsets[np.where(wall.second_pass, second, first)])


def same_local_time(minutes: Ints, zone: tzinfo, days_later: int, elsewhere: tzinfo) -> Ints:
    """When the clocks of `elsewhere` show, so many days later, what those of `zone` show at `minutes`."""
    wall = LocalTime.of_zone(zone, minutes).to_wall(minutes)
    moved = wall._replace(minutes=wall.minutes + DAY * days_later)
    return LocalTime.of_zone(elsewhere, moved.minutes).to_minutes(moved)
