"""Recorded series as multipliers, moved to the run's dates and held in memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.arrays import Floats, gaps
from scenarios.clock import Clock, midnight, to_minute
from scenarios.errors import Finding, InputError
from scenarios.readers.zones import find_zone
from scenarios.settings.profiles import Profile

if TYPE_CHECKING:
    from scenarios.readers.series import Series
    from scenarios.settings.file import Settings

HISTORY_DAYS = 15
"""Days kept from before the run, from which a recording's clear sky or usual day is learnt."""
_DAYS_AHEAD = 3


@dataclass(frozen=True, eq=False)
class Recording:
    """Multipliers in equal steps from `start`, a stamp on the run's own time axis.

    Before the start the first day repeats, and after the end the last. `reactive` multiplies a load's Q;
    without it Q follows P.
    """

    start: datetime
    step_minutes: int
    actual: Floats
    day_ahead: Floats | None = None
    intraday: Floats | None = None
    reactive: Floats | None = None
    notes: tuple[Finding, ...] = ()


def load_recordings(settings: Settings, folder: Path) -> dict[str, Recording]:
    """Read the file of each profile that has one. Relative paths start at `folder`."""
    recordings, findings = {}, list[Finding]()
    for name, profile in settings.profiles.items():
        if profile.file is not None:
            try:
                path = folder / Path(profile.file).expanduser()
                recordings[name] = _load(f"profiles.{name}", profile, path, Clock(settings.time))
            except InputError as error:
                findings.extend(error.findings)
    if findings:
        raise InputError(*findings)
    return recordings


def in_one_unit(columns: Sequence[Series]) -> list[Floats]:
    """The values of each column in the unit of the first, as far as the units are known."""

    def mw_per_unit(series: Series) -> float | None:
        if series.unit in (None, "pu", "%"):
            return None
        return float(replace(series, values=np.ones(1)).to_mw().values[0])

    factors = [mw_per_unit(series) for series in columns]
    return [
        series.values * (factor / factors[0] if factor and factors[0] else 1.0)
        for series, factor in zip(columns, factors, strict=True)
    ]


def _load(key: str, profile: Profile, path: Path, clock: Clock) -> Recording:
    series, columns = _read_multipliers(key, profile, path)
    step = round(series.step_minutes)
    # Stamps without a zone are taken at face value, by calling them UTC.
    zone = _local_zone(profile, series.first, clock) if series.first.tzinfo else UTC
    first = to_minute(series.first if series.first.tzinfo else series.first.replace(tzinfo=UTC))
    recorded = range(first, first + step * len(series.values))
    run_midnight = midnight(clock.start.date(), clock.zone)
    since_midnight = range(clock.minute(0) - run_midnight, clock.minute(clock.steps) - run_midnight)
    day = _choose_day(key, profile.date, clock.start.date(), since_midnight, recorded, zone)
    offset = midnight(day, zone) - first
    needed = range((offset + since_midnight.start) // step, math.ceil((offset + since_midnight.stop) / step))

    notes = list(series.warnings)
    if profile.date is None and day != clock.start.date():
        notes.append(Finding(key, f"Replays the recorded day {day}", f"Set {key}.date to choose another."))
    low = max(needed.start - (HISTORY_DAYS + 1) * 1440 // step, 0)
    high = min(needed.stop + _DAYS_AHEAD * 1440 // step, len(series.values))
    for role, values in columns.items():
        for gap in gaps(values):
            inside = gap.start < needed.stop and needed.start < gap.stop
            short = len(gap) * step <= profile.max_gap_minutes and len(gap) < len(values)
            if inside:
                since = f"{series.stamp(gap.start):%Y-%m-%d %H:%M}"
                what = f"The {role} values in {path} lack {len(gap) * step} minutes from {since}"
                if not short:
                    remedy = f'Choose another {key}.date, raise max_gap_minutes, or set long_gaps = "zero".'
                    raise InputError(Finding(key, what, remedy))
                notes.append(Finding(key, f"{what}, filled by a straight line"))
            elif not short and gap.stop <= needed.start:
                low = max(low, gap.stop)
            elif not short:
                high = min(high, gap.start)
    kept = {role: _interpolated(values)[low:high] for role, values in columns.items()}
    start = clock.local(run_midnight - offset + low * step)
    return Recording(
        start, step, kept["actual"], kept.get("day_ahead"), kept.get("intraday"), notes=tuple(notes)
    )


def _read_multipliers(key: str, profile: Profile, path: Path) -> tuple[Series, dict[str, Floats]]:
    """The actual series, and the multipliers by role, in whole minutes and with gaps as NaN."""
    from scenarios.readers.series import open_series

    names = {"day_ahead": profile.day_ahead, "intraday": profile.intraday, "capacity": profile.capacity}
    file = open_series(path, options=profile)
    read = {"actual": file.read(profile.column)}
    read |= {role: file.read(name) for role, name in names.items() if isinstance(name, str)}
    actual = read["actual"]
    columns = dict(zip(read, in_one_unit(list(read.values())), strict=True))
    if "capacity" in columns:
        rating = columns.pop("capacity")
        capacity: Floats | float = np.where(rating > 0, rating, np.nan)
    elif isinstance(profile.capacity, float):
        capacity = profile.capacity
    else:
        capacity = {"pu": 1.0, "%": 100.0}.get(actual.unit or "") or float(
            np.nanmax(actual.values, initial=0)
        )
        if capacity == 0:
            problem = f"No value in column '{actual.column}' of {path} is above 0"
            raise InputError(Finding(key, problem, f"Check {key}.column, or set {key}.capacity."))
    shares = {role: replace(actual, values=values / capacity, unit="pu") for role, values in columns.items()}
    minute = timedelta(minutes=1)
    if actual.step % minute:
        count = len(actual.values) * actual.step // minute
        for role, series in shares.items():
            shares[role] = replace(series, step=minute, values=series.resample(series.first, minute, count))
    return shares["actual"], {role: series.values for role, series in shares.items()}


def _local_zone(profile: Profile, first: datetime, clock: Clock) -> tzinfo:
    """Stamps in UTC say nothing of where the site is."""
    if profile.local_timezone:
        return ZoneInfo(profile.local_timezone)
    if profile.timezone:
        return clock.zone if (zone := find_zone(profile.timezone)) is UTC else zone
    own, of_run = (stamp.utcoffset() or timedelta(0) for stamp in (first, first.astimezone(clock.zone)))
    elsewhere = own and abs(own - of_run) > timedelta(hours=1)  # An hour may be summer time.
    return first.tzinfo if elsewhere and first.tzinfo else clock.zone


def _choose_day(
    key: str, wanted: date | None, run_day: date, run: range, recorded: range, zone: tzinfo
) -> date:
    """A recorded day from whose midnight the minutes of `run` are all recorded."""
    first, last = (datetime.fromtimestamp(60 * minute, zone) for minute in (recorded.start, recorded.stop))
    if wanted is None:
        day_of_month = min(run_day.day, 28) if run_day.month == 2 else run_day.day
        anniversaries = [date(year, run_day.month, day_of_month) for year in range(first.year, last.year + 1)]
        days = [run_day, *anniversaries, first.date(), first.date() + timedelta(days=1)]
    else:
        days = [wanted]
    for day in days:
        if (
            midnight(day, zone) + run.start >= recorded.start
            and midnight(day, zone) + run.stop <= recorded.stop
        ):
            return day
    problem = (
        f"The recording runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} local time, and does not "
        f"cover the run's {len(run) / 60:g} hours{f' on {wanted}' if wanted else ''}"
    )
    raise InputError(Finding(key, problem, f"Change {key}.date or {key}.local_timezone, or shorten the run."))


def _interpolated(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    filled: Floats = np.interp(np.arange(len(values)), known, values[known])
    return filled
