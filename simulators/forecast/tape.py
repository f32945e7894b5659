"""Endless series on a grid of minutes, made a day at a time."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints

DAY = 1440


class Tape:
    """Random access to a series whose UTC days come from `make_day(days since 1970)`, 1440 rows each.

    A day is a pure function of its number, so what is read never depends on what was read before.
    """

    def __init__(self, make_day: Callable[[int], Floats]) -> None:
        self._day = lru_cache(maxsize=4)(make_day)

    def read(self, minute: int, count: int) -> Floats:
        first, offset = divmod(minute, DAY)
        if offset + count <= DAY:
            return self._day(first)[offset : offset + count]
        head = self._day(first)[offset:]
        return np.concatenate([head, self.read(minute + len(head), count - len(head))])


def minutes_of(day: int) -> Ints:
    return np.arange(day * DAY, (day + 1) * DAY, dtype=np.intp)


def split(values: Floats, rows: int) -> Floats:
    """Regroup time x ... as period x `rows` x ..."""
    return values.reshape(len(values) // rows, rows, *values.shape[1:])


def period_means(values: Floats, rows: int) -> Floats:
    means: Floats = split(values, rows).mean(axis=1)
    return means
