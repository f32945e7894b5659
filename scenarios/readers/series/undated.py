"""The stamps of a shape: values with no dates, which stand for any day, week or year."""

import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from scenarios.arrays import Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import fold
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.messages import setting
from scenarios.readers.series.model import Cycle
from scenarios.readers.series.notation import ANY_LEAP_YEAR, ANY_YEAR, DAY, EPOCH, HOUR, is_clock, split_clock
from scenarios.readers.series.reshaping import LEADING_COLUMNS
from scenarios.readers.series.stamps import (
    HOUR_HEADING,
    MINUTE_HEADING,
    STEPS_PER_DAY,
    Stamps,
    one_day_a_row,
    timed,
)
from scenarios.settings.series import SeriesOptions

_CYCLES: dict[int, Cycle] = {1: "day", 7: "week", 365: "year", 366: "year"}
_WEEKDAYS = ("mon mo", "tue di die", "wed mi mit", "thu do don", "fri fr fre", "sat sa sam", "sun so son")
_USUAL_LENGTHS = {days * count: DAY // count for days in (366, 365, 7, 1) for count in STEPS_PER_DAY}
"""The step of a shape of so many values."""
_COUNTER = re.compile(
    r"|column \d+|[tnk#]|n[or]\.?|id|idx|hoy"
    r"|.*(?:index|step|time|period|interval|quarter|slot|zeit|时|序号).*"
)


def undated_stamps(layout: Layout, options: SeriesOptions) -> Stamps:
    place, count = layout.cells.place, len(layout.rows)
    columns = range(min(len(layout.names), LEADING_COLUMNS) if len(layout.names) > 1 else 0)
    clock = next((i for i in columns if (cells := layout.sample(i)) and all(map(is_clock, cells))), None)
    if clock is not None:
        stamps = _by_clock(layout, clock, options.cumulative)
    elif count in _CYCLES and (by_day := one_day_a_row(layout, _evenly(layout, DAY, ()))):
        stamps = by_day
    else:
        counters = {column: period for column in columns if (period := _counts_to(layout, column))}
        step = 60 * options.step_minutes if options.step_minutes else _step(layout, counters)
        stamps = _evenly(layout, step, tuple(counters))
    count = len(stamps.wall)
    step = int(np.median(np.diff(stamps.wall))) if count > 1 else DAY
    days, rest = divmod(int(np.ptp(stamps.wall)) + step * (not options.cumulative), DAY)
    if rest or not days:
        hours = 24 * days + rest / HOUR
        message = f"It has no dates, and its {count:,} values make {hours:g} hours, not whole days"
        raise InputError(Finding(place, message, "Add a column of dates, or mend the rows."))
    _refuse_typical_days(layout, stamps, days)
    cycle = _CYCLES.get(days, "day")
    origin = date(ANY_LEAP_YEAR if days == 366 else ANY_YEAR, 1, 1)
    origin += timedelta(days=_first_weekday(layout, columns) if cycle == "week" else 0)
    start = {"day": "the run's first day", "week": f"{origin:%A}", "year": "1 January"}[cycle]
    span = f"{days:,} day{'s' * (days > 1)}"
    message = f"It has no dates, so its {count:,} values are read as {span} from 00:00 of {start}"
    remedy = f"If the step is not {step // 60} minutes, set {setting('step_minutes')}."
    warnings = [Finding(place, message, remedy if clock is None and not options.step_minutes else "")]
    if layout.names == ["column 1"] and "," in "".join(layout.sample(0)):
        remedy = f"If they part two columns, set {setting('separator')} to ','."
        warnings.append(Finding(place, "The commas are read as part of the numbers", remedy))
    wall = stamps.wall + DAY * (origin.toordinal() - EPOCH)
    return replace(stamps, wall=wall, cycle=cycle, warnings=tuple(warnings))


def _by_clock(layout: Layout, column: int, cumulative: bool) -> Stamps:
    """A new day begins where the clock starts again. A last row at midnight closes the day before."""
    parts = [split_clock(cell) for cell in layout.column(column)]
    stamps = timed(layout, np.zeros(len(parts), np.intp), parts, (column,))
    wall = stamps.wall + DAY * np.cumsum(np.diff(stamps.wall, prepend=0) < 0)
    if cumulative or wall[-1] % DAY or len(wall) < 3:
        return replace(stamps, wall=wall)
    if wall[0] == 0:
        return replace(stamps, wall=wall).take(np.arange(len(wall) - 1))
    return replace(stamps, wall=wall, mark=stamps.mark or "end")


def _evenly(layout: Layout, step: int, time_columns: tuple[int, ...]) -> Stamps:
    wall = step * np.arange(len(layout.rows))
    no_offsets = np.full(len(wall), np.nan)
    return Stamps(np.array(layout.rows), None, wall, 0 * wall, no_offsets, time_columns, mark="start")


def _first_weekday(layout: Layout, columns: range) -> int:
    """From Monday, unless a column names another."""
    cells = [fold(cell)[:3] for column in columns for cell in layout.sample(column)[:1]]
    return next((day for day, names in enumerate(_WEEKDAYS) if set(cells) & set(names.split())), 0)


def _counts_to(layout: Layout, column: int) -> int | None:
    """After how many rows a column that numbers the rows starts again or ends. None for other columns."""
    name = fold(layout.names[column])
    named = HOUR_HEADING.fullmatch(name) or MINUTE_HEADING.fullmatch(name)
    if not (named or (column == 0 and _COUNTER.fullmatch(name))):
        return None
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in layout.column(column)])
    except ValueError:
        return None
    if not np.isfinite(numbers).all() or len(numbers) < 2:
        return None
    period = int(np.argmax(np.append(np.diff(numbers) < 0, True))) + 1
    regular = (numbers == np.resize(numbers[:period], len(numbers))).all()
    rises = np.diff(np.unique(numbers))
    if regular and len(rises) and np.ptp(rises) < 0.1 * rises[0] and numbers[0] <= 1.01 * rises[0]:
        if (repeats := np.unique(numbers, return_counts=True)[1]).min() == repeats.max():
            return period
    elif not named and (name.startswith("column") or (np.diff(numbers) > 0).mean() < 0.9):
        return None
    message = f"It has no dates, and the column '{layout.names[column]}' does not count the rows evenly"
    raise InputError(
        Finding(layout.cells.place, message, "Look for a missing or repeated row, or add dates.")
    )


def _step(layout: Layout, counters: dict[int, int]) -> int:
    """In seconds: from a column of hours or minutes, else from the number of rows."""
    count = len(layout.rows)
    for heading, unit in ((HOUR_HEADING, HOUR), (MINUTE_HEADING, 60)):
        for column, period in counters.items():
            if heading.fullmatch(fold(layout.names[column])):
                marks = sorted({float(cell.replace(",", ".")) for cell in layout.column(column)})
                span = (marks[-1] - marks[0]) * len(marks) / (len(marks) - 1)
                return max(round(span * unit / period / 60), 1) * 60
    for column in counters:
        first, second = (float(cell.replace(",", ".")) for cell in layout.column(column)[:2])
        if (rise := round(second - first)) in (5, 10, 15, 30, 60, 300, 600, 900, 1800, 3600):
            return rise if rise > 60 else 60 * rise  # It counts seconds or minutes.
    if daily := [period for period in counters.values() if period in STEPS_PER_DAY]:
        return DAY // daily[0]
    if count not in _USUAL_LENGTHS:
        message = f"No column holds dates, and {count:,} values are no usual day, week or year"
        remedy = f"Add a column such as 2024-06-01 12:00, or set {setting('step_minutes')}."
        raise InputError(Finding(layout.cells.place, message, remedy))
    return _USUAL_LENGTHS[count]


def _refuse_typical_days(layout: Layout, stamps: Stamps, days: int) -> None:
    """A day for each month or season must not be played as so many days in a row."""
    if days in _CYCLES:
        return
    day: Ints = (stamps.wall - stamps.wall[0]) // DAY
    for column, name in enumerate(layout.names[:LEADING_COLUMNS]):
        if column not in stamps.time_columns and fold(name) not in ("day", "tag", "jour", "日"):
            cells = layout.cells.column(column, stamps.rows.tolist())
            if len(set(cells)) > 1 and len(set(zip(day.tolist(), cells, strict=True))) == days:
                remedy = f"Keep one with {setting('where')}: {name}={cells[0]}."
                raise InputError(
                    Finding(layout.cells.place, f"It has no dates, and a day for each {name}", remedy)
                )
