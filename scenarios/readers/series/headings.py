"""The names of a table's columns, from a header of one row or several."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from scenarios.readers.cells import Cells, Row, fold
from scenarios.readers.formulas import restore
from scenarios.readers.numbers import is_number
from scenarios.readers.series.units import is_unit

_HEADER_ROWS = 4
_UNIT_OF = re.compile(r"(.+) units?")


class Header(NamedTuple):
    row: int | None
    names: list[str]
    headings: list[Row]
    """Further rows, such as units, the nearest first."""
    properties: list[str]
    """What a row of keys over a row of values says about the whole file, each as "key: value"."""


def read_header(cells: Cells, first: int, width: int, column: int | None, used: Sequence[int]) -> Header:
    """The header above the row `first`. `column` holds the dates, and `used` other parts of them."""
    header = _header_row(cells, column, first)
    titles = cells.rows[header] if header is not None else []
    names = [restore(str(name)) for name in titles] + [""] * (width - len(titles))
    above = [index for index in range(max(0, first - _HEADER_ROWS), first) if index != header]
    properties = {}
    if (
        header is not None
        and header >= 2
        and _are_properties(cells.rows[header - 2], cells.rows[header - 1], used)
    ):
        properties = dict(zip(*cells.rows[header - 2 : header], strict=False))
        above = [index for index in above if index > header]
    stacked = [cells.rows[index] for index in reversed(above)]
    headings = [row for row in stacked if len(row) >= len(titles) > 0]
    if units := {
        match[1]: unit for key, unit in properties.items() if (match := _UNIT_OF.fullmatch(fold(key)))
    }:
        headings.append([units.get(fold(name), "") for name in names])
    distinct = _told_apart(names, stacked, column)
    return Header(
        header,
        [name or f"column {index + 1}" for index, name in enumerate(distinct)],
        headings if distinct == names else [names, *headings],
        [f"{key}: {value}" for key, value in properties.items()],
    )


def is_damaged_row(row: Row, column: int) -> bool:
    """Whether this is a row of data although its date cannot be read."""
    stamp = row[column] if column < len(row) else ""
    return stamp[:1].isdigit() and any(map(is_number, row[:column] + row[column + 1 :]))


def _header_row(cells: Cells, column: int | None, first: int) -> int | None:
    """The nearest row above the data that names a column, looking past rows of units."""
    units = None
    for index in range(first - 1, max(-1, first - 1 - _HEADER_ROWS), -1):
        row = cells.rows[index]
        others = [cell for i, cell in enumerate(row) if i != column and cell.strip("-=_")]
        if others and all(map(is_unit, others)):
            units = index if units is None else units
        elif others and (column is None or (len(row) > 1 and not is_damaged_row(row, column))):
            return index if units is None or len(row) >= len(cells.rows[units]) else units
    return units


def _are_properties(keys: Row, values: Row, used: Sequence[int]) -> bool:
    """Such rows have an order of their own, so that a cell says nothing about the column below it."""
    over_dates = any(index < len(values) and values[index] and keys[index:] for index in used)
    named_units = any(_UNIT_OF.fullmatch(fold(key)) for key in keys[1:])
    return (over_dates and not all(map(is_unit, values[max(used) + 1 :]))) or named_units


def _told_apart(names: list[str], stacked: Sequence[Row], column: int | None) -> list[str]:
    """A name that several columns share is joined by the heading above it, or gives way if all share it."""
    for row in stacked:
        counts = Counter(names)
        if max(counts.values(), default=0) < 2:
            break
        above = _unmerged(row, len(names))
        variants = Counter(name for name, _ in set(zip(names, above, strict=True)))
        if not all(is_unit(cell) for index, cell in enumerate(row) if cell and index != column):
            alike = len({name for index, name in enumerate(names) if index != column}) == 1
            names = [
                (heading if alike else f"{heading} {name}".strip()) if name and variants[name] > 1 else name
                for name, heading in zip(names, above, strict=True)
            ]
    return names


def _unmerged(row: Row, width: int) -> list[str]:
    """A merged cell heads the columns to its right too. One in the first column is a title."""
    cells = [*row[:width], *[""] * (width - len(row))]
    for index in range(2, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells
