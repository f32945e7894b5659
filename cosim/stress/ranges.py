"""What the search may vary, and how far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.scenario_file.syntax import join_key, toml_value
from scenarios.scenario import Scenario
from scenarios.settings.events import ELEMENTS, FAULT_KINDS, element_names

CHARGE = 'network.storages."*".soc_start'
FRONT, STALE, SURGE = "cloud_front", "stale_forecast", "load_step"

FAMILIES = {
    "outage": ("line_fault", "passing_fault", "transformer_outage", "overload_trip"),
    "equipment": ("stuck_switch", "slow_switch", "storage_outage", "generator_outage"),
    "telemetry": ("noisy_measurements", "frozen_measurements", "late_measurements", "lost_commands"),
    "demand": (SURGE,),
    "forecast": (FRONT, STALE),
}
"""A run has at most one event of each, so the network never loses two branches."""

_SIZES = {
    "slow_switch": (60.0, 900.0),
    "noisy_measurements": (1.0, 5.0),
    "late_measurements": (5.0, 30.0),
    SURGE: (0.75, 1.25),
    FRONT: (0.4, 0.9),
}
ONE_LOAD = 4
"""A step of a single load may be this many times as large as one of all loads."""
_OWN_WAY = {
    "seed": "--seed",
    "time": "--set or --window",
    "events": "--events",
    "control.controller": "--set",
}


@dataclass(frozen=True)
class Axis:
    """Numbers from `values[0]` to `values[1]`, or else a choice among `values`."""

    values: tuple[Any, ...]
    own: Any = None
    """The scenario's own value, where that is known."""
    whole: bool = False
    """Whether its key takes whole numbers only."""

    @property
    def numeric(self) -> bool:
        return len(self.values) == 2 and all(type(value) in (int, float) for value in self.values)

    @property
    def levels(self) -> int:
        """Low, middling and high, or the choices."""
        return 3 if self.numeric else len(self.values)

    def at(self, share: float) -> Any:
        """The value at a share from 0 to 1. A number has few digits."""
        if not self.numeric:
            return self.values[min(int(share * self.levels), self.levels - 1)]
        low, high = self.values
        if self.whole:
            return round(low + share * (high - low))
        return min(max(round(low + share * (high - low), 2 - math.floor(math.log10(high - low))), low), high)

    def share(self, value: Any) -> float:
        if self.numeric:
            return float((value - self.values[0]) / (self.values[1] - self.values[0]))
        return (self.values.index(value) + 0.5) / self.levels

    def level(self, value: Any) -> int:
        share = self.share(value)
        return (share > 0.15) + (share >= 0.85) if self.numeric else int(share * self.levels)

    def __str__(self) -> str:
        return (" to " if self.numeric else ", ").join(map(plain, self.values))


@dataclass(frozen=True)
class Kind:
    """Of event."""

    family: str
    elements: tuple[str | None, ...]
    size: Axis | None


def plain(value: Any) -> str:
    return (
        f"{value:g}"
        if type(value) in (int, float)
        else value
        if isinstance(value, str)
        else toml_value(value)
    )


def axes_of(scenario: Scenario, given: Mapping[str, Sequence[Any]]) -> dict[str, Axis]:
    """By scenario key. The usual ranges lie round the scenario's values, and `given` ones replace them."""
    settings, network = scenario.settings, scenario.network
    scales, mismatch = settings.network, settings.mismatch

    def around(own: float, low: float, high: float, most: float = 1000) -> Axis:
        return _axis([round(own * low, 6), min(round(own * high, 6), most)], own)

    def above(own: float, by: float, most: float) -> Axis:
        return _axis([own, min(round(own + by, 6), most)], own)

    axes = {"network.load_scale": around(scales.load_scale, 0.7, 1.3)}
    for kind, own in (("pv", scales.pv_scale), ("wind", scales.wind_scale)):
        if any(unit.kind == kind for unit in network.generators):
            axes[f"network.{kind}_scale"] = around(own, 0.7, 1.3)
    if any(unit.profile == "pv" for unit in network.generators) and "pv" not in settings.profiles:
        axes["site.sky"] = Axis(("clear", "mixed", "overcast"), settings.site.sky)
    if units := network.storages:
        low, high = max(0.2, *(u.soc_min for u in units)), min(0.8, *(u.soc_max for u in units))
        axes |= {CHARGE: Axis((low, high))} if low < high else {}
    axes |= {
        "forecast.error_scale": around(settings.forecast.error_scale, 0.5, 2.5, 100),
        "mismatch.impedance_scale": around(mismatch.impedance_scale, 0.8, 1.2, 10),
        "mismatch.impedance_spread": above(mismatch.impedance_spread, 0.1, 1),
        "mismatch.load_spread": above(mismatch.load_spread, 0.15, 1),
        "telemetry.noise_percent": above(settings.telemetry.noise_percent, 1, 100),
        "telemetry.metering": _axis([settings.telemetry.metering, "scada"], settings.telemetry.metering),
    }
    for key, values in given.items():
        if flag := _OWN_WAY.get(key) or _OWN_WAY.get(key.partition(".")[0]):
            raise InputError(Finding(f"--range {key}", "The search sets this itself", f"Use {flag}."))
        if key not in _SIZES:
            axes[key] = _axis(values, axes[key].own if key in axes else None)
    return {key: axis for key, axis in axes.items() if axis.values != (axis.own,)}


def kinds_of(
    scenario: Scenario, wanted: Sequence[str] | None, given: Mapping[str, Sequence[Any]]
) -> dict[str, Kind]:
    """Those of the `wanted` kinds of event that this scenario can have. None wants all."""
    kinds, sizes = {}, {name: _axis(given.get(name, usual)) for name, usual in _SIZES.items()}
    for family, names in FAMILIES.items():
        for name in names:
            if elements := _targets(name, scenario):
                kinds[name] = Kind(family, elements, sizes.get(name))
    findings = [
        Finding("--events", f"This scenario can have no event '{name}'", suggest(name, [*kinds, "none"]))
        for name in wanted or ()
        if name not in kinds
    ] + [
        Finding(f"--range {name}", "The size of an event is a number", f"Write {name}=LOW,HIGH.")
        for name, axis in sizes.items()
        if not all(type(value) in (int, float) and math.isfinite(value) for value in axis.values)
    ]
    if findings:
        raise InputError(*findings)
    return {name: kind for name, kind in kinds.items() if wanted is None or name in wanted}


def keys_of(key: str, scenario: Scenario) -> list[str]:
    """A battery that the scenario names would not heed the pattern."""
    named = scenario.settings.network.storages if key == CHARGE else {}
    own = (name for name, unit in named.items() if unit.soc_start is not None)
    return [key, *(join_key(("network", "storages", name, "soc_start")) for name in own)]


def _axis(values: Sequence[Any], own: Any = None) -> Axis:
    axis = Axis(tuple(value for n, value in enumerate(values) if value not in values[:n]), own)
    return Axis(tuple(sorted(axis.values)), own) if axis.numeric else axis


def _targets(name: Any, scenario: Scenario) -> tuple[str | None, ...]:
    network, forecast = scenario.network, scenario.settings.forecast
    if name == FRONT:
        return (None,) if forecast.front is None and any(u.kind == "pv" for u in network.generators) else ()
    if name == STALE:
        return (None,) if forecast.stale is None else ()
    if name not in ELEMENTS:
        return (None,)
    names, idle = element_names(name, network), set[str]()
    if name in (*FAULT_KINDS, "overload_trip"):
        idle = {switch.branch for switch in network.switches if not switch.closed}
    elif ELEMENTS[name] == "switches":
        idle = {switch.name for switch in network.switches if not switch.level}
    elif name == SURGE:  # Half the steps are of all loads.
        return (*[None] * len(names), *names)
    return tuple(each for each in names if each not in idle)
