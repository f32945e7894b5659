"""How to read a time-series file, for whatever the file itself leaves open."""

from typing import Literal, get_args

from pydantic import Field, field_validator

from scenarios.readers.zones import find_zone
from scenarios.settings.section import Section

Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "pu", "%"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Encoding = Literal[
    "utf-8", "utf-16-le", "utf-16-be", "windows-1250", "windows-1251", "windows-1252", "gbk", "big5", "cp932"
]


class SeriesOptions(Section):
    """Each key is also a flag of `cosim series`. None is needed unless a message asks for it."""

    column: str | None = None
    """The column of values: its name, a part of the name that no other has, or its number from 1."""
    time_column: str | None = None
    """The column of dates or stamps, if the leftmost is not the one."""
    sheet: str | None = None
    """The sheet of a workbook."""
    where: dict[str, str] = Field(default_factory=dict)
    """Keep only the rows with this text in this column, for a file that stacks several series: `{ Region =
    "North" }`, or `"Region=North"`."""
    timezone: str | None = None
    """The zone of stamps that state no offset: Europe/Berlin, CET/CEST, UTC or UTC+01:00."""
    date_order: DateOrder | None = None
    """The order of day, month and year: dmy, mdy or ymd."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval."""
    unit: Unit | None = None
    """W, kW, MW or GW; Wh, kWh, MWh or GWh per interval; or pu or % of a rating."""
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
            column, equals, text = where.partition("=")
            if not equals:
                raise ValueError("This is no condition. Write COLUMN=TEXT.")
            return {column.strip(): text.strip()}
        if isinstance(where, dict):
            return {column: str(text) if type(text) is int else text for column, text in where.items()}
        return where

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("unit", mode="before")
    @classmethod
    def _unit_in_any_case(cls, unit: object) -> object:
        return {name.lower(): name for name in get_args(Unit)}.get(str(unit).lower(), unit)
