"""A table with named columns, from delimited text or a sheet, with titles, footers and blank rows skipped."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold, read_cells
from scenarios.readers.formulas import restore
from scenarios.readers.networks.tables.headings import is_unit, words
from scenarios.readers.numbers import AmbiguousNumberError, is_number, parse_numbers

_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "合计", "总计"}


@dataclass(frozen=True)
class Table:
    """Rows and columns are counted from 0."""

    headings: tuple[str, ...]
    """With their units, also where those have a row of their own."""
    header_place: str
    notes: tuple[Finding, ...]
    """Lines below the header that were left out as comments, totals or footers."""
    _cells: Cells
    _rows: tuple[int, ...]

    @property
    def place(self) -> str:
        return self._cells.place

    def __len__(self) -> int:
        return len(self._rows)

    def at(self, row: int, column: int | None = None) -> str:
        """The place of a row or a cell, for a message."""
        return self._cells.at(self._rows[row]) + (
            "" if column is None else f", column {self.headings[column]}"
        )

    def texts(self, column: int) -> list[str]:
        return [restore(str(cell)) for cell in self._cells.column(column, self._rows)]

    def numbers(self, column: int) -> tuple[Floats, list[Finding]]:
        """NaN for an empty cell, and for an unreadable one, which is also a finding."""
        cells = self._cells.column(column, self._rows)
        try:
            values, bad = parse_numbers(cells, self._cells.sample(self._rows), self._cells.separator)
        except AmbiguousNumberError as error:
            remedy = "Remove the thousands marks, or add a zero to the decimals of this number."
            return np.full(len(cells), np.nan), [Finding(self.at(error.index, column), str(error), remedy)]
        remedy = "Write a number, without its unit."
        return values, [
            Finding(self.at(i, column), f"'{cells[i][:60]}' is not a number", remedy) for i in bad
        ]


def read_table(path: Path, sheet: str | None, is_heading: Callable[[str], bool]) -> Table:
    """Read the table below the row that has most known headings."""
    cells = read_cells(path, lambda rows: _find_header(rows, is_heading)[1], sheet)
    header = _find_header(cells.rows[:SAMPLE_ROWS], is_heading)[0]
    headings, above = list(cells.rows[header]), [cells.rows[header]]
    if header + 1 < len(cells.rows) and _are_units(units := cells.rows[header + 1], len(headings)):
        above.append(units)
        for at, unit in enumerate(units):
            if is_unit(unit) and words(headings[at])[1:][-len(words(unit)) :] != words(unit):
                headings[at] += f" {unit}"
    rows, notes, findings = [], [], []
    for index, row in enumerate(cells.rows[header + 1 :], header + 1):
        if row in above:
            continue
        if _is_remark(row, len(headings)):
            notes.append(Finding(cells.at(index), f"'{' '.join(row).strip()[:60]}' is left out as a remark"))
        elif len(row) > len(headings) and cells.separator:
            message = f"The row has {len(row)} cells and the header {len(headings)}"
            findings.append(Finding(cells.at(index), message, "Quote the cells that hold the separator."))
        else:
            rows.append(index)
    if findings:
        raise InputError(*findings)
    return Table(tuple(headings), cells.at(header), tuple(notes), cells, tuple(rows))


def _find_header(rows: Sequence[Row], is_heading: Callable[[str], bool]) -> tuple[int, float]:
    """The first row with most known headings, or else of the usual width; and how well it fits."""
    if not rows:
        return 0, 0
    hits = [sum(map(is_heading, set(row))) for row in rows]
    if max(hits) > 1:
        return hits.index(max(hits)), max(hits)
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (width > 1, widths[width], width))
    header = next(index for index, row in enumerate(rows) if len(row) >= width)
    fitting = sum(1 < len(row) <= len(rows[header]) for row in rows[header:])
    return header, fitting / (len(rows) + 1)


def _are_units(row: Row, width: int) -> bool:
    """A row of data has a number in it, or names that are no units."""
    filled = [cell for cell in row if any(map(str.isalnum, cell)) or "%" in cell]
    return len(filled) > 0 and len(row) <= width and all(map(is_unit, filled))


def _is_remark(row: Row, width: int) -> bool:
    filled = [cell for cell in row if cell]
    if fold(filled[0]).rstrip(":") in _TOTALS:
        return True
    if any(map(is_number, filled)):
        return False
    prose = " " in filled[0] or ":" in filled[0] or not any(map(str.isalnum, filled[0]))
    return (row[0].startswith("#") and len(row) < width) or (prose and len(filled) == 1 < width)
