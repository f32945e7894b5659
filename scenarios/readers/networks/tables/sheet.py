"""One table's values by quantity, in the model's units."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from scenarios.errors import Finding
from scenarios.network.naming import listed
from scenarios.readers.cells import fold
from scenarios.readers.networks.tables.headings import Layout
from scenarios.readers.networks.tables.table import Table

_YES = ("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "x", "wahr", "ja", "vrai", "是")
_NO = ("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "falsch", "nein", "faux", "否")
FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)

Factors = Callable[[], Sequence[float]]
"""A number for each row. It is asked for only if the column's unit needs it."""


class Sheet:
    """It collects its problems, and remembers which columns were used. An absent quantity has empty cells."""

    def __init__(self, name: str, table: Table, layout: Layout, findings: list[Finding]) -> None:
        self.name, self.table, self.layout, self.findings = name, table, layout, findings
        self._used: set[int | None] = set()

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, quantity: str) -> bool:
        return quantity in self.layout.columns

    def at(self, row: int, quantity: str) -> str:
        return self.table.at(row, self.layout.columns[quantity].position if quantity in self else None)

    def texts(self, quantity: str) -> list[str]:
        if (column := self.layout.columns.get(quantity)) is None:
            return [""] * len(self)
        self._used.add(column.position)
        return (
            [f"{column.value:g}"] * len(self)
            if column.position is None
            else self.table.texts(column.position)
        )

    def names(self, quantity: str) -> list[str]:
        """A column such as Cable may hold types. It names the rows only if it tells them apart."""
        column = self.layout.columns.get(quantity)
        if column and not column.sure and column.position is not None:
            given = list(filter(None, self.table.texts(column.position)))
            if len(set(given)) < len(given):
                return [""] * len(self)
        return self.texts(quantity)

    def numbers(self, quantity: str, default: float | None = None, **factors: Factors) -> list[float]:
        """Only an empty cell gives the default. Without one, it is a problem."""
        if (column := self.layout.columns.get(quantity)) is None:
            return [1.0 if default is None else default] * len(self)
        cells, found = self.texts(quantity), list[Finding]()
        values = [column.value] * len(self)
        if column.position is not None:
            array, found = self.table.numbers(column.position)
            values = array.tolist()
        reported = {finding.place for finding in found}
        unreadable = bool(found) and all(map(math.isnan, values))
        values = [_in_unit(value, column.unit.factor) for value in values]
        for need in column.unit.times:
            by_row = factors[need]() if need in factors else self.needed(need, "values in per unit")
            values = [value * factor for value, factor in zip(values, by_row, strict=True)]
        for row, value in enumerate(values):
            if math.isnan(value):
                values[row], place = 1.0 if default is None else default, self.at(row, quantity)
                if (
                    (default is None or cells[row] not in ("", "-"))
                    and place not in reported
                    and not unreadable
                ):
                    message = f"'{cells[row]}' is not a number" if cells[row] else "The cell is empty"
                    found.append(Finding(place, message, "Fill in a number."))
        self.findings += found
        return values

    def optional(self, quantity: str) -> list[float | None]:
        return [None if value == math.inf else value for value in self.numbers(quantity, math.inf)]

    def needed(self, quantity: str, by: str) -> list[float]:
        """A quantity that only some tables must have."""
        if quantity not in self:
            remedy = f"Add it, or set network.tables.{self.name}.{quantity} to its heading or to a number."
            self.findings.append(
                Finding(
                    self.table.header_place,
                    f"The column {quantity} is missing, and is needed for {by}",
                    remedy,
                )
            )
        return self.numbers(quantity)

    def choices(self, quantity: str, meanings: Mapping[str, Any], remedy: str) -> list[Any]:
        cells = list(map(fold, self.texts(quantity)))
        self.findings += [
            Finding(self.at(row, quantity), f"'{cell[:60]}' is not understood", remedy)
            for row, cell in enumerate(cells)
            if cell not in meanings
        ]
        return [meanings.get(cell, meanings[""]) for cell in cells]

    def flags(self, quantity: str, default: bool) -> list[bool]:
        return self.choices(quantity, FLAGS | {"": default}, "Write 1 or 0.")

    def notes(self) -> Iterator[Finding]:
        yield from (*self.table.notes, *self.layout.notes)
        if guessed := [
            f"'{self.table.headings[column.position]}' as {column.read_as}"
            for column in self.layout.columns.values()
            if column.read_as and column.position is not None and column.position in self._used
        ]:
            remedy = f"If that is wrong, name the right ones under [network.tables.{self.name}]."
            yield Finding(
                self.table.place, f"These columns are read by their headings: {listed(guessed, 40)}", remedy
            )
        if unused := [
            heading for at, heading in enumerate(self.table.headings) if heading and at not in self._used
        ]:
            remedy = f"To read one, give it our name under [network.tables.{self.name}]."
            yield Finding(self.table.place, f"These columns are not used: {listed(unused, 200)}", remedy)


def _in_unit(value: float, factor: float) -> float:
    """Dividing by 1000 gives the number nearest to the decimal one; multiplying by 0.001 may not."""
    return value / round(1 / factor) if factor in (1e-2, 1e-3, 1e-6) else value * factor
