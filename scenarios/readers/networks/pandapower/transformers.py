"""Transformers with two and three windings, each at its present tap position."""

import math
from dataclasses import replace
from functools import partial

from scenarios.network.model import Bus, Transformer
from scenarios.network.naming import fresh_names
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.regulators import Regulators
from scenarios.readers.networks.pandapower.taps import Tap, add_changer, characteristic, tapped
from scenarios.readers.networks.pandapower.wiring import max_loading

_WINDINGS = ("hv", "mv", "lv")
_STAR_BAND = (0.8, 1.2)
"""Nothing is connected to a star point, so its voltage should not bind."""
_LEAST_SHARE = 0.01
"""The least part of a path's reactance that each of its two legs keeps."""


def read_transformers(net: Net, regulators: Regulators) -> None:
    for row, (hv, lv) in net.in_service("trafo", "hv_bus", "lv_bus"):
        parallel, tabled = row.positive("parallel", 1), characteristic(net, row)
        given = tabled if tabled and "vk_percent" in tabled.cells else row
        row.seen.update(("vk_percent", "vkr_percent"))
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
            max_loading_percent=max_loading(net, row),
        )
        first, second = (Tap(net, row, changer, ("hv", "lv")) for changer in ("tap", "tap2"))
        untapped = tapped(unit, second.side, second.listed_ratio())
        unit = tapped(untapped, first.side, first.listed_ratio())
        if any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
            net.draft.note("The impedance of these transformers is split evenly between windings", row.label)
        handle = net.draft.add("transformers", unit, f"trafo {row.index}", row.where)
        net.branches["t", row.index] = {hv.name: (handle, "from"), lv.name: (handle, "to")}
        add_changer(first, partial(tapped, untapped, first.side), handle, {"hv": hv, "lv": lv}, regulators)


def read_three_winding(net: Net, regulators: Regulators) -> None:
    """Each becomes a star of three two-winding transformers, as inside pandapower."""
    found = list(net.in_service("trafo3w", "hv_bus", "mv_bus", "lv_bus"))
    stars = fresh_names([f"{row.label} star" for row, _ in found], (bus.name for bus in net.buses.values()))
    for (row, buses), star in zip(found, stars, strict=True):
        net.draft.add(
            "buses",
            replace(buses[0], name=star, vm_min_pu=_STAR_BAND[0], vm_max_pu=_STAR_BAND[1]),
            star,
            row.where,
        )
        net.draft.note("These three-winding transformers are each a star of three legs", row.label)
        tabled = characteristic(net, row)
        row.seen.update(f"{part}_{winding}_percent" for part in ("vk", "vkr") for winding in _WINDINGS)
        sn_mva = [row.positive(f"sn_{winding}_mva") for winding in _WINDINGS]
        legs = _star_impedances(net, tabled if tabled and "vk_hv_percent" in tabled.cells else row, sn_mva)
        tap = Tap(net, row, "tap", _WINDINGS)
        ratio = tap.listed_ratio()
        for winding, bus, rating, impedance in zip(_WINDINGS, buses, sn_mva, legs, strict=True):
            unit = _leg(row, winding, bus, star, rating, impedance * rating)
            unit = replace(unit, max_loading_percent=max_loading(net, row))
            at_ratio = partial(_tapped_leg, unit, winding, row.flag("tap_at_star_point", False))
            unit = at_ratio(ratio) if tap.side == winding else unit
            handle = net.draft.add("transformers", unit, f"trafo3w {row.index} {winding}", row.where)
            net.branches["t3", row.index][bus.name] = (handle, "from" if winding == "hv" else "to")
            if tap.side == winding:
                add_changer(tap, at_ratio, handle, dict(zip(_WINDINGS, buses, strict=True)), regulators)


def _tapped_leg(unit: Transformer, winding: str, at_star_point: bool, ratio: complex) -> Transformer:
    outer = winding == "hv"
    if at_star_point and ratio:
        ratio, outer = 1 / ratio, not outer
    return tapped(unit, "hv" if outer else "lv", ratio)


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
