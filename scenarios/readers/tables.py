"""A table with named columns, from delimited text or a sheet, with titles, footers and blank rows skipped."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold, read_cells
from scenarios.readers.formulas import restore
from scenarios.readers.numbers import AmbiguousNumberError, is_number, parse_numbers

_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "合计", "总计"}


@dataclass(frozen=True)
class Table:
    """Rows are counted from 0. A column that the file lacks reads as empty cells."""

    columns: tuple[str, ...]
    """In lower case, with underscores between words: `P (kW)` is `p_kw`."""
    notes: tuple[Finding, ...]
    """Lines below the header that were left out as comments, totals or footers."""
    _cells: Cells
    _rows: tuple[int, ...]

    @property
    def place(self) -> str:
        return self._cells.place

    def __len__(self) -> int:
        return len(self._rows)

    def at(self, row: int, column: str = "") -> str:
        """The place of a row or a cell, for a message."""
        return self._cells.at(self._rows[row]) + (f", column {column}" if column else "")

    def texts(self, column: str) -> list[str]:
        return [restore(str(cell)) for cell in self._column(column)]

    def numbers(
        self, column: str, default: float = math.nan, findings: list[Finding] | None = None
    ) -> Floats:
        """Empty cells give `default`. Unreadable ones raise, or give it too if `findings` collects them."""
        cells = self._column(column)
        try:
            values, bad = parse_numbers(cells, self._cells.sample(self._rows), self._cells.separator)
            remedy = "Write a number, without its unit."
            found = [Finding(self.at(i, column), f"'{cells[i][:60]}' is not a number", remedy) for i in bad]
        except AmbiguousNumberError as error:
            values = np.full(len(cells), np.nan)
            remedy = "Remove the thousands marks, or add a zero to the decimals of this number."
            found = [Finding(self.at(error.index, column), str(error), remedy)]
        if findings is not None:
            findings.extend(found)
        elif found:
            raise InputError(*found)
        return np.where(np.isnan(values), default, values)

    def _column(self, column: str) -> list[str]:
        if column not in self.columns:
            return [""] * len(self)
        return self._cells.column(self.columns.index(column), self._rows)


def read_table(path: str | Path, sheet: str | None = None, required: Sequence[str] = ()) -> Table:
    """Read the table whose header holds all the `required` columns."""
    cells = read_cells(path, lambda rows: _find_header(rows, required)[1], sheet)
    header = _find_header(cells.rows[:SAMPLE_ROWS], required)[0]
    columns = tuple(map(_key, cells.rows[header]))
    found = f"The header has: {', '.join(filter(None, columns))[:300]}."
    findings = [
        Finding(cells.at(header), f"The column {name} is missing", found)
        for name in required
        if name not in columns
    ]
    findings += [
        Finding(cells.at(header), f"The column {name} appears {count} times", "Keep one.")
        for name, count in Counter(filter(None, columns)).items()
        if count > 1
    ]
    if findings:
        raise InputError(*findings)
    rows, notes = [], []
    for index, row in enumerate(cells.rows[header + 1 :], header + 1):
        if row == cells.rows[header]:
            continue
        if _is_remark(row, len(columns)):
            notes.append(Finding(cells.at(index), f"'{' '.join(row).strip()[:60]}' is left out as a remark"))
        elif len(row) > len(columns) and cells.separator:
            message = f"The row has {len(row)} cells and the header {len(columns)}"
            findings.append(Finding(cells.at(index), message, "Quote the cells that hold the separator."))
        else:
            rows.append(index)
    if findings:
        raise InputError(*findings)
    return Table(columns, tuple(notes), cells, tuple(rows))


def _key(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", fold(name).replace("%", " percent")))


def _find_header(rows: Sequence[Row], required: Sequence[str]) -> tuple[int, float]:
    """The first row with most of the required names, or else of the usual width; and how well it fits."""
    if not rows:
        return 0, 0
    if required:
        hits = [len(set(required).intersection(map(_key, row))) for row in rows]
        if max(hits):
            return hits.index(max(hits)), max(hits)
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (width > 1, widths[width], width))
    header = next(index for index, row in enumerate(rows) if len(row) >= width)
    fitting = sum(1 < len(row) <= len(rows[header]) for row in rows[header:])
    return header, fitting / (len(rows) + 1)


def _is_remark(row: Row, width: int) -> bool:
    filled = [cell for cell in row if cell]
    if fold(filled[0]).rstrip(":") in _TOTALS:
        return True
    if any(map(is_number, filled)):
        return False
    prose = " " in filled[0] or ":" in filled[0] or not any(map(str.isalnum, filled[0]))
    return (row[0].startswith("#") and len(row) < width) or (prose and len(filled) == 1 < width)
