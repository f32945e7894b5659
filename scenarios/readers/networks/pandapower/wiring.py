"""Buses, lines, impedances and switches."""

import json
import math
from typing import Any, Literal

from scenarios.errors import Finding, InputError
from scenarios.network.model import Bus, Line, Shunt, Switch, Transformer
from scenarios.network.naming import unique_names
from scenarios.readers.limits import MAX_BUSES, check_limit
from scenarios.readers.networks import stated
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.reading import UNRATED_MVA

_UNRATED_KA = 1000.0
"""Converters write 99999 kA for a line without a rating."""
_SWITCH_R_PER_X = 2.0
"""The default of `runpp`."""
_LINE_DATA = {"length_km", "r_ohm_per_km", "x_ohm_per_km"}


def read_buses(net: Net) -> None:
    rows = net.rows("bus")
    if not rows:
        raise InputError(Finding(net.place, "The table of buses is empty", "Save a net that has buses."))
    fed = {row.key("bus") for row in net.rows("ext_grid")}
    check_limit(net.place, len(rows), MAX_BUSES, "buses", "Keep only the part that you study.")
    names = unique_names([row.text("name") for row in rows], [str(row.index) for row in rows])
    old_positions = {row.index: row for row in net.rows("bus_geodata")}
    for row, name in zip(rows, names, strict=True):
        x, y = _position(old_positions.get(row.index, row))
        low, high = row.limits("vm_pu")
        # A band without width is how a source's bus states its voltage.
        band = (
            (None, None)
            if low == high and row.index in fed
            else stated.band(net.draft.notes, name, low, high)
        )
        net.buses[row.index] = Bus(name, row.positive("vn_kv"), x, y, *band)
        if not row.flag("in_service", True):
            net.idle_buses.add(name)
    # A line stays charged from its other end, so it needs the idle bus to end at.
    needed = {
        bus.name for row in net.rows("line") if _is_live(net, row) for bus in _line_ends(net, row) if bus
    }
    for row in rows:
        bus = net.buses[row.index]
        if bus.name in net.idle_buses:
            net.draft.note("These buses are out of service, and are never supplied", bus.name)
        if bus.name not in net.idle_buses or bus.name in needed:
            net.draft.add("buses", bus, bus.name, row.where)


def _position(row: Row) -> tuple[float, float] | tuple[None, None]:
    """Coordinates only place a bus in the diagram, so unreadable ones are not worth a refusal."""
    geo: Any = row.get("geo")
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
        point = json.loads(point) if isinstance(point, str) else point  # A workbook encodes it twice.
        x, y = map(float, point["coordinates"][:2] if point else (row.get("x"), row.get("y")))
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
        return None, None
    return (x, y) if abs(x) + abs(y) < 1e11 else (None, None)


def _line_ends(net: Net, row: Row) -> list[Bus | None]:
    return [net.buses.get(row.key(column)) for column in ("from_bus", "to_bus")]


def _is_live(net: Net, row: Row) -> bool:
    ends = _line_ends(net, row)
    return row.flag("in_service", True) and any(not bus or bus.name not in net.idle_buses for bus in ends)


def _is_spare(net: Net, row: Row) -> bool:
    """Out of service, but complete enough to be put back."""
    ends = _line_ends(net, row)
    return row.cells.keys() >= _LINE_DATA and all(bus and bus.name not in net.idle_buses for bus in ends)


def read_lines(net: Net) -> None:
    draft, rows = net.draft, net.rows("line")
    spare = {row.index for row in rows if not _is_live(net, row) and _is_spare(net, row)}
    as_ties = bool(spare) and not any(row.text("et") == "l" for row in net.rows("switch"))
    if as_ties:
        draft.note("No line has a switch, so each is given one, and lines out of service are open ties")
    f_hz = net.header.positive("f_hz", 50.0)
    for row in rows:
        if not _is_live(net, row) and row.index not in spare:
            net.leave_out(row)
            continue
        if not (ends := net.ends(row, "from_bus", "to_bus")):
            continue
        handle = draft.add("lines", _line(net, row, ends, f_hz), f"line {row.index}", row.where)
        idle = [bus.name in net.idle_buses for bus in ends]
        net.branches["l", row.index] = {ends[0].name: (handle, "from"), ends[1].name: (handle, "to")}
        if any(idle):
            draft.add(
                "switches", Switch("", "", False, None, "from" if idle[0] else "to"), "", row.where, handle
            )
        elif as_ties:
            draft.add("switches", Switch("", "", row.index not in spare, 2), "", row.where, handle)
        elif row.index in spare:
            draft.add("switches", Switch("", "", False), "", row.where, handle)
            remedy = "To use one as a tie, give the switch of its name a level under [network.switches]."
            draft.note("These lines are out of service, and stay open", row.label, remedy)


def _line(net: Net, row: Row, ends: list[Bus], f_hz: float) -> Line:
    length_km, parallel = row.number("length_km"), row.positive("parallel", 1)
    max_i_ka = row.number("max_i_ka", 0)
    rated = max_i_ka != 0 and max_i_ka < _UNRATED_KA
    row.seen.add("df")
    return Line(
        row.text("name"),
        ends[0].name,
        ends[1].name,
        r_ohm=row.number("r_ohm_per_km") * length_km / parallel,
        x_ohm=row.number("x_ohm_per_km") * length_km / parallel,
        max_i_a=1000 * max_i_ka * row.positive("df", 1) * parallel if rated else math.inf,
        b_us=2 * math.pi * f_hz * row.number("c_nf_per_km", 0) / 1000 * length_km * parallel,
        g_us=row.number("g_us_per_km", 0) * length_km * parallel,
        max_loading_percent=max_loading(net, row),
    )


def max_loading(net: Net, row: Row) -> float | None:
    return stated.loading(net.draft.notes, row.label, row.number("max_loading_percent", math.inf))


def read_impedances(net: Net) -> None:
    for row, (start, end) in net.in_service("impedance", "from_bus", "to_bus"):
        name, label, sn_mva = row.text("name"), f"impedance {row.index}", row.positive("sn_mva")
        r_pu, x_pu = row.number("rft_pu"), row.number("xft_pu")
        if (row.number("rtf_pu", r_pu), row.number("xtf_pu", x_pu)) != (r_pu, x_pu):
            net.draft.note("These impedances differ by direction, and rft_pu and xft_pu are used", row.label)
        if start.vn_kv == end.vn_kv:
            base_ohm = start.vn_kv**2 / sn_mva
            line = Line(name, start.name, end.name, r_pu * base_ohm, x_pu * base_ohm)
            net.draft.add("lines", line, label, row.where)
        else:
            hv, lv = sorted((start, end), key=lambda bus: -bus.vn_kv)
            percent = (100 * math.hypot(r_pu, x_pu), 100 * r_pu)
            unit = Transformer(
                name, hv.name, lv.name, sn_mva, hv.vn_kv, lv.vn_kv, *percent, derating=UNRATED_MVA / sn_mva
            )
            net.draft.add("transformers", unit, label, row.where)
            net.draft.note("These impedances join two voltages, and are transformers without a rating", label)
        for side, bus in (("f", start), ("t", end)):
            g_pu, b_pu = row.number(f"g{side}_pu", 0), row.number(f"b{side}_pu", 0)
            if g_pu or b_pu:
                shunt = Shunt("", bus.name, g_pu * sn_mva, -b_pu * sn_mva)
                net.draft.add("shunts", shunt, f"{label} at {bus.name}", row.where)


def read_switches(net: Net) -> None:
    tables = {"l": "line", "t": "trafo", "t3": "trafo3w"}
    indices = {kind: {row.index for row in net.rows(table)} for kind, table in tables.items()}
    for row in net.rows("switch"):
        kind, element = row.text("et"), row.key("element")
        if kind == "b":
            _read_coupler(net, row)
        elif kind not in tables:
            row.object_to(f"The et of '{row.label}' is not b, l, t or t3", "Correct it.")
        elif element not in indices[kind]:
            row.object_to(f"'{row.label}' is in {tables[kind]} {element}, which does not exist", "Remove it.")
        elif not (ends := net.branches.get((kind, element))):
            net.leave_out(row)
        elif at := net.ends(row, "bus"):
            if at[0].name in ends:
                _add_switch(net, row, *ends[at[0].name])
            else:
                message = f"'{row.label}' is at a bus that is no end of {tables[kind]} {element}"
                row.object_to(message, "Correct its bus or its element.")


def _read_coupler(net: Net, row: Row) -> None:
    if not (ends := net.ends(row, "bus", "element")):
        return
    if any(bus.name in net.idle_buses for bus in ends):
        net.leave_out(row)
    elif ends[0] == ends[1]:
        net.draft.note("These switches join a bus to itself, and are left out", row.label)
        row.dismiss()
    else:
        x_ohm = max(row.number("z_ohm", 0), 0) / math.hypot(1, _SWITCH_R_PER_X)
        line = Line(row.text("name"), ends[0].name, ends[1].name, _SWITCH_R_PER_X * x_ohm, x_ohm)
        _add_switch(net, row, net.draft.add("lines", line, f"switch {row.index}", row.where), None)


def _add_switch(net: Net, row: Row, branch: int, end: Any) -> None:
    level: Literal[2] | None = None
    remedy = "Give one a level under [network.switches] to let it move."
    if row.text("et") in ("t", "t3"):
        net.draft.note("The switches of transformers never move", row.label, remedy)
    elif row.text("type").upper() == "DS":
        net.draft.note("Disconnectors (type DS) cannot break load, so they never move", row.label, remedy)
    else:
        level = 2
    in_ka = row.number("in_ka", 0)
    max_i_a = 1000 * in_ka if 0 < in_ka < _UNRATED_KA else math.inf
    switch = Switch(row.text("name"), "", row.flag("closed", True), level, end, max_i_a)
    net.draft.add("switches", switch, f"switch {row.index}", row.where, branch)
