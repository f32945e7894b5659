"""What makes a network unusable: broken references and impossible values."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from scenarios.errors import Finding, InputError, nearest, suggest
from scenarios.network.assets import Asset
from scenarios.network.model import (
    ASSETS,
    Bus,
    Generator,
    Line,
    Network,
    Source,
    Storage,
    Switch,
    TapChanger,
    Transformer,
)
from scenarios.readers.limits import MAX_BUSES, check_limit

KINDS = {
    "buses": "bus",
    "sources": "source",
    "lines": "line",
    "transformers": "transformer",
    "switches": "switch",
    "loads": "load",
    "generators": "generator",
    "storages": "storage",
    **{kind: asset.WORD for kind, asset in ASSETS.items()},
    "shunts": "shunt",
    "tap_changers": "tap changer",
}
"""The tuples of `Network`, and what one of their elements is called."""

Places = Mapping[tuple[str, str], str]
"""Where an element was defined, by the name of its tuple and its own."""

MAX_FINDINGS = 200
LARGEST = 1e12
SMALLEST = 1e-9
_UNLIMITED = {
    "max_i_a": math.inf,
    "p_min_mw": -math.inf,
    "p_max_mw": math.inf,
    "q_min_mvar": -math.inf,
    "q_max_mvar": math.inf,
}
_POSITIVE = {
    *("vn_kv", "vm_pu", "max_i_a", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "tap_hv", "tap_lv"),
    *("derating", "energy_mwh", "min_power_factor", "charge_efficiency", "discharge_efficiency"),
    *("vm_min_pu", "vm_max_pu", "max_loading_percent"),
}
_SHARES = {
    *("shiftable_share", "sheddable_share", "min_power_factor", "soc_min", "soc_max", "soc_start"),
    *("charge_efficiency", "discharge_efficiency", "self_discharge_per_hour"),
}
_NOT_NEGATIVE = {
    "r_ohm",
    "g_us",
    "vkr_percent",
    "pfe_kw",
    "i0_percent",
    "capacity_mw",
    "power_mw",
    "charge_mw",
    "discharge_mw",
    "delay_seconds",
    "customers",
    *_SHARES,
}
_MOST_BUSES_SEARCHED = 2000
_SAME_LEVEL = 1.15
"""The ratio of nominal voltages up to which two buses are of one level, as 20 and 22 kV are."""


def require_valid(network: Network, place: str, places: Places | None = None) -> None:
    if findings := faults(network, place, places or {}):
        raise InputError(*findings)


def faults(network: Network, place: str, places: Places) -> list[Finding]:
    check_limit(place, len(network.buses), MAX_BUSES, "buses", "Keep only the part that you study.")
    return at_most(_faults(network, place, places), place)


def at_most(findings: Iterable[Finding], place: str) -> list[Finding]:
    found = list(islice(findings, MAX_FINDINGS + 1))
    if len(found) > MAX_FINDINGS:
        found[-1] = Finding(place, f"There are more than these {MAX_FINDINGS} problems")
    return found


def _faults(network: Network, place: str, places: Places) -> Iterator[Finding]:
    if not network.sources:
        remedy = "Mark the bus of the upstream grid: is_source = 1, an ext_grid, or a bus of type 3."
        yield Finding(place, "The network has no source", remedy)
    for kind, word in KINDS.items():
        elements = getattr(network, kind)
        pool = network.branches if kind in ("lines", "transformers") else elements
        count = Counter(element.name for element in pool)
        for element in elements:
            problems = [*_values(element), *_references(network, element)]
            if not element.name:
                problems.append(("has no name", "Name it."))
            elif count.pop(element.name, 1) > 1:
                problems.append(("is there more than once", "Give each its own name."))
            for message, remedy in problems:
                where = places.get((kind, element.name), place)
                yield Finding(where, f"The {word} '{element.name}' {message}", remedy)


def _values(element: Any) -> Iterator[tuple[str, str]]:
    for key, value in vars(element).items():
        if not isinstance(value, float | int) or isinstance(value, bool):
            continue
        if value == _UNLIMITED.get(key) and not isinstance(element, Asset):
            continue
        if value != value:
            yield f"has no number for {key} (NaN)", "Fill it in."
        elif abs(value) > LARGEST:
            yield f"has an impossibly large {key}", "Check the value and its unit."
        elif key in _POSITIVE and value < SMALLEST:
            yield f"has {key} = {value:g}", "It must be above 0."
        elif key in _NOT_NEGATIVE and value < 0:
            yield f"has {key} = {value:g}", "It must not be negative."
        elif key in _SHARES and value > 1:
            yield f"has {key} = {value:g}", "It must be at most 1."
    for low, high in _ordered_keys(element):
        a, b = getattr(element, low), getattr(element, high)
        if a is not None and b is not None and a > b:
            yield f"has {low} = {a:g} above {high} = {b:g}", "Correct one of them."
    if isinstance(element, Asset):
        yield from element.problems()
    if isinstance(element, TapChanger):
        if (element.vm_min_pu is None) != (element.vm_max_pu is None):
            yield "has only one edge of its dead band", "Give both vm_min_pu and vm_max_pu."
        if not 0 < abs(element.step_percent) * max(element.position_max - element.position_min, 1) < 80:
            yield (
                f"has step_percent = {element.step_percent:g}",
                "Its whole range must be above 0 and below 80 %.",
            )


def _ordered_keys(element: Any) -> tuple[tuple[str, str], ...]:
    match element:
        case Bus():
            return (("vm_min_pu", "vm_max_pu"),)
        case TapChanger():
            return ("position_min", "position"), ("position", "position_max"), ("vm_min_pu", "vm_max_pu")
        case Source() | Generator():
            return ("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")
        case Storage():
            return ("soc_min", "soc_start"), ("soc_start", "soc_max")
        case Transformer():
            return (("vkr_percent", "vk_percent"),)
    return ()


def _references(network: Network, element: Any) -> Iterator[tuple[str, str]]:
    if isinstance(element, Switch) and element.branch not in network.branch_index:
        yield f"is in the unknown branch '{element.branch}'", "Name a line or a transformer."
    if isinstance(element, TapChanger) and network.branch_index.get(element.name, -1) < len(network.lines):
        names = (unit.name for unit in network.transformers)
        yield "does not have the name of a transformer", suggest(element.name, names)
    named = [bus for key, bus in vars(element).items() if key.endswith("bus") and bus is not None]
    unknown = [bus for bus in named if bus not in network.bus_index]
    for bus in unknown:
        yield (
            f"is connected to the unknown bus '{bus}'",
            f"{_near(bus, network)}Correct the name, or add the bus.",
        )
    if unknown or len(named) < 2:
        return
    from_kv, to_kv = (network.buses[network.bus_index[bus]].vn_kv for bus in named)
    if named[0] == named[1]:
        yield f"has both ends at the bus '{named[0]}'", "Correct one end, or remove it."
    elif isinstance(element, Line) and _differ(from_kv, to_kv, _SAME_LEVEL):
        yield f"joins {from_kv:g} kV to {to_kv:g} kV", "Correct vn_kv, or make it a transformer."
    elif isinstance(element, Transformer) and (
        _differ(element.vn_hv_kv, from_kv, 1.5) or _differ(element.vn_lv_kv, to_kv, 1.5)
    ):
        rated = f"{element.vn_hv_kv:g}/{element.vn_lv_kv:g} kV"
        yield f"is rated {rated} between buses of {from_kv:g}/{to_kv:g} kV", "Check its sides and the units."


def _near(bus: str, network: Network) -> str:
    near = nearest(bus[:100], network.bus_index) if len(network.buses) <= _MOST_BUSES_SEARCHED else ""
    return f"{near} " if near else ""


def _differ(a: float, b: float, ratio: float) -> bool:
    return min(a, b) > 0 and max(a, b) > ratio * min(a, b)
