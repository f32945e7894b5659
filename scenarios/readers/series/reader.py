"""Reads the columns of a time-series file onto its timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import fold, read_cells
from scenarios.readers.numbers import AmbiguousNumberError, is_absent, is_number, parse_numbers
from scenarios.readers.series.layout import Layout, find_layout
from scenarios.readers.series.localising import as_datetime
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.model import Series
from scenarios.readers.series.notation import is_stamp
from scenarios.readers.series.reshaping import score_rows
from scenarios.readers.series.stamps import read_stamps
from scenarios.readers.series.timeline import Timeline, build_timeline
from scenarios.readers.series.units import MW_PER_UNIT, MWH_PER_UNIT, UNIT_HEADING, electric_unit, find_unit
from scenarios.readers.zones import find_zone
from scenarios.settings.series import SeriesOptions

_SEPARATORS: dict[str | None, str] = {"tab": "\t", "space": " "}
_NO_DATA_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)
_LARGEST = 1e30


@dataclass(frozen=True)
class SeriesFile:
    """A file whose stamps are read. All its columns share one grid."""

    _layout: Layout
    _timeline: Timeline
    _options: SeriesOptions

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns of numbers. A file with one day a row has none."""
        return tuple(self._layout.names[index] for index in self._value_columns())

    def read(self, column: str | None = None) -> Series:
        """One column, with NaN in its gaps. With no name, the only one that could be meant."""
        layout, timeline = self._layout, self._timeline
        warnings = [*layout.warnings, *timeline.warnings]
        if others := layout.cells.other_sheets:
            message = f"These sheets are not read: {', '.join(others)}"
            warnings.append(Finding(layout.cells.place, message, f"Choose one with {setting('sheet')}."))
        rows = timeline.stamps.rows.tolist()
        if timeline.stamps.columns is None:
            index = layout.find(column) if column is not None else self._only_column(warnings)
            name, cells = layout.names[index], layout.cells.column(index, rows)
        else:
            index, places = int(timeline.stamps.columns[0]), timeline.stamps.columns.tolist()
            name = f"{layout.names[min(places)]} to {layout.names[max(places)]}"
            table = layout.cells.rows
            cells = [table[r][c] if c < len(table[r]) else "" for r, c in zip(rows, places, strict=True)]
            if column is not None:
                warnings.append(Finding(layout.cells.place, f"Each row is a day, so '{column}' is not used"))
        unit = self._options.unit or self._unit(index)
        values = self._on_grid(self._numbers(name, cells, warnings), unit, warnings)
        series = Series(
            layout.cells.place, name, timeline.first, timeline.step, values, unit, tuple(warnings)
        )
        series = _differences(series) if self._options.cumulative else _doubting_register(series)
        return series.zeroed(self._options.max_gap_minutes) if self._options.long_gaps == "zero" else series

    def _value_columns(self) -> list[int]:
        layout, stamps = self._layout, self._timeline.stamps
        if stamps.columns is not None:
            return []
        taken = {*stamps.time_columns, *layout.used_columns}
        samples = {i: layout.sample(i) for i in range(len(layout.names)) if i not in taken}
        return [i for i, cells in samples.items() if any(map(is_number, cells)) and not is_stamp(cells[0])]

    def _only_column(self, warnings: list[Finding]) -> int:
        layout, columns = self._layout, self._value_columns()
        if len(columns) == 1:
            return columns[0]
        powers = [index for index in columns if self._unit(index) in MW_PER_UNIT | MWH_PER_UNIT]
        if len(powers) == 1:
            message = f"'{layout.names[powers[0]]}' is read, as the only column of power or energy"
            warnings.append(Finding(layout.cells.place, message, f"For another, set {setting('column')}."))
            return powers[0]
        names = ", ".join(f"'{layout.names[index]}'" for index in columns[:30])
        message = f"There are {len(columns)} columns of numbers{': ' if names else ''}{names}"
        raise InputError(Finding(layout.cells.place, message, f"Choose one with {setting('column')}."))

    def _unit(self, index: int) -> str | None:
        layout = self._layout
        listed = [
            unit
            for other, name in enumerate(layout.names[: index + 2])
            if UNIT_HEADING.search(fold(name)) and other != index
            for unit in set(map(electric_unit, layout.column(other)))
            if unit
        ]
        if len(set(listed)) > 1:
            message = f"The rows have different units: {', '.join(sorted(set(listed)))}"
            raise InputError(Finding(layout.cells.place, message, f"Keep one with {setting('where')}."))
        return find_unit(layout.names[index], layout.headings_of(index) + listed, layout.remarks)

    def _numbers(self, name: str, cells: list[str], warnings: list[Finding]) -> Floats:
        source, rows = self._layout.cells, self._timeline.stamps.rows

        def at(index: int) -> str:
            return f"{source.at(rows[index])}, column '{name}'"

        def describe(index: int) -> Finding:
            remedy = "Write a number, or leave the cell empty for a gap."
            return Finding(at(index), f"'{cells[index][:60]}' is not a usable number", remedy)

        try:
            context = source.sample(self._layout.rows)
            values, bad = parse_numbers(cells, context, source.separator, self._options.decimal)
        except AmbiguousNumberError as error:
            remedy = f"Set {setting('decimal')} to '.' or ','."
            raise InputError(Finding(at(error.index), str(error), remedy)) from None
        if bad := bad + np.flatnonzero(np.abs(values) > _LARGEST).tolist():
            raise InputError(*list_findings(source.place, bad, describe))
        coded = np.isin(values, _NO_DATA_CODES)
        if coded.any() and not (values[~coded] < values[coded].max() / 10).any():
            message = f"{values[coded][0]:g} is read as a code for no data"
            warnings.append(Finding(at(int(coded.argmax())), message))
            values[coded] = np.nan
        return values

    def _on_grid(self, values: Floats, unit: str | None, warnings: list[Finding]) -> Floats:
        timeline, cells = self._timeline, self._layout.cells
        known = np.flatnonzero(~np.isnan(values))
        slots, spans, values = timeline.slots[known], timeline.spans[known], values[known]
        again = np.flatnonzero(np.diff(slots) == 0)
        if len(clashes := again[values[again] != values[again + 1]]):
            raise InputError(self._describe_clash(known[clashes[0]], known[clashes[0] + 1], len(clashes)))
        if len(again):
            message = f"Rows that repeat another are left out: {len(again):,}, from this one on"
            warnings.append(Finding(cells.at(timeline.stamps.rows[known[again[0] + 1]]), message))
        grid = np.full((timeline.slots + timeline.spans).max(), np.nan)
        if self._options.cumulative:
            grid[slots] = values
            return grid
        once = np.flatnonzero(np.diff(slots, prepend=-1))
        slots, spans, values = slots[once], spans[once], values[once]
        within = np.arange(spans.sum()) - (np.cumsum(spans) - spans).repeat(spans)
        grid[slots.repeat(spans) + within] = (values / spans if unit in MWH_PER_UNIT else values).repeat(
            spans
        )
        return grid

    def _describe_clash(self, one: int, other: int, count: int) -> Finding:
        layout, stamps = self._layout, self._timeline.stamps
        first, second = stamps.rows[one], stamps.rows[other]
        message = (
            f"{as_datetime(stamps.wall[other]):%F %R} already has another value on line "
            f"{layout.cells.lines[first]}; clashes in all: {count:,}"
        )
        remedy = f"Remove one of the rows or, if the clocks go back here, set {setting('timezone')}."
        pairs = zip(layout.names, layout.cells.rows[first], layout.cells.rows[second], strict=False)
        labels = [(is_number(a), name, a) for name, a, b in pairs if a != b and not is_absent(a)]
        if len(labels) > 1:  # The values differ, and something else does too.
            _, name, text = min(labels, key=lambda label: label[0])
            remedy += f" If the file stacks several series, keep one with {setting('where')}: {name}={text}."
        return Finding(layout.cells.at(second), message, remedy)


def _differences(readings: Series) -> Series:
    """Energy per step from a meter's register, which keeps counting through a gap."""
    if readings.unit is not None and readings.unit not in MWH_PER_UNIT:
        message = f"Meter readings are energy, but the unit is {readings.unit}"
        raise InputError(Finding(readings.place, message, f"Set {setting('unit')}, such as kWh."))
    known = np.flatnonzero(~np.isnan(readings.values))
    if len(falls := np.flatnonzero(np.diff(readings.values[known]) < 0)):
        message = f"The meter reading falls at {readings.stamp(int(known[falls[0] + 1])):%F %R}"
        raise InputError(Finding(readings.place, message, "Split the file where the meter was reset."))
    return replace(readings, values=np.diff(readings.values))


def _doubting_register(series: Series) -> Series:
    rises = np.diff(series.values[~np.isnan(series.values)])
    if series.unit in MWH_PER_UNIT and len(rises) >= 20 and rises.min() >= 0 < rises.max():
        remedy = f"If they are meter readings, set {setting('cumulative')}."
        return replace(
            series, warnings=(*series.warnings, Finding(series.place, "The values never fall", remedy))
        )
    return series


def open_series(
    path: str | Path, options: SeriesOptions | None = None, default_timezone: str | None = None
) -> SeriesFile:
    """Read a file's stamps. `default_timezone` applies if neither the options nor the file give a zone."""
    options = options or SeriesOptions()
    for name in filter(None, (options.timezone, default_timezone)):
        try:
            find_zone(name)
        except ValueError as error:
            raise InputError(Finding("timezone", str(error))) from None
    separator = _SEPARATORS.get(options.separator, options.separator)
    layout = find_layout(read_cells(path, score_rows, options.sheet, separator, options.encoding), options)
    timeline = build_timeline(layout, read_stamps(layout, options), options, default_timezone)
    return SeriesFile(layout, timeline, options)


def read_series(
    path: str | Path,
    column: str | None = None,
    timezone: str | None = None,
    *,
    options: SeriesOptions | None = None,
    keep_gaps: bool = False,
    default_timezone: str | None = None,
) -> Series:
    """One series, with short gaps filled and long ones refused unless `keep_gaps` leaves them as NaN."""
    options = options or SeriesOptions()
    options = options.model_copy(update={"timezone": timezone or options.timezone})
    series = open_series(path, options, default_timezone).read(column or options.column)
    return series if keep_gaps else series.trimmed().filled(options.max_gap_minutes)


def read_columns(
    path: str | Path,
    columns: Sequence[str],
    *,
    options: SeriesOptions | None = None,
    default_timezone: str | None = None,
) -> list[Series]:
    """Several columns on one grid, with NaN in their gaps."""
    file = open_series(path, options, default_timezone)
    series, findings = [], list[Finding]()
    for column in columns:
        try:
            series.append(file.read(column))
        except InputError as error:
            findings.extend(error.findings)
    if findings:
        raise InputError(*findings)
    return series
