"""The alarm list. It knows what the telemetry shows, and no more."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from controllers.contract import Measurement, Setup
from scenarios.arrays import Bools
from scenarios.network.naming import listed
from simulators.messages import EXCHANGE_TOLERANCE_MW, LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU

_SEVERE = 1.1
"""An overload beyond this share of the limit has the highest priority."""


@dataclass(frozen=True)
class Condition:
    """`kind` and `element` say where to look in the diagram. Priority 1 is the most urgent."""

    key: str
    priority: int
    text: str
    kind: str = ""
    element: str = ""
    customers: int = 0

    def worse_than(self, other: "Condition") -> bool:
        return self.priority < other.priority or self.customers > other.customers


@dataclass
class Alarm:
    """Times are seconds from the start."""

    number: int
    condition: Condition
    worst: Condition
    """As it read when it first was at its most urgent."""
    raised: float
    waiting_since: float
    """When it last began to wait for an acknowledgement."""
    acknowledged: float | None = None
    cleared: float | None = None


class Alarms:
    def __init__(self) -> None:
        self.all: list[Alarm] = []

    def update(self, seconds: float, conditions: list[Condition]) -> None:
        present = {condition.key: condition for condition in conditions}
        for alarm in self.all:
            if alarm.cleared is None and (now := present.pop(alarm.condition.key, None)):
                if now.worse_than(alarm.condition) and alarm.acknowledged is not None:
                    alarm.acknowledged, alarm.waiting_since = None, seconds  # It must be seen again.
                if now.worse_than(alarm.worst):
                    alarm.worst = now
                alarm.condition = now
            elif alarm.cleared is None:
                alarm.cleared = seconds
        self.all += [
            Alarm(number, now, now, seconds, seconds)
            for number, now in enumerate(present.values(), len(self.all))
        ]

    def acknowledge(self, seconds: float, number: int) -> None:
        if self.all[number].acknowledged is None:
            self.all[number].acknowledged = seconds

    @property
    def listed(self) -> list[Alarm]:
        """Those that are active or unacknowledged, the most urgent first."""
        shown = (alarm for alarm in self.all if alarm.cleared is None or alarm.acknowledged is None)
        return sorted(
            shown,
            key=lambda a: (
                a.cleared is not None,
                a.acknowledged is not None,
                a.condition.priority,
                -a.raised,
            ),
        )


def limit_conditions(setup: Setup, vm_pu: np.ndarray, loading_percent: np.ndarray) -> Iterator[Condition]:
    network, limits, highest = setup.network, setup.envelope, setup.envelope.loading_percent
    for index in np.flatnonzero(loading_percent > highest + LOADING_TOLERANCE_PERCENT).tolist():
        name, percent = network.branches[index].name, loading_percent[index]
        yield Condition(
            f"overload {name}",
            1 if percent > _SEVERE * highest[index] else 2,
            f"Overload of {name}: {percent:.1f} %",
            "branch",
            name,
        )
    for side, excess in (("Low", limits.vm_min_pu - vm_pu), ("High", vm_pu - limits.vm_max_pu)):
        excess[[network.bus_index[source.bus] for source in network.sources]] = 0
        if count := int((excess > VOLTAGE_TOLERANCE_PU).sum()):
            worst = int(np.nanargmax(excess))
            name, others = network.buses[worst].name, f" and {count - 1} more" * (count > 1)
            place = name if "bus" in name.lower() else f"bus {name}"
            yield Condition(
                f"{side} voltage",
                2,
                f"{side} voltage: {vm_pu[worst]:.3f} pu at {place}{others}",
                "bus",
                name,
            )


def _exchange_conditions(setup: Setup, measurement: Measurement) -> Iterator[Condition]:
    if measurement.source_p_mw is None or measurement.source_q_mvar is None:
        return
    exchange, limits = np.column_stack([measurement.source_p_mw, measurement.source_q_mvar]), setup.envelope
    beyond = np.maximum(limits.exchange_min - exchange, exchange - limits.exchange_max)
    for index, column in np.argwhere(beyond > EXCHANGE_TOLERANCE_MW).tolist():
        source, unit = setup.network.sources[index], ("MW", "Mvar")[column]
        text = f"Exchange at {source.name} beyond its limit: {exchange[index, column]:.2f} {unit}"
        yield Condition(f"exchange {source.name} {unit}", 2, text, "bus", source.bus)


def conditions(
    setup: Setup, measurement: Measurement, live: Bools, frozen: bool, opened: Collection[str]
) -> list[Condition]:
    """The breakers in `opened` are open by order, which is no cause for alarm."""
    network = setup.network
    found = list(limit_conditions(setup, measurement.vm_pu, measurement.loading_percent))
    found += _exchange_conditions(setup, measurement)
    if dead := [load.bus for load in network.loads if not live[network.bus_index[load.bus]]]:
        text = f"Loads without supply: {len(dead)}, at {listed(dead, 3)}"
        found.append(Condition("dead", 1, text, "bus", dead[0], len(dead)))
    for names, priority, text, kind in (
        (measurement.faults, 1, "Fault located on {}", "branch"),
        (measurement.outages.difference(opened), 1, "Breaker open: {}", "branch"),
        (measurement.stuck, 2, "No answer from the drive of {}", "switch"),
    ):
        found += [
            Condition(text.format(name), priority, text.format(name), kind, name) for name in sorted(names)
        ]
    if setup.equipment.fault_location == "hidden" and (lit := sorted(measurement.indicators)):
        found.append(Condition("indicators", 2, f"Fault indicators lit: {listed(lit, 3)}", "branch", lit[0]))
    found += [
        Condition(f"out {unit.name}", 3, f"{unit.name} is out of service", "bus", unit.bus)
        for units in (network.generators, network.storages)
        for unit in units
        if unit.name in measurement.unavailable
    ]
    if frozen:
        found.append(Condition("frozen", 2, "Telemetry lost: readings are frozen"))
    elif measurement.age_minutes:
        found.append(Condition("late", 3, f"Readings are {measurement.age_minutes:g} min late"))
    return found
