"""Transformers with two and three windings, each at its present tap position."""

import cmath
import math
from dataclasses import replace

from scenarios.network.model import Bus, Transformer
from scenarios.network.naming import fresh_names
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net

_WINDINGS = ("hv", "mv", "lv")
_LEAST_SHARE = 0.01
"""The least part of a path's reactance that each of its two legs keeps."""


def read_transformers(net: Net) -> None:
    for row, (hv, lv) in net.in_service("trafo", "hv_bus", "lv_bus"):
        parallel, tabled = row.positive("parallel", 1), _characteristic(net, row)
        given = tabled if tabled and "vk_percent" in tabled.cells else row
        unit = Transformer(
            row.text("name"),
            hv.name,
            lv.name,
            sn_mva=row.number("sn_mva") * parallel,
            vn_hv_kv=row.number("vn_hv_kv"),
            vn_lv_kv=row.number("vn_lv_kv"),
            vk_percent=given.number("vk_percent"),
            vkr_percent=given.number("vkr_percent", 0),
            pfe_kw=row.number("pfe_kw", 0) * parallel,
            i0_percent=abs(row.number("i0_percent", 0)),
            shift_degree=row.number("shift_degree", 0),
            derating=row.positive("df", 1),
        )
        for changer in ("tap", "tap2"):
            ratio = _tap_ratio(net, row, changer, tabled if changer == "tap" else None)
            unit = _tapped(unit, row.text(f"{changer}_side"), ratio)
        if any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
            net.draft.note("The impedance of these transformers is split evenly between windings", row.label)
        handle = net.draft.add("transformers", unit, f"trafo {row.index}", row.where)
        net.branches["t", row.index] = {hv.name: (handle, "from"), lv.name: (handle, "to")}


def _characteristic(net: Net, row: Row) -> Row | None:
    """The row of `trafo_characteristic_table` that replaces the transformer's own data at this tap."""
    if not row.flag("tap_dependency_table", False):
        return None
    wanted = row.key("id_characteristic_table"), row.key("tap_pos")
    tabled = net.characteristic("trafo_characteristic_table", *wanted)
    if tabled is None:
        message = f"trafo_characteristic_table has no row for the tap position of '{row.label}'"
        row.object_to(message, "Add one, or set tap_dependency_table to False.")
    return tabled


def _tap_ratio(net: Net, row: Row, changer: str, tabled: Row | None) -> complex:
    """What the tap multiplies its winding's voltage by."""
    if tabled:
        return cmath.rect(tabled.positive("voltage_ratio", 1), _radians(tabled.number("angle_deg", 0)))
    position, neutral = f"{changer}_pos", f"{changer}_neutral"
    steps = row.number(position) - row.number(neutral) if row.cells.keys() >= {position, neutral} else 0
    if not steps:
        return 1
    kind = row.text(f"{changer}_changer_type")
    if f"{changer}_phase_shifter" in row.cells and not kind:  # Before pandapower 3.
        kind = "Ideal" if row.flag(f"{changer}_phase_shifter", False) else "Ratio"
    if kind not in ("Ratio", "Symmetrical", "Ideal") or row.text(f"{changer}_side") not in _WINDINGS:
        message = "These taps are off neutral but lack a tap_changer_type or tap_side, and so have no effect"
        net.draft.note(
            message, row.label, "Set it to Ratio in the net, or tap_hv under [network.transformers]."
        )
        return 1
    change = steps * row.number(f"{changer}_step_percent", 0) / 100
    degree = row.number(f"{changer}_step_degree", 0)
    if kind == "Ideal":
        angle = _radians(steps * degree) if degree else 2 * math.asin(max(-1, min(change / 2, 1)))
        return cmath.rect(1, angle)
    return 1 + change * cmath.rect(1, _radians(degree))


def _radians(degree: float) -> float:
    """An infinite angle becomes NaN, which is then reported like any other bad value."""
    return math.radians(degree % 360)


def _tapped(unit: Transformer, side: str, ratio: complex) -> Transformer:
    size, degree = math.hypot(ratio.real, ratio.imag), math.degrees(math.atan2(ratio.imag, ratio.real))
    if side == "hv":
        return replace(unit, tap_hv=unit.tap_hv * size, shift_degree=unit.shift_degree + degree)
    return replace(unit, tap_lv=unit.tap_lv * size, shift_degree=unit.shift_degree - degree)


def read_three_winding(net: Net) -> None:
    """Each becomes a star of three two-winding transformers, as inside pandapower."""
    found = list(net.in_service("trafo3w", "hv_bus", "mv_bus", "lv_bus"))
    stars = fresh_names([f"{row.label} star" for row, _ in found], (bus.name for bus in net.buses.values()))
    for (row, buses), star in zip(found, stars, strict=True):
        net.draft.add("buses", replace(buses[0], name=star), star, row.where)
        net.draft.note("These three-winding transformers are each a star of three legs", row.label)
        tabled = _characteristic(net, row)
        sn_mva = [row.positive(f"sn_{winding}_mva") for winding in _WINDINGS]
        legs = _star_impedances(net, tabled if tabled and "vk_hv_percent" in tabled.cells else row, sn_mva)
        for winding, bus, rating, impedance in zip(_WINDINGS, buses, sn_mva, legs, strict=True):
            unit = _leg(row, winding, bus, star, rating, impedance * rating)
            if row.text("tap_side") == winding:
                ratio, outer = _tap_ratio(net, row, "tap", tabled), winding == "hv"
                if row.flag("tap_at_star_point", False) and ratio:
                    ratio, outer = 1 / ratio, not outer
                unit = _tapped(unit, "hv" if outer else "lv", ratio)
            handle = net.draft.add("transformers", unit, f"trafo3w {row.index} {winding}", row.where)
            net.branches["t3", row.index][bus.name] = (handle, "from" if winding == "hv" else "to")


def _leg(row: Row, winding: str, bus: Bus, star: str, sn_mva: float, percent: complex) -> Transformer:
    lossy = winding == (row.text("loss_side") if row.text("loss_side") in _WINDINGS else "hv")
    return Transformer(
        f"{row.label} {winding}",
        *((bus.name, star) if winding == "hv" else (star, bus.name)),
        sn_mva=sn_mva,
        vn_hv_kv=row.number("vn_hv_kv"),
        vn_lv_kv=row.number(f"vn_{winding}_kv"),
        vk_percent=math.hypot(percent.real, percent.imag),
        vkr_percent=percent.real,
        pfe_kw=row.number("pfe_kw", 0) * lossy,
        i0_percent=abs(row.number("i0_percent", 0)) * lossy,
        shift_degree=row.number(f"shift_{winding}_degree", 0),
    )


def _star_impedances(net: Net, row: Row, sn_mva: list[float]) -> list[complex]:
    """Percent per MVA. The columns for hv, mv and lv hold the pairs hv-mv, mv-lv and lv-hv."""
    pairs = []
    for index, winding in enumerate(_WINDINGS):
        vk, vkr = row.positive(f"vk_{winding}_percent"), row.number(f"vkr_{winding}_percent", 0)
        if not 0 <= vkr < vk:
            row.object_to(
                f"The vkr_{winding}_percent must lie between 0 and vk_{winding}_percent", "Correct it."
            )
            vkr = 0
        pairs.append(complex(vkr, math.sqrt(vk**2 - vkr**2)) / min(sn_mva[index], sn_mva[(index + 1) % 3]))
    to_mv, across, to_lv = pairs
    exact = (to_mv + to_lv - across) / 2
    most_r, most_x = min(to_mv.real, to_lv.real), min(to_mv.imag, to_lv.imag)
    shared = complex(
        min(max(exact.real, 0), most_r),
        min(max(exact.imag, _LEAST_SHARE * most_x), (1 - _LEAST_SHARE) * most_x),
    )
    if shared != exact:
        message = (
            "A leg of these would be negative, so only the impedances from the hv winding are kept exact"
        )
        net.draft.note(message, row.label)
    return [shared, to_mv - shared, to_lv - shared]
