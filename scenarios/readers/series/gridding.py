"""Puts the values of a column on the steps of its timeline."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.numbers import is_absent, is_number
from scenarios.readers.series.layout import Layout
from scenarios.readers.series.localising import as_datetime
from scenarios.readers.series.messages import setting
from scenarios.readers.series.timeline import Timeline
from scenarios.readers.series.units import MWH_PER_UNIT
from scenarios.settings.series import SeriesOptions


class Column(NamedTuple):
    """Values with NaN in their gaps, and what was doubtful about them."""

    values: Floats
    warnings: tuple[Finding, ...] = ()


def on_grid(
    layout: Layout, timeline: Timeline, values: Floats, unit: str | None, options: SeriesOptions
) -> Column:
    """`values` has one entry for each stamp. Rows of several kinds at one time are added."""
    kinds = timeline.stamps.kinds(layout)
    parts = [
        _one_kind(layout, timeline, np.where(kinds == kind, values, np.nan), unit, options)
        for kind in range(kinds.max() + 1)
    ]
    if len(parts) == 1:
        return parts[0]
    grids = np.array([part.values for part in parts])
    present = (~np.isnan(grids)).sum(axis=0)
    if options.cumulative:  # A register stands still while another tariff is counted.
        grids = np.array([_held(grid) for grid in grids])
    warnings = [warning for part in parts for warning in part.warnings]
    if present.max() > 1:
        message = f"Rows of the same time are added: {', '.join(sorted(set(layout.kinds.values()))[:12])}"
        warnings.append(
            Finding(layout.cells.place, message, f"If they do not add up, narrow {setting('where')}.")
        )
    if not options.cumulative and (partial := ((present > 0) & (present < present.max())).sum()) > 0:
        warnings.append(Finding(layout.cells.place, f"Steps that lack some of the rows to add: {partial:,}"))
    return Column(np.where(present, np.nansum(grids, axis=0), np.nan), tuple(warnings))


def _held(readings: Floats) -> Floats:
    known = ~np.isnan(readings)
    return readings[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _one_kind(
    layout: Layout, timeline: Timeline, values: Floats, unit: str | None, options: SeriesOptions
) -> Column:
    if timeline.moments is not None:
        return Column(_from_log(layout, timeline, timeline.moments, values, unit, options))
    known = np.flatnonzero(~np.isnan(values))
    slots, spans, values = timeline.slots[known], timeline.spans[known], values[known]
    again, warnings = np.flatnonzero(np.diff(slots) == 0), []
    if len(clashes := again[values[again] != values[again + 1]]):
        raise InputError(_describe_clash(layout, timeline, known[clashes[0] :][:2], len(clashes)))
    if len(again):
        message = f"Rows that repeat another are left out: {len(again):,}, from this one on"
        warnings.append(Finding(layout.cells.at(timeline.stamps.rows[known[again[0] + 1]]), message))
    grid = np.full((timeline.slots + timeline.spans).max(), np.nan)
    if options.cumulative or timeline.spans.max() == 1:
        grid[slots] = values
    else:
        once = np.flatnonzero(np.diff(slots, prepend=-1))
        slots, spans, values = slots[once], spans[once], values[once]
        within = np.arange(spans.sum()) - (np.cumsum(spans) - spans).repeat(spans)
        grid[slots.repeat(spans) + within] = (values / spans if unit in MWH_PER_UNIT else values).repeat(
            spans
        )
    return Column(grid, tuple(warnings))


def _from_log(
    layout: Layout,
    timeline: Timeline,
    moments: Floats,
    values: Floats,
    unit: str | None,
    options: SeriesOptions,
) -> Floats:
    """A register rises evenly between its readings. Any other value holds until the next row."""
    if unit in MWH_PER_UNIT and not options.cumulative:
        message = f"The rows come at no regular times, so an energy in {unit} has no interval"
        raise InputError(
            Finding(layout.cells.place, message, f"If it is a register, set {setting('cumulative')}.")
        )
    edges = np.arange(int(timeline.slots[-1]) + 2 - options.cumulative)
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(edges), np.nan)
    longest = max(options.max_gap_minutes * 60 / timeline.step.total_seconds(), 1)
    if options.cumulative:
        moments, values = moments[known], values[known]
        before = (np.searchsorted(moments, edges, "right") - 1).clip(0)
        after = np.searchsorted(moments, edges).clip(max=len(moments) - 1)
        unknown = (moments[after] - moments[before] > longest) & (values[after] != values[before])
        outside = (edges <= moments[0] - 1) | (edges >= moments[-1] + 1)
        return np.where(unknown | outside, np.nan, np.interp(edges, moments, values))
    lengths = np.diff(moments, append=edges[-1])
    known &= (lengths <= longest) | (values == 0)

    def totals(heights: Floats) -> Floats:
        return np.asarray(
            np.diff(np.interp(edges, [*moments, edges[-1]], np.append(0, np.cumsum(heights * lengths))))
        )

    covered = totals(known * 1.0)
    return np.asarray(totals(np.where(known, values, 0)) / np.where(covered > 1e-9, covered, np.nan))


def _describe_clash(layout: Layout, timeline: Timeline, pair: Ints, count: int) -> Finding:
    first, second = timeline.stamps.rows[pair]
    message = (
        f"{as_datetime(timeline.stamps.wall[pair[1]]):%F %R} already has another value on line "
        f"{layout.cells.lines[first]}; clashes in all: {count:,}"
    )
    remedy = f"Remove one of the rows or, if the clocks go back here, set {setting('timezone')}."
    pairs = zip(layout.names, layout.cells.rows[first], layout.cells.rows[second], strict=False)
    labels = [(is_number(a), name, a) for name, a, b in pairs if a != b and not is_absent(a)]
    if len(labels) > 1:  # The values differ, and something else does too.
        _, name, text = min(labels, key=lambda label: label[0])
        remedy += f" If the file stacks several series, keep one with {setting('where')}: {name}={text}."
    return Finding(layout.cells.at(second), message, remedy)
