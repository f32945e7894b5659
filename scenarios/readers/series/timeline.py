"""The regular grid of a series, and the place of each reading on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_SERIES_STEPS, check_limit
from scenarios.readers.numbers import is_number
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.localising import (
    as_datetime,
    choose_zones,
    to_utc,
    zone_hints,
    zone_of_clock_change,
)
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.notation import DAY, HOUR
from scenarios.readers.series.stamps import Stamps
from scenarios.settings.series import SeriesOptions

_STEADY_RUN = 12
"""So many equal intervals in a row are another resolution, and no longer a string of gaps."""
_ROUND_STEPS = 60 * np.array([1, 5, 10, 15, 30, 60, 1440])
_PUNCTUAL_SHARE = 0.8
"""With fewer of its stamps in step than this, a logger is taken to aim at round times and miss them."""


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
    moments: Floats | None
    """Only for a log whose rows come at no regular times: the time of each, in steps from `first`."""
    offsets: tuple[tuple[int, int], ...]
    warnings: tuple[Finding, ...]


class _Grid(NamedTuple):
    """In seconds. Reading `i` is `lateness[i]` after the start of step `slots[i]`."""

    start: int
    step: int
    slots: Ints
    lateness: Ints

    @property
    def astray(self) -> Bools:
        return np.abs(self.lateness) > min(self.step / 4, max(60, min(self.step, HOUR) / 6))


def build_timeline(
    layout: Layout, stamps: Stamps, options: SeriesOptions, run_timezone: str | None
) -> Timeline:
    place = layout.cells.place
    zone, shown, doubts = _zones(layout, stamps, options.timezone, run_timezone)
    warnings = [*stamps.warnings, *doubts]
    ends = (options.stamps or stamps.mark) == "end" and stamps.mark != "start" and not options.cumulative
    step = _find_step(place, stamps.wall + stamps.elapsed)
    if step % DAY == 0:  # Local days differ in length, so they can only be counted on the wall clock.
        seconds, shown, skipped = stamps.wall - step * ends, None, np.zeros(len(stamps.wall), bool)
    else:
        seconds, skipped = _starts(stamps, stamps.kinds(layout), zone, step * ends)
    _refuse_skipped(layout, stamps.take(np.flatnonzero(skipped)), zone)
    order = np.flatnonzero(~skipped)[np.argsort(seconds[~skipped], kind="stable")]
    stamps, seconds = stamps.take(order), seconds[order]
    spans = _spans(seconds, step := _find_step(place, seconds), ends)
    grid = _snap(seconds - (spans - 1) * step * ends, step)
    moments = None
    if _is_log(grid, stamps.kinds(layout), options):
        grid = _log_grid(seconds, options)
        spans, moments = np.ones_like(spans), (seconds - grid.start) / grid.step
        how = "the register rises evenly between them" if options.cumulative else "each holds until the next"
        message = f"The rows come at no regular times, so {how}, in steps of {grid.step / 60:g} minutes"
        warnings.append(Finding(place, message, f"For other steps, set {setting('step_minutes')}."))
    else:
        warnings += _judge_grid(layout, stamps, grid, spans, options)
        warnings += _judge_marks(place, stamps, step, ends, options)
    check_limit(place, grid.slots[-1], MAX_SERIES_STEPS, "steps", "Look for a mistyped year.")
    first = as_datetime(grid.start)
    if shown is not None:
        first = first.replace(tzinfo=UTC).astimezone(shown)
    offsets = _stated_offsets(stamps, seconds) if shown else ()
    return Timeline(
        first, timedelta(seconds=grid.step), stamps, grid.slots, spans, moments, offsets, tuple(warnings)
    )


def _zones(
    layout: Layout, stamps: Stamps, option: str | None, run_timezone: str | None
) -> tuple[tzinfo | None, tzinfo | None, list[Finding]]:
    """As `choose_zones`, with what is doubtful where it finds none."""
    zone, shown = choose_zones(layout, stamps, option)
    if stamps.cycle and not isinstance(zone or shown, timezone):
        return None, None, []  # A shape has no dates on which clocks could change.
    if stamps.cycle or shown is not None:
        return zone, zone if stamps.cycle and zone else shown, []
    if zone := zone_of_clock_change(layout, stamps, run_timezone):
        message = f"The stamps state no zone, but their clocks change with those of the run, {zone}"
        return zone, zone, [Finding(layout.cells.place, message, f"Set {setting('timezone')} to settle it.")]
    return None, None, list(zone_hints(layout))


def _stated_offsets(stamps: Stamps, seconds: Ints) -> tuple[tuple[int, int], ...]:
    changes = np.flatnonzero(np.diff(stamps.offsets, prepend=np.inf))
    if np.isnan(stamps.offsets).any() or len(changes) == 1:
        return ()
    return tuple((int(seconds[index]) // 60, int(stamps.offsets[index]) // 60) for index in changes)


def _is_log(grid: _Grid, kinds: Ints, options: SeriesOptions) -> bool:
    """A register can be read between any stamps. Other values need the step to be given."""
    crowded = ((np.diff(grid.slots) == 0) & (np.diff(grid.lateness) != 0) & (np.diff(kinds) == 0)).any()
    other_step = options.step_minutes and 60 * options.step_minutes != grid.step and not _is_regular(grid)
    return bool(
        ((grid.astray.any() or crowded) and (options.cumulative or options.step_minutes)) or other_step
    )


def _is_regular(grid: _Grid) -> bool:
    return bool((np.diff(grid.slots) <= 1).mean() >= _PUNCTUAL_SHARE)


def _log_grid(seconds: Ints, options: SeriesOptions) -> _Grid:
    usual = float(np.median(np.diff(np.unique(seconds)).astype(float)))
    step = 60 * (options.step_minutes or 0) or min(_nearest_round_step(usual), HOUR)
    start = int(seconds[0]) // step * step
    slots = (seconds - start + (step - 1) * options.cumulative) // step
    return _Grid(start, step, slots, seconds - start - slots * step)


def _judge_grid(
    layout: Layout, stamps: Stamps, grid: _Grid, spans: Ints, options: SeriesOptions
) -> Iterator[Finding]:
    minutes, cells = grid.step / 60, layout.cells

    def describe(index: int) -> Finding:
        message = f"{as_datetime(stamps.wall[index])} is off the steps of {minutes:g} minutes of the others"
        remedy = f"Mend or remove the row. For a log of changes, set {setting('step_minutes')}."
        return Finding(cells.at(stamps.rows[index]), message, remedy)

    if grid.astray.any():
        raise InputError(*list_findings(cells.place, np.flatnonzero(grid.astray).tolist(), describe))
    if options.step_minutes not in (None, minutes):
        message = f"Its stamps are {minutes:g} minutes apart, not {options.step_minutes}"
        raise InputError(Finding(cells.place, message, f"Leave out {setting('step_minutes')}."))
    if (worst := np.abs(grid.lateness)).max() > 60:
        message = f"Stamps up to {worst.max()} seconds off are moved to the steps of {minutes:g} minutes"
        yield Finding(cells.at(stamps.rows[worst.argmax()]), message)
    if spans.max() > 1:
        message = f"The resolution changes; longer intervals are divided into steps of {minutes:g} minutes"
        yield Finding(cells.at(stamps.rows[spans.argmax()]), message)


def _judge_marks(
    place: str, stamps: Stamps, step: int, ends: bool, options: SeriesOptions
) -> Iterator[Finding]:
    if ends and options.stamps is None:
        message = "The stamps are read as the ends of their intervals"
        yield Finding(place, message, f"If they are starts, set {setting('stamps')} to start.")
    elif not (options.stamps or stamps.mark) and stamps.wall[0] % DAY == step and stamps.wall[-1] % DAY == 0:
        message = "The stamps begin one step after midnight and end at midnight, but are read as starts"
        yield Finding(place, message, f"If they end intervals, set {setting('stamps')} to end.")


def _find_step(place: str, seconds: Ints) -> int:
    """The commonest interval, or a shorter one that the file keeps for a while."""
    jumps: Ints = np.diff(np.unique(seconds)).astype(np.intp)
    if not len(jumps):
        remedy = f"A series needs two times or more. Check {setting('time_column')}."
        raise InputError(Finding(place, "All rows have the same time", remedy))
    if (usual := np.median(jumps)) >= 55:  # Loggers stamp a few seconds early or late.
        jumps = np.maximum(np.round(jumps / 60), 1).astype(np.intp) * 60
    lengths, counts = np.unique(jumps, return_counts=True)
    step = lengths[counts.argmax()]
    if counts.max() < _PUNCTUAL_SHARE * len(jumps) and abs(_nearest_round_step(usual) / usual - 1) < 0.15:
        step = _nearest_round_step(usual) if step not in _ROUND_STEPS else step
    return int(jumps[_steady(jumps) & (step % jumps == 0)].min(initial=step))


def _nearest_round_step(seconds: float) -> int:
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / seconds)).argmin()])


def _steady(jumps: Ints) -> Bools:
    run = np.cumsum(np.diff(jumps, prepend=-1) != 0)
    return np.asarray(np.bincount(run)[run] >= _STEADY_RUN)


def _starts(stamps: Stamps, kinds: Ints, zone: tzinfo | None, shift: int) -> tuple[Ints, Bools]:
    """The start of each interval in UTC, and which of the stamps do not exist in the zone.

    The interval that ends as the clocks change has the new time in some files, and the old in others.
    """
    seconds, skipped = to_utc(stamps.wall, stamps.offsets, kinds, zone)
    readings = [(seconds - shift + stamps.elapsed, skipped)]
    if shift:
        readings.append(to_utc(stamps.wall - shift, stamps.offsets, kinds, zone))
    return min(readings, key=lambda pair: pair[1].sum() + (np.diff(np.sort(pair[0])) != shift).sum())


def _refuse_skipped(layout: Layout, skipped: Stamps, zone: tzinfo | None) -> None:
    """Portals leave empty rows for the hour that spring skips. Values there mean another zone."""
    taken = {*skipped.time_columns, skipped.zone_column, *layout.used_columns}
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


def _snap(seconds: Ints, step: int) -> _Grid:
    """The steps that lie nearest to the stamps."""

    def grid(phase: int) -> _Grid:
        slots = (seconds - phase + step // 2) // step
        return _Grid(phase + int(slots[0]) * step, step, slots - slots[0], seconds - phase - slots * step)

    def phases(grain: int) -> tuple[Ints, Ints]:
        return np.unique((seconds + grain // 2) // grain * grain % step, return_counts=True)

    exact, counts = phases(60 if step % 60 == 0 and np.ptp(seconds % 60) else 1)
    if counts.max() < _PUNCTUAL_SHARE * len(seconds):
        rounded, votes = phases(min(step, HOUR // 2))
        if not (aimed := grid(int(rounded[votes.argmax()]))).astray.any():
            return aimed
    return grid(int(exact[counts.argmax()]))
