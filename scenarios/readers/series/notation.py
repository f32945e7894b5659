"""How one date, one time of day or one stamp may be written."""

import re
import unicodedata
from datetime import date
from typing import NamedTuple

DAY = 86_400
HOUR = 3_600
EPOCH = date(1970, 1, 1).toordinal()
ANY_YEAR = 2001
"""Holds a series that belongs to no year. It begins on a Monday."""
ANY_LEAP_YEAR = 2004

_MONTH_NAMES = (
    "jan jän ene gen|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aoû aou ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zéû]{{0,7}}\.?"
_YEAR = r"(?:\d{4}|\d\d)(?!\d)"
_DATE = (
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?(?!\d)[日.]?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}\.?"
    r"|(?:19|2[01])\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?,?[- ]{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?(?!\d)"
)
_TIME = (
    r"(?:[上下]午 ?)?(?:\d\d?(?:[ab]?:|[.h时])\d\d?(?:[:.分]\d\d(?:[.,]\d+)?)?[分秒]?|\d{6}|\d{3,4}|\d\d?)"
    r"(?: ?(?:[ap]\.? ?m\.?|uhr|h|时|点))?"
)
_ZONE_NAME = r"[a-z]{3,10} ?/ ?[a-z_]+(?:/[a-z_]+)?|utc|[a-z]{2,3}t|mes?z"
_ZONE = rf"z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|{_ZONE_NAME}"
_TAIL = (
    rf"(?: ?\(?(?P<zone>{_ZONE})\)?(?: (?:{_ZONE_NAME}))?)?(?:\[[\w/]+\]| ?[ab*])?"
    r"(?P<until> ?(?:[-–—~/至]|to|bis|à) ?(?:\d|[a-z]{3}).*)?"
)
_WEEKDAY = r"(?:[a-zé]{2,10}\.?,? )??"
_STAMP = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})(?:(?:[t_:-]|,? | - )?(?P<time>{_TIME}))?{_TAIL}", re.ASCII)
_CLOCK = re.compile(rf"(?P<date>)[tv]?(?P<time>{_TIME}){_TAIL}", re.ASCII)
_LAST_ZONE = re.compile(
    rf"(?<=[\dm])(?: | ?[(\[])((?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?|{_ZONE_NAME})[)\]]?$", re.ASCII
)
_YEARLESS = re.compile(
    rf"(?P<date>\d\d?[-/]\d\d?|\d\d?\.\d\d?\.?|\d\d?月\d\d?日|\d\d?\.?[- ]?{_MONTH}|{_MONTH}[- ]\d\d?)"
    r"(?:,? |t)(?P<time>\d\d?:\d\d.*)",
    re.ASCII,
)
_LONGEST = 100


class Parts(NamedTuple):
    """The pieces of a stamp as text, empty where it has none. `until` is the end of an interval."""

    date: str
    time: str
    zone: str
    until: str


def split_stamp(cell: str) -> Parts | None:
    match = _STAMP.fullmatch(_tidy(cell))
    return Parts(*match.groups("")) if match else None


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(_tidy(cell)) is not None


def closing_zone(until: str) -> str:
    """The zone that follows the end of an interval and holds for all of it, or nothing."""
    return match[1] if (match := _LAST_ZONE.search(until)) else ""


def split_yearless(cell: str) -> tuple[str, str] | None:
    """The date and the time of a stamp with no year, such as 01/31 24:00 or Jan 31, 11:00 pm."""
    match = _YEARLESS.fullmatch(_tidy(cell))
    return (match["date"], match["time"]) if match else None


def split_clock(cell: str) -> Parts | None:
    """Split a time of day that has no date."""
    match = _CLOCK.fullmatch(_tidy(cell))
    return Parts(*match.groups("")) if match else None


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day that could not as well be a number."""
    return (
        bool(re.search(r"\d(?:[ab]?:|[h时])\d|[ap]\.?m|^[tv]\d{4}$", _tidy(cell)))
        and split_clock(cell) is not None
    )


def seconds_of_day(text: str) -> int | None:
    """From 0 to 86,400, for a `Parts.time`."""
    fields = re.findall(r"\d+", text)
    if len(fields) == 1 and len(fields[0]) > 2:
        fields = re.findall("..", fields[0].zfill(4))
    hour, minute, second = (int(field) for field in [*fields, "0", "0", "0"][:3])
    if half := re.search(r"[ap上下](?!:)", text):
        hour = hour % 12 + 12 * (half[0] in "p下") if hour <= 12 else hour
    total = hour * HOUR + minute * 60 + second + (len(fields) > 3 and fields[3] >= "5")
    return total if minute < 60 and second < 60 and total <= DAY else None


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, for a `Parts.date`. `order` applies only where the text leaves it open."""
    fields = re.findall(r"\d+", text)
    if named := re.search("|".join(_MONTHS), text):
        order = "ymd" if len(fields[0]) == 4 else "dmy"
        fields.insert(1, str(_MONTHS[named[0]]))
    elif len(fields) == 1:
        fields, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
    if len(fields[order.index("y")]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


def _tidy(cell: str) -> str:
    if len(cell) > _LONGEST:
        return ""
    if not cell.isascii() or "  " in cell:
        cell = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").split())
    return cell.lower().lstrip("'")
