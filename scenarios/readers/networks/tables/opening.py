"""Which file or sheet is which table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import Finding, InputError, suggest
from scenarios.network.naming import listed
from scenarios.readers.cells import fold
from scenarios.readers.networks import foreign
from scenarios.readers.networks.tables.headings import Given, lay_out, meaning, words
from scenarios.readers.networks.tables.sheet import Sheet
from scenarios.readers.networks.tables.table import read_table
from scenarios.readers.networks.tables.vocabulary import TABLES

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_FILLERS = {"data", "list", "table", "sheet", "tabelle", "daten"}
_ALSO_IN = {
    "switches": ("branches", ("closed", "open", "switch_level", "has_switch")),
    "loads": ("buses", ("p_kw", "s_kva")),
    "generators": ("buses", ("pv_kw", "wind_kw")),
    "storages": ("buses", ("storage_kwh",)),
}
"""The columns of another table that hold the same elements, which must not count twice."""


class Part(NamedTuple):
    """A file in a folder, or a sheet in a workbook."""

    path: Path
    sheet: str | None = None

    @property
    def title(self) -> str:
        return self.sheet or self.path.stem

    @property
    def label(self) -> str:
        return self.sheet or self.path.name


def open_sheets(
    parts: Sequence[Part], place: str, mapping: Mapping[str, Given], findings: list[Finding]
) -> tuple[dict[str, Sheet], list[Finding]]:
    """The tables by our names for them, which will add to `findings`, and a note on the rest."""
    problems = [
        Finding(f"network.tables.{name}", "There is no such table", suggest(name[:100], TABLES))
        for name in mapping
        if name not in TABLES
    ]
    sheets, notes, met = dict[str, Sheet](), list[Finding](), set[str]()
    unread = list(parts)
    for name in TABLES:
        given = mapping.get(name, {})
        if not (matches := _matches(name, given, unread, problems)):
            continue
        met.add(name)
        other, columns = _ALSO_IN.get(name, ("", ()))
        if not given and other in sheets and any(column in sheets[other] for column in columns):
            message = (
                f"The table {matches[0].label} is not read, since that of {other} has columns for {name}"
            )
            notes.append(
                Finding(place, message, f"To read both, set network.tables.{name}.table to its name.")
            )
        elif len(matches) > 1:
            message = f"There are several tables of {name}: {listed(part.label for part in matches)}"
            problems.append(Finding(place, message, f"Keep one, or name it as network.tables.{name}.table."))
        else:
            try:
                sheets[name] = _open(name, matches[0], given, findings)
            except InputError as error:
                problems += error.findings
        unread = [part for part in unread if part not in matches]
    for name in ("buses", "branches"):
        if name not in met and not (name == "branches" and "transformers" in met):
            remedy = (
                f"Add {name}.csv, or a sheet '{name}', with the columns {', '.join(TABLES[name].required)}."
            )
            if unread:
                remedy += f" Or set network.tables.{name}.table to one of: {listed(p.label for p in unread)}."
            problems.append(Finding(place, f"There is no table of {name}", remedy))
    if problems:
        raise InputError(*problems)
    if unread:
        remedy = "To read one, name it as a table under [network.tables]."
        notes.append(
            Finding(place, f"These tables are not read: {listed((p.label for p in unread), 200)}", remedy)
        )
    return sheets, notes


def has_buses(parts: Sequence[Part]) -> bool:
    return bool(_matches("buses", {}, parts, []))


def _matches(name: str, given: Given, parts: Sequence[Part], problems: list[Finding]) -> list[Part]:
    """Our own title comes before others, such as Bus Data or feeder_nodes."""
    if (wanted := given.get("table")) is not None:
        wanted = wanted if isinstance(wanted, str) else f"{wanted:g}"
        found = [part for part in parts if fold(wanted) in (fold(part.title), fold(part.label))]
        if wanted and not found:
            remedy = suggest(wanted[:100], (part.label for part in parts))
            problems.append(Finding(f"network.tables.{name}.table", f"There is no table '{wanted}'", remedy))
        return found

    def subject(part: Part) -> str:
        return next((w for w in reversed(words(part.title)) if w not in _FILLERS and not w.isdigit()), "")

    ours = [part for part in parts if fold(part.title) == name]
    return ours or [part for part in parts if subject(part) in TABLES[name].titles.split()]


def _open(name: str, part: Part, given: Given, findings: list[Finding]) -> Sheet:
    named = {fold(value) for value in given.values() if isinstance(value, str) and value}
    table = read_table(
        part.path, part.sheet, lambda cell: fold(cell) in named or meaning(name, cell) is not None
    )
    layout = lay_out(name, table.headings, given, table.header_place)
    if layout.findings:
        if not given:
            foreign.refuse_by_text(",".join(table.headings), table.place)
        raise InputError(*layout.findings)
    if not len(table):
        remedy = "Fill in its rows" + ("." if name == "buses" else f", or remove it if there are no {name}.")
        raise InputError(Finding(table.place, f"The table of {name} is empty", remedy))
    return Sheet(name, table, layout, findings)
