"""The contract as flat lists of numbers, for controllers that have signals and no objects.

The lists follow from `READINGS` and `SET_POINTS`. Protocols and FMUs only add addresses to them.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from controllers.contract import READINGS, SET_POINTS, Command, Measurement, Observation
from scenarios.arrays import Floats
from scenarios.network.model import Network
from scenarios.network.wires import Wires

RUN = "run"
"""The kind and the element of the points that belong to no part of the network."""


@dataclass(frozen=True)
class Point:
    """`index` is the element's place among its `kind`. `variable` names the point as an identifier."""

    quantity: str
    element: str = RUN
    kind: str = RUN
    index: int = 0
    unit: str = ""
    values: Literal["real", "whole", "flag"] = "real"
    span: tuple[float, float] | None = None
    variable: str = ""


def _price(key: str) -> Callable[[Observation], float]:
    return lambda seen: 0.0 if (prices := getattr(seen.forecast, key)) is None else float(prices[0])


_GENERAL: dict[Point, Callable[[Observation], float]] = {
    Point("hour", unit="h"): lambda seen: seen.time.hour + seen.time.minute / 60 + seen.time.second / 3600,
    Point("age_minutes", unit="min"): lambda seen: seen.measurement.age_minutes,
    Point("switch_operations_today", values="whole"): lambda seen: seen.measurement.switch_operations_today,
    Point("switching", values="flag"): lambda seen: bool(seen.measurement.under_way),
    Point("emergency", values="flag"): lambda seen: seen.measurement.emergency,
    Point("energy_per_mwh", unit="/MWh"): _price("energy_per_mwh"),
    Point("export_per_mwh", unit="/MWh"): _price("export_per_mwh"),
}

_STATUS: dict[str, tuple[str, Callable[[Measurement, str], bool]]] = {
    "breaker_closed": ("branches", lambda seen, name: name not in seen.outages),
    "indicator_lit": ("lines", lambda seen, name: name in seen.indicators),
    "faulted": ("lines", lambda seen, name: name in seen.faults),
    "switch_blocked": ("switches", lambda seen, name: name in seen.stuck or name in seen.tagged),
    "generator_available": ("generators", lambda seen, name: name not in seen.unavailable),
    "storage_available": ("storages", lambda seen, name: name not in seen.unavailable),
}
"""The sets of names in a measurement, as one flag for each element."""


class Points:
    """A network's `readings`, and the `commands` that its elements can follow."""

    def __init__(self, network: Network) -> None:
        breakers = Wires(network).breakers
        only = {"breaker_closed": breakers, "breakers": breakers, "indicator_lit": network.indicators}

        def each(quantity: str, kind: str, **rest: Any) -> list[Point]:
            return [
                Point(quantity, element.name, kind, index, **rest)
                for index, element in enumerate(getattr(network, kind))
                if quantity not in only or element.name in only[quantity]
            ]

        readings, commands = list(_GENERAL), []
        for key, per in READINGS.items():
            readings += each(
                key, per.kind, unit=per.unit, values="flag" if key == "switch_closed" else "real"
            )
        for key, (kind, _) in _STATUS.items():
            readings += each(key, kind, values="flag")
        for key, declared in SET_POINTS.items():
            elements = declared.elements(network)
            for point in each(key, declared.kind, unit=declared.unit, values=declared.values):
                low, high = map(float, declared.span(elements[point.index]))
                if low < high:
                    commands.append(replace(point, span=(low, high)))
        self.readings, self.commands = _named(readings, ""), _named(commands, "set_")


def read(points: Iterable[Point], observation: Observation) -> Floats:
    """NaN where there is no reading."""
    measurement, general = observation.measurement, {p.quantity: value for p, value in _GENERAL.items()}

    def value(point: Point) -> float:
        if point.kind == RUN:
            return general[point.quantity](observation)
        if point.quantity in _STATUS:
            return _STATUS[point.quantity][1](measurement, point.element)
        values = getattr(measurement, point.quantity)
        return math.nan if values is None else float(values[point.index])

    return np.array([value(point) for point in points], dtype=float)


def command_of(values: Mapping[Point, float]) -> Command:
    parts: dict[str, Any] = {key: {} for key in SET_POINTS}
    for point, value in values.items():
        if value != SET_POINTS[point.quantity].idle:
            parts[point.quantity][point.element] = value
    return Command(**parts)


def identifier(name: str) -> str:
    """`vm_pu[bus 3]` and `vm_pu.bus_3` are both `vm_pu_bus_3`."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", name))


def _named(points: list[Point], prefix: str) -> tuple[Point, ...]:
    """Elements whose names would give the same identifier are told apart by their place."""
    sharing: dict[str, list[Point]] = {}
    for point in points:
        name = point.quantity if point.kind == RUN else identifier(f"{point.quantity} {point.element}")
        sharing.setdefault(name, []).append(point)
    names = {
        point: prefix + (name if len(group) == 1 else f"{name}__{point.index}")
        for name, group in sharing.items()
        for point in group
    }
    return tuple(replace(point, variable=names[point]) for point in points)
