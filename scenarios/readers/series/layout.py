"""Finds the table of a series among titles and footers: its header, its rows and its columns of time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold
from scenarios.readers.formulas import restore
from scenarios.readers.numbers import is_number
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.notation import is_clock, is_stamp
from scenarios.readers.series.reshaping import LEADING_COLUMNS, reshape
from scenarios.readers.series.units import is_unit
from scenarios.settings.series import SeriesOptions

END_HEADING = re.compile(r"(?<![a-z])(?:end|ending|ende|bis|to|until|fin|tot|he)(?![a-z])|endtime|结束|截止")
_HEADER_ROWS = 4


@dataclass(frozen=True)
class Layout:
    cells: Cells
    rows: list[int]
    """The rows of data."""
    names: list[str]
    headings: list[Row]
    """Further rows of the header, such as units."""
    remarks: list[str]
    """The lines above and below the table."""
    date_column: int
    used_columns: tuple[int, ...]
    """Columns that hold parts of the date."""
    warnings: tuple[Finding, ...]

    def column(self, index: int) -> list[str]:
        return self.cells.column(index, self.rows)

    def sample(self, index: int) -> list[str]:
        """Some filled cells from all over a column."""
        return [cell for cell in self.cells.column(index, _spread(self.rows)) if cell]

    def headings_of(self, index: int) -> list[str]:
        return [row[index] for row in self.headings if index < len(row) and row[index]]

    def find(self, wanted: str) -> int:
        """The column with this name; else with this number; else the only one whose headings contain it."""
        key, columns = fold(wanted), range(len(self.names))
        names = [fold(name) for name in self.names]
        bare = [re.sub(r" ?[(\[].*", "", name) for name in names]
        full = [" ".join([*map(fold, self.headings_of(i)), names[i]]) for i in columns]
        for matches in (
            [i for i in columns if self.names[i] == wanted],
            [i for i in columns if names[i] == key],
            [i for i in columns if str(i + 1) == key],
            [i for i in columns if bare[i] == key],
            [i for i in columns if key in full[i]],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                listed = ", ".join(f"{i + 1} '{self.names[i]}'" for i in matches[:12])
                remedy = "Give the full name or the number."
                raise InputError(Finding(self.cells.place, f"'{wanted}' fits the columns {listed}", remedy))
        remedy = suggest(wanted, self.names)
        raise InputError(Finding(self.cells.place, f"There is no column '{wanted}'", remedy))


def find_layout(cells: Cells, options: SeriesOptions) -> Layout:
    cells, used = reshape(cells)
    layout = _layout_round(cells, _find_date_column(cells), used)
    if options.time_column is not None:
        layout = _layout_round(cells, layout.find(options.time_column), used)
    for name, wanted in options.where.items():
        texts, key = layout.column(layout.find(name)), fold(wanted)
        if not (rows := [row for row, text in zip(layout.rows, texts, strict=True) if fold(text) == key]):
            raise InputError(Finding(cells.place, f"No row has {name} '{wanted}'", suggest(wanted, texts)))
        layout = replace(layout, rows=rows)
    return layout


def _spread(rows: Sequence[int]) -> list[int]:
    return [*rows[:20], *rows[20 :: len(rows) // SAMPLE_ROWS + 1]]


def _find_date_column(cells: Cells) -> int:
    """The leftmost column with many dates; one whose date never changes only if there is no other."""
    rows = _spread(range(len(cells.rows)))
    dates = [list(filter(is_stamp, cells.column(index, rows))) for index in range(LEADING_COLUMNS)]
    most = max(map(len, dates))
    if not most:
        remedy = (
            f"A series needs a column such as 2024-06-01 12:00. If it has one, set {setting('separator')}."
        )
        raise InputError(Finding(cells.place, "No column holds dates", remedy))
    candidates = [index for index, found in enumerate(dates) if len(found) * 2 > most]
    return next((index for index in candidates if len(set(dates[index])) > 1), candidates[0])


def _layout_round(cells: Cells, column: int, used: tuple[int, ...]) -> Layout:
    stamps = cells.column(column, range(len(cells.rows)))
    # A row with no date continues the day above it, as under merged cells.
    dated = [
        is_stamp(stamp) if stamp else any(map(is_clock, row[:LEADING_COLUMNS])) and is_number(row[-1])
        for stamp, row in zip(stamps, cells.rows, strict=True)
    ]
    first = _first_row(cells, column, dated)
    last = next(
        (i for i in range(len(dated) - 1, first, -1) if dated[i] and _is_data(cells, i, dated)), first
    )
    rows = [index for index in range(first, last + 1) if dated[index]]
    header = _header_row(cells, column, first)
    titles = cells.rows[header] if header is not None else []
    width = max(len(titles), *(len(cells.rows[index]) for index in _spread(rows)))
    names = [restore(str(name)) for name in titles] + [""] * (width - len(titles))
    above = [i for i in range(max(0, first - _HEADER_ROWS), first) if i != header]
    strays = [i for i in range(first if header is None else header + 1, len(dated)) if not dated[i]]
    if header is not None and cells.separator == ",":
        _refuse_split_numbers(cells, rows, len(titles))
    return Layout(
        cells=cells,
        rows=rows,
        names=[name or f"column {index + 1}" for index, name in enumerate(names)],
        headings=[cells.rows[i] for i in reversed(above) if len(cells.rows[i]) >= len(titles) > 0],
        remarks=[
            " ".join(filter(None, row))[:1000]
            for row in cells.rows[:first][:SAMPLE_ROWS] + cells.rows[last + 1 :][:SAMPLE_ROWS]
            if row is not titles
        ],
        date_column=column,
        used_columns=used,
        warnings=_judge_strays(cells, [i for i in strays if cells.rows[i] != titles], column, first, last),
    )


def _is_data(cells: Cells, index: int, dated: list[bool]) -> bool:
    """Tells a last row from a footer that happens to have a date in the same column."""
    row, above = cells.rows[index], cells.rows[index - 1]
    return any(map(is_number, row)) or (dated[index - 1] and (len(row) == len(above) or is_stamp(row[0])))


def _first_row(cells: Cells, column: int, dated: list[bool]) -> int:
    """Titles may hold dates too, but seldom on consecutive lines with numbers beside them."""
    valued = (
        index
        for index, row in enumerate(cells.rows)
        if dated[index] and any(map(is_number, row[:column] + row[column + 1 :]))
    )
    if (first := next(valued, None)) is None:
        remedy = f"Check {setting('separator')} and {setting('time_column')}, and that values have no unit."
        raise InputError(Finding(cells.place, "No row has both a date and a number", remedy))
    first = next((index for index in (first, *islice(valued, 20)) if all(dated[index : index + 2])), first)
    while first > 0 and dated[first - 1]:
        first -= 1
    return first


def _header_row(cells: Cells, column: int, first: int) -> int | None:
    """The nearest row above the data that names a column, looking past rows of units."""
    units = None
    for index in range(first - 1, max(-1, first - 1 - _HEADER_ROWS), -1):
        row = cells.rows[index]
        others = [cell for cell in row[:column] + row[column + 1 :] if cell.strip("-=_")]
        if others and all(map(is_unit, others)):
            units = index if units is None else units
        elif len(row) > 1 and others and not _is_damaged_row(row, column):
            return index if units is None or len(row) >= len(cells.rows[units]) else units
    return units


def _is_damaged_row(row: Row, column: int) -> bool:
    """Whether this is a row of data although its date cannot be read."""
    stamp = row[column] if column < len(row) else ""
    return stamp[:1].isdigit() and any(map(is_number, row[:column] + row[column + 1 :]))


def _refuse_split_numbers(cells: Cells, rows: list[int], width: int) -> None:
    long = next((index for index in rows if len(cells.rows[index]) > width), None)
    if long is not None and cells.rows[long][width].replace(".", "", 1).isdigit():
        message = f"The row has {len(cells.rows[long])} cells and the header {width}"
        remedy = "Name every column. If numbers hold commas, quote them or separate cells by semicolons."
        raise InputError(Finding(cells.at(long), message, remedy))


def _judge_strays(cells: Cells, strays: list[int], column: int, first: int, last: int) -> tuple[Finding, ...]:
    """Rows with no date are errors if they look like data, and get a warning if they are inside the table."""
    damaged = [i for i in strays if i <= last + 1 and _is_damaged_row(cells.rows[i], column)]
    if damaged:
        raise InputError(*list_findings(cells.place, damaged, lambda i: unreadable(cells, i, column)))
    inside = [i for i in strays if first < i < last or (i == last + 1 and any(map(is_number, cells.rows[i])))]
    message = f"Rows with no date are left out: {len(inside):,}, from this one on"
    return (Finding(cells.at(inside[0]), message),) if inside else ()


def unreadable(cells: Cells, row: int, column: int) -> Finding:
    (cell,) = cells.column(column, [row])
    return Finding(cells.at(row), f"'{cell[:60]}' is not a valid date or time", "Mend or remove the row.")
