"""Recorded profiles and prices, moved to the run's dates and held in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints, gaps
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError
from scenarios.local_time import DAY
from scenarios.readers.rates import find_rate
from scenarios.readers.series import Series, SeriesFiles
from scenarios.readers.series.units import MW_PER_UNIT, MWH_PER_UNIT, SHARE_PER_UNIT
from scenarios.replay import HISTORY_DAYS, Replay, plan_replay
from scenarios.settings.file import Settings
from scenarios.settings.prices import RecordedPrice
from scenarios.settings.profiles import Profile
from scenarios.settings.series import Replayed

__all__ = ["HISTORY_DAYS", "Recording", "in_one_unit", "in_whole_minutes", "load_recordings", "record"]


@dataclass(frozen=True, eq=False)
class Recording:
    """Multipliers, or prices, in equal steps from `start`, a stamp on the run's own time axis.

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

    def steps_at(self, minutes: Ints) -> Ints:
        """The step that holds at each of these minutes of the run's clock."""
        elapsed, length = minutes - to_minute(self.start), len(self.actual) * self.step_minutes
        cycle = min(DAY, length)
        elapsed = np.where(elapsed < 0, elapsed % cycle, elapsed)
        return (
            np.where(elapsed < length, elapsed, length - cycle + (elapsed - length) % cycle)
            // self.step_minutes
        )


class _Bridged(NamedTuple):
    """A column in the periods of a replay, with NaN in its long gaps."""

    values: Floats
    notes: list[Finding]


def load_recordings(settings: Settings, files: SeriesFiles) -> dict[str, Recording]:
    """Each profile that has a file of its own, by its name, and each recorded price, by its dotted key."""
    clock, recordings, findings = Clock(settings.time), {}, list[Finding]()
    for name, profile in settings.profiles.items():
        if profile.file is not None and not profile.attach:
            try:
                recordings[name] = _profile(f"profiles.{name}", profile, profile.file, files, clock)
            except InputError as error:
                findings.extend(error.findings)
    for key, price in settings.prices.recorded.items():
        try:
            recordings[key] = _price(key, price, files, clock)
        except InputError as error:
            findings.extend(error.findings)
    if findings:
        raise InputError(*dict.fromkeys(findings))
    return recordings


def record(
    key: str, columns: Mapping[str, Series], options: Replayed, replay: Replay, clock: Clock
) -> Recording:
    """`columns` share the grid that `replay` was planned for, and are named as the fields of a recording."""
    bridged = {role: _bridged(key, series, options, replay) for role, series in columns.items()}
    holes = np.flatnonzero(np.isnan(sum(column.values for column in bridged.values())))
    low = int(holes[holes < replay.run.start].max(initial=-1)) + 1
    high = int(holes[holes >= replay.run.stop].min(initial=len(replay.steps)))
    notes = [note for series in columns.values() for note in series.warnings]
    notes += [*replay.notes, *(note for column in bridged.values() for note in column.notes)]
    return Recording(
        clock.local(replay.start + low * replay.step_minutes),
        replay.step_minutes,
        **{role: column.values[low:high] for role, column in bridged.items()},
        notes=tuple(dict.fromkeys(notes)),
    )


def in_one_unit(columns: Sequence[Series]) -> list[Floats]:
    """The values of each column in the unit of the first, as far as the units are known."""
    return [series.values * (_conversion(series, columns[0]) or 1.0) for series in columns]


def in_whole_minutes(series: Series) -> Series:
    """With a step that a run can follow. The values must be no energies."""
    minute = timedelta(minutes=1)
    if not series.step % minute:
        return series
    count = len(series.values) * series.step // minute
    return replace(series, step=minute, values=series.resample(series.first, minute, max(count, 1)))


def _conversion(series: Series, to: Series) -> float | None:
    if series.unit in SHARE_PER_UNIT and to.unit in SHARE_PER_UNIT:
        return SHARE_PER_UNIT[series.unit] / SHARE_PER_UNIT[to.unit]
    if {series.unit, to.unit} <= {*MW_PER_UNIT, *MWH_PER_UNIT}:
        own, other = (replace(column, values=np.ones(1)).to_mw().values[0] for column in (series, to))
        return float(own / other)
    return 1.0 if series.unit == to.unit else None


def _profile(key: str, profile: Profile, path: str, files: SeriesFiles, clock: Clock) -> Recording:
    file = files.open(path, profile)
    names = {"day_ahead": profile.day_ahead, "intraday": profile.intraday, "capacity": profile.capacity}
    read = {"actual": file.read(profile.column)}
    read |= {role: file.read(name) for role, name in names.items() if isinstance(name, str)}
    actual = read["actual"]
    notes = [
        Finding(
            key,
            f"'{series.column}' ({series.unit or 'no unit'}) is taken to be in the unit of "
            f"'{actual.column}' ({actual.unit or 'no unit'})",
            "If it is not, state both units in the headings.",
        )
        for series in read.values()
        if _conversion(series, actual) is None
    ]
    columns = dict(zip(read, in_one_unit(list(read.values())), strict=True))
    capacity: Floats | float
    if "capacity" in columns:
        rating = columns.pop("capacity")
        capacity = np.where(rating > 0, rating, np.nan)
    elif isinstance(profile.capacity, float):
        capacity = profile.capacity
    elif actual.unit in SHARE_PER_UNIT:
        capacity = 1 / SHARE_PER_UNIT[actual.unit]
    elif (capacity := float(np.nanmax(actual.values, initial=0))) == 0:
        problem = f"No value in column '{actual.column}' of {path} is above 0"
        raise InputError(Finding(key, problem, f"Check {key}.column, or set {key}.capacity."))
    elif actual.unit not in MW_PER_UNIT | MWH_PER_UNIT and capacity != 1:
        message = (
            f"'{actual.column}' states no unit of power, so its highest value, {capacity:,.6g}, "
            "stands for each element's listed power"
        )
        notes.append(Finding(key, message, f'Set {key}.capacity, or unit = "pu" for multipliers.'))
    shares = {
        role: in_whole_minutes(replace(read[role], values=values / capacity, unit="pu"))
        for role, values in columns.items()
    }
    recording = record(key, shares, profile, plan_replay(key, shares["actual"], profile, clock), clock)
    return replace(recording, notes=(*recording.notes, *notes))


def _price(key: str, price: RecordedPrice, files: SeriesFiles, clock: Clock) -> Recording:
    """Per MWh, whatever the file's unit."""
    series = files.open(price.file, price).read(price.column)
    carbon = "carbon" in key
    usual, other = ("kg/MWh", "g/kWh") if carbon else ("EUR/MWh", "ct/kWh")
    remedy = f"Set {key}.unit, such as {usual} or {other}."
    rate, notes = find_rate(series.unit or ""), []
    if series.unit is None:
        message = f"'{series.column}' states no unit, and is read as {'kg' if carbon else 'a price'} per MWh"
        notes.append(Finding(key, message, remedy))
    elif rate is None or rate.carbon != carbon:
        message = (
            f"'{series.column}' is in {series.unit}, which is no {'carbon intensity' if carbon else 'price'}"
        )
        raise InputError(Finding(key, message, f"Check {key}.column. {remedy}"))
    elif rate.per_mwh != 1:
        notes.append(
            Finding(key, f"'{series.column}' is in {rate.name}, and so is multiplied by {rate.per_mwh:g}")
        )
    if carbon and (series.values < 0).any():
        message = f"'{series.column}' is negative at {series.stamp(int((series.values < 0).argmax())):%F %R}"
        raise InputError(Finding(key, message, "A carbon intensity is 0 or more; check the column."))
    series = in_whole_minutes(replace(series, values=series.values * (rate.per_mwh if rate else 1.0)))
    recording = record(key, {"actual": series}, price, plan_replay(key, series, price, clock), clock)
    return replace(recording, notes=(*recording.notes, *notes))


def _bridged(key: str, series: Series, options: Replayed, replay: Replay) -> _Bridged:
    """Short gaps are filled. A long one is refused if the run would play it."""
    missing = np.isnan(series.values)
    if not missing.any():
        return _Bridged(series.values[replay.steps], [])
    known, played = np.flatnonzero(~missing), np.zeros(len(missing), bool)
    played[replay.steps[replay.run]] = True
    values = np.interp(np.arange(len(missing)), known, series.values[known]) if len(known) else series.values
    filled = []
    for gap in gaps(series.values):
        minutes = round(len(gap) * series.step_minutes)
        long = minutes > options.max_gap_minutes or not len(known)
        if played[gap.start : gap.stop].any():
            since = f"{series.stamp(gap.start):%F %R}"
            filled.append(f"'{series.column}' in {series.place} lacks {minutes} minutes from {since}")
            if long:
                remedy = f'Choose another {key}.date, raise max_gap_minutes, or set long_gaps = "zero".'
                raise InputError(Finding(key, filled[-1], remedy))
        elif long:
            values[gap.start : gap.stop] = np.nan
    more = f", as are {len(filled) - 1:,} more gaps" if len(filled) > 1 else ""
    notes = [Finding(key, f"{what}, filled by a straight line{more}") for what in filled[:1]]
    return _Bridged(values[replay.steps], notes)
