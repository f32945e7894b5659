"""Endless series on a grid of minutes or quarter-hours, made a day at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints

DAY = 1440
QUARTER = 15
QUARTERS_A_DAY = DAY // QUARTER


@dataclass(frozen=True)
class Window:
    """`periods` of `step` minutes from the minute `start`."""

    start: int
    step: int
    periods: int

    @property
    def minutes(self) -> int:
        return self.step * self.periods


class Tape:
    """Random access to a series whose UTC days come from `make_day(days since 1970)`, with `rows` each.

    A day is a pure function of its number, so what is read never depends on what was read before. The
    last few days are `kept`: a plan's day can touch three.
    """

    def __init__(self, make_day: Callable[[int], Floats], rows: int = DAY, kept: int = 3) -> None:
        self.day = lru_cache(maxsize=kept)(make_day)
        self._rows = rows

    def read(self, row: int, count: int) -> Floats:
        first, offset = divmod(row, self._rows)
        if offset + count <= self._rows:
            return self.day(first)[offset : offset + count]
        head = self.day(first)[offset:]
        return np.concatenate([head, self.read(row + len(head), count - len(head))])

    def take(self, rows: Ints) -> Floats:
        first = int(rows.min())
        return self.read(first, int(rows.max()) + 1 - first).take(rows - first, axis=0)

    def means(self, window: Window) -> Floats:
        return period_means(self.read(window.start, window.minutes), window.step)


def side_by_side(tapes: Sequence[Tape]) -> Tape:
    return Tape(lambda day: np.hstack([tape.day(day) for tape in tapes]))


def minutes_of(day: int) -> Ints:
    return np.arange(day * DAY, (day + 1) * DAY, dtype=np.intp)


def quarters_of(day: int) -> range:
    return range(day * QUARTERS_A_DAY, (day + 1) * QUARTERS_A_DAY)


def split(values: Floats, rows: int) -> Floats:
    """Regroup time x ... as period x `rows` x ..."""
    return values.reshape(len(values) // rows, rows, *values.shape[1:])


def period_means(values: Floats, rows: int) -> Floats:
    means: Floats = np.add.reduce(split(values, rows), axis=1) / rows  # `mean` takes twice as long.
    return means
