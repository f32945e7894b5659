"""A net while it is read: its rows, its buses by index, and what was noticed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from scenarios.errors import Finding
from scenarios.network.model import Bus
from scenarios.readers.networks.draft import Draft
from scenarios.readers.networks.pandapower.frames import Row, frame_of, rows_of, unwrap
from scenarios.readers.networks.pandapower.profiles import Profiles

_SCALARS = ("name", "f_hz", "version", "format_version")


class Net:
    def __init__(self, content: Mapping[str, Any], place: str) -> None:
        self.content, self.place = content, place
        self.draft = Draft(place)
        self.profiles = Profiles(content.get("profiles"), place)
        self.buses: dict[int | str, Bus] = {}
        self.idle_buses: set[str] = set()
        """The names of the buses that are out of service."""
        self.branches: dict[tuple[str, int | str], dict[str, tuple[int, str]]] = defaultdict(dict)
        """By switch kind and element index, then by bus: the branch's handle in the draft, and its end."""
        self.tables_read: dict[str, list[Row]] = {}
        self.columns: dict[str, list[Any]] = {}
        """Of each table that was read, also those with no value in any row."""
        self._characteristics: dict[str, dict[object, Row]] = {}
        scalars = {key: unwrap(content.get(key), place) for key in _SCALARS}
        known = {key: value for key, value in scalars.items() if value is not None}
        self.header = Row(place, "net", "header", known, self.draft.findings)

    def rows(self, table: str) -> list[Row]:
        if table not in self.tables_read:
            self.tables_read[table] = []
            if (value := self.content.get(table)) is not None:
                frame = frame_of(value, f"{self.place}, {table}")
                self.columns[table] = frame.columns
                self.tables_read[table] = rows_of(frame, self.place, table, self.draft.findings)
        return self.tables_read[table]

    @property
    def before_version_3(self) -> bool:
        return (self.header.text("format_version") or self.header.text("version")).startswith(("1.", "2."))

    def leave_out(self, row: Row) -> None:
        self.draft.note("These are out of service, or at a bus that is, and are left out", row.label)
        row.dismiss()

    def ends(self, row: Row, *columns: str) -> list[Bus]:
        """The buses that these columns point at; none if one is unknown, which is a problem."""
        unknown = [column for column in columns if row.key(column) not in self.buses]
        for column in unknown:
            message = f"The {column} of '{row.label}' is {row.key(column)}, and no bus has that index"
            self.draft.findings.append(Finding(row.where, message, "Correct it, or add the bus."))
        return [] if unknown else [self.buses[row.key(column)] for column in columns]

    def in_service(self, table: str, *columns: str) -> Iterator[tuple[Row, list[Bus]]]:
        """The rows that take part in a power flow, each with its buses."""
        for row in self.rows(table):
            ends = self.ends(row, *columns) if row.flag("in_service", True) else None
            if ends is None or any(bus.name in self.idle_buses for bus in ends):
                self.leave_out(row)
            elif ends:
                yield row, ends

    def characteristic(self, table: str, identifier: int | str, step: int | str) -> Row | None:
        """The row of a characteristic table for one element at one step."""
        if table not in self._characteristics:
            rows = self.rows(table)
            self._characteristics[table] = {(r.key("id_characteristic"), r.key("step")): r for r in rows}
            for row in rows:  # Only the rows of the present steps count.
                row.dismiss()
        return self._characteristics[table].get((identifier, step))
