"""The stamps of a shape: values with no dates, which stand for any day, week or year."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from scenarios.arrays import Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import fold
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.messages import setting
from scenarios.readers.series.model import Cycle
from scenarios.readers.series.notation import ANY_LEAP_YEAR, ANY_YEAR, DAY, EPOCH, HOUR, is_clock, split_clock
from scenarios.readers.series.reshaping import LEADING_COLUMNS
from scenarios.readers.series.stamps import HOUR_HEADING, MINUTE_HEADING, STEPS_PER_DAY, Stamps, timed

_CYCLES: dict[int, Cycle] = {1: "day", 7: "week", 365: "year", 366: "year"}
_USUAL_LENGTHS = {days * count: DAY // count for days in (366, 365, 7, 1) for count in STEPS_PER_DAY}
"""The step of a shape of so many values."""
_COUNTER = re.compile(
    r"|column \d+|[tnk#]|n[or]\.?|id|idx|hoy"
    r"|.*(?:index|step|time|period|interval|quarter|slot|zeit|时|序号).*"
)


def undated_stamps(layout: Layout, step_minutes: int | None) -> Stamps:
    count = len(layout.rows)
    columns = range(min(len(layout.names), LEADING_COLUMNS)) if len(layout.names) > 1 else ()
    clock = next((i for i in columns if (cells := layout.sample(i)) and all(map(is_clock, cells))), None)
    if clock is not None:
        parts = [split_clock(cell) for cell in layout.column(clock)]
        stamps = timed(layout, np.zeros(count, np.intp), parts, (clock,))
        turns = np.cumsum(np.diff(stamps.wall, prepend=0) < 0)
        stamps = replace(stamps, wall=stamps.wall + DAY * turns)
        seconds = round(count * float(np.median(np.diff(stamps.wall)))) if count > 1 else 0
        seconds = (
            max(seconds, int(np.ptp(stamps.wall)) // DAY * DAY + DAY) if seconds >= DAY * 0.9 else seconds
        )
        reason = ""
    else:
        counters = {i: period for i in columns if (period := _counts_to(layout, i))}
        step = 60 * step_minutes if step_minutes else _step(layout, counters)
        wall = step * np.arange(count)
        stamps = Stamps(np.array(layout.rows), None, wall, 0 * wall, np.full(count, np.nan), tuple(counters))
        stamps, seconds = replace(stamps, mark="start"), count * step
        reason = (
            "" if step_minutes else f"If the step is not {step // 60} minutes, set {setting('step_minutes')}."
        )
    days = seconds // DAY
    if seconds % DAY or not days:
        message = f"It has no dates, and its {count:,} values make {seconds / HOUR:g} hours, not whole days"
        raise InputError(Finding(layout.cells.place, message, "Add a column of dates, or mend the rows."))
    _refuse_typical_days(layout, stamps, days)
    cycle = _CYCLES.get(days, "day")
    what = {"day": "the run's first day", "week": "Monday", "year": "1 January"}[cycle]
    span = f"{days:,} day{'s' * (days > 1)}"
    message = f"It has no dates, so its {count:,} values are read as {span} from 00:00 of {what}"
    warnings = [Finding(layout.cells.place, message, reason)]
    if len(layout.names) == 1 and layout.names[0] == "column 1" and "," in "".join(layout.sample(0)):
        remedy = f"If they part two columns, set {setting('separator')} to ','."
        warnings.append(Finding(layout.cells.place, "The commas are read as part of the numbers", remedy))
    origin = date(ANY_LEAP_YEAR if days == 366 else ANY_YEAR, 1, 1).toordinal() - EPOCH
    return replace(stamps, wall=stamps.wall + DAY * origin, cycle=cycle, warnings=tuple(warnings))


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
    elif not named and name.startswith("column"):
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
            cells = layout.column(column)
            if len(set(cells)) > 1 and len(set(zip(day.tolist(), cells, strict=True))) == days:
                remedy = f"Keep one with {setting('where')}: {name}={cells[0]}."
                raise InputError(
                    Finding(layout.cells.place, f"It has no dates, and a day for each {name}", remedy)
                )
