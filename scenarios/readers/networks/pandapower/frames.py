"""The tables of a net, in memory or in JSON, as rows of plain values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.network.storing import parse_json

SAVE_AGAIN = "Save the net again with pandapower's to_json."


@dataclass(frozen=True)
class Frame:
    index: list[Any]
    columns: list[Any]
    data: list[list[Any]]


@dataclass(frozen=True)
class Row:
    """A missing value is absent from `cells`. What cannot be read is added to `findings`."""

    place: str
    table: str
    index: int | str
    cells: Mapping[str, Any]
    findings: list[Finding]
    seen: set[str] = field(default_factory=set)
    """The columns that were asked for."""

    @property
    def where(self) -> str:
        return f"{self.place}, {self.table} {self.index}"

    @property
    def label(self) -> str:
        return self.text("name") or f"{self.table} {self.index}"

    def object_to(self, message: str, remedy: str) -> None:
        self.findings.append(Finding(self.where, message, remedy))

    def get(self, column: str, default: Any = None) -> Any:
        self.seen.add(column)
        return self.cells.get(column, default)

    def dismiss(self) -> None:
        """The whole row is accounted for, so none of its cells counts as unread."""
        self.seen.update(self.cells)

    def text(self, column: str) -> str:
        value = self.get(column, "")
        return "" if isinstance(value, dict | list) else str(key_of(value)).strip()

    def number(self, column: str, default: float | None = None) -> float:
        """Without a default, a missing value is a problem. After a problem, 1 stands in."""
        value = self.get(column, default)
        try:
            if not math.isnan(number := float(value)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        problem = "is missing (NaN)" if value is None else "is not a number"
        self.object_to(f"The {column} of '{self.label}' {problem}", "Fill in a number.")
        return 1.0

    def positive(self, column: str, default: float | None = None) -> float:
        if 1e-12 < (number := self.number(column, default)) < 1e12:
            return number
        self.object_to(f"'{self.label}' has {column} = {number:g}", "It must be above 0, and finite.")
        return 1.0

    def limits(self, quantity: str) -> tuple[float, float]:
        """The columns min_ and max_ of a quantity, infinite where they are missing."""
        return self.number(f"min_{quantity}", -math.inf), self.number(f"max_{quantity}", math.inf)

    def flag(self, column: str, default: bool) -> bool:
        if (value := self.get(column, default)) not in (True, False):
            self.object_to(f"The {column} of '{self.label}' is neither true nor false", "Correct it.")
        return bool(value)

    def key(self, column: str) -> int | str:
        """The index of a row in another table."""
        return key_of(self.get(column, "NaN"))


def key_of(value: Any) -> int | str:
    whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
    return int(value) if whole else str(value)


def is_frame(value: Any) -> bool:
    if isinstance(value, dict):
        return value.get("_class") in ("DataFrame", "GeoDataFrame")
    return hasattr(value, "columns")


def frame_of(value: Any, place: str) -> Frame:
    """A DataFrame, or one as `to_json` writes it."""
    if isinstance(value, Frame):
        return value
    if hasattr(value, "columns"):
        cells = value.astype(object).where(value.notna(), None)
        return Frame(value.index.tolist(), value.columns.tolist(), cells.to_numpy().tolist())
    content = unwrap(value, place)
    if isinstance(content, dict):
        parts = [content.get(part) for part in ("index", "columns", "data")]
        if all(isinstance(part, list) for part in parts):
            frame = Frame(*parts)  # type: ignore[arg-type]
            widths = {len(row) if isinstance(row, list) else -1 for row in frame.data}
            if len(frame.index) == len(frame.data) and widths <= {len(frame.columns)}:
                return frame
        elif all(isinstance(column, dict) for column in content.values()):  # Older versions go by column.
            index = list(next(iter(content.values()), ()))
            if all(len(column) == len(index) for column in content.values()):
                data = [[column.get(key) for column in content.values()] for key in index]
                return Frame(
                    [int(k) if k.isdecimal() and len(k) < 19 else k for k in index], [*content], data
                )
    raise InputError(Finding(place, "This is not a table as pandapower writes it", SAVE_AGAIN))


def unwrap(value: Any, place: str) -> Any:
    """The content of an object that `to_json` has tagged with its module and class. The tags are ignored."""
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
    return parse_json(value, place) if isinstance(value, str) and value.startswith("{") else value


def rows_of(frame: Frame, place: str, table: str, findings: list[Finding]) -> list[Row]:
    columns, rows = list(map(str, frame.columns)), {}
    for index, values in zip(map(key_of, frame.index), frame.data, strict=True):
        cells = {c: v for c, v in zip(columns, values, strict=True) if v is not None and v == v}
        row = Row(place, table, index, cells, findings)
        if index in rows:
            row.object_to("This index is there more than once", "Give each row its own.")
        rows[index] = row
    return list(rows.values())
