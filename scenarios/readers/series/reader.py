"""Reads the columns of a time-series file onto its timeline."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import Cells, fold, read_cells
from scenarios.readers.numbers import (
    AmbiguousNumberError,
    is_number,
    parse_numbers,
    spellings_of_absence,
    table_mark,
)
from scenarios.readers.patterns import matching
from scenarios.readers.rates import find_rate
from scenarios.readers.series.gridding import Column, on_grid
from scenarios.readers.series.layout import Layout, find_layout
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.model import Series
from scenarios.readers.series.notation import is_stamp
from scenarios.readers.series.registers import differences, doubting_register
from scenarios.readers.series.reshaping import score_rows
from scenarios.readers.series.stamps import read_stamps
from scenarios.readers.series.timeline import Timeline, build_timeline
from scenarios.readers.series.undated import undated_stamps
from scenarios.readers.series.units import MW_PER_UNIT, MWH_PER_UNIT, UNIT_HEADING, electric_unit, find_unit
from scenarios.readers.wide import WideRows
from scenarios.readers.zones import find_zone
from scenarios.settings.series import SeriesOptions

_SEPARATORS: dict[str | None, str] = {"tab": "\t", "space": " "}
_NO_DATA_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)
_LARGEST = 1e30
_OF_A_COLUMN = {"column", "unit", "max_gap_minutes", "long_gaps"}
"""The options that leave the stamps as they are."""


@dataclass(frozen=True)
class _Table:
    """What all the columns of a file share, worked out once."""

    layout: Layout
    timeline: Timeline
    decimal: str | None

    @cached_property
    def value_columns(self) -> list[int]:
        layout, stamps = self.layout, self.timeline.stamps
        if stamps.columns is not None:
            return []
        taken = {*stamps.time_columns, stamps.zone_column, *layout.used_columns}
        samples = {i: layout.sample(i) for i in range(len(layout.names)) if i not in taken}
        return [i for i, cells in samples.items() if any(map(is_number, cells)) and not is_stamp(cells[0])]

    @cached_property
    def listed_units(self) -> dict[int, set[str]]:
        """What the columns of units hold."""
        layout = self.layout
        columns = (index for index, name in enumerate(layout.names) if UNIT_HEADING.search(fold(name)))
        textual = (index for index in columns if not all(map(is_number, layout.sample(index))))
        return {index: set(filter(None, map(electric_unit, set(layout.column(index))))) for index in textual}

    @cached_property
    def plain_columns(self) -> dict[int, Floats]:
        """The columns of a wide table that need no second look, parsed in one pass."""
        cells, rows = self.layout.cells, self.timeline.stamps.rows.tolist()
        if not isinstance(cells.rows, WideRows) or not self.value_columns:
            return {}
        mark = self.decimal or table_mark(list(cells.sample(rows[:: len(rows) // 20 + 1])), cells.separator)
        return cells.rows.numbers(self.value_columns, rows, mark, spellings_of_absence())


@dataclass(frozen=True)
class SeriesFile:
    """A file whose stamps are read. All its columns share one grid."""

    _table: _Table
    _options: SeriesOptions

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns of numbers. A file with one day a row has none."""
        return tuple(self._table.layout.names[index] for index in self._table.value_columns)

    def read(self, column: str | None = None, unit: str | None = None) -> Series:
        """One column, with NaN in its gaps. With no name, the only one that could be meant.

        A name with wildcards gives the sum of the columns that it matches. `unit` comes before any other.
        """
        layout, timeline = self._table.layout, self._table.timeline
        warnings = [*layout.warnings, *timeline.warnings]
        if others := layout.cells.other_sheets:
            message = f"These sheets are not read: {', '.join(others)}"
            warnings.append(Finding(layout.cells.place, message, f"Choose one with {setting('sheet')}."))
        indices, name, remarks = self._choose(column)
        parts = [
            self._read(index, name, unit or self._options.unit or self._unit(index)) for index in indices
        ]
        if len(units := {part.unit or "none" for part in parts}) > 1:
            message = f"The columns '{column}' have different units: {', '.join(sorted(units))}"
            raise InputError(Finding(layout.cells.place, message, "Match only those that can be added."))
        found = dict.fromkeys([*warnings, *remarks, *(doubt for part in parts for doubt in part.warnings)])
        return replace(
            parts[0], values=np.sum([part.values for part in parts], axis=0), warnings=tuple(found)
        )

    def _choose(self, column: str | None) -> tuple[list[int], str, list[Finding]]:
        """The columns to read, their name, and what is to be said about the choice."""
        layout, places = self._table.layout, self._table.timeline.stamps.columns
        place, names = layout.cells.place, layout.names
        if places is not None:
            unused = [Finding(place, f"Each row is a day, so '{column}' is not used")] if column else []
            return [int(places[0])], f"{names[places.min()]} to {names[places.max()]}", unused
        columns = self._table.value_columns
        if column is not None:
            if "*" in column and not any(fold(column) in fold(name) for name in names):
                chosen = set(matching(fold(column), map(fold, self.columns)))
                if added := [index for index in columns if fold(names[index]) in chosen]:
                    return added, " + ".join(names[index] for index in added), []
            index = layout.find(column)
            return [index], names[index], []
        if len(columns) == 1:
            return columns, names[columns[0]], []
        units = {index: self._unit(index) or "" for index in columns}
        for kind, fitting in (
            ("power or energy", [i for i in columns if units[i] in MW_PER_UNIT | MWH_PER_UNIT]),
            ("a price", [i for i in columns if find_rate(units[i])]),
        ):
            if len(fitting) == 1:
                message = f"'{names[fitting[0]]}' is read, as the only column of {kind}"
                return (
                    fitting,
                    names[fitting[0]],
                    [Finding(place, message, f"For another, set {setting('column')}.")],
                )
            if fitting:
                break
        listed = ", ".join(f"'{name}'" for name in self.columns[:30])
        message = f"There are {len(columns)} columns of numbers{': ' if listed else ''}{listed}"
        raise InputError(Finding(place, message, f"Choose one with {setting('column')}."))

    def _read(self, index: int, name: str, unit: str | None) -> Series:
        layout, timeline, options = self._table.layout, self._table.timeline, self._options
        numbers = self._numbers(index, name)
        grid = on_grid(layout, timeline, numbers.values, unit, options)
        series = Series(
            layout.cells.place,
            name,
            timeline.first,
            timeline.step,
            grid.values,
            unit,
            numbers.warnings + grid.warnings,
            timeline.stamps.cycle,
            timeline.offsets,
        )
        series = (
            differences(series, options.max_gap_minutes) if options.cumulative else doubting_register(series)
        )
        series = series.with_leap_days()
        return series.zeroed(options.max_gap_minutes) if options.long_gaps == "zero" else series

    def _unit(self, index: int) -> str | None:
        layout = self._table.layout
        beside = (units for other, units in self._table.listed_units.items() if index != other <= index + 1)
        if len(listed := sorted(set[str]().union(*beside))) > 1:
            message = f"The rows have different units: {', '.join(listed)}"
            raise InputError(Finding(layout.cells.place, message, f"Keep one with {setting('where')}."))
        return find_unit(layout.names[index], layout.headings_of(index) + listed, layout.remarks)

    def _numbers(self, index: int, name: str) -> Column:
        """One value for each stamp."""
        source, stamps = self._table.layout.cells, self._table.timeline.stamps

        def at(reading: int) -> str:
            return f"{source.at(stamps.rows[reading])}, column '{name}'"

        def describe(reading: int) -> Finding:
            remedy = "Write a number, or leave the cell empty for a gap."
            return Finding(at(reading), f"'{cells[reading][:60]}' is not a usable number", remedy)

        values = self._table.plain_columns.get(index)
        if values is None or (np.abs(values) > _LARGEST).any():
            cells = list(self._cells(index))
            try:
                context = source.sample(self._table.layout.rows)
                values, bad = parse_numbers(cells, context, source.separator, self._options.decimal)
            except AmbiguousNumberError as error:
                remedy = f"Set {setting('decimal')} to '.' or ','."
                raise InputError(Finding(at(error.index), str(error), remedy)) from None
            if bad := bad + np.flatnonzero(np.abs(values) > _LARGEST).tolist():
                raise InputError(*list_findings(source.place, bad, describe))
        coded = np.isin(values, _NO_DATA_CODES)
        if not coded.any() or (values[~coded] < values[coded].max() / 10).any():
            return Column(values)
        doubt = Finding(at(int(coded.argmax())), f"{values[coded][0]:g} is read as a code for no data")
        return Column(np.where(coded, np.nan, values), (doubt,))

    def _cells(self, index: int) -> Iterator[str]:
        source, stamps = self._table.layout.cells, self._table.timeline.stamps
        if stamps.columns is None:
            return iter(source.column(index, stamps.rows.tolist()))
        pairs = zip(map(source.rows.__getitem__, stamps.rows.tolist()), stamps.columns.tolist(), strict=True)
        return (row[column] if column < len(row) else "" for row, column in pairs)


@dataclass(frozen=True)
class SeriesFiles:
    """Opens each file once, however many of its columns are asked for.

    `run_timezone` serves a file that states no zone, if its clocks change with that zone's.
    """

    run_timezone: str | None = None
    _cells: dict[tuple[object, ...], Cells] = field(default_factory=dict)
    _tables: dict[tuple[str, str], _Table] = field(default_factory=dict)

    def open(self, path: str | Path, options: SeriesOptions) -> SeriesFile:
        key = str(path), options.model_dump_json(include=SeriesOptions.model_fields.keys() - _OF_A_COLUMN)
        if key not in self._tables:
            dialect = options.sheet, _SEPARATORS.get(options.separator, options.separator), options.encoding
            if (source := (str(path), *dialect)) not in self._cells:
                self._cells[source] = read_cells(path, score_rows, *dialect)
            layout = find_layout(self._cells[source], options)
            if layout.date_column is None:
                stamps = undated_stamps(layout, options)
            else:
                stamps = read_stamps(layout, layout.date_column, options)
            timeline = build_timeline(layout, stamps, options, self.run_timezone)
            self._tables[key] = _Table(layout, timeline, options.decimal)
        return SeriesFile(self._tables[key], options)


def column_names(path: str | Path) -> list[str]:
    """Those of all columns. The stamps are not read, so they need no options."""
    return find_layout(read_cells(path, score_rows), SeriesOptions()).names


def open_series(path: str | Path, options: SeriesOptions | None = None) -> SeriesFile:
    """Read a file's stamps."""
    return SeriesFiles().open(path, options or SeriesOptions())


def read_series(
    path: str | Path,
    column: str | None = None,
    timezone: str | None = None,
    *,
    options: SeriesOptions | None = None,
    keep_gaps: bool = False,
) -> Series:
    """One series, with short gaps filled and long ones refused unless `keep_gaps` leaves them as NaN."""
    options = options or SeriesOptions()
    if timezone:
        try:
            find_zone(timezone)
        except ValueError as error:
            raise InputError(Finding("timezone", str(error))) from None
        options = options.model_copy(update={"timezone": timezone})
    series = open_series(path, options).read(column or options.column)
    return series if keep_gaps else series.trimmed().filled(options.max_gap_minutes)
