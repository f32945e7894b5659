"""The time of each reading as the file writes it, before any zone or grid is applied."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import fold
from scenarios.readers.limits import MAX_SERIES_STEPS, check_limit
from scenarios.readers.numbers import is_absent
from scenarios.readers.series.dates import day_numbers
from scenarios.readers.series.layout import END_HEADING, Layout, unreadable
from scenarios.readers.series.messages import list_findings
from scenarios.readers.series.notation import (
    DAY,
    HOUR,
    Parts,
    is_clock,
    seconds_of_day,
    split_clock,
    split_stamp,
)
from scenarios.readers.series.reshaping import LEADING_COLUMNS
from scenarios.readers.zones import REGION_OF, fixed_offset
from scenarios.settings.series import SeriesOptions

_STEPS_PER_DAY = (24, 48, 96, 144, 288, 1440)
_HOUR = re.compile(
    r"(?:\w+ )?(?:hours?|hr|hh?|he|stunde|heure|hora|ora|uur|小?时)(?:[ _]?(?:end|beg|of|\().*)?"
)
_MINUTE = re.compile(r"minutes?|min|mi|分钟?")
_PERIOD = re.compile(r"period|interval|quarter|viertelstunde|^(?:sp|ptu|isp|mtu)$|时段|时点")
_CLOCK = re.compile(r"(?:\w+ )?(?:time|uhrzeit|zeit|hhmm|时间|时刻)")
_NUMBERED = re.compile(r"(\D{0,15})(\d{1,4})[ab*时点h]?")
_NOTHING = Parts("", "", "", "")


@dataclass(frozen=True)
class Stamps:
    """One entry for each reading. Times are in seconds."""

    rows: Ints
    columns: Ints | None
    """The cell of each reading, if a row holds a whole day."""
    wall: Ints
    """What the clock showed, counted from 1970."""
    elapsed: Ints
    """Time to add once the zone is applied: periods numbered through a day of 23 or 25 hours."""
    offsets: Floats
    """The offset from UTC that the stamp states, or NaN."""
    time_columns: tuple[int, ...]
    region: str | None = None
    """The zone that an abbreviation in the stamps belongs to."""
    mark: str | None = None
    """"start" or "end", if the file shows which of an interval its stamps are."""

    def take(self, which: Ints) -> "Stamps":
        return replace(
            self,
            rows=self.rows[which],
            columns=None if self.columns is None else self.columns[which],
            wall=self.wall[which],
            elapsed=self.elapsed[which],
            offsets=self.offsets[which],
        )


def read_stamps(layout: Layout, options: SeriesOptions) -> Stamps:
    """The stamps, oldest first if the file runs backwards."""
    column = layout.date_column
    parts: list[Parts] = []
    for cell in layout.column(column):
        parts.append(split_stamp(cell) or (parts[-1] if parts else _NOTHING))
    texts = [part.date for part in parts]
    numbers = day_numbers(list(filter(None, texts)), options.date_order, layout.cells.place)
    days = _valid(layout, column, [numbers.get(text) for text in texts]) * DAY
    stamps = _timed(layout, days, parts, (column,))
    if not (stamps.wall - days).any():
        if wide := _one_day_a_row(layout, stamps):
            return wide
        stamps = _with_time_columns(layout, stamps) or stamps
    changes = np.sign(np.diff(stamps.wall + stamps.elapsed))
    return stamps.take(np.arange(len(days))[::-1]) if changes.sum() < 0 else stamps


def _valid(layout: Layout, column: int, values: Sequence[int | None]) -> Ints:
    if bad := [row for row, value in zip(layout.rows, values, strict=True) if value is None]:
        cells = layout.cells
        raise InputError(*list_findings(cells.place, bad, lambda row: unreadable(cells, row, column)))
    return np.array(values, np.intp)


def _timed(layout: Layout, days: Ints, parts: Sequence[Parts | None], columns: tuple[int, ...]) -> Stamps:
    seconds = {time: seconds_of_day(time) for time in {part.time for part in parts if part}}
    clock = _valid(layout, columns[-1], [seconds[part.time] if part else None for part in parts])
    zones = [part.zone.strip() if part else "" for part in parts]
    offsets = {zone: fixed_offset(zone) for zone in set(zones)}
    intervals = any(part and part.until for part in parts)
    if sum(zone.startswith("-") for zone in offsets) > 2:  # 00:00-01:00 is an interval, not an offset.
        offsets, intervals = dict.fromkeys(offsets), True
    stated = {zone: np.nan if offset is None else offset.total_seconds() for zone, offset in offsets.items()}
    regions = sorted(
        {REGION_OF.get(zone.upper(), "") for zone in offsets if zone not in ("cst", "gmt")} - {""}
    )
    headings = [fold(layout.names[column]) for column in columns]
    ends = any(map(END_HEADING.search, headings)) or (clock.max() == DAY and clock.min() > 0)
    return Stamps(
        rows=np.array(layout.rows),
        columns=None,
        wall=days + clock,
        elapsed=np.zeros_like(days),
        offsets=np.array([stated[zone] for zone in zones]),
        time_columns=columns,
        region=regions[0] if regions else None,
        mark="start" if intervals else "end" if ends else None,
    )


def _with_time_columns(layout: Layout, dates: Stamps) -> Stamps | None:
    """Add the time of day from another column: a clock, hours and minutes, or numbered periods."""
    names = {
        i: fold(name) for i, name in enumerate(layout.names[:LEADING_COLUMNS]) if i != layout.date_column
    }
    samples = {i: sample for i in names if len(set(sample := layout.sample(i))) > 1}
    whole = {i: sample for i in names if (sample := layout.sample(i)) and all(map(_is_count, sample))}
    hour = next((i for i in whole if _HOUR.fullmatch(names[i])), None)
    minute = next((i for i in whole if _MINUTE.fullmatch(names[i])), None)
    clock = next((i for i in samples if sum(map(is_clock, samples[i])) * 2 > len(samples[i])), None)
    named = next((i for i in samples if _CLOCK.match(names[i]) and all(map(split_clock, samples[i]))), None)
    period = next((i for i in whole if i in samples and _PERIOD.search(names[i])), None)
    if clock is None and hour is not None and minute is not None:
        pairs = zip(layout.column(hour), layout.column(minute), strict=True)
        parts = [split_clock(f"{hours}:{minutes}") for hours, minutes in pairs]
        return _timed(layout, dates.wall, parts, (layout.date_column, minute, hour))
    if clock is None and (column := next((i for i in (hour, period) if i is not None), None)) is not None:
        numbers = _valid(layout, column, [int(c) if _is_count(c) else None for c in layout.column(column)])
        from_one = column == period or numbers.max() >= 24 or END_HEADING.search(names[column])
        numbered = _numbered(dates, numbers - int(bool(from_one) and numbers.min() > 0))
        return replace(numbered, time_columns=(layout.date_column, column))
    if (column := clock if clock is not None else named) is None:
        return None
    cells = layout.column(column)
    if all(map(_is_count, cells)) and max(map(int, cells)) > 99:  # A spreadsheet has made 15 of 0015.
        cells = [cell.zfill(4) for cell in cells]
    split = {cell: split_clock(cell) for cell in set(cells)}
    return _timed(layout, dates.wall, [split[cell] for cell in cells], (layout.date_column, column))


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) <= 4


def _numbered(dates: Stamps, periods: Ints) -> Stamps:
    """Periods counted from 0 in each day. A day with an hour more or less may count straight through."""
    per_day = next((n for n in _STEPS_PER_DAY if periods.max() < n * 25 // 24), _STEPS_PER_DAY[-1])
    _, day, counts = np.unique(dates.wall, return_inverse=True, return_counts=True)
    highest = np.zeros_like(counts)
    np.maximum.at(highest, day, periods)
    straight = ((highest + 1 == counts) & (np.abs(counts - per_day) == per_day // 24))[day]
    seconds = periods * (DAY // per_day)
    return replace(dates, wall=dates.wall + seconds * ~straight, elapsed=seconds * straight, mark="start")


def _one_day_a_row(layout: Layout, dates: Stamps) -> Stamps | None:
    names = layout.names
    clocks = {i: part for i, name in enumerate(names) if is_clock(name) and (part := split_clock(name))}
    numbered = _numbered_columns(names)
    if len(clocks) < 4 and not numbered:
        return None
    labels = numbered if len(clocks) < 4 else _clock_columns(layout, clocks)
    count = len(dates.rows)
    check_limit(layout.cells.place, count * len(labels), MAX_SERIES_STEPS, "steps")
    stamps = replace(
        dates.take(np.arange(count).repeat(len(labels))), columns=np.tile(np.array(list(labels)), count)
    )
    times = np.tile(np.array(list(labels.values())), count)
    filled = ~np.array([[is_absent(cell) for cell in layout.column(i)] for i in labels]).T.ravel()
    if len(clocks) < 4:
        keep = np.flatnonzero(filled)
        return _numbered(stamps.take(keep), times[keep]) if len(keep) else None
    repeated = np.ones(len(labels), bool)  # Columns for the extra hour in autumn are empty on other days.
    repeated[np.unique(list(labels.values()), return_index=True)[1]] = False
    intervals = any(part.until or part.zone for part in clocks.values())
    mark = "start" if intervals else "end" if times.max() == DAY and times.min() > 0 else None
    stamps = replace(stamps, wall=stamps.wall + times, mark=mark)
    return stamps.take(np.flatnonzero(filled | ~np.tile(repeated, count)))


def _clock_columns(layout: Layout, clocks: dict[int, Parts]) -> dict[int, int]:
    seconds = {}
    for column, part in clocks.items():
        if (time := seconds_of_day(part.time)) is None:
            message = f"The heading '{layout.names[column]}' is not a time of day"
            raise InputError(Finding(layout.cells.place, message, "Mend it."))
        seconds[column] = time
    *_, before, last = seconds
    if seconds[last] == 0 and seconds[before] >= DAY - HOUR:
        seconds[last] = DAY
    return seconds


def _numbered_columns(names: Sequence[str]) -> dict[int, int]:
    """Headings such as H1 to H24 or P1 to P96, each with its period counted from 0."""
    groups: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names):
        if (match := _NUMBERED.fullmatch(fold(name))) and match[1] != "column ":
            groups.setdefault(match[1], {})[column] = int(match[2])
    for group in groups.values():
        numbers = set(group.values())
        whole_day = any(len(numbers) in (n, n * 25 // 24) for n in _STEPS_PER_DAY)
        if whole_day and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers):
            return {column: number - min(numbers) for column, number in group.items()}
    return {}
