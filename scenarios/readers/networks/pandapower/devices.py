"""Sources, loads, generators, storage and shunts."""

import math
import re
from collections.abc import Collection
from typing import Literal

from scenarios.network.edits import DEFAULT_PROFILES
from scenarios.network.model import Bus, Generator, Load, Shunt, Source, Storage, Svc
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net

_STORAGE_HOURS = 2.0
_LOAD_CLASSES = {
    "industrial": r"industr|factory",
    "commercial": r"commerc|office|retail|gewerbe",
    "agricultural": r"agri|farm|landwirt",
    "residential": r"resid|household|haushalt|domestic",
}
_KINDS: dict[Literal["pv", "wind", "other"], str] = {
    "pv": r"(?<![a-z])pv(?![a-z])|solar|photovolt",
    "wind": r"wind|(?<![a-z])(wp|wt|wka|wea)(?![a-z])",
    "other": r"chp|bhkw|fuel|diesel|bio|hydro|water|river|(?<![a-z])(gas|coal|oil|bm)(?![a-z])",
}
_CONNECTIONS = ("", "wye", "delta")
"""What pandapower puts under `type` when it is told nothing about the plant."""


def read_sources(net: Net) -> None:
    for row, (bus,) in net.in_service("ext_grid", "bus"):
        _add_source(net, row, bus)


def _add_source(net: Net, row: Row, bus: Bus) -> None:
    source = Source(row.text("name"), bus.name, row.number("vm_pu", 1))
    handle = net.draft.add("sources", source, f"{row.table} {row.index}", row.where)
    net.draft.angles_degree[handle] = row.number("va_degree", 0)
    if row.cells.keys() & {"min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"}:
        remedy = "To hold them, set p_min_mw and the like under [network.sources]."
        net.draft.note("The OPF power limits of these sources are not used", row.label, remedy)


def read_loads(net: Net, recorded: Collection[str]) -> None:
    """`recorded` are the profiles that come with the net."""
    for table in ("load", "asymmetric_load"):
        for row, (bus,) in net.in_service(table, "bus"):
            power = _power(net, row) * _scaling(net, row)
            _add_load(
                net, row, bus, power, _load_profile(net, row, recorded) if power.real > 0 else "constant"
            )
            if any(key.startswith("const_") and row.number(key) for key in row.cells):
                net.draft.note("These loads depend on voltage, but are taken as constant power", row.label)
    for row, (bus,) in net.in_service("motor", "bus"):
        p_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) * _scaling(net, row)
        q_per_p = math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        _add_load(net, row, bus, p_mw / row.positive("efficiency_percent", 100) * complex(1, q_per_p))
        net.draft.note("These motors are constant loads", row.label)
    for table in ("ward", "xward"):
        for row, (bus,) in net.in_service(table, "bus"):
            _add_load(net, row, bus, complex(row.number("ps_mw", 0), row.number("qs_mvar", 0)))
            shunt = Shunt(row.text("name"), bus.name, row.number("pz_mw", 0), row.number("qz_mvar", 0))
            net.draft.add("shunts", shunt, f"{table} {row.index}", row.where)
            net.draft.note("These wards are a constant load and a shunt, with no voltage source", row.label)


def _power(net: Net, row: Row) -> complex:
    if not row.table.startswith("asymmetric"):
        return complex(row.number("p_mw"), row.number("q_mvar"))
    net.draft.note("The model is balanced, so the phases of these are added up", row.label)
    return sum(complex(row.number(f"p_{phase}_mw"), row.number(f"q_{phase}_mvar")) for phase in "abc")


def _scaling(net: Net, row: Row) -> float:
    if (scaling := row.number("scaling", 1)) != 1:
        net.draft.note(f"The power of these is multiplied by their {row.table}.scaling", row.label)
    return scaling


def _load_profile(net: Net, row: Row, recorded: Collection[str]) -> str:
    if row.text("profile") in recorded:
        return row.text("profile")
    words = " ".join(row.text(column) for column in ("profile", "type", "name")).lower()
    for name, pattern in _LOAD_CLASSES.items():
        if re.search(pattern, words):
            net.draft.note(f"These loads are {name}, by their type or name", row.label)
            return name
    remedy = "Set profile under [network.loads]."
    net.draft.note("These loads state no class, and are taken as residential", row.label, remedy)
    return "residential"


def _add_load(net: Net, row: Row, bus: Bus, power: complex, profile: str = "constant") -> None:
    load = Load(row.text("name"), bus.name, power.real, power.imag, profile)
    net.draft.add("loads", load, f"{row.table} {row.index}", row.where)


def read_generators(net: Net, recorded: Collection[str]) -> None:
    for table in ("sgen", "asymmetric_sgen"):
        for row, (bus,) in net.in_service(table, "bus"):
            _add_generator(net, row, bus, _power(net, row), recorded)
    for row, (bus,) in net.in_service("gen", "bus"):
        if row.flag("slack", False):
            _add_source(net, row, bus)
        else:
            _add_generator(net, row, bus, row.number("p_mw"), recorded)
            remedy = "For voltage support, add an SVC under [network.svcs]."
            net.draft.note(
                "These generators hold no voltage here, and give active power only", row.label, remedy
            )


def _add_generator(net: Net, row: Row, bus: Bus, power: complex, recorded: Collection[str]) -> None:
    scaling = _scaling(net, row)
    if power.real < 0 or (power.real == 0 and power.imag):
        _add_load(net, row, bus, -power * scaling)
        net.draft.note("These generators give no active power, and are constant loads", row.label)
        return
    kind, p_mw = _kind(net, row), power.real * scaling
    profile = row.text("profile") if row.text("profile") in recorded else DEFAULT_PROFILES[kind]
    q_per_p = power.imag / power.real if power.real else 0.0
    unit = Generator(row.text("name"), bus.name, p_mw, kind, profile, p_mw, q_per_p)
    handle = net.draft.add("generators", unit, f"{row.table} {row.index}", row.where)
    if kind != "other" and (full_mw := power.real or row.number("sn_mva", 0)) != p_mw and 0 < full_mw < 1e6:
        net.draft.unscaled_mw[handle] = full_mw


def _kind(net: Net, row: Row) -> Literal["pv", "wind", "other"]:
    remedy = "Set kind under [network.generators] to change that."
    texts = [row.text(column).lower() for column in ("type", "profile", "name")]
    found = next((kind for text in texts for kind, words in _KINDS.items() if re.search(words, text)), None)
    if found is None and row.table != "gen" and texts[0] in _CONNECTIONS:
        net.draft.note("These generators state no kind, and are taken as PV", row.label, remedy)
        return "pv"
    if found in (None, "other"):
        net.draft.note("These generators are neither PV nor wind, by their type or name", row.label, remedy)
    return found or "other"


def read_storages(net: Net) -> None:
    remedy = "Set its keys under [network.storages]."
    for row, (bus,) in net.in_service("storage", "bus"):
        power = complex(row.number("p_mw", 0), row.number("q_mvar", 0))
        limits = [abs(row.number(column, 0)) for column in ("min_p_mw", "max_p_mw")]
        power_mw = max((x for x in limits if x < 1e6), default=0) or max(
            row.number("sn_mva", 0), abs(power.real)
        )
        energy_mwh = row.number("max_e_mwh", 0)
        if not power_mw and 0 < energy_mwh < math.inf:
            power_mw = energy_mwh / _STORAGE_HOURS
            net.draft.note(
                f"These batteries state no power, and fill in {_STORAGE_HOURS:g} hours", row.label, remedy
            )
        elif power_mw and energy_mwh in (0, math.inf):
            energy_mwh = power_mw * _STORAGE_HOURS
            net.draft.note(
                f"These batteries state no capacity, and hold {_STORAGE_HOURS:g} hours", row.label, remedy
            )
        power *= _scaling(net, row)
        if power.imag:
            _add_load(net, row, bus, complex(0, power.imag))
            net.draft.note("The reactive power of these batteries is a constant load", row.label)
        if not energy_mwh:
            net.draft.note("These batteries have neither power nor capacity, and are left out", row.label)
            continue
        soc_min = max(row.number("min_e_mwh", 0) / energy_mwh, 0)
        soc_start = max(row.number("soc_percent", 50) / 100, soc_min)
        unit = Storage(
            row.text("name"), bus.name, power_mw, energy_mwh, soc_min, 1.0, soc_start, p_mw=power.real
        )
        net.draft.add("storages", unit, f"storage {row.index}", row.where)
        message = (
            "The controller runs these batteries: 95 % efficient each way, from soc_percent or else 50 %"
        )
        net.draft.note(message, row.label, remedy)


def read_compensators(net: Net) -> None:
    for row, (bus,) in net.in_service("shunt", "bus"):
        given, steps = row, row.number("step", 1)
        if row.flag("step_dependency_table", False):
            wanted = row.key("id_characteristic_table"), row.key("step")
            if not (tabled := net.characteristic("shunt_characteristic_table", *wanted)):
                message = f"shunt_characteristic_table has no row for the step of '{row.label}'"
                row.object_to(message, "Add one, or set step_dependency_table to False.")
            given, steps = tabled or row, 1
        size = steps * (bus.vn_kv / row.positive("vn_kv", bus.vn_kv)) ** 2
        shunt = Shunt(
            row.text("name"), bus.name, given.number("p_mw", 0) * size, given.number("q_mvar") * size
        )
        net.draft.add("shunts", shunt, f"shunt {row.index}", row.where)
    for row, (bus,) in net.in_service("svc", "bus"):
        capacitor_mvar = bus.vn_kv**2 / (abs(row.number("x_cvar_ohm")) or math.inf)
        reactor_mvar = bus.vn_kv**2 / row.positive("x_l_ohm")
        svc = Svc(row.text("name"), bus.name, capacitor_mvar - reactor_mvar, capacitor_mvar)
        net.draft.add("svcs", svc, f"svc {row.index}", row.where)
        net.draft.note(
            "The controller sets the reactive power of these SVCs, which hold no voltage", row.label
        )
