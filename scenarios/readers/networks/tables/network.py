"""A network from a folder of tables, or a workbook of sheets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scenarios.errors import Finding
from scenarios.network.model import Network
from scenarios.network.validity import KINDS
from scenarios.readers.limits import MAX_BUSES, check_limit
from scenarios.readers.networks.reading import Reading, finish
from scenarios.readers.networks.tables import devices, wiring
from scenarios.readers.networks.tables.context import Context
from scenarios.readers.networks.tables.headings import Given, meaning
from scenarios.readers.networks.tables.opening import Part, open_sheets
from scenarios.readers.networks.tables.sheet import Sheet

_READERS = (
    ("buses", wiring.buses),
    ("buses", devices.at_buses),
    ("branches", wiring.lines),
    ("transformers", wiring.transformers),
    ("switches", wiring.switches),
    ("sources", devices.sources),
    ("loads", devices.loads),
    ("generators", devices.generators),
    ("storages", devices.storages),
)


def read_tables(parts: Sequence[Part], name: str, place: str, mapping: Mapping[str, Given]) -> Reading:
    findings: list[Finding] = []
    sheets, notes = open_sheets(parts, place, mapping, findings)
    check_limit(sheets["buses"].table.place, len(sheets["buses"]), MAX_BUSES, "buses")
    if "branches" in sheets:
        sheets["buses"] = _by_the_names_in_use(sheets["buses"], sheets["branches"])
    context = Context(sheets, mapping.get("buses", {}).get("source"))
    elements: dict[str, Any] = defaultdict(list)
    places: dict[tuple[str, str], str] = {}
    for table, reader in _READERS:
        for row, kind, element in reader(sheets[table], context) if table in sheets else ():
            elements[kind].append(element)
            places[kind, element.name] = sheets[table].table.at(row)
    if not elements["sources"]:
        remedy = "Add a column is_source with a 1 at its bus, or set network.tables.buses.source to that bus."
        findings.append(Finding(sheets["buses"].table.place, "No bus is marked as the source", remedy))
    notes += [note for sheet in sheets.values() for note in sheet.notes()]
    notes += context.notes.findings(place)
    tuples: dict[str, Any] = {kind: tuple(elements[kind]) for kind in KINDS}
    return finish(Network(name, **tuples), place, notes, findings, infer=False, places=places)


def _by_the_names_in_use(buses: Sheet, branches: Sheet) -> Sheet:
    """Where buses have both a number and a name, they go by the one that the branches use."""
    column, table = buses.layout.columns["bus"], buses.table
    ends = {*branches.texts("from_bus"), *branches.texts("to_bus")}
    if column.sure or column.position is None or not ends.isdisjoint(table.texts(column.position)):
        return buses
    for position, heading in enumerate(table.headings):
        if (
            (found := meaning("buses", heading))
            and found.quantity == "bus"
            and ends <= set(table.texts(position))
        ):
            columns = {**buses.layout.columns, "bus": replace(column, position=position)}
            return Sheet("buses", table, replace(buses.layout, columns=columns), buses.findings)
    return buses
