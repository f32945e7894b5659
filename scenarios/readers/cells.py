"""A delimited text file or a sheet of a workbook as rows of trimmed text cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MAX_ROWS,
    MAX_WIDE_BYTES,
    check_limit,
)
from scenarios.readers.text import decode, read_bytes
from scenarios.readers.wide import WideRows, wide_rows
from scenarios.readers.workbook import is_workbook, open_workbook

Row = list[str]
Score = Callable[[Sequence[Row]], float]
"""How much the first rows of a file, split in one way, look like what the caller wants."""

SAMPLE_ROWS = 300
_SEPARATORS = "\t;|, "  # On a tie the first wins: commas and spaces also occur inside numbers and stamps.
_SAMPLE_CHARACTERS = 300_000
_END = "\0"
_CUT = "Keep only the rows that you need, or split it into files that each have some of the columns."


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, without their trailing empty cells, and the line where each starts."""

    place: str
    rows: Sequence[Row]
    lines: list[int]
    separator: str = ""
    """Empty for a workbook."""
    other_sheets: tuple[str, ...] = ()
    """Sheets that were not read although they might have served too."""

    def at(self, row: int) -> str:
        return f"{self.place}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def column(self, index: int, rows: Iterable[int]) -> list[str]:
        if isinstance(self.rows, WideRows):
            return self.rows.column(index, rows)
        return [row[index] if index < len(row) else "" for row in map(self.rows.__getitem__, rows)]

    def with_column(self, index: int, texts: list[str]) -> "Cells":
        """With other texts in a column, one for each row."""
        if isinstance(wide := self.rows, WideRows):
            return replace(self, rows=WideRows(wide.lines, wide.separator, {**wide.rewritten, index: texts}))
        pairs = zip(self.rows, texts, strict=True)
        rows = [[*row[:index], text, *row[index + 1 :]] if index < len(row) else row for row, text in pairs]
        return replace(self, rows=rows)

    def longer_than(self, width: int, rows: Iterable[int]) -> Iterator[int]:
        if isinstance(wide := self.rows, WideRows):
            rows = (
                row for row in rows if wide.lines[row].rstrip(wide.separator).count(wide.separator) >= width
            )
        return (row for row in rows if len(self.rows[row]) > width)

    def sample(self, rows: Sequence[int]) -> Iterator[str]:
        """The cells of some rows spread evenly over `rows`."""
        return (cell for row in rows[:: len(rows) // SAMPLE_ROWS + 1] for cell in self.rows[row])


def fold(name: str) -> str:
    """A name without the differences of case, character width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_cells(
    path: str | Path,
    score: Score,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> Cells:
    """Read with the separator, or from the sheet, that scores best. The content tells the kind of file."""
    data, place = read_bytes(path, MAX_WIDE_BYTES, _CUT), str(path)
    if is_workbook(data):
        check_limit(place, len(data), MAX_FILE_BYTES, "bytes", _CUT)
        cells = _read_sheet(data, place, score, sheet)
    else:
        cells = _read_delimited(decode(data, place, encoding), len(data), place, score, separator)
    if not cells.rows:
        raise InputError(Finding(cells.place, "It is empty", "Export the data again."))
    return cells


def sheet_names(path: str | Path) -> list[str]:
    with open_workbook(read_bytes(path), str(path)) as sheets:
        return list(sheets)


def _read_sheet(data: bytes, place: str, score: Score, wanted: str | None) -> Cells:
    with open_workbook(data, place) as sheets:
        if wanted is None:
            scores = {
                name: score(_collect(place, islice(enumerate(rows(), 1), SAMPLE_ROWS)).rows)
                for name, rows in sheets.items()
            }
            names = sorted(scores, key=lambda name: -scores[name])
            others = tuple(name for name in names[1:] if scores[name] > 0)
        else:
            names, others = [name for name in sheets if fold(name) == fold(wanted)], ()
        if not names:
            raise InputError(Finding(place, f"There is no sheet '{wanted}'", suggest(wanted or "", sheets)))
        cells = _collect(f"{place}, sheet '{names[0]}'", enumerate(sheets[names[0]](), 1))
    return replace(cells, other_sheets=others)


def _read_delimited(text: str, size: int, place: str, score: Score, separator: str | None) -> Cells:
    check_limit(place, text.count("\n"), MAX_ROWS, "rows", _CUT)
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):  # Excel's own first line.
        text = text[hint.end() :]
        separator = separator or (hint[1] if hint[1] in _SEPARATORS else None)
    if separator is None:
        head = text[:_SAMPLE_CHARACTERS].lstrip()
        separator = max(_SEPARATORS, key=lambda candidate: score(_first_rows(head, candidate)))
    count = text.count(separator) if separator != " " else 0
    check_limit(place, count, MAX_CELLS, "cells", _CUT)
    if wide := wide_rows(text.split("\n"), separator, count):
        check_limit(place, max(map(len, wide[0][:SAMPLE_ROWS]), default=0), MAX_COLUMNS, "columns", _CUT)
        return Cells(place, *wide, separator)
    check_limit(place, size, MAX_FILE_BYTES, "bytes", _CUT)
    return replace(_collect(place, _split(text, place, separator)), separator=separator)


def _first_rows(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(islice((row for _, row in _split(text, "", separator) if any(row)), SAMPLE_ROWS))
    except InputError:
        return rows  # The sample may end inside quotes, or this may be the wrong separator.
    return rows


def _split(text: str, place: str, separator: str) -> Iterator[tuple[int, Row]]:
    # An unclosed quote would swallow the rest of the file unnoticed. Here it swallows the end mark too.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            yield line, list(map(str.strip, row))
            line = reader.line_num + 1
    except csv.Error:
        pass
    message = "A quotation mark is never closed, or a cell is far too long"
    raise InputError(Finding(f"{place}, line {line}", message, "Mend or remove this line."))


def _collect(place: str, numbered: Iterable[tuple[int, Row]]) -> Cells:
    rows, lines, count = [], [], 0
    for line, row in numbered:
        count += len(row)
        if count > MAX_CELLS or line > MAX_ROWS + 1 or len(row) > MAX_COLUMNS:
            check_limit(place, len(row), MAX_COLUMNS, "columns", _CUT)
            check_limit(place, count, MAX_CELLS, "cells", _CUT)
            check_limit(place, line, MAX_ROWS, "rows", _CUT)
        if any(row):
            while not row[-1]:
                row.pop()
            rows.append(row)
            lines.append(line)
    return Cells(place, rows, lines)
