"""What the tables of one network need to know of each other."""

from collections.abc import Iterator, Mapping
from typing import Any

from scenarios.readers.networks.notes import Notes
from scenarios.readers.networks.tables.sheet import Sheet

Rows = Iterator[tuple[int, str, Any]]
"""The row, the tuple of `Network` and the element."""


class Context:
    def __init__(self, sheets: Mapping[str, Sheet], source: str | float | None) -> None:
        self.sheets, self.notes = sheets, Notes()
        names = sheets["buses"].texts("bus")
        self.vn_kv = dict(zip(names, sheets["buses"].numbers("vn_kv"), strict=True))
        # pandas writes 2 as 2.0 in a column that has had a gap.
        stems = {bus.removesuffix(".0"): bus for bus in names if bus.removesuffix(".0").isdigit()}
        self._spellings = {stem + end: bus for stem, bus in stems.items() for end in ("", ".0")}
        self._spellings |= {bus: bus for bus in names}
        self.source = None if source is None else self._spellings.get(str(source), str(source))
        """The bus that the scenario names as the source."""

    def buses(self, sheet: Sheet, quantity: str = "bus") -> list[str]:
        return [self._spellings.get(cell, cell) for cell in sheet.texts(quantity)]

    def voltages(self, buses: list[str]) -> list[float]:
        """An unknown bus, or a voltage that cannot be, is reported elsewhere."""
        return [min(max(self.vn_kv.get(bus, 1.0), 1e-9), 1e12) for bus in buses]
