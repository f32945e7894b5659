"""Settles the order of day, month and year for a whole column."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from scenarios.errors import Finding, InputError
from scenarios.readers.series.messages import setting
from scenarios.readers.series.notation import EPOCH, day_number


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
