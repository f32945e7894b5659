"""The rows of sources, loads, generators and batteries, in tables of their own or in that of buses."""

import math
from dataclasses import replace

from scenarios.errors import Finding, suggest
from scenarios.network.edits import DEFAULT_PROFILES
from scenarios.network.model import Generator, Load, Source, Storage
from scenarios.network.naming import unique_names
from scenarios.readers.networks import stated
from scenarios.readers.networks.kinds import generator_kind
from scenarios.readers.networks.tables.context import Context, Rows
from scenarios.readers.networks.tables.sheet import Sheet
from scenarios.readers.networks.tables.wiring import per_unit
from scenarios.settings.profiles import STANDARD_LOADS

_CLASSES = ("constant", *STANDARD_LOADS)
_SOURCE_TYPES = {"slack", "ref", "reference", "swing", "source", "sl", "infeed", "einspeisung", "平衡节点"}


def at_buses(sheet: Sheet, context: Context) -> Rows:
    names, vm_pu = sheet.texts("bus"), per_unit(sheet, "vm_pu")
    is_source, demands = _source_flags(sheet, context), _demands(sheet, names, context)
    qc_mvar, pv_mw, wind_mw, storage_mw, storage_mwh = (
        sheet.numbers(key, 0.0) for key in ("qc_kvar", "pv_kw", "wind_kw", "storage_kw", "storage_kwh")
    )
    seen = set()
    for row, bus in enumerate(names):
        if bus in seen:  # Reported once, as a bus.
            continue
        seen.add(bus)
        if is_source[row]:
            yield (
                row,
                "sources",
                Source(f"source-{bus}", bus, 1.0 if vm_pu[row] is None else vm_pu[row] or 0.0),
            )
        if (load := demands[row]).p_mw or load.q_mvar:
            yield row, "loads", load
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


def _source_flags(sheet: Sheet, context: Context) -> list[bool]:
    """The scenario's choice comes first. A table of sources describes those that it lists."""
    names = sheet.texts("bus")
    if context.source is not None:
        flags = [bus == context.source for bus in names]
        if not any(flags):
            remedy = suggest(context.source[:100], names[:2000])
            sheet.findings.append(Finding("network.tables.buses.source", "There is no such bus", remedy))
    elif "is_source" in sheet:
        flags = sheet.flags("is_source", False)
    else:
        types = [text.lower().removesuffix(".0") for text in sheet.texts("bus_type")]
        marks = {"3"} if set(types) <= {"1", "2", "3"} and types.count("3") < types.count("1") + 1 else set()
        flags = [text in _SOURCE_TYPES | marks for text in types]
        for bus, text, flag in zip(names, types, flags, strict=True):
            if flag:
                context.notes.add(f"These buses are of type {text}, and are taken as sources", bus)
            elif text in ("2", "pv"):
                remedy = "Give a generator vm_pu, in a table of generators or under [network.generators]."
                context.notes.add(
                    f"These buses are of type {text}, which alone holds no voltage", bus, remedy
                )
    own = context.sheets.get("sources")
    listed = set() if own is None else set(context.buses(own))
    return [flag and bus not in listed for bus, flag in zip(names, flags, strict=True)]


def _demands(sheet: Sheet, buses: list[str], context: Context) -> list[Load]:
    """One for each row. A power factor gives Q where there is no column for it, and is taken as lagging."""
    given = "p_kw" if "p_kw" in sheet or "s_kva" not in sheet else "s_kva"
    p_mw, q_mvar = sheet.numbers(given, 0.0), sheet.numbers("q_kvar", 0.0)
    if given == "s_kva" or ("power_factor" in sheet and "q_kvar" not in sheet):
        if "power_factor" not in sheet:
            sheet.needed("power_factor", "loads in kVA")
        for row, factor in enumerate(sheet.numbers("power_factor", math.inf)):
            if 0 < factor <= 1:
                p_mw[row] *= factor if given == "s_kva" else 1
                q_mvar[row] = q_mvar[row] if "q_kvar" in sheet else p_mw[row] * math.tan(math.acos(factor))
            elif p_mw[row] and "power_factor" in sheet:
                message = "The power factor must be above 0, and at most 1"
                sheet.findings.append(Finding(sheet.at(row, "power_factor"), message, "Correct it."))
    elif given in sheet and "q_kvar" not in sheet:
        context.notes.add("There is no column q_kvar or power_factor, so loads draw no reactive power")
    if given in sheet:
        if "load_class" not in sheet:
            context.notes.add("There is no column load_class, so all loads are residential")
        for bus in (bus for bus, cell in zip(buses, sheet.texts(given), strict=True) if not cell):
            context.notes.add(f"These buses have an empty {given}, read as no load", bus)
    classes = [text.lower() if text.lower() in _CLASSES else text for text in sheet.texts("load_class")]
    customers = [None if count is None else round(count) for count in sheet.optional("customers")]
    return [
        Load(f"load-{bus}", bus, p, q, name or "residential", customers=count)
        for bus, p, q, name, count in zip(buses, p_mw, q_mvar, classes, customers, strict=True)
    ]


def _names(sheet: Sheet, word: str, buses: list[str]) -> list[str]:
    given = [name or f"{word}-{bus}" for name, bus in zip(sheet.texts(word), buses, strict=True)]
    return unique_names(given, [f"row {row + 1}" for row in range(len(sheet))])


def _spans(sheet: Sheet, names: list[str], context: Context) -> list[tuple[stated.Span, stated.Span]]:
    def spans(letter: str, unit: str) -> list[stated.Span]:
        lows, highs = (
            sheet.numbers(f"{letter}_min_{unit}", -math.inf),
            sheet.numbers(f"{letter}_max_{unit}", math.inf),
        )
        return [stated.span(context.notes, *row) for row in zip(names, lows, highs, strict=True)]

    return list(zip(spans("p", "mw"), spans("q", "mvar"), strict=True))


def sources(sheet: Sheet, context: Context) -> Rows:
    buses = context.buses(sheet)
    names, table = _names(sheet, "source", buses), context.sheets["buses"]
    of_bus = dict(zip(table.texts("bus"), per_unit(table, "vm_pu"), strict=True))
    for row, (vm_pu, (p, q)) in enumerate(
        zip(per_unit(sheet, "vm_pu"), _spans(sheet, names, context), strict=True)
    ):
        vm_pu = (of_bus.get(buses[row]) or 1.0) if vm_pu is None else vm_pu
        yield row, "sources", Source(names[row], buses[row], vm_pu, *p, *q)


def loads(sheet: Sheet, context: Context) -> Rows:
    buses = context.buses(sheet)
    if "s_kva" not in sheet:
        sheet.needed("p_kw", "loads")
    for row, (load, name) in enumerate(
        zip(_demands(sheet, buses, context), _names(sheet, "load", buses), strict=True)
    ):
        yield row, "loads", replace(load, name=name)


def generators(sheet: Sheet, context: Context) -> Rows:
    buses, remedy = context.buses(sheet), "Set kind under [network.generators] to change that."
    names, kinds = _names(sheet, "generator", buses), sheet.texts("kind")
    capacities, q_mvar = sheet.numbers("capacity_kw"), sheet.numbers("q_kvar", 0.0)
    factors, vm_pu = sheet.numbers("min_power_factor", 1.0), per_unit(sheet, "vm_pu")
    for row, (name, mw, spans) in enumerate(
        zip(names, capacities, _spans(sheet, names, context), strict=True)
    ):
        if (kind := generator_kind(kinds[row], name)) is None:
            kind = "other" if kinds[row] else "pv"
            word = (
                "are neither PV nor wind, by their kind"
                if kinds[row]
                else "state no kind, and are taken as PV"
            )
            context.notes.add(f"These generators {word}", name, remedy)
        q_per_p = q_mvar[row] / mw if mw else 0.0
        unit = Generator(
            name, buses[row], mw, kind, DEFAULT_PROFILES[kind], mw, q_per_p, factors[row], vm_pu=vm_pu[row]
        )
        yield row, "generators", stated.limited_generator(context.notes, name, unit, *spans)


def storages(sheet: Sheet, context: Context) -> Rows:
    buses = context.buses(sheet)
    columns = zip(
        _names(sheet, "storage", buses),
        buses,
        sheet.numbers("power_kw"),
        sheet.numbers("energy_kwh"),
        strict=True,
    )
    charge, discharge = sheet.optional("charge_kw"), sheet.optional("discharge_kw")
    for row, cells in enumerate(columns):
        yield row, "storages", Storage(*cells, charge_mw=charge[row], discharge_mw=discharge[row])
