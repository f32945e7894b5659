"""The regular grid of a series, and the place of each reading on it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from scenarios.arrays import Bools, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_SERIES_STEPS, check_limit
from scenarios.readers.numbers import is_number
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.localising import as_datetime, choose_zones, refuse_clock_change, to_utc
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.notation import DAY, HOUR
from scenarios.readers.series.stamps import Stamps
from scenarios.settings.series import SeriesOptions

_STEADY_RUN = 12
"""So many equal intervals in a row are another resolution, and no longer a string of gaps."""


@dataclass(frozen=True)
class Timeline:
    first: datetime
    step: timedelta
    stamps: Stamps
    """In order of time."""
    slots: Ints
    """The step at which each reading starts."""
    spans: Ints
    """The steps that it covers: more than one where the file has a coarser resolution."""
    warnings: tuple[Finding, ...]


def build_timeline(
    layout: Layout, stamps: Stamps, options: SeriesOptions, default_timezone: str | None
) -> Timeline:
    place, warnings = layout.cells.place, []
    zone, shown = choose_zones(layout, stamps, options.timezone, default_timezone)
    ends = (options.stamps or stamps.mark) == "end" and stamps.mark != "start" and not options.cumulative
    step = _find_step(place, stamps.wall + stamps.elapsed)
    if shown is None:
        refuse_clock_change(layout, stamps)
    if step % DAY == 0:  # Local days differ in length, so they can only be counted on the wall clock.
        seconds, shown, skipped = stamps.wall - step * ends, None, np.zeros(len(stamps.wall), bool)
    else:
        seconds, skipped = _starts(stamps, zone, step * ends)
    _refuse_skipped(layout, stamps.take(np.flatnonzero(skipped)), zone)
    order = np.flatnonzero(~skipped)[np.argsort(seconds[~skipped], kind="stable")]
    stamps, seconds = stamps.take(order), seconds[order]
    spans = _spans(seconds, step := _find_step(place, seconds), ends)
    if spans.max() > 1:
        message = f"The resolution changes; longer intervals are divided into steps of {step / 60:g} minutes"
        warnings.append(Finding(layout.cells.at(stamps.rows[spans.argmax()]), message))
        if ends:
            seconds = seconds - (spans - 1) * step
    start, slots = _snap(layout, stamps, seconds, step)
    check_limit(place, slots[-1], MAX_SERIES_STEPS, "steps", "Look for a mistyped year.")
    if ends and options.stamps is None:
        message = "The stamps are read as the ends of their intervals"
        warnings.append(Finding(place, message, f"If they are starts, set {setting('stamps')} to start."))
    elif not (options.stamps or stamps.mark) and stamps.wall[0] % DAY == step and stamps.wall[-1] % DAY == 0:
        message = "The stamps begin one step after midnight and end at midnight, but are read as starts"
        warnings.append(Finding(place, message, f"If they end intervals, set {setting('stamps')} to end."))
    first = as_datetime(start)
    if shown is not None:
        first = first.replace(tzinfo=UTC).astimezone(shown)
    return Timeline(first, timedelta(seconds=step), stamps, slots, spans, tuple(warnings))


def _find_step(place: str, seconds: Ints) -> int:
    """The commonest interval, or a shorter one that the file keeps for a while."""
    jumps: Ints = np.diff(np.unique(seconds)).astype(np.intp)
    if not len(jumps):
        remedy = f"A series needs two times or more. Check {setting('time_column')}."
        raise InputError(Finding(place, "All rows have the same time", remedy))
    if np.median(jumps) >= 55:  # Loggers stamp a few seconds early or late.
        jumps = np.maximum(np.round(jumps / 60), 1).astype(np.intp) * 60
    lengths, counts = np.unique(jumps, return_counts=True)
    step = lengths[counts.argmax()]
    return int(jumps[_steady(jumps) & (step % jumps == 0)].min(initial=step))


def _steady(jumps: Ints) -> Bools:
    run = np.cumsum(np.diff(jumps, prepend=-1) != 0)
    return np.asarray(np.bincount(run)[run] >= _STEADY_RUN)


def _starts(stamps: Stamps, zone: tzinfo | None, shift: int) -> tuple[Ints, Bools]:
    """The start of each interval in UTC, and which of the stamps do not exist in the zone.

    The interval that ends as the clocks change has the new time in some files, and the old in others.
    """
    seconds, skipped = to_utc(stamps.wall, stamps.offsets, zone)
    readings = [(seconds - shift + stamps.elapsed, skipped)]
    if shift:
        readings.append(to_utc(stamps.wall - shift, stamps.offsets, zone))
    return min(readings, key=lambda pair: pair[1].sum() + (np.diff(np.sort(pair[0])) != shift).sum())


def _refuse_skipped(layout: Layout, skipped: Stamps, zone: tzinfo | None) -> None:
    """Portals leave empty rows for the hour that spring skips. Values there mean another zone."""
    taken = {*skipped.time_columns, *layout.used_columns}
    for index, row in enumerate(skipped.rows):
        cells = dict(enumerate(layout.cells.rows[row]))
        columns = cells.keys() - taken if skipped.columns is None else [int(skipped.columns[index])]
        if any(is_number(cells.get(column, "")) for column in columns):
            time = as_datetime(skipped.wall[index])
            hours = (zone.utcoffset(time) if zone else None) or timedelta(0)
            remedy = (
                f"If the file keeps standard time all year, set {setting('timezone')} "
                f"to a fixed offset such as UTC{int(hours.total_seconds() / HOUR):+03}:00."
            )
            message = f"{time:%F %R} does not exist in {zone}, where the clocks go forward"
            raise InputError(Finding(layout.cells.at(row), message, remedy))


def _spans(seconds: Ints, step: int, ends: bool) -> Ints:
    distinct, which = np.unique(seconds, return_inverse=True)
    jumps = np.diff(distinct)
    spans = np.where(_steady(jumps) & (jumps % step == 0), jumps // step, 1)
    return np.pad(spans, (1, 0) if ends else (0, 1), mode="edge")[which]


def _snap(layout: Layout, stamps: Stamps, seconds: Ints, step: int) -> tuple[int, Ints]:
    """The time of the first step, and the step of each reading."""
    grain = 60 if step % 60 == 0 and np.ptp(seconds % 60) else 1
    phases, counts = np.unique((seconds + grain // 2) // grain * grain % step, return_counts=True)
    phase = int(phases[counts.argmax()])
    slots = (seconds - phase + step // 2) // step
    astray = np.abs(seconds - phase - slots * step) > min(step / 4, 60)

    def describe(index: int) -> Finding:
        message = f"{as_datetime(stamps.wall[index])} is off the steps of {step / 60:g} minutes of the others"
        return Finding(layout.cells.at(stamps.rows[index]), message, "Mend or remove the row.")

    if astray.any():
        raise InputError(*list_findings(layout.cells.place, np.flatnonzero(astray).tolist(), describe))
    return phase + int(slots[0]) * step, slots - slots[0]
