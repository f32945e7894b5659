"""Loads, storage, shunts and assets."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from scenarios.network.model import ASSETS, Bus, Load, Shunt, Storage
from scenarios.readers.networks import stated
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.profiles import LOADS, STORAGE

_STORAGE_HOURS = 2.0
_LOAD_CLASSES = {
    "industrial": r"industr|factory",
    "commercial": r"commerc|office|retail|gewerbe",
    "agricultural": r"agri|farm|landwirt",
    "residential": r"resid|household|haushalt|domestic",
}


def read_loads(net: Net) -> None:
    for table in ("load", "asymmetric_load"):
        for row, (bus,) in net.in_service(table, "bus"):
            power = listed_power(net, row) * scaling_of(net, row)
            profile = own_profile(net, row, LOADS) or (
                _load_class(net, row) if power.real > 0 else "constant"
            )
            add_load(net, row, bus, power, profile)
            if any(row.number(key) for key in row.cells if key.startswith("const_")):
                net.draft.note("These loads depend on voltage, but are taken as constant power", row.label)
    for row, (bus,) in net.in_service("motor", "bus"):
        p_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) * scaling_of(net, row)
        q_per_p = math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        add_load(net, row, bus, p_mw / row.positive("efficiency_percent", 100) * complex(1, q_per_p))
        net.draft.note("These motors are constant loads", row.label)
    for table in ("ward", "xward"):
        for row, (bus,) in net.in_service(table, "bus"):
            add_load(net, row, bus, complex(row.number("ps_mw", 0), row.number("qs_mvar", 0)))
            shunt = Shunt(row.text("name"), bus.name, row.number("pz_mw", 0), row.number("qz_mvar", 0))
            net.draft.add("shunts", shunt, f"{table} {row.index}", row.where)
            net.draft.note("These wards are a constant load and a shunt, with no voltage source", row.label)


def listed_power(net: Net, row: Row) -> complex:
    if not row.table.startswith("asymmetric"):
        return complex(row.number("p_mw"), row.number("q_mvar"))
    net.draft.note("The model is balanced, so the phases of these are added up", row.label)
    return sum(complex(row.number(f"p_{phase}_mw"), row.number(f"q_{phase}_mvar")) for phase in "abc")


def scaling_of(net: Net, row: Row) -> float:
    if (scaling := row.number("scaling", 1)) != 1:
        net.draft.note(f"The power of these is multiplied by their {row.table}.scaling", row.label)
    return scaling


def own_profile(net: Net, row: Row, tables: Sequence[str]) -> str | None:
    """The curve that the element names, if its own kind's tables have it."""
    label = row.text("profile")
    found = net.profiles.find(tables, label)
    if label and not found:
        message = (
            f"The net's profiles have no {tables[0]} curve for the profile of these, so a built-in one serves"
        )
        net.draft.note(message, row.label, "Name one under [profiles], or add it to the net.")
    return found


def _load_class(net: Net, row: Row) -> str:
    words = " ".join(row.text(column) for column in ("profile", "type", "name")).lower()
    for name, pattern in _LOAD_CLASSES.items():
        if re.search(pattern, words):
            net.draft.note(f"These loads are {name}, by their type or name", row.label)
            return name
    remedy = "Set profile under [network.loads]."
    net.draft.note("These loads state no class, and are taken as residential", row.label, remedy)
    return "residential"


def add_load(net: Net, row: Row, bus: Bus, power: complex, profile: str = "constant") -> None:
    load = Load(row.text("name"), bus.name, power.real, power.imag, profile)
    net.draft.add("loads", load, f"{row.table} {row.index}", row.where)


def read_storages(net: Net) -> None:
    for row, (bus,) in net.in_service("storage", "bus"):
        recorded = net.profiles.find(STORAGE, row.text("profile"))
        power = complex(row.number("p_mw", 0), row.number("q_mvar", 0))
        scaling = scaling_of(net, row)
        if power.imag * scaling:
            add_load(net, row, bus, complex(0, power.imag * scaling))
            net.draft.note("The reactive power of these batteries is a constant load", row.label)
        if (unit := _battery(net, row, bus, abs(power.real), bool(recorded))) is None:
            net.draft.note("These batteries have neither power nor capacity, and are left out", row.label)
            continue
        unit = replace(unit, p_mw=power.real * scaling)
        handle = net.draft.add("storages", unit, f"storage {row.index}", row.where)
        if recorded:
            net.draft.storage_profiles[handle] = recorded
        elif row.text("profile"):
            net.draft.notes.unread("columns", "storage.profile")


def _battery(net: Net, row: Row, bus: Bus, listed_mw: float, recorded: bool) -> Storage | None:
    draft, remedy = net.draft, "Set its keys under [network.storages]."
    low, high = stated.span(draft.notes, row.label, *row.limits("p_mw"))
    if low > 0 or high < 0:
        draft.note("These batteries may also rest, although their range of P leaves out 0", row.label, remedy)
    discharge_mw, charge_mw = max(-low, 0.0), max(high, 0.0)
    if recorded and not charge_mw:
        message = "SimBench gives these batteries max_p_mw = 0, yet they charge as fast as they discharge"
        draft.note(message, row.label, remedy)
        charge_mw = math.inf
    elif not charge_mw and not discharge_mw:
        draft.note("A range of 0 to 0 is taken as not stated, for the batteries", row.label, remedy)
        charge_mw = discharge_mw = math.inf
    # Where only one direction is stated, the other has the rating, or else the same.
    other_mw = max((mw for mw in (charge_mw, discharge_mw) if mw < math.inf), default=0.0)
    rated_mw = max(row.number("sn_mva", 0) or other_mw, listed_mw)
    energy_mwh = row.number("max_e_mwh", 0)
    if not rated_mw and 0 < energy_mwh < math.inf:
        rated_mw = energy_mwh / _STORAGE_HOURS
        draft.note(f"These batteries state no power, and fill in {_STORAGE_HOURS:g} hours", row.label, remedy)
    charge_mw, discharge_mw = (rated_mw if mw == math.inf else mw for mw in (charge_mw, discharge_mw))
    power_mw = max(charge_mw, discharge_mw)
    if power_mw and energy_mwh in (0, math.inf):
        energy_mwh = power_mw * _STORAGE_HOURS
        draft.note(f"These batteries state no capacity, and hold {_STORAGE_HOURS:g} hours", row.label, remedy)
    if not energy_mwh:
        return None
    soc_min = max(row.number("min_e_mwh", 0) / energy_mwh, 0)
    soc_start = max(row.number("soc_percent", 50) / 100, soc_min)
    efficiency = row.positive("efficiency_percent", 95)
    efficiency = efficiency if efficiency <= 1 else efficiency / 100  # SimBench writes a share.
    message = (
        f"The controller runs these batteries: {100 * efficiency:g} % efficient each way, "
        "from soc_percent or else 50 %"
    )
    draft.note(message, row.label, remedy)
    row.seen.add("controllable")
    return Storage(
        row.text("name"),
        bus.name,
        power_mw,
        energy_mwh,
        soc_min=soc_min,
        soc_max=1.0,
        soc_start=soc_start,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        self_discharge_per_hour=row.number("self-discharge_percent_per_day", 0) / 2400,
        charge_mw=None if charge_mw == power_mw else charge_mw,
        discharge_mw=None if discharge_mw == power_mw else discharge_mw,
    )


def read_compensators(net: Net) -> None:
    """Each kind of asset takes the rows that are its own. A shunt that none takes is fixed."""
    for table in dict.fromkeys(("shunt", *(asset.TABLE for asset in ASSETS.values() if asset.TABLE))):
        for row, (bus,) in net.in_service(table, "bus"):
            if _add_asset(net, row, bus):
                continue
            if table == "shunt":
                net.draft.add("shunts", _fixed_shunt(net, row, bus), f"shunt {row.index}", row.where)
            else:
                net.draft.note(f"These rows of {table} are not modelled, and are left out", row.label)


def _add_asset(net: Net, row: Row, bus: Bus) -> bool:
    for kind, asset in ASSETS.items():
        offered = replace(row, seen=set())  # What is only looked at does not count as read.
        if row.table == asset.TABLE and (found := asset.from_pandapower(offered, bus.name, bus.vn_kv)):
            row.seen.update(offered.seen)
            net.draft.add(kind, found, f"{row.table} {row.index}", row.where)
            net.draft.note(asset.NOTE, row.label)
            return True
    return False


def _fixed_shunt(net: Net, row: Row, bus: Bus) -> Shunt:
    row.seen.update(("p_mw", "q_mvar"))
    given, steps = row, row.number("step", 1)
    if row.flag("step_dependency_table", False):
        wanted = row.key("id_characteristic_table"), row.key("step")
        if not (tabled := net.characteristic("shunt_characteristic_table", *wanted)):
            message = f"shunt_characteristic_table has no row for the step of '{row.label}'"
            row.object_to(message, "Add one, or set step_dependency_table to False.")
        given, steps = tabled or row, 1
    size = steps * (bus.vn_kv / row.positive("vn_kv", bus.vn_kv)) ** 2
    return Shunt(row.text("name"), bus.name, given.number("p_mw", 0) * size, given.number("q_mvar") * size)
