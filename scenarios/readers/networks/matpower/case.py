"""The matrices of a case as a network. Buses keep their numbers, and branches are numbered from 1."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.errors import Finding, InputError
from scenarios.network.model import Bus, Generator, Line, Load, Shunt, Source, Switch, Transformer
from scenarios.readers.limits import MAX_BUSES, MAX_CASE_BYTES, check_limit
from scenarios.readers.networks import stated
from scenarios.readers.networks.draft import Draft
from scenarios.readers.networks.matpower.expressions import Matrix
from scenarios.readers.networks.matpower.script import BRANCH, BUS, GEN, read_fields
from scenarios.readers.networks.reading import UNRATED_MVA, Reading

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_ASSUMED_KV = 110.0
_NEEDED = {
    "bus": {key: BUS[key] for key in ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA", "BASE_KV")},
    "gen": {key: GEN[key] for key in ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS")},
    "branch": {
        key: BRANCH[key]
        for key in ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT", "BR_STATUS")
    },
}
_LIMITS: dict[str, dict[str, float]] = {
    "bus": {"VMIN": -math.inf, "VMAX": math.inf},
    "gen": {"PMIN": -math.inf, "PMAX": math.inf, "QMIN": -math.inf, "QMAX": math.inf},
    "branch": {},
}
"""With what stands in where the column is missing or NaN."""
_COLUMNS = {"bus": BUS, "gen": GEN, "branch": BRANCH}
_SILENT = {"BUS_AREA": 1, "ZONE": 1, "ANGMIN": -360, "ANGMAX": 360}
"""What says nothing in a column, besides 0."""
Row = Mapping[str, float]
Rows = list[tuple[str, Row]]
"""Each with its place."""


def read_case(text: str, path: Path) -> Reading:
    place = str(path)
    check_limit(place, len(text), MAX_CASE_BYTES, "bytes", "Keep only the part that you study.")
    fields, draft = read_fields(text, place), Draft(place)
    bus_rows, gen_rows, branch_rows = (list(_rows(fields, name, draft)) for name in _NEEDED)
    base = fields.get("baseMVA")
    base_mva = base.values.item() if base and base.values.size == 1 else math.nan
    if not 1e-9 < base_mva < 1e9:
        draft.findings.append(Finding(place, "There is no baseMVA above 0", "Add mpc.baseMVA = 100;."))
    if draft.findings:
        raise InputError(*draft.findings[:200])
    buses = _read_buses(draft, bus_rows)
    sources = _read_generators(draft, bus_rows, gen_rows, buses)
    _read_branches(draft, branch_rows, buses, base_mva, sources)
    for name in fields:
        if name not in (*_NEEDED, "baseMVA", "version") and name not in ("pi", "Inf", "inf", "NaN", "nan"):
            draft.notes.unread("fields", name)
    return draft.finish(path.stem)


def _rows(fields: Mapping[str, Matrix | None], name: str, draft: Draft) -> Iterator[tuple[str, Row]]:
    matrix, needed = fields.get(name), max(_NEEDED[name].values())
    if matrix is None or (matrix.values.size and matrix.values.shape[1] < needed):
        message = f"There is no matrix mpc.{name} with at least {needed} columns"
        draft.findings.append(Finding(draft.place, message, "Save the case with MATPOWER's savecase."))
        return
    if not matrix.values.size:
        if name != "gen":
            draft.findings.append(
                Finding(draft.place, f"The matrix mpc.{name} is empty", "Fill in its rows.")
            )
        return
    most = MAX_BUSES * (1 if name == "bus" else 10)
    check_limit(
        draft.place, len(matrix.values), most, f"rows in mpc.{name}", "Keep only the part that you study."
    )
    _note_unread(draft, name, matrix)
    for index, cells in enumerate(matrix.values.tolist()):
        where = f"{draft.place}, " + (
            f"line {matrix.lines[index]}" if matrix.lines else f"{name} {index + 1}"
        )
        row = {key: cells[column - 1] for key, column in _NEEDED[name].items()}
        for key, value in row.items():
            if not (abs(value) < 1e12 or (key == "RATE_A" and value == math.inf)):
                draft.findings.append(
                    Finding(where, f"{key} of mpc.{name} is {value:g}", "Fill in a number.")
                )
        for key, none in _LIMITS[name].items():
            value = cells[column - 1] if (column := _COLUMNS[name][key]) <= len(cells) else none
            row[key] = none if math.isnan(value) else value
        yield where, row


def _note_unread(draft: Draft, name: str, matrix: Matrix) -> None:
    """MBASE is the base of a machine's own data, of which a case has none."""
    titles = {column: key for key, column in _COLUMNS[name].items()}
    for column, values in enumerate(matrix.values.T, 1):
        key = titles.get(column, "")
        used = key in (*_NEEDED[name], *_LIMITS[name], "MBASE")
        if not used and ((values != 0) & (values != _SILENT.get(key, 0))).any():
            draft.notes.unread("columns", f"column {column} of mpc.{name}" + (f" ({key})" if key else ""))


def _name(number: float) -> str:
    return f"{number:.12g}"


def _read_buses(draft: Draft, rows: Rows) -> dict[str, Bus | None]:
    """By name; None for an isolated bus."""
    buses: dict[str, Bus | None] = {}
    for where, row in rows:
        name = _name(row["BUS_I"])
        if name in buses:
            draft.findings.append(Finding(where, f"The bus {name} is there more than once", "Renumber one."))
            continue
        if row["BUS_TYPE"] == _ISOLATED:
            draft.note("These buses are isolated (type 4), and are left out with all that they connect", name)
            buses[name] = None
            continue
        if not row["BASE_KV"]:
            draft.note(f"These buses have no baseKV, and are taken as {_ASSUMED_KV:g} kV", name)
        # A band without width is how a source's bus states its voltage.
        fixed = row["BUS_TYPE"] == _REFERENCE and row["VMIN"] == row["VMAX"]
        low, high = (None, None) if fixed else stated.band(draft.notes, name, row["VMIN"], row["VMAX"])
        buses[name] = Bus(name, row["BASE_KV"] or _ASSUMED_KV, vm_min_pu=low, vm_max_pu=high)
        draft.add("buses", buses[name], name, where)
        if row["PD"] or row["QD"]:
            load = Load("", name, row["PD"], row["QD"], "residential" if row["PD"] else "constant")
            draft.add("loads", load, f"load-{name}", where)
            draft.note("A case states no load classes, so all loads are taken as residential")
        if row["GS"] or row["BS"]:
            draft.add("shunts", Shunt("", name, row["GS"], -row["BS"]), f"shunt-{name}", where)
    return buses


def _known(draft: Draft, where: str, buses: Mapping[str, Bus | None], number: float) -> Bus | None:
    if _name(number) not in buses:
        draft.findings.append(
            Finding(where, f"There is no bus {_name(number)}", "Correct it, or add the bus.")
        )
    return buses.get(_name(number))


def _read_generators(draft: Draft, bus_rows: Rows, rows: Rows, buses: Mapping[str, Bus | None]) -> int:
    """Returns the number of sources."""
    types = {_name(row["BUS_I"]): row["BUS_TYPE"] for _, row in bus_rows}
    demand_mva, slacks, held = draft.demand_mva(), defaultdict(list), dict[str, float]()
    for number, (where, row) in enumerate(rows, 1):
        label = f"gen-{number}"
        if not (bus := _known(draft, where, buses, row["GEN_BUS"])) or row["GEN_STATUS"] <= 0:
            draft.note("These generators are out of service, and are left out", label)
        elif types[bus.name] == _REFERENCE:
            slacks[bus.name].append(row)
        else:
            vm_pu = held.setdefault(bus.name, row["VG"]) if types[bus.name] == _PV else None
            _add_generator(draft, where, label, bus.name, row, vm_pu)
    references = [(where, row) for where, row in bus_rows if row["BUS_TYPE"] == _REFERENCE]
    for where, row in references:
        name = _name(row["BUS_I"])
        label, source = f"source-{name}", Source("", name, row["VM"])
        if units := slacks[name]:
            spans = np.sum([_spans(draft, label, unit) for unit in units], axis=0).tolist()
            source = replace(source, vm_pu=units[-1]["VG"])
            p, q = (stated.Span(*ends) for ends in spans)
            source = stated.limited_source(draft.notes, label, source, p, q, demand_mva, from_case=True)
        draft.angles_degree[draft.add("sources", source, label, where)] = row["VA"]
    return len(references)


def _spans(draft: Draft, label: str, row: Row) -> tuple[stated.Span, stated.Span]:
    p, q = (stated.span(draft.notes, label, row[f"{part}MIN"], row[f"{part}MAX"]) for part in "PQ")
    return p, q


def _add_generator(draft: Draft, where: str, label: str, bus: str, row: Row, vm_pu: float | None) -> None:
    """At a bus of type 2, QG is a result."""
    p_mw, q_mvar = row["PG"], row["QG"] if vm_pu is None else 0.0
    if p_mw < 0 or (p_mw == 0 and q_mvar):
        draft.add("loads", Load("", bus, -p_mw, -q_mvar, "constant"), label, where)
        draft.note("These generators give no active power, and are constant loads without limits", label)
        if vm_pu is None:
            return
        p_mw = 0.0
    unit = Generator("", bus, p_mw, "other", "constant", p_mw, q_mvar / p_mw if p_mw else 0.0, vm_pu=vm_pu)
    draft.add(
        "generators",
        stated.limited_generator(draft.notes, label, unit, *_spans(draft, label, row)),
        label,
        where,
    )
    what = " and QG" if vm_pu is None else ", and hold their VG as far as their range of Q reaches"
    remedy = "For PV or wind, set kind under [network.generators]."
    draft.note(f"These generators give a constant PG{what}", label, remedy)


def _read_branches(
    draft: Draft, rows: Rows, buses: Mapping[str, Bus | None], base_mva: float, sources: int
) -> None:
    has_ties = len(rows) > sum(map(bool, buses.values())) - sources
    if has_ties:
        draft.note("A case has no switches, so each line is given one, and those with status 0 are open ties")
    for number, (where, row) in enumerate(rows, 1):
        start, end = (_known(draft, where, buses, row[key]) for key in ("F_BUS", "T_BUS"))
        if not start or not end:
            continue
        name, closed = str(number), row["BR_STATUS"] > 0
        is_line = start.vn_kv == end.vn_kv and row["TAP"] in (0, 1) and not row["SHIFT"]
        if is_line:
            handle = draft.add("lines", _line(name, start, end, row, base_mva), name, where)
        else:
            handle = _add_transformer(draft, where, name, (start, end), row, base_mva)
        if (is_line and has_ties) or not closed:
            draft.add("switches", Switch("", "", closed, 2 if is_line else None), "", where, handle)


def _line(name: str, start: Bus, end: Bus, row: Row, base_mva: float) -> Line:
    vn_kv = max(start.vn_kv, 1e-9)  # A voltage that is not positive is reported with its bus.
    base_ohm, max_i_a = vn_kv**2 / base_mva, 1000 * row["RATE_A"] / math.sqrt(3) / vn_kv
    impedance = (row["BR_R"] * base_ohm, row["BR_X"] * base_ohm)
    return Line(name, start.name, end.name, *impedance, max_i_a or math.inf, 1e6 * row["BR_B"] / base_ohm)


def _add_transformer(
    draft: Draft, where: str, name: str, ends: tuple[Bus, Bus], row: Row, base_mva: float
) -> int:
    """MATPOWER puts the ratio at the from end and the impedance at the to end, whichever is the higher."""
    rated = 0 < row["RATE_A"] < math.inf
    sn_mva, tap = row["RATE_A"] if rated else base_mva, row["TAP"] or 1.0
    down = ends[0].vn_kv >= ends[1].vn_kv
    hv, lv = ends if down else ends[::-1]
    percent = 100 * sn_mva / base_mva
    unit = Transformer(
        name,
        hv.name,
        lv.name,
        sn_mva,
        hv.vn_kv,
        lv.vn_kv,
        vk_percent=math.copysign(math.hypot(row["BR_R"], row["BR_X"]), row["BR_X"]) * percent,
        vkr_percent=row["BR_R"] * percent,
        shift_degree=row["SHIFT"] if down else -row["SHIFT"],
        tap_hv=tap if down else 1.0,
        tap_lv=1.0 if down else tap,
        derating=1.0 if rated else UNRATED_MVA / base_mva,
    )
    if not rated:
        draft.note("These transformers have no rateA, and never count as overloaded", name)
    if row["BR_B"] and row["BR_STATUS"] > 0:
        for bus, ratio in zip(ends, (tap, 1.0), strict=True):
            shunt = Shunt("", bus.name, 0.0, -row["BR_B"] / 2 * base_mva / ratio / ratio)
            draft.add("shunts", shunt, f"charging-{name}-{bus.name}", where)
    return draft.add("transformers", unit, name, where)
