"""Which recorded step is played at each time of a run.

A time on the run's wall clock plays the same time at the recorded site, on the day that stands for the run's.
So an hour that only the run has twice is played twice, and one that only the run skips is left out.
"""

import calendar
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.arrays import Ints
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError
from scenarios.local_time import DAY, LocalTime, Wall, offset_minutes
from scenarios.readers.series import Series
from scenarios.readers.zones import find_zone
from scenarios.settings.series import Replayed

HISTORY_DAYS = 15
"""Days kept from before the run, from which a recording's clear sky or usual day is learnt."""
_DAYS_AHEAD = 3
_EPOCH = date(1970, 1, 1)


class Replay(NamedTuple):
    """Equal periods from the minute `start` of the run's clock, as far round the run as the record goes."""

    start: int
    step_minutes: int
    steps: Ints
    """The recorded step that each period plays."""
    run: slice
    """The periods that overlap the run."""
    notes: tuple[Finding, ...]


class _Choice(NamedTuple):
    """The recorded day that stands for each day of the run."""

    day_of: Callable[[date], date]
    wraps: bool = False
    """Whether the record is a ring, whose start follows its end."""


@dataclass(frozen=True)
class _Record:
    series: Series
    zone: tzinfo
    """That of the site. Stamps without one are taken at face value, by calling them UTC."""

    @property
    def first(self) -> datetime:
        return self.series.first if self.series.first.tzinfo else self.series.first.replace(tzinfo=UTC)

    @property
    def step(self) -> int:
        return round(self.series.step_minutes)

    @property
    def minutes(self) -> int:
        return self.step * len(self.series.values)

    def steps(self, wall: Wall, choice: _Choice) -> Ints:
        """The step at each time of the run's wall clock. It may lie outside the record."""
        if self.series.cycle:  # It has no year, so the site's clocks change as in the run's.
            offset = offset_minutes(self.first.tzinfo or UTC, to_minute(self.first))
            minutes = _on_days(self._instants(wall) + offset, choice) - offset
        else:
            minutes = self._instants(wall._replace(minutes=_on_days(wall.minutes, choice)))
        elapsed = minutes - to_minute(self.first)
        return (elapsed % self._ring_minutes() if choice.wraps else elapsed) // self.step

    def _instants(self, wall: Wall) -> Ints:
        if self.series.offsets and isinstance(self.zone, timezone) and self.zone is self.first.tzinfo:
            return LocalTime(self.series.offsets).to_minutes(wall)
        return LocalTime.of_zone(self.zone, wall.minutes).to_minutes(wall)

    def _ring_minutes(self) -> int:
        if self.series.cycle in ("day", "week"):
            return DAY * math.ceil(self.minutes / DAY)
        return DAY * (_in_year(self.first.date(), self.first.year + 1) - self.first.date()).days


def plan_replay(key: str, series: Series, options: Replayed, clock: Clock) -> Replay:
    """`series` has steps of whole minutes. `key` is the place of `options` in the scenario."""
    record = _Record(series, _site_zone(options, series.first, clock))
    start, end = clock.minute(0), clock.minute(clock.steps)
    kept = range(start - (HISTORY_DAYS + 1) * DAY, end + _DAYS_AHEAD * DAY)
    minutes = np.arange(kept.start - record.step, kept.stop + record.step)
    wall = LocalTime.of_zone(clock.zone, minutes).to_wall(minutes)
    within = (minutes >= start) & (minutes < end)
    during = Wall(wall.minutes[within], wall.second_pass[within])
    days = [_EPOCH + timedelta(days=day) for day in np.unique(during.minutes // DAY).tolist()]
    for choice in _choices(record, options.date, days):
        if (played := record.steps(during, choice)).min() >= 0 and played.max() < len(series.values):
            break
    else:
        raise InputError(_uncovered(key, record, options.date, end - start))

    # A clock change by less than a step, such as an hour in a daily series, calls for shorter periods.
    steps = record.steps(wall, choice)
    edges = np.flatnonzero(np.diff(steps)) + 1
    period = int(np.gcd.reduce(np.diff(edges), initial=record.step))
    begins = minutes[(edges[0] if len(edges) else start - minutes[0]) % period :: period]
    begins = begins[(begins + period > kept.start) & (begins < kept.stop)]
    steps = steps[begins - minutes[0]]
    run = np.flatnonzero((begins + period > start) & (begins < end))
    outside = np.flatnonzero((steps < 0) | (steps >= len(series.values)))
    low, high = (
        outside[outside < run[0]].max(initial=-1) + 1,
        outside[outside > run[-1]].min(initial=len(steps)),
    )
    notes = (*_day_notes(key, series, options, choice, days), *_zone_notes(key, record, options, clock))
    return Replay(int(begins[low]), period, steps[low:high], slice(run[0] - low, run[-1] + 1 - low), notes)


def _site_zone(options: Replayed, first: datetime, clock: Clock) -> tzinfo:
    """Stamps in UTC, or in the run's standard time all year, say nothing of where the site is."""
    if first.tzinfo is None:
        return UTC
    if options.local_timezone:
        return ZoneInfo(options.local_timezone)
    if options.timezone:
        zone = find_zone(options.timezone)
        return clock.zone if zone is UTC or _is_season_of(zone, clock) else zone
    own, of_run = (offset_minutes(zone, to_minute(first)) for zone in (first.tzinfo, clock.zone))
    return first.tzinfo if own and abs(own - of_run) > 60 else clock.zone  # An hour may be summer time.


def _is_season_of(zone: tzinfo, clock: Clock) -> bool:
    seasons = {offset_minutes(clock.zone, clock.minute(0) + 91 * DAY * quarter) for quarter in range(4)}
    return isinstance(zone, timezone) and offset_minutes(zone, 0) in seasons


def _choices(record: _Record, wanted: date | None, days: list[date]) -> Iterator[_Choice]:
    """The ways to lay the record on the run's `days`, the best first."""
    cycle = record.series.cycle
    first = (record.first if cycle else record.first.astimezone(record.zone)).date()

    def from_day(recorded: date) -> Callable[[date], date]:
        return lambda day: day + (recorded - days[0])

    def in_year(year: int) -> _Choice:
        return _Choice(lambda day: _in_year(day, day.year + year - days[0].year))

    def within_a_year(day: date) -> date:
        return _in_year(day, first.year + ((day.month, day.day) < (first.month, first.day)))

    whole_year = record.minutes >= 365 * DAY
    if cycle in ("day", "week"):
        yield _Choice(from_day(first if cycle == "day" else wanted or days[0]), wraps=True)
    elif wanted and cycle:
        yield _Choice(lambda day: within_a_year(from_day(wanted)(day)), whole_year)
    elif wanted:
        yield _Choice(from_day(wanted))
    else:
        if not cycle:
            leap = next((day.year - days[0].year for day in days if (day.month, day.day) == (2, 29)), None)
            years = range(first.year, record.series.end.year + 1)
            ranked = sorted(years, key=lambda year: leap is not None and not calendar.isleap(year + leap))
            yield from map(in_year, [days[0].year, *ranked])
        if cycle or whole_year:
            yield _Choice(within_a_year, whole_year)
        yield from (_Choice(from_day(first + timedelta(days=later))) for later in (0, 1))


def _in_year(day: date, year: int) -> date:
    """The 28th stands in for a 29 February that the year lacks."""
    return day.replace(year=year, day=min(day.day, calendar.monthrange(year, day.month)[1]))


def _on_days(wall: Ints, choice: _Choice) -> Ints:
    days = wall // DAY
    dates = [_EPOCH + timedelta(days=day) for day in range(days.min(), days.max() + 1)]
    shifts = np.array([(choice.day_of(day) - day).days for day in dates])
    return np.asarray(wall + DAY * shifts[days - days.min()])


def _uncovered(key: str, record: _Record, wanted: date | None, minutes: int) -> Finding:
    form = "%m-%d %H:%M" if record.series.cycle else "%Y-%m-%d %H:%M"
    first, last = (
        datetime.fromtimestamp(record.first.timestamp() + 60 * m, record.zone) for m in (0, record.minutes)
    )
    problem = (
        f"The recording runs from {first:{form}} to {last:{form}} local time, and does not "
        f"cover the run's {minutes / 60:g} hours{f' on {wanted}' if wanted else ''}"
    )
    return Finding(key, problem, f"Change {key}.date or {key}.local_timezone, or shorten the run.")


def _day_notes(
    key: str, series: Series, options: Replayed, choice: _Choice, days: list[date]
) -> Iterator[Finding]:
    if options.date or series.cycle in ("day", "week"):
        return
    played, remedy = [choice.day_of(day) for day in days], f"Set {key}.date to choose another."
    if series.cycle and f"{played[0]:%m%d}" != f"{days[0]:%m%d}":
        yield Finding(key, f"Replays the recorded day {played[0].day} {played[0]:%B}", remedy)
    elif not series.cycle and played[0] != days[0]:
        unlike = max(played[0].weekday(), 4) != max(days[0].weekday(), 4)
        weekdays = f", a {played[0]:%A}, on a {days[0]:%A}" if unlike else ""
        yield Finding(key, f"Replays the recorded day {played[0]}{weekdays}", remedy)
    if len(set(played[:365])) < len(played[:365]):
        yield Finding(key, "The recorded year has no 29 February, so the 28th is played twice")


def _zone_notes(key: str, record: _Record, options: Replayed, clock: Clock) -> Iterator[Finding]:
    series = record.series
    if series.first.tzinfo is None:
        if series.cycle not in ("day", "week") and record.step < DAY and not options.timezone:
            message = f"It states no time zone, so its times are taken as the run's local time, {clock.zone}"
            yield Finding(
                series.place, message, f"Set {key}.timezone to settle it, such as UTC or Europe/Berlin."
            )
    elif not options.local_timezone:
        own, site, run = (
            offset_minutes(zone, to_minute(record.first))
            for zone in (series.first.tzinfo, record.zone, clock.zone)
        )
        if site != run:
            message = f"It is replayed by its own clock, {record.zone}: noon there is noon in {clock.zone}"
            yield Finding(
                series.place, message, f"To keep each instant, set {key}.local_timezone to {clock.zone}."
            )
        elif own not in (0, run) and not _is_season_of(series.first.tzinfo, clock):
            message = f"Its times are converted from {series.first.tzinfo} to the run's {clock.zone}"
            yield Finding(
                series.place, message, f"To keep its hours, set {key}.local_timezone to the site's zone."
            )
