"""How to read a time-series file, for whatever the file itself leaves open."""

import datetime as dt
from typing import Literal

from pydantic import Field, field_validator

from scenarios.readers.rates import find_rate
from scenarios.readers.zones import find_zone
from scenarios.settings.section import Section
from scenarios.settings.time import ZoneName

UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "pu", "%")
DateOrder = Literal["dmy", "mdy", "ymd"]
Encoding = Literal[
    "utf-8", "utf-16-le", "utf-16-be", "windows-1250", "windows-1251", "windows-1252", "gbk", "big5", "cp932"
]


class SeriesOptions(Section):
    """Each key is also a flag of `cosim series`. None is needed unless a message asks for it."""

    column: str | None = None
    """The column of values: its name, a part of the name that no other has, or its number from 1.
    With a `*`, the sum of the columns that match."""
    time_column: str | None = None
    """The column of dates or stamps, if the leftmost is not the one."""
    sheet: str | None = None
    """The sheet of a workbook."""
    where: dict[str, str] = Field(default_factory=dict)
    """Keep only the rows with this text in this column, for a file that stacks several series: `{ Region =
    "North" }`, or `"Region=North"`. `*` and `?` match many texts, whose rows are joined."""
    timezone: str | None = None
    """The zone of stamps that state no offset: Europe/Berlin, CET/CEST, UTC or UTC+01:00."""
    date_order: DateOrder | None = None
    """The order of day, month and year: dmy, mdy or ymd."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval."""
    step_minutes: int | None = Field(None, ge=1, le=1440)
    """The step of a file with no dates, or of a log whose rows come at no regular times, minutes."""
    unit: str | None = None
    """W, kW, MW or GW; Wh, kWh, MWh or GWh per interval; pu or % of a rating; or that of a price, such as
    EUR/MWh, ct/kWh or g/kWh."""
    cumulative: bool = False
    """Whether the values are readings of an energy meter, whose differences make the series."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark: a point or a comma."""
    separator: Literal[",", ";", "|", "tab", "space"] | None = None
    """What stands between cells: a comma, a semicolon, |, tab or space."""
    encoding: Encoding | None = None
    """The encoding of a file with no byte-order mark, such as gbk or windows-1250."""
    max_gap_minutes: float = Field(120.0, ge=0)
    """The longest gap that is filled by a straight line, minutes."""
    long_gaps: Literal["refuse", "zero"] = "refuse"
    """What becomes of longer gaps. Use zero for an inverter that reports nothing at night."""

    @field_validator("where", mode="before")
    @classmethod
    def _condition_as_text(cls, where: object) -> object:
        if isinstance(where, str):
            where = [where]
        if isinstance(where, list | tuple):
            parts = [str(condition).partition("=") for condition in where]
            if wrong := [column for column, equals, _ in parts if not equals]:
                raise ValueError(f"'{wrong[0][:60]}' is no condition. Write COLUMN=TEXT.")
            return {column.strip(): text.strip() for column, _, text in parts}
        if isinstance(where, dict):
            return {column: str(text) if type(text) is int else text for column, text in where.items()}
        return where

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("unit")
    @classmethod
    def _unit_in_any_spelling(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        if rate := find_rate(unit):
            return rate.name
        if known := {name.lower(): name for name in UNITS}.get(unit.strip().lower()):
            return known
        raise ValueError(
            f"'{unit[:60]}' is no unit. Give {', '.join(UNITS)}, or one like EUR/MWh, ct/kWh or g/kWh."
        )


class Replayed(SeriesOptions):
    """A file that is played in a run."""

    date: dt.date | None = None
    """The recorded day to replay as the run's first day. If absent, the run's own date, else the same day
    in a recorded year, else the first whole day."""
    local_timezone: ZoneName | None = None
    """The zone of the recorded site, whose local time is replayed at the run's. If absent, the file's
    `timezone`, else its stamps' offset if that is over an hour from the run's. For UTC, and for a fixed
    offset that the run's zone has in some season, the run's zone."""
