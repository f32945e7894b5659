"""A run of any length, reduced to what a page can hold, in one pass over each table and in flat memory.

A long series is thinned to the lowest and the highest value of each window of steps, so no peak is lost.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cosim.report.toolkit import Line
from cosim.results.run import Run, element_names, in_blocks
from scenarios.arrays import Floats, Ints

MOST_POINTS = 3000


def window(run: Run) -> int:
    """The steps that two points of a chart stand for, or 1 if every step is drawn."""
    return 1 if len(run.times) <= MOST_POINTS else 2 * math.ceil(len(run.times) / MOST_POINTS)


def chart_times(run: Run) -> pd.DatetimeIndex:
    if (steps := window(run)) == 1:
        return run.times
    apart = pd.Timedelta(minutes=run.settings.time.plant_step_minutes * steps // 2)
    count = 2 * math.ceil(len(run.times) / steps)
    return pd.date_range(run.times[0].tz_convert("UTC"), periods=count, freq=apart).tz_convert(run.times.tz)


def thinned(values: Floats, steps: int) -> Floats:
    """Of step x element: two rows for each window, with each element's extremes in their order."""
    if steps == 1:
        return values
    windows = math.ceil(len(values) / steps)
    padded = np.pad(values, ((0, windows * steps - len(values)), (0, 0)), mode="edge")
    padded = padded.reshape(windows, steps, values.shape[1])
    missing = np.isnan(padded)
    ends = np.where(missing, np.inf, padded).argmin(axis=1), np.where(missing, -np.inf, padded).argmax(axis=1)
    chosen = np.take_along_axis(padded, np.sort(np.stack(ends, axis=1), axis=1), axis=1)
    return chosen.reshape(2 * windows, values.shape[1])


def over_time(name: str, run: Run, values: ArrayLike, **look: Any) -> Line:
    """A line of one value for each plant step."""
    points = thinned(np.asarray(values, dtype=float)[:, None], window(run))[:, 0]
    return Line(name, chart_times(run), points, steps=True, **look)


@dataclass(frozen=True, eq=False)
class Band:
    """Each element's limits, and by how much a value must pass them to count."""

    low: Floats | float = -math.inf
    high: Floats | float = math.inf
    tolerance: float = 0.0


@dataclass(frozen=True, eq=False)
class Digest:
    """One column of a table. Only `course` is thinned; the rest is of every step."""

    course: pd.DataFrame
    """Chart time x element."""
    frames: Floats
    """The rows of the steps that were asked for."""
    excess: Floats
    """How far each element got beyond its band; negative if it stayed inside, -inf if it had no reading."""
    worst_step: Ints
    worst_value: Floats
    steps_beyond: Ints


def digest(run: Run, table: str, column: str, band: Band | None = None, frames: ArrayLike = ()) -> Digest:
    names, band, wanted = element_names(run.network, table), band or Band(), np.asarray(frames, dtype=int)
    each, first, course, rows = np.arange(len(names)), 0, [], []
    excess, worst_value = np.full(len(names), -np.inf), np.full(len(names), np.nan)
    worst_step, steps_beyond = np.zeros((2, len(names)), dtype=int)
    for values in _in_whole_windows(in_blocks(run, table, column), window(run)):
        course.append(thinned(values, window(run)))
        rows.append(values[wanted[(first <= wanted) & (wanted < first + len(values))] - first])
        beyond = np.where(np.isnan(values), -np.inf, np.maximum(band.low - values, values - band.high))
        at = beyond.argmax(axis=0)
        worse = beyond[at, each] > excess
        excess[worse], worst_value[worse] = beyond[at, each][worse], values[at, each][worse]
        worst_step[worse] = first + at[worse]
        steps_beyond += (beyond > band.tolerance).sum(axis=0)
        first += len(values)
    frame = pd.DataFrame(np.concatenate(course), chart_times(run), names)
    return Digest(frame, np.concatenate(rows), excess, worst_step, worst_value, steps_beyond)


def course(run: Run, table: str, column: str) -> pd.DataFrame:
    return digest(run, table, column).course


def _in_whole_windows(blocks: Iterable[Floats], steps: int) -> Iterator[Floats]:
    """All but the last have a multiple of `steps` rows."""
    rest = None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block])
        if whole := len(rest) - len(rest) % steps:
            yield rest[:whole]
            rest = rest[whole:]
    if rest is not None and len(rest):
        yield rest
