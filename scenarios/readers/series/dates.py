"""What only a whole column of dates shows: the order of day, month and year, and a year made of several."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from scenarios.arrays import Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.cells import Cells
from scenarios.readers.series.messages import setting
from scenarios.readers.series.notation import ANY_LEAP_YEAR, ANY_YEAR, EPOCH, day_number

_SWAP_DAYS = 27
"""Consecutive days lie further apart than this once day and month are swapped."""


def day_numbers(texts: Sequence[str], order: str | None, place: str) -> dict[str, int | None]:
    """Days since 1970 for each text, in the order that gives most valid dates, then most consecutive ones."""
    distinct = list(dict.fromkeys(texts))
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = {name: [day_number(text, name) for text in distinct] for name in orders}
    merits = {name: _merit(days) for name, days in readings.items()}
    best, *rivals = (name for name in orders if merits[name] == max(merits.values()))
    # With nothing else to go by, dots mean that the day comes first, and a short year comes last.
    if best == "dmy" and "mdy" in rivals:
        for text, one, other in zip(distinct, readings["dmy"], readings["mdy"], strict=True):
            if one is not None and other is not None and one != other and not re.match(r"\d+\.", text):
                first, second = (date.fromordinal(EPOCH + day) for day in (one, other))
                message = f"'{text}' may be {first.day} {first:%B} or {second.day} {second:%B}"
                raise InputError(Finding(place, message, f"Set {setting('date_order')} to dmy or mdy."))
    return dict(zip(distinct, readings[best], strict=True))


def _merit(days: list[int | None]) -> tuple[bool, int, int]:
    valid = sorted({day for day in days if day is not None})
    consecutive = sum(later - earlier == 1 for earlier, later in pairwise(valid))
    # One mistyped date must not hand the column to an order that scatters all the others.
    return len(valid) * 2 > len(set(days)), consecutive, -days.count(None)


def refuse_two_notations(cells: Cells, rows: Sequence[int], texts: Sequence[str], days: Ints) -> None:
    """A spreadsheet rewrites the dates that it understands, in its own order, and leaves the others."""
    forms = {text: re.sub(r"(?<!\d)\d\d?(?!\d)", "n", re.sub(r"\d{4}", "y", text)) for text in set(texts)}
    kinds = np.array([forms[text] if set(forms[text]) <= set("ny-/. ") else "" for text in texts])
    changes = np.flatnonzero((kinds[1:] != kinds[:-1]) & (kinds[1:] != "") & (kinds[:-1] != ""))
    leaps = np.abs(np.diff(days)) > _SWAP_DAYS
    if len(changes) and (leaps[changes].any() or leaps.sum() > 1):
        other = changes[0] + 1
        one, two = (cells.lines[rows[index]] for index in (0, other))
        message = (
            f"The dates are written in two ways (line {one} and line {two}): {texts[0]} and {texts[other]}"
        )
        remedy = "A spreadsheet has probably swapped day and month in some. Export the file again."
        raise InputError(Finding(cells.place, message, remedy))


def in_one_year(days: Ints) -> Ints | None:
    """The days of a typical year, whose months come from different years, moved into one. Else None."""
    starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    dates = [date.fromordinal(EPOCH + day) for day in days[starts].tolist()]
    if len(dates) > 380 or all(abs((b - a).days) < 300 for a, b in pairwise(dates)):
        return None
    leap = any((day.month, day.day) == (2, 29) for day in dates)
    year = (ANY_LEAP_YEAR - (dates[0].month > 2)) if leap else ANY_YEAR
    moved = [dates[0].replace(year=year)]
    for before, day in pairwise(dates):
        year += (before.month, day.month) == (12, 1)
        try:
            moved.append(day.replace(year=year))
        except ValueError:
            return None
        # The year changes with the month, or some hours off if the stamps were moved to another zone.
        seam = (day - before).days != 1
        if not 0 <= (moved[-1] - moved[-2]).days <= 1 or (seam and 2 < day.day < 28):
            return None
    numbers = np.array([day.toordinal() - EPOCH for day in moved])
    return numbers.repeat(np.diff(starts, append=len(days)))
