"""The rows of buses, branches, transformers and switches."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, Literal

from scenarios.errors import Finding
from scenarios.network.model import Bus, Line, Switch, TapChanger, Transformer
from scenarios.network.naming import fresh_names, unique_names
from scenarios.readers.networks import stated
from scenarios.readers.networks.tables.context import Context, Rows
from scenarios.readers.networks.tables.sheet import FLAGS, Sheet
from scenarios.settings.network import LEVEL_NAMES

_CLOSED = dict.fromkeys(
    ("closed", "close", "c", "nc", "n.c.", "on", "in service", "geschlossen", "ein", "闭合"), True
)
_CLOSED |= dict.fromkeys(("open", "o", "n.o.", "off", "out of service", "offen", "aus", "断开"), False)
_LEVELS = {"": None, "-": None} | {
    name + zero: None if level == "fixed" else level
    for name, level in LEVEL_NAMES.items()
    for zero in ("", ".0", ",0")
}
_HERTZ = 50.0


def per_unit(sheet: Sheet, quantity: str) -> list[float | None]:
    """A voltage in pu. A heading need not say so, since no other unit gives values near 1."""
    values = sheet.optional(quantity)
    for row, value in enumerate(values):
        if value is not None and value > 2:
            message = f"{value:g} is not a voltage in per unit"
            sheet.findings.append(
                Finding(sheet.at(row, quantity), message, "Divide it by the nominal voltage.")
            )
    return values


def buses(sheet: Sheet, context: Context) -> Rows:
    x, y, vn_kv = sheet.numbers("x", math.inf), sheet.numbers("y", math.inf), sheet.numbers("vn_kv")
    lows, highs = per_unit(sheet, "vm_min_pu"), per_unit(sheet, "vm_max_pu")
    for row, (bus, low, high) in enumerate(zip(sheet.texts("bus"), lows, highs, strict=True)):
        east, north = (x[row], y[row]) if math.isfinite(x[row] + y[row]) else (None, None)
        band = stated.band(context.notes, bus, -math.inf if low is None else low, high or math.inf)
        yield row, "buses", Bus(bus, vn_kv[row], east, north, *band)


def _line_names(sheet: Sheet, starts: list[str], ends: list[str]) -> list[str]:
    pairs = [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)]
    made = unique_names(pairs, [str(row + 1) for row in range(len(pairs))])
    return [given or name for given, name in zip(sheet.names("branch"), made, strict=True)]


def _amperes(sheet: Sheet, quantity: str, vn_kv: list[float]) -> list[float]:
    ratings = sheet.numbers(
        quantity, math.inf, ampere_per_mva=lambda: [1000 / math.sqrt(3) / kv for kv in vn_kv]
    )
    return [rating or math.inf for rating in ratings]


def _loadings(sheet: Sheet, names: list[str], context: Context) -> list[float | None]:
    values = sheet.numbers("max_loading_percent", math.inf)
    return [stated.loading(context.notes, name, value) for name, value in zip(names, values, strict=True)]


def lines(sheet: Sheet, context: Context) -> Rows:
    starts, ends = context.buses(sheet, "from_bus"), context.buses(sheet, "to_bus")
    names, vn_kv = _line_names(sheet, starts, ends), context.voltages(starts)

    def base_ohm() -> list[float]:
        bases = zip(vn_kv, sheet.needed("base_mva", "values in per unit"), strict=True)
        return [kv**2 / mva if mva > 0 else math.nan for kv, mva in bases]

    def hertz() -> list[float]:
        if "f_hz" not in sheet:
            remedy = "Set network.tables.branches.f_hz to change that."
            context.notes.add(f"Capacitances are taken at {_HERTZ:g} Hz", remedy=remedy)
        return sheet.numbers("f_hz", _HERTZ)

    factors = {
        "length": lambda: sheet.needed("length_km", "values per length"),
        "base_ohm": base_ohm,
        "base_siemens": lambda: [1 / ohm if ohm else math.nan for ohm in base_ohm()],
        "hertz": hertz,
    }
    r_ohm, x_ohm = (sheet.numbers(quantity, None, **factors) for quantity in ("r_ohm", "x_ohm"))
    b_us = sheet.numbers("b_us" if "b_us" in sheet else "c_nf", 0.0, **factors)
    ratings, loadings = _amperes(sheet, "max_i_a", vn_kv), _loadings(sheet, names, context)
    for row, count in enumerate(sheet.numbers("parallel", 1.0)):
        if count < 1:
            sheet.findings.append(
                Finding(sheet.at(row, "parallel"), f"There are {count:g} circuits", "Write 1 or more.")
            )
            count = 1
        data = (r_ohm[row] / count, x_ohm[row] / count, ratings[row] * count, b_us[row] * count)
        yield row, "lines", Line(names[row], starts[row], ends[row], *data, max_loading_percent=loadings[row])
    everywhere = (
        not any(column in sheet for column in ("switch_level", "has_switch"))
        and "switches" not in context.sheets
    )
    if everywhere:
        context.notes.add("There is no column switch_level, so every branch has a level-II switch")
    switched = [True] * len(sheet) if everywhere else sheet.flags("has_switch", False)
    yield from _own_switches(sheet, names, switched, vn_kv)


def _closed(sheet: Sheet) -> list[bool]:
    remedy = "Write closed or open, or 1 or 0."
    if "closed" in sheet:
        return sheet.choices("closed", FLAGS | _CLOSED | {"": True}, remedy)
    return sheet.choices(
        "open", {word: not flag for word, flag in FLAGS.items()} | _CLOSED | {"": True}, remedy
    )


def _levels(sheet: Sheet, switched: list[bool]) -> list[Literal[1, 2] | None]:
    if "switch_level" in sheet:
        return sheet.choices("switch_level", _LEVELS, "Write I or II, or nothing for no switch.")
    return [2 if has else None for has in switched]


def _own_switches(sheet: Sheet, names: list[str], switched: list[bool], vn_kv: list[float]) -> Rows:
    """Those that a table of branches or transformers states in its own columns."""
    ratings, seen = _amperes(sheet, "switch_max_i_a", vn_kv), set()
    manual = sheet.flags("manual", False)
    for row, (name, closed, level) in enumerate(
        zip(names, _closed(sheet), _levels(sheet, switched), strict=True)
    ):
        if (level or not closed or ratings[row] < math.inf) and name not in seen:
            seen.add(name)
            yield row, "switches", Switch(name, name, closed, level, max_i_a=ratings[row], manual=manual[row])


def switches(sheet: Sheet, context: Context) -> Rows:
    """A switch names its branch or two buses. Between buses that no line joins, it is a coupler."""
    between, start_of = defaultdict(list), {}
    if (branches := context.sheets.get("branches")) is not None:
        pairs = context.buses(branches, "from_bus"), context.buses(branches, "to_bus")
        for name, *pair in zip(_line_names(branches, *pairs), *pairs, strict=True):
            between[frozenset(pair)].append(name)
            start_of[name] = pair[0]
    starts, ends = context.buses(sheet, "from_bus"), context.buses(sheet, "to_bus")
    given, names = sheet.texts("branch"), sheet.texts("switch")
    names = unique_names(names, [f"switch-{row + 1}" for row in range(len(sheet))])
    couplers, levels = fresh_names(names, start_of), _levels(sheet, [True] * len(sheet))
    vn_kv = context.voltages([start_of.get(name, start) for name, start in zip(given, starts, strict=True)])
    ratings, manual = _amperes(sheet, "max_i_a", vn_kv), sheet.flags("manual", False)
    for row, closed in enumerate(_closed(sheet)):
        found = [given[row]] if given[row] else between[frozenset((starts[row], ends[row]))]
        if len(found) > 1 or not (found or (starts[row] and ends[row])):
            message = "It is not clear which branch this switch is in"
            sheet.findings.append(
                Finding(sheet.table.at(row), message, "Give its branch, or from_bus and to_bus.")
            )
            continue
        if not found:
            context.notes.add("No line joins the buses of these switches, so they are couplers", names[row])
            yield row, "lines", Line(couplers[row], starts[row], ends[row], 0.0, 0.0)
        branch = found[0] if found else couplers[row]
        yield (
            row,
            "switches",
            Switch(names[row], branch, closed, levels[row], max_i_a=ratings[row], manual=manual[row]),
        )


def transformers(sheet: Sheet, context: Context) -> Rows:
    names = [name or f"T{row + 1}" for row, name in enumerate(sheet.names("transformer"))]
    columns: dict[str, list[Any]] = {
        "name": names,
        "from_bus": context.buses(sheet, "hv_bus"),
        "to_bus": context.buses(sheet, "lv_bus"),
        "substation": [name or None for name in sheet.texts("substation")],
        "max_loading_percent": _loadings(sheet, names, context),
        "pfe_kw": [1000 * mw for mw in sheet.numbers("pfe_kw", 0.0)],
        **{key: sheet.numbers(key) for key in ("sn_mva", "vk_percent")},
        **{key: sheet.numbers(key, 0.0) for key in ("i0_percent", "shift_degree")},
        **{key: sheet.numbers(key, 1.0) for key in ("tap_hv", "tap_lv")},
    }
    for key, end in (("vn_hv_kv", "from_bus"), ("vn_lv_kv", "to_bus")):
        columns[key] = sheet.numbers(key) if key in sheet else context.voltages(columns[end])
        if key not in sheet:
            context.notes.add("Transformers are rated at their buses' voltages, for want of the columns", key)
    if "vkr_percent" in sheet or "pk_kw" not in sheet:
        columns["vkr_percent"] = sheet.needed("vkr_percent", "the load loss, unless pk_kw is given")
    else:
        losses = zip(sheet.numbers("pk_kw"), columns["sn_mva"], strict=True)
        columns["vkr_percent"] = [100 * mw / mva if mva else 0.0 for mw, mva in losses]
    units = [Transformer(**{key: cells[row] for key, cells in columns.items()}) for row in range(len(sheet))]
    changers = _tap_changers(sheet, names, context) if "tap_step_percent" in sheet else {}
    for row, unit in enumerate(units):
        if row in changers:
            changer, neutral = changers[row]
            unit = replace(changer, position=neutral).applied(unit, changer.position)
            yield row, "tap_changers", changer
        yield row, "transformers", unit
    yield from _own_switches(sheet, names, [False] * len(sheet), context.voltages(columns["to_bus"]))


def _tap_changers(sheet: Sheet, names: list[str], context: Context) -> dict[int, tuple[TapChanger, int]]:
    """By row, each with its neutral position."""
    sides = sheet.choices("tap_side", {"": "hv", "hv": "hv", "lv": "lv"}, "Write hv or lv.")
    lows, highs, neutrals, positions = (
        sheet.optional(f"tap_{key}") for key in ("min", "max", "neutral", "pos")
    )
    bands = zip(per_unit(sheet, "vm_min_pu"), per_unit(sheet, "vm_max_pu"), strict=True)
    found = {}
    for row, (step, band) in enumerate(zip(sheet.numbers("tap_step_percent", 0.0), bands, strict=True)):
        low, high, neutral, position = lows[row], highs[row], neutrals[row], positions[row]
        if not step:
            continue
        if neutral is None and (low is None or high is None or low < 0):
            neutral = 0
        if neutral is None or any(value % 1 for value in (low, high, neutral, position) if value):
            message = "A tap needs whole positions, and tap_neutral unless they run from below 0"
            sheet.findings.append(Finding(sheet.table.at(row), message, "Correct or add them."))
            continue
        position = neutral if position is None else position
        first, last = (round(position if end is None else end) for end in (low, high))
        changer = TapChanger(names[row], step, first, last, round(position), sides[row], *band)
        found[row] = changer, round(neutral)
        if not sheet.texts("tap_side")[row]:
            context.notes.add("These taps state no tap_side, and are taken as on the hv winding", names[row])
    return found
