"""Rewrites the rarer shapes of a series so that one column holds its dates as text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import zip_longest

from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold
from scenarios.readers.limits import MAX_CELLS, check_limit
from scenarios.readers.numbers import is_number
from scenarios.readers.series.notation import DAY, is_clock, is_stamp

LEADING_COLUMNS = 30
"""Dates are looked for in this many columns from the left."""
_DATE_PARTS = (
    {"year", "yr", "yyyy", "jahr", "année", "año", "年", "年份"},
    {"month", "mo", "mon", "mm", "monat", "mois", "mes", "月", "月份"},
    {"day", "dy", "dd", "tag", "jour", "día", "dia", "日"},
)
_TIME_WORD = re.compile(r"time|date|datum|zeit|stamp|epoch|unix|^ts?$|fecha|时间|日期")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d{1,20})?")  # Excel's days: the years 1954 to 2119.
_UNIX = re.compile(r"(1\d{9})(?:\d{3})?(?:\.\d+)?")  # Seconds or milliseconds: the years 2001 to 2033.


def score_rows(rows: Sequence[Row]) -> float:
    """How much the rows look like a series: most where each has a date and a number."""
    score = 0.0
    for row in rows:
        cells = row[:LEADING_COLUMNS]
        dated = next((i for i, cell in enumerate(cells) if _could_be_stamp(cell)), None)
        if dated is not None and len(row) > 1:
            score += 1 if any(map(is_number, cells[:dated] + cells[dated + 1 :])) else 0.1
        elif _date_parts(cells):
            score += len(rows)
    return round(score / (len(rows) or 1), 1) or score / SAMPLE_ROWS / 100


def reshape(cells: Cells) -> tuple[Cells, tuple[int, ...]]:
    """The cells with dates in one column, and the columns that were used up to make it."""
    head = cells.rows[:SAMPLE_ROWS]
    for index, row in enumerate(head):
        if parts := _date_parts(row):
            return _join_date_parts(cells, index, parts), parts[1:]
        below = head[index + 1 : index + 5]
        if len(below) == 4 and all(is_clock(other[0]) for other in below) and _heads_days(row, below[0]):
            return _transpose(cells, index), ()
    middle = cells.rows[len(cells.rows) // 2 :][:SAMPLE_ROWS]
    written = sum(any(map(is_stamp, row[:LEADING_COLUMNS])) for row in middle)
    if written * 2 < len(middle) and (column := _numeric_stamps(head, middle)) is not None:
        rows = [
            [_as_stamp(cell) if i == column else cell for i, cell in enumerate(row)] for row in cells.rows
        ]
        return replace(cells, rows=rows), ()
    return cells, ()


def _could_be_stamp(cell: str) -> bool:
    return bool(is_stamp(cell) or _SERIAL.fullmatch(cell) or _UNIX.fullmatch(cell))


def _date_parts(row: Row) -> tuple[int, ...]:
    """The columns headed year, month and day, if the row has all three."""
    names = [cell.lower() for cell in row[:LEADING_COLUMNS]]
    found = tuple(next((i for i, name in enumerate(names) if name in words), -1) for words in _DATE_PARTS)
    return found if min(found) >= 0 else ()


def _join_date_parts(cells: Cells, header: int, parts: tuple[int, ...]) -> Cells:
    rows = [list(row) for row in cells.rows]
    for row in rows[header + 1 :]:
        if len(row) > max(parts) and row[parts[0]].isdigit():
            row[parts[0]] = "-".join(row[part] for part in parts)
    return replace(cells, rows=rows)


def _heads_days(row: Row, below: Row) -> bool:
    """Whether the row heads a table with one day in each column."""
    return 1 < len(below) <= len(row) and all(map(is_stamp, row[1:]))


def _transpose(cells: Cells, header: int) -> Cells:
    table = [cells.rows[header], *(row for row in cells.rows[header + 1 :] if is_clock(row[0]))]
    check_limit(cells.place, len(table) * max(map(len, table)), MAX_CELLS, "cells")
    turned = [list(column) for column in zip_longest(*table, fillvalue="")]
    lines = cells.lines[:header] + [cells.lines[header]] * len(turned)
    return replace(cells, rows=cells.rows[:header] + turned, lines=lines)


def _numeric_stamps(head: Sequence[Row], middle: Sequence[Row]) -> int | None:
    """A column of Excel or Unix dates. Only its heading tells it from a column of large values."""
    named = {i for row in head for i, cell in enumerate(row[:5]) if _TIME_WORD.search(fold(cell))}
    for column in sorted(named):
        if sum(column < len(row) and _could_be_stamp(row[column]) for row in middle) * 2 >= len(middle):
            return column
    return None


def _as_stamp(cell: str) -> str:
    if match := _UNIX.fullmatch(cell):
        return f"{datetime(1970, 1, 1) + timedelta(seconds=int(match[1])):%F %T}Z"
    if _SERIAL.fullmatch(cell):
        seconds = float(cell.replace(",", ".")) * DAY
        minutes = round(seconds / 60)
        seconds = minutes * 60 if abs(seconds - minutes * 60) < 4.5 else round(seconds)  # Four decimals.
        return f"{datetime(1899, 12, 30) + timedelta(seconds=seconds):%F %T}"
    return cell
