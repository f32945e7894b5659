"""A large, wide table that stays as lines of text. A string for each cell would take ten times the memory."""

import csv
import io
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import overload

import numpy as np

from scenarios.arrays import Floats

_LEAST_CELLS = 200_000
_LEAST_COLUMNS = 30
_NO_MARK = "\x01"


class WideRows(Sequence[list[str]]):
    """Each line is split when it is asked for. `rewritten` holds columns that replace those of the lines."""

    def __init__(self, lines: list[str], separator: str, rewritten: Mapping[int, list[str]]) -> None:
        self.lines, self.separator, self.rewritten = lines, separator, rewritten
        self._row = lru_cache(maxsize=1024)(self._split_row)

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> list[list[str]]: ...
    def __getitem__(self, index: int | slice) -> list[str] | list[list[str]]:
        rows = range(len(self))[index]
        return self._row(rows) if isinstance(rows, int) else list(map(self._row, rows))

    def column(self, index: int, rows: Iterable[int]) -> list[str]:
        if index in self.rewritten:
            return [self.rewritten[index][row] for row in rows]
        return [self._cell(row, index) for row in rows]

    def numbers(
        self, columns: Collection[int], rows: Sequence[int], decimal: str | None, absent: Collection[str]
    ) -> dict[int, Floats]:
        """Those of the columns that hold only plain numbers and gaps; with no `decimal`, whole numbers."""
        import pandas as pd

        lines = [self.lines[row] for row in rows]
        width = max(max(columns, default=0), *(line.count(self.separator) for line in lines)) + 1
        header = self.separator.join(map(str, range(width)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Such a column is left out below.
            frame = pd.read_csv(
                io.BytesIO("\n".join([header, *lines]).encode()),
                sep=self.separator,
                usecols=list(columns),
                decimal=decimal if decimal and decimal != self.separator else _NO_MARK,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=list(absent),
            )
        if len(frame) != len(rows):
            return {}
        plain = {
            int(name): frame[name].to_numpy(float) for name in frame.columns if frame[name].dtype.kind in "fi"
        }
        return {index: values for index, values in plain.items() if not np.isinf(values).any()}

    def _cell(self, row: int, index: int) -> str:
        cells = self.lines[row].split(self.separator, index + 1)[: index + 1]
        head = self.separator.join(cells)
        if '"' in head:
            cells = self._split(head)
            if head.count('"') % 2 or len(cells) <= index:  # A quoted cell holds the separator.
                cells = self[row]
        return cells[index].strip() if index < len(cells) else ""

    def _split(self, line: str) -> list[str]:
        return list(map(str.strip, next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))))

    def _split_row(self, row: int) -> list[str]:
        cells = self._split(self.lines[row])
        for index, texts in self.rewritten.items():
            cells[index : index + 1] = [texts[row]] * (index < len(cells))
        while cells and not cells[-1]:
            cells.pop()
        return cells


def wide_rows(lines: list[str], separator: str, cells: int) -> tuple[WideRows, list[int]] | None:
    """The lines that are not blank, and their numbers. None for a small table, or if a row may span lines."""
    if separator == " " or cells < max(_LEAST_CELLS, _LEAST_COLUMNS * len(lines)):
        return None
    longest = csv.field_size_limit()
    if any(len(line) > longest or ('"' in line and line.count('"') % 2) for line in lines):
        return None
    filled = [number for number, line in enumerate(lines, 1) if line.lstrip(f'{separator}" \t')]
    return WideRows([lines[number - 1] for number in filled], separator, {}), filled
