"""The time of each reading as the file writes it, before any zone or grid is applied."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import fold
from scenarios.readers.limits import MAX_SERIES_STEPS, check_limit
from scenarios.readers.numbers import is_absent, is_number
from scenarios.readers.series.dates import day_numbers, in_one_year, refuse_two_notations
from scenarios.readers.series.layout import END_HEADING, Layout, unreadable
from scenarios.readers.series.messages import list_findings
from scenarios.readers.series.model import Cycle
from scenarios.readers.series.notation import (
    DAY,
    HOUR,
    Parts,
    closing_zone,
    is_clock,
    seconds_of_day,
    split_clock,
    split_stamp,
)
from scenarios.readers.series.reshaping import LEADING_COLUMNS, whole
from scenarios.readers.zones import REGION_OF, fixed_offset, is_zone
from scenarios.settings.series import SeriesOptions

STEPS_PER_DAY = (24, 48, 96, 144, 288, 1440)
HOUR_HEADING = re.compile(
    r"(?:\w+ )?(?:hours?|hr|hh?|he|stunde|heure|hora|ora|uur|小?时)(?:[ _]?(?:end|beg|of|\().*)?"
)
MINUTE_HEADING = re.compile(r"minutes?|min|mi|分钟?")
_PERIOD = re.compile(r"period|interval|quarter|viertelstunde|^(?:sp|ptu|isp|mtu)$|时段|时点")
_CLOCK = re.compile(r"(?:\w+ )?(?:time|uhrzeit|zeit|hhmm|时间|时刻)")
_ZONE_HEADING = re.compile(r"time[ _]?zone|tz|zeitzone|(?:utc|gmt|tz)[ _]?offset|时区")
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
    """The zone that the stamps name, or that an abbreviation in them belongs to."""
    mark: str | None = None
    """"start" or "end", if the file shows which of an interval its stamps are."""
    zone_column: int | None = None
    cycle: Cycle | None = None
    warnings: tuple[Finding, ...] = ()

    def kinds(self, layout: Layout) -> Ints:
        """A number from 0 for each reading, which tells apart the kinds of rows that may share a time."""
        if not layout.kinds:
            return np.zeros_like(self.rows)
        return np.unique([fold(layout.kinds[row]) for row in self.rows.tolist()], return_inverse=True)[1]

    def take(self, which: Ints) -> "Stamps":
        return replace(
            self,
            rows=self.rows[which],
            columns=None if self.columns is None else self.columns[which],
            wall=self.wall[which],
            elapsed=self.elapsed[which],
            offsets=self.offsets[which],
        )


def read_stamps(layout: Layout, column: int, options: SeriesOptions) -> Stamps:
    """The stamps whose dates are in `column`, oldest first if the file runs backwards."""
    parts: list[Parts] = []
    for cell in layout.column(column):
        parts.append(split_stamp(cell) or (parts[-1] if parts else _NOTHING))
    texts = [part.date for part in parts]
    numbers = day_numbers(list(filter(None, texts)), options.date_order, layout.cells.place)
    days = _valid(layout, column, [numbers.get(text) for text in texts])
    refuse_two_notations(layout.cells, layout.rows, texts, days)
    typical = in_one_year(days)
    days = DAY * (days if typical is None else typical)
    stamps = timed(layout, days, parts, (column,))
    wide = None
    if not (stamps.wall - days).any():
        wide = one_day_a_row(layout, stamps)
        stamps = wide or _with_time_columns(layout, stamps) or _by_position(layout, stamps) or stamps
    stamps = _with_zone_column(layout, stamps)
    if typical is not None:
        doubt = Finding(
            layout.cells.place, "Its months come from different years, and are read as a typical year"
        )
        stamps = replace(stamps, warnings=(*stamps.warnings, doubt))
    if typical is not None or layout.yearless:
        stamps = replace(stamps, cycle="year")
    backwards = not wide and np.sign(np.diff(stamps.wall + stamps.elapsed)).sum() < 0
    return stamps.take(np.arange(len(days))[::-1]) if backwards else stamps


def _valid(layout: Layout, column: int, values: Sequence[int | None]) -> Ints:
    if bad := [row for row, value in zip(layout.rows, values, strict=True) if value is None]:
        cells = layout.cells
        raise InputError(*list_findings(cells.place, bad, lambda row: unreadable(cells, row, column)))
    return np.array(values, np.intp)


def timed(layout: Layout, days: Ints, parts: Sequence[Parts | None], columns: tuple[int, ...]) -> Stamps:
    seconds = {time: seconds_of_day(time) for time in {part.time for part in parts if part}}
    clock = _valid(layout, columns[-1], [seconds[part.time] if part else None for part in parts])
    zones = [part.zone.strip() if part else "" for part in parts]
    closing = {closing_zone(until) for until in {part.until[-40:] for part in parts if part}} - {""}
    offsets = {zone: fixed_offset(zone) for zone in set(zones)}
    intervals = any(part and part.until for part in parts)
    if sum(zone.startswith("-") for zone in offsets) > 2:  # 00:00-01:00 is an interval, not an offset.
        offsets, intervals = dict.fromkeys(offsets), True
    stated = {zone: np.nan if offset is None else offset.total_seconds() for zone, offset in offsets.items()}
    headings = [fold(layout.names[column]) for column in columns]
    ends = any(map(END_HEADING.search, headings)) or (clock.max() == DAY and clock.min() > 0)
    return Stamps(
        rows=np.array(layout.rows),
        columns=None,
        wall=days + clock,
        elapsed=np.zeros_like(days),
        offsets=np.array([stated[zone] for zone in zones]),
        time_columns=columns,
        region=_region(offsets.keys() | closing, closing),
        mark="start" if intervals else "end" if ends else None,
    )


def _region(names: Collection[str], closing: Collection[str]) -> str | None:
    """An offset at the start of a stamp is applied to it alone. One after an interval has to name a zone."""
    regions = {REGION_OF.get(name.upper(), "") for name in names if name not in ("cst", "gmt")}
    spelt = {name for name in names if "/" in name or (name in closing and name.startswith(("utc", "gmt")))}
    return min(regions - {""} or filter(is_zone, spelt), default=None)


def _with_zone_column(layout: Layout, stamps: Stamps) -> Stamps:
    """The zone or the offset of each row may have a column of its own."""
    named = (
        i for i, name in enumerate(layout.names[:LEADING_COLUMNS]) if _ZONE_HEADING.fullmatch(fold(name))
    )
    column = next((i for i in named if (seen := set(layout.sample(i))) and all(map(is_zone, seen))), None)
    if column is None or not np.isnan(stamps.offsets).all():
        return stamps
    cells = layout.cells.column(column, stamps.rows.tolist())
    # CET on every row names the zone, and beside CEST it names the winter.
    offsets = {
        cell: fixed_offset(cell) if set(cells) - {"CET", "EET", "WET", "MEZ"} else None for cell in set(cells)
    }
    seconds = {cell: np.nan if offset is None else offset.total_seconds() for cell, offset in offsets.items()}
    return replace(
        stamps,
        offsets=np.array([seconds[cell] for cell in cells]),
        zone_column=column,
        region=_region([cell.lower() for cell in offsets], ()),
    )


def _by_position(layout: Layout, dates: Stamps) -> Stamps | None:
    """Each date on as many rows as a day has steps, with no time of day."""
    starts = np.flatnonzero(np.diff(dates.wall, prepend=-1))
    counts = np.diff(starts, append=len(dates.wall))
    usual = int(np.bincount(counts).argmax())
    if usual not in STEPS_PER_DAY or layout.kinds:
        return None
    first_day = layout.rows[starts[(counts == usual).argmax()] :][:usual]
    for column in set(range(len(layout.names[:LEADING_COLUMNS]))) - {layout.date_column}:
        cells = layout.cells.column(column, first_day)
        if len(set(cells)) == usual and not any(map(is_number, cells)):
            return None  # The rows are those of so many meters.
    message = f"Each date has {usual} rows and no time of day"
    changing = (np.abs(counts - usual) == usual // 24) & ((dates.wall[starts] // DAY + 3) % 7 == 6)
    odd = ((counts != usual) & ~changing) | (np.diff(dates.wall[starts], prepend=-np.inf) < 0)
    if odd.any():
        problem = f"{message}, but this one has {counts[odd.argmax()]} or is out of order"
        raise InputError(
            Finding(layout.cells.at(dates.rows[starts[odd.argmax()]]), problem, "Add a column of times.")
        )
    doubt = Finding(
        layout.cells.place,
        f"{message}, so they are read as its steps from 00:00",
        "If not, add a column of times.",
    )
    return replace(_numbered(dates, np.arange(len(dates.wall)) - starts.repeat(counts)), warnings=(doubt,))


def _with_time_columns(layout: Layout, dates: Stamps) -> Stamps | None:
    """Add the time of day from another column: a clock, hours and minutes, or numbered periods."""
    names = {
        i: fold(name) for i, name in enumerate(layout.names[:LEADING_COLUMNS]) if i != layout.date_column
    }
    samples = {i: sample for i in names if len(set(sample := layout.sample(i))) > 1}
    counts = {i: sample for i in names if (sample := layout.sample(i)) and all(map(_is_count, sample))}
    hour = next((i for i in counts if HOUR_HEADING.fullmatch(names[i])), None)
    minute = next((i for i in counts if MINUTE_HEADING.fullmatch(names[i])), None)
    clock = next((i for i in samples if sum(map(is_clock, samples[i])) * 2 > len(samples[i])), None)
    named = next((i for i in samples if _CLOCK.match(names[i]) and all(map(split_clock, samples[i]))), None)
    period = next((i for i in counts if i in samples and _PERIOD.search(names[i])), None)
    if clock is None and hour is not None and minute is not None:
        pairs = zip(layout.column(hour), layout.column(minute), strict=True)
        parts = [split_clock(f"{whole(hours)}:{whole(minutes)}") for hours, minutes in pairs]
        return timed(layout, dates.wall, parts, (*dates.time_columns, minute, hour))
    if clock is None and (column := next((i for i in (hour, period) if i is not None), None)) is not None:
        numbers = _valid(
            layout, column, [int(whole(c)) if _is_count(c) else None for c in layout.column(column)]
        )
        from_one = column == period or numbers.max() >= 24 or END_HEADING.search(names[column])
        numbered = _numbered(dates, numbers - int(bool(from_one) and numbers.min() > 0))
        return replace(numbered, time_columns=(*dates.time_columns, column))
    if (column := clock if clock is not None else named) is None:
        return None
    cells = layout.column(column)
    if all(map(_is_count, cells)) and max(int(whole(cell)) for cell in cells) > 99:
        cells = [whole(cell).zfill(4) for cell in cells]  # A spreadsheet has made 15 of 0015.
    split = {cell: split_clock(cell) for cell in set(cells)}
    return timed(layout, dates.wall, [split[cell] for cell in cells], (*dates.time_columns, column))


def _is_count(cell: str) -> bool:
    return whole(cell).isdecimal() and len(whole(cell)) <= 4


def _numbered(dates: Stamps, periods: Ints) -> Stamps:
    """Periods counted from 0 in each day. A day with an hour more or less may count straight through."""
    per_day = next((n for n in STEPS_PER_DAY if periods.max() < n * 25 // 24), STEPS_PER_DAY[-1])
    _, day, counts = np.unique(dates.wall, return_inverse=True, return_counts=True)
    highest = np.zeros_like(counts)
    np.maximum.at(highest, day, periods)
    straight = ((highest + 1 == counts) & (np.abs(counts - per_day) == per_day // 24))[day]
    seconds = periods * (DAY // per_day)
    return replace(dates, wall=dates.wall + seconds * ~straight, elapsed=seconds * straight, mark="start")


def one_day_a_row(layout: Layout, dates: Stamps) -> Stamps | None:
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
        whole_day = any(len(numbers) in (n, n * 25 // 24) for n in STEPS_PER_DAY)
        if whole_day and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers):
            return {column: number - min(numbers) for column, number in group.items()}
    return {}
