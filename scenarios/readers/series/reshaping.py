"""Rewrites the rarer shapes of a series so that one column holds its dates as text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import accumulate, pairwise, zip_longest
from typing import NamedTuple

from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold
from scenarios.readers.limits import MAX_CELLS, check_limit
from scenarios.readers.numbers import is_number
from scenarios.readers.series.dates import day_numbers
from scenarios.readers.series.notation import (
    ANY_LEAP_YEAR,
    ANY_YEAR,
    DAY,
    EPOCH,
    is_clock,
    is_stamp,
    split_yearless,
)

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
_AFTER_A_COUNT = re.compile(r"(?<=\d)(?:[.,]0+|[ABab])$")
_RUN_TOGETHER = re.compile(r"\d[;|\t]|[;|\t]\d")


class Reshaped(NamedTuple):
    cells: Cells
    used_columns: tuple[int, ...] = ()
    """Those that were used up to make the dates."""
    yearless: bool = False
    """Whether the dates had no year, and were given one."""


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
    return round(score / (len(rows) or 1), 1) or max(score / SAMPLE_ROWS / 100, _score_shape(rows) / 100)


def is_value(cell: str) -> bool:
    """Whether the cell can belong to a row of a shape."""
    return is_number(cell) or is_clock(cell)


def whole(cell: str) -> str:
    """A table of floats writes the hour 12 as 12.0, and a market the repeated hour as 3A and 3B."""
    return _AFTER_A_COUNT.sub("", cell)


def counts_up(cells: Sequence[str]) -> bool:
    return (
        len(cells) > 3
        and cells[0] in ("0", "1")
        and list(cells) == [str(int(cells[0]) + n) for n in range(len(cells))]
    )


def _score_shape(rows: Sequence[Row]) -> float:
    """With no dates, 1,5 may be one number or two. A header or a column that counts tells which."""
    body = [row[:LEADING_COLUMNS] for row in rows[len(rows) // 4 :][:20]]
    if not body or (len(rows) < 12 and len(body[-1]) < 24):
        return 0
    tidy = sum(any(map(is_value, row)) and not any(map(_RUN_TOGETHER.search, row)) for row in body) / len(
        body
    )
    headed = any(len(row) == len(rows[-1]) > 1 and not is_value(row[-1]) for row in rows[:5])
    split = len(body[0]) > 1 and (headed or counts_up([row[0] for row in rows[:8]]) or is_clock(body[0][0]))
    return round(tidy, 1) * (2 if split else 1)


def reshape(cells: Cells, date_order: str | None) -> Reshaped:
    head = cells.rows[:SAMPLE_ROWS]
    for index, row in enumerate(head):
        if len(parts := _date_parts(row)) == 3:
            return _join_date_parts(cells, index, parts)
        below = head[index + 1 : index + 5]
        if len(below) == 4 and all(is_clock(other[0]) for other in below) and _heads_days(row, below[0]):
            days = [other for other in cells.rows[index + 1 :] if is_clock(other[0])]
            return Reshaped(_transpose(cells, index, [row, *days]))
    if (header := _lying_header(head)) is not None:
        return Reshaped(_transpose(cells, header, cells.rows[header:]))
    middle = cells.rows[len(cells.rows) // 2 : len(cells.rows) // 2 + SAMPLE_ROWS]
    everywhere = range(len(cells.rows))
    for column in range(3):
        if sum(column < len(row) and bool(split_yearless(row[column])) for row in middle) * 2 > len(middle):
            dated = _with_year(cells.column(column, everywhere), date_order, cells.place)
            return Reshaped(cells.with_column(column, dated), yearless=True)
    if sum(any(map(is_stamp, row[:LEADING_COLUMNS])) for row in middle) * 2 >= len(middle):
        return Reshaped(cells)
    if (found := _numeric_stamps(head, middle)) is not None:
        return Reshaped(cells.with_column(found, list(map(_as_stamp, cells.column(found, everywhere)))))
    for index, row in enumerate(head):
        if parts := _date_parts(row):
            return _join_date_parts(cells, index, parts)
    return Reshaped(cells)


def _could_be_stamp(cell: str) -> bool:
    return bool(is_stamp(cell) or _SERIAL.fullmatch(cell) or _UNIX.fullmatch(cell) or split_yearless(cell))


def _date_parts(row: Row) -> tuple[int, ...]:
    """The columns headed year, month and day, or only the last two."""
    names = [cell.lower() for cell in row[:LEADING_COLUMNS]]
    year, *rest = (next((i for i, name in enumerate(names) if name in words), -1) for words in _DATE_PARTS)
    return () if min(rest) < 0 else tuple(rest) if year < 0 else (year, *rest)


def _join_date_parts(cells: Cells, header: int, parts: tuple[int, ...]) -> Reshaped:
    everywhere = range(len(cells.rows))
    rows = list(zip(*(map(whole, cells.column(part, everywhere)) for part in parts), strict=True))
    dated = [index for index in everywhere if index > header and rows[index][-1][:1].isdecimal()]
    texts = [row[0] for row in rows]
    dates = ["-".join(rows[index]).lower() for index in dated]
    for index, text in zip(dated, dates if len(parts) == 3 else _in_any_year(dates), strict=True):
        texts[index] = text
    return Reshaped(cells.with_column(parts[0], texts), parts[1:], yearless=len(parts) == 2)


def _in_any_year(dates: Sequence[str]) -> list[str]:
    """Each "month-day" with a year before it, which moves on where January follows December."""
    months = [text.partition("-")[0].lstrip("0")[:3] for text in dates]
    turns = [0, *accumulate(a in ("12", "dec") and b in ("1", "jan") for a, b in pairwise(months))]
    leap = next(
        (i for i, text in enumerate(dates) if months[i] in ("2", "feb") and text.endswith("-29")), None
    )
    year = ANY_YEAR if leap is None else ANY_LEAP_YEAR - turns[leap]
    return [f"{year + turn}-{text}" for turn, text in zip(turns, dates, strict=False)]


def _with_year(texts: list[str], order: str | None, place: str) -> list[str]:
    split = {index: parts for index, text in enumerate(texts) if (parts := split_yearless(text))}
    trial = {
        day: f"{day.rstrip('.日').replace('月', '-')}{'.' if '.' in day else '-'}{ANY_LEAP_YEAR}"
        for day, _ in split.values()
    }
    month_first = order == "ymd" or "月" in "".join(trial)
    numbers = day_numbers(list(trial.values()), "mdy" if month_first else order, place)
    days = {
        day: date.fromordinal(EPOCH + n) for day, text in trial.items() if (n := numbers[text]) is not None
    }
    valid = {index: (days[day], time) for index, (day, time) in split.items() if day in days}
    dated = _in_any_year([f"{day:%m-%d}" for day, _ in valid.values()])
    stamps = {index: f"{day} {valid[index][1]}" for index, day in zip(valid, dated, strict=True)}
    return [stamps.get(index, text) for index, text in enumerate(texts)]


def _lying_header(head: Sequence[Row]) -> int | None:
    """The first row of a table whose time runs to the right: a lone row of values, or a row for each name."""
    for index, row in enumerate(head[:5]):
        below = head[index + 1 :]
        if len(row) < 24 or any(is_stamp(cell) for other in below[:5] for cell in other[:LEADING_COLUMNS]):
            continue
        times = all(map(is_stamp, row[1:])) or all(map(is_clock, row[1:])) or counts_up(row[1:])
        named = not any(is_value(other[0]) for other in below)
        lone = not below and all(map(is_number, row[1:])) and not any(map(is_stamp, row[:LEADING_COLUMNS]))
        if lone or (times and below and (named or len(below) == 1)):
            return index
    return None


def _heads_days(row: Row, below: Row) -> bool:
    """Whether the row heads a table with one day in each column."""
    return 1 < len(below) <= len(row) and all(map(is_stamp, row[1:]))


def _transpose(cells: Cells, header: int, table: Sequence[Row]) -> Cells:
    check_limit(cells.place, len(table) * max(map(len, table)), MAX_CELLS, "cells")
    turned = [list(column) for column in zip_longest(*table, fillvalue="")]
    lines = cells.lines[:header] + [cells.lines[header]] * len(turned)
    return replace(cells, rows=[*cells.rows[:header], *turned], lines=lines)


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
