"""A network from a folder of tables, or a workbook of sheets, named buses, branches and transformers."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from scenarios.errors import Finding, InputError
from scenarios.network.model import Bus, Generator, Line, Load, Network, Source, Storage, Switch, Transformer
from scenarios.network.naming import listed, unique_names
from scenarios.readers.cells import sheet_names
from scenarios.readers.limits import MAX_BUSES, check_limit
from scenarios.readers.networks.reading import Reading, finish
from scenarios.readers.tables import Table, read_table
from scenarios.settings.network import LEVEL_NAMES
from scenarios.settings.profiles import STANDARD_LOADS

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_REQUIRED = {
    "buses": ("bus", "vn_kv", "is_source"),
    "branches": ("from_bus", "to_bus", "r_ohm", "x_ohm"),
    "transformers": ("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}
_YES = ("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "x", "closed", "wahr", "ja", "vrai", "是")
_NO = ("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "open", "falsch", "nein", "faux", "否")
_FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_LEVELS = {"": None, "-": None, "ⅰ": 1, "ⅱ": 2} | {
    name + zero: None if level == "fixed" else level
    for name, level in LEVEL_NAMES.items()
    for zero in ("", ".0", ",0")
}
_CLASSES = ("constant", *STANDARD_LOADS)


class _Sheet:
    """A table that collects its problems, and remembers which columns were understood."""

    def __init__(self, table: Table, findings: list[Finding], bus_names: Mapping[str, str]) -> None:
        self.table, self.findings, self._bus_names = table, findings, bus_names
        self.used: set[str] = set()

    def texts(self, column: str) -> list[str]:
        self.used.add(column)
        return self.table.texts(column)

    def buses(self, column: str) -> list[str]:
        return [self._bus_names.get(cell, cell) for cell in self.texts(column)]

    def numbers(self, column: str, default: float | None = None) -> list[float]:
        """Only an empty cell gives the default. Without one, it is a problem."""
        cells, found = self.texts(column), list[Finding]()
        values: list[float] = self.table.numbers(column, findings=found).tolist()
        reported = {finding.place for finding in found}
        unreadable = bool(found) and all(map(math.isnan, values))
        for row, value in enumerate(values):
            if math.isnan(value):
                values[row] = 1.0 if default is None else default
                place = self.table.at(row, column)
                if (
                    (default is None or cells[row] not in ("", "-"))
                    and place not in reported
                    and not unreadable
                ):
                    message = f"'{cells[row]}' is not a number" if cells[row] else "The cell is empty"
                    found.append(Finding(place, message, "Fill in a number."))
        self.findings += found
        return values

    def mega(self, column: str) -> list[float]:
        """A power or an energy, from `p_kw` or, where the table has that instead, from `p_mw`."""
        if column not in self.table.columns:
            return self.numbers(column.replace("_k", "_m"), 0.0)
        return [value / 1000 for value in self.numbers(column, 0.0)]

    def choices(self, column: str, meanings: dict[str, Any], remedy: str) -> list[Any]:
        cells = [cell.lower() for cell in self.texts(column)]
        self.findings += [
            Finding(self.table.at(row, column), f"'{cell[:60]}' is not understood", remedy)
            for row, cell in enumerate(cells)
            if cell not in meanings
        ]
        return [meanings.get(cell, meanings[""]) for cell in cells]

    def flags(self, column: str, default: bool) -> list[bool]:
        return self.choices(column, _FLAGS | {"": default}, "Write 1 or 0.")

    def notes(self) -> Iterator[Finding]:
        yield from self.table.notes
        if unused := [column for column in self.table.columns if column and column not in self.used]:
            yield Finding(self.table.place, f"These columns are not used: {listed(unused)}")


def read_tables(path: Path, place: str) -> Reading:
    findings: list[Finding] = []
    tables, notes = _open_tables(path)
    bus_names = _spellings(tables["buses"].texts("bus"))
    sheets = {name: _Sheet(table, findings, bus_names) for name, table in tables.items()}
    check_limit(tables["buses"].place, len(tables["buses"]), MAX_BUSES, "buses")
    parts: dict[str, list[Any]] = {kind: [] for kind in ("lines", "transformers", "switches")}
    places: dict[tuple[str, str], str] = {}
    readers = {"buses": _bus_rows, "branches": _branch_rows, "transformers": _transformer_rows}
    for name, sheet in sheets.items():
        for row, kind, element in readers[name](sheet):
            parts.setdefault(kind, []).append(element)
            places[kind, element.name] = sheet.table.at(row)
        notes += sheet.notes()
    notes += _assumptions(tables)
    elements: dict[str, Any] = {"buses": (), "sources": ()} | {
        kind: tuple(rows) for kind, rows in parts.items()
    }
    network = Network(path.resolve().name if path.is_dir() else path.stem, **elements)
    return finish(network, place, notes, findings, infer=False, places=places)


def _spellings(buses: list[str]) -> dict[str, str]:
    """Each bus by the ways to refer to it. pandas writes 2 as 2.0 in a column that has had a gap."""
    stems = {bus.removesuffix(".0"): bus for bus in buses if bus.removesuffix(".0").isdigit()}
    return {stem + end: bus for stem, bus in stems.items() for end in ("", ".0")} | {
        bus: bus for bus in buses
    }


def _open_tables(path: Path) -> tuple[dict[str, Table], list[Finding]]:
    found: list[tuple[str, Path, str | None]]
    if path.is_dir():
        try:
            files = sorted(file for file in path.iterdir() if file.suffix.lower() in TABLE_SUFFIXES)
        except OSError as error:
            raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})")) from None
        found = [(file.stem, file, None) for file in files if not file.name.startswith((".", "~$"))]
    else:
        found = [(sheet, path, sheet) for sheet in sheet_names(path)]
    tables, findings = {}, list[Finding]()
    for name, required in _REQUIRED.items():
        matches = [(file, sheet) for title, file, sheet in found if title.strip().lower() == name]
        if len(matches) == 1:
            try:
                tables[name] = read_table(*matches[0], required=required)
            except InputError as error:
                findings += error.findings
        elif matches:
            names = listed(sheet or file.name for file, sheet in matches)
            findings.append(Finding(str(path), f"There are several tables of {name}: {names}", "Keep one."))
        elif name != "transformers":
            remedy = f"Add {name}.csv, or a sheet '{name}', with the columns {', '.join(required)}."
            findings.append(Finding(str(path), f"There is no table of {name}", remedy))
    if findings:
        raise InputError(*findings)
    others = [sheet or file.name for title, file, sheet in found if title.strip().lower() not in _REQUIRED]
    return tables, [Finding(str(path), f"These tables are not read: {listed(others)}")] if others else []


def _assumptions(tables: dict[str, Table]) -> Iterator[Finding]:
    buses, branches = tables["buses"], tables["branches"]
    if "switch_level" not in branches.columns:
        yield Finding(
            branches.place, "There is no column switch_level, so every branch has a level-II switch"
        )
    if "load_class" not in buses.columns:
        yield Finding(buses.place, "There is no column load_class, so all loads are residential")
    for column in {"p_kw", "p_mw"}.intersection(buses.columns):
        if empty := [
            bus for bus, cell in zip(buses.texts("bus"), buses.texts(column), strict=True) if not cell
        ]:
            yield Finding(
                buses.place, f"These buses have an empty {column}, read as no load: {listed(empty)}"
            )


Rows = Iterator[tuple[int, str, Any]]
"""The row, the tuple of `Network` and the element."""


def _bus_rows(sheet: _Sheet) -> Rows:
    vn_kv, is_source, vm_pu = (
        sheet.numbers("vn_kv"),
        sheet.flags("is_source", False),
        sheet.numbers("vm_pu", 1.0),
    )
    x, y = sheet.numbers("x", math.inf), sheet.numbers("y", math.inf)
    p_mw, q_mvar, qc_mvar = sheet.mega("p_kw"), sheet.mega("q_kvar"), sheet.mega("qc_kvar")
    pv_mw, wind_mw = sheet.mega("pv_kw"), sheet.mega("wind_kw")
    storage_mw, storage_mwh = sheet.mega("storage_kw"), sheet.mega("storage_kwh")
    classes = [text.lower() if text.lower() in _CLASSES else text for text in sheet.texts("load_class")]
    seen = set()
    for row, bus in enumerate(sheet.texts("bus")):
        position = (x[row], y[row]) if math.isfinite(x[row] + y[row]) else (None, None)
        yield row, "buses", Bus(bus, vn_kv[row], *position)
        if bus in seen:  # Reported once, as a bus.
            continue
        seen.add(bus)
        if is_source[row]:
            yield row, "sources", Source(f"source-{bus}", bus, vm_pu[row])
        if p_mw[row] or q_mvar[row]:
            yield (
                row,
                "loads",
                Load(f"load-{bus}", bus, p_mw[row], q_mvar[row], classes[row] or "residential"),
            )
        if qc_mvar[row]:
            yield (
                row,
                "loads",
                Load(f"capacitor-{bus}", bus, 0.0, -qc_mvar[row], "constant", sheddable_share=0.0),
            )
        if pv_mw[row]:
            yield row, "generators", Generator(f"pv-{bus}", bus, pv_mw[row])
        if wind_mw[row]:
            yield row, "generators", Generator(f"wind-{bus}", bus, wind_mw[row], "wind", "wind")
        if storage_mw[row] and not storage_mwh[row]:
            sheet.findings.append(
                Finding(sheet.table.at(row), "The storage has no energy", "Give storage_kwh.")
            )
        elif storage_mwh[row]:
            yield row, "storages", Storage(f"storage-{bus}", bus, storage_mw[row], storage_mwh[row])


def _switch_rows(sheet: _Sheet, names: list[str], all_switched: bool) -> Rows:
    closed = sheet.flags("closed", True)
    levels = sheet.choices("switch_level", _LEVELS, "Write I or II, or nothing for no switch.")
    seen = set()
    for row, name in enumerate(names):
        level: Literal[1, 2] | None = 2 if all_switched else levels[row]
        if (level or not closed[row]) and name not in seen:
            seen.add(name)
            yield row, "switches", Switch(name, name, closed[row], level)


def _branch_rows(sheet: _Sheet) -> Rows:
    starts, ends = sheet.buses("from_bus"), sheet.buses("to_bus")
    pairs = [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)]
    made = unique_names(pairs, [str(row + 1) for row in range(len(pairs))])
    names = [given or name for given, name in zip(sheet.texts("branch"), made, strict=True)]
    ratings = [rating or math.inf for rating in sheet.numbers("max_i_a", math.inf)]
    values = (sheet.numbers("r_ohm"), sheet.numbers("x_ohm"), ratings, sheet.numbers("b_us", 0.0))
    for row, cells in enumerate(zip(names, starts, ends, *values, strict=True)):
        yield row, "lines", Line(*cells)
    yield from _switch_rows(sheet, names, all_switched="switch_level" not in sheet.table.columns)


def _transformer_rows(sheet: _Sheet) -> Rows:
    names = [name or f"T{row + 1}" for row, name in enumerate(sheet.texts("transformer"))]
    columns: dict[str, list[Any]] = {
        "name": names,
        "from_bus": sheet.buses("hv_bus"),
        "to_bus": sheet.buses("lv_bus"),
        "substation": [name or None for name in sheet.texts("substation")],
        **{key: sheet.numbers(key) for key in _REQUIRED["transformers"][2:]},
        **{key: sheet.numbers(key, 0.0) for key in ("pfe_kw", "i0_percent", "shift_degree")},
        **{key: sheet.numbers(key, 1.0) for key in ("tap_hv", "tap_lv")},
    }
    for row in range(len(names)):
        yield row, "transformers", Transformer(**{key: cells[row] for key, cells in columns.items()})
    yield from _switch_rows(sheet, names, all_switched=False)
