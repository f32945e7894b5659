"""The matrices of a case as a network. Buses keep their numbers, and branches are numbered from 1."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from scenarios.errors import Finding, InputError
from scenarios.network.model import Bus, Generator, Line, Load, Shunt, Source, Switch, Transformer
from scenarios.readers.limits import MAX_BUSES, MAX_CASE_BYTES, check_limit
from scenarios.readers.networks.draft import Draft
from scenarios.readers.networks.matpower.expressions import Matrix
from scenarios.readers.networks.matpower.script import BRANCH, BUS, GEN, read_fields
from scenarios.readers.networks.reading import UNRATED_MVA, Reading

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_ASSUMED_KV = 110.0
_USED = {
    "bus": {key: BUS[key] for key in ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA", "BASE_KV")},
    "gen": {key: GEN[key] for key in ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS")},
    "branch": {key: column for key, column in BRANCH.items() if column <= BRANCH["BR_STATUS"]},
}
Row = Mapping[str, float]
Rows = list[tuple[str, Row]]
"""Each with its place."""


def read_case(text: str, path: Path) -> Reading:
    place = str(path)
    check_limit(place, len(text), MAX_CASE_BYTES, "bytes", "Keep only the part that you study.")
    fields, draft = read_fields(text, place), Draft(place)
    bus_rows, gen_rows, branch_rows = (list(_rows(fields, name, draft)) for name in _USED)
    base = fields.get("baseMVA")
    base_mva = base.values.item() if base and base.values.size == 1 else math.nan
    if not 1e-9 < base_mva < 1e9:
        draft.findings.append(Finding(place, "There is no baseMVA above 0", "Add mpc.baseMVA = 100;."))
    if draft.findings:
        raise InputError(*draft.findings[:200])
    buses = _read_buses(draft, bus_rows)
    sources = _read_generators(draft, bus_rows, gen_rows, buses)
    _read_branches(draft, branch_rows, buses, base_mva, sources)
    draft.note(
        "Voltage limits and the limits of generators are not used", remedy="Those under [limits] hold."
    )
    for name in fields:
        if name not in (*_USED, "baseMVA", "version") and name not in ("pi", "Inf", "inf", "NaN", "nan"):
            draft.note("These fields are not used", name)
    return draft.finish(path.stem)


def _rows(fields: Mapping[str, Matrix | None], name: str, draft: Draft) -> Iterator[tuple[str, Row]]:
    matrix, needed = fields.get(name), max(_USED[name].values())
    if matrix is None or (matrix.values.size and matrix.values.shape[1] < needed):
        message = f"There is no matrix mpc.{name} with at least {needed} columns"
        draft.findings.append(Finding(draft.place, message, "Save the case with MATPOWER's savecase."))
        return
    count, most = (len(matrix.values) if matrix.values.size else 0), MAX_BUSES * (1 if name == "bus" else 10)
    check_limit(draft.place, count, most, f"rows in mpc.{name}", "Keep only the part that you study.")
    for index, cells in enumerate(matrix.values[:count].tolist()):
        where = f"{draft.place}, " + (
            f"line {matrix.lines[index]}" if matrix.lines else f"{name} {index + 1}"
        )
        row = {key: cells[column - 1] for key, column in _USED[name].items()}
        for key, value in row.items():
            if not (abs(value) < 1e12 or (key.startswith("RATE") and value == math.inf)):
                draft.findings.append(
                    Finding(where, f"{key} of mpc.{name} is {value:g}", "Fill in a number.")
                )
        yield where, row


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
        buses[name] = Bus(name, row["BASE_KV"] or _ASSUMED_KV)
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
    vm_pu = {}
    for number, (where, row) in enumerate(rows, 1):
        label = f"gen-{number}"
        if not (bus := _known(draft, where, buses, row["GEN_BUS"])) or row["GEN_STATUS"] <= 0:
            draft.note("These generators are out of service, and are left out", label)
        elif types[bus.name] == _REFERENCE:
            vm_pu[bus.name] = row["VG"]
        else:
            if (p_mw := row["PG"]) > 0:
                unit = Generator("", bus.name, p_mw, "other", "constant", p_mw, row["QG"] / p_mw)
                draft.add("generators", unit, label, where)
            else:
                draft.add("loads", Load("", bus.name, -p_mw, -row["QG"], "constant"), label, where)
            held = ", and hold no voltage" if types[bus.name] == _PV else ""
            remedy = "For PV or wind, set kind under [network.generators]."
            draft.note(f"These generators give a constant PG and QG{held}", label, remedy)
    references = [(where, row) for where, row in bus_rows if row["BUS_TYPE"] == _REFERENCE]
    for where, row in references:
        name = _name(row["BUS_I"])
        handle = draft.add("sources", Source("", name, vm_pu.get(name, row["VM"])), f"source-{name}", where)
        draft.angles_degree[handle] = row["VA"]
    return len(references)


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
