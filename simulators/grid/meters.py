"""Telemetry: what a controller is told about the step that has just ended."""

import copy
import math
from collections import deque
from dataclasses import fields
from itertools import compress
from typing import Any

import numpy as np

from controllers.assets import as_tables
from controllers.contract import Measurement
from scenarios.arrays import Bools, Floats
from scenarios.network.assets import Bank
from scenarios.network.model import Network
from scenarios.network.topology import components
from scenarios.settings.knowledge import Telemetry
from simulators.messages import FieldState, GridState
from simulators.streams import stream

_LONGEST_DELAY_MINUTES = 1440
_STATUS = [
    item.name for item in fields(Measurement) if item.name in {known.name for known in fields(FieldState)}
]


def first_measurement(network: Network) -> Measurement:
    """What is known before any power has flowed."""
    blank: dict[str, Any] = {key: np.full(len(has), np.nan) for key, has in metered(network, "full").items()}
    return Measurement(
        switch_closed=np.array([switch.closed for switch in network.switches], dtype=bool),
        storage_mwh=np.array([unit.soc_start * unit.energy_mwh for unit in network.storages], dtype=float),
        tap_position=np.array([changer.position for changer in network.tap_changers], dtype=float),
        owed_mwh=np.zeros(len(network.loads)),
        **blank,
        **as_tables(network, Bank, np.array([bank.step for bank in network.banks], dtype=float)),
    )


def status_of(now: FieldState) -> dict[str, Any]:
    """The fields of a `Measurement` that need no meter."""
    status = {name: getattr(now, name) for name in _STATUS}
    return status | {"unavailable": now.storages_out | now.generators_out}


def metered(network: Network, metering: str) -> dict[str, Bools]:
    """For each electrical field of `Measurement`, the elements that have a meter."""
    buses, branches, loads, generators = (
        np.ones(len(kind), dtype=bool)
        for kind in (network.buses, network.branches, network.loads, network.generators)
    )
    if metering == "scada":
        buses, branches, loads, generators = _scada(network)
    transformers, sources = np.ones(len(network.transformers), bool), np.ones(len(network.sources), bool)
    return {
        "vm_pu": buses,
        "loading_percent": branches,
        "branch_p_mw": branches,
        "branch_q_mvar": branches,
        "transformer_p_mw": transformers,
        "source_p_mw": sources,
        "source_q_mvar": sources,
        "load_p_mw": loads,
        "generation_mw": generators,
    }


def _scada(network: Network) -> list[Bools]:
    """The metered buses, branches, loads and generators."""
    couplers = [line for line in network.lines if line.is_coupler]
    ends = [(network.bus_index[line.from_bus], network.bus_index[line.to_bus]) for line in couplers]
    section = components(len(network.buses), np.array(ends, dtype=np.intp).reshape(-1, 2))
    terminals = [source.bus for source in network.sources]
    terminals += [bus for unit in network.transformers for bus in (unit.from_bus, unit.to_bus)]
    on_busbar = np.isin(section, section[[network.bus_index[bus] for bus in terminals]])
    buses = {bus.name for bus, on in zip(network.buses, on_busbar, strict=True) if on}
    branches = {branch.name for branch in network.branches if buses & {branch.from_bus, branch.to_bus}}
    for switch in (switch for switch in network.switches if switch.level is not None and not switch.manual):
        branch = network.branches[network.branch_index[switch.branch]]
        branches.add(branch.name)
        buses |= {
            bus
            for bus, end in ((branch.from_bus, "from"), (branch.to_bus, "to"))
            if switch.end in (end, None)
        }
    loads = [load.shiftable_share > 0 for load in network.loads]
    generators = [unit.curtailable or unit.q_slopes[0] != unit.q_slopes[1] for unit in network.generators]
    controlled: list[Any] = [*compress(network.loads, loads), *compress(network.generators, generators)]
    buses |= {device.bus for device in (*controlled, *network.storages, *network.assets)}
    buses |= {changer.bus for changer in network.tap_changers if changer.bus}
    at_buses = [bus.name in buses for bus in network.buses]
    in_branches = [branch.name in branches for branch in network.branches]
    return [np.array(has, dtype=bool) for has in (at_buses, in_branches, loads, generators)]


class Meters:
    """Readings can be missing, noisy, late or frozen. Switchgear and protection are shown right."""

    def __init__(
        self, network: Network, seed: int, step_minutes: int, telemetry: Telemetry | None = None
    ) -> None:
        telemetry = telemetry or Telemetry()
        self._seed, self._step_minutes, self._noise_percent = seed, step_minutes, telemetry.noise_percent
        self._network, self._first_transformer = network, len(network.lines)
        self._load_bus = np.array([network.bus_index[load.bus] for load in network.loads], dtype=np.intp)
        self._generator_bus = np.array([network.bus_index[u.bus] for u in network.generators], dtype=np.intp)
        has_meter = metered(network, telemetry.metering)
        self._gaps = {key: np.where(has, 1.0, np.nan) for key, has in has_meter.items() if not has.all()}
        first = first_measurement(network)
        self._shown: dict[str, Any] = {key: getattr(first, key) for key in (*has_meter, "storage_mwh")}
        self._history = deque([self._shown], maxlen=math.ceil(_LONGEST_DELAY_MINUTES / step_minutes) + 1)

    def __deepcopy__(self, memo: object) -> "Meters":
        """Readings never change once they are taken, so the copy shares them."""
        twin = copy.copy(self)
        twin._history = self._history.copy()
        return twin

    def peek(self, step: int, state: GridState, field: FieldState) -> Measurement:
        """What `read` would give, with no side effect."""
        return copy.deepcopy(self).read(step, state, field)

    def read(
        self, step: int, state: GridState, field: FieldState, now: FieldState | None = None
    ) -> Measurement:
        """`now` is the equipment at the step's end, if that is not as in `field`."""
        self._history.append(self._readings(state))
        distortion = field.distortion
        if not distortion.frozen:  # Frozen readings keep their old tag, so nothing tells of them.
            age = min(math.ceil(distortion.delay_minutes / self._step_minutes), len(self._history) - 1)
            percent = math.hypot(self._noise_percent, distortion.noise_percent)
            tag = {"age_minutes": float(age * self._step_minutes)}
            self._shown = self._noisy(step, self._history[-1 - age], percent) | tag
        return Measurement(
            **self._shown,
            **status_of(now or field),
            tap_position=state.tap_position,
            owed_mwh=state.devices.owed_mwh,
            **as_tables(self._network, Bank, state.bank_step),
        )

    def _readings(self, state: GridState) -> dict[str, Floats]:
        flow, devices = state.flow, state.devices
        dead = np.isnan(flow.vm_pu)
        readings = {
            "storage_mwh": devices.storage_mwh,
            "vm_pu": flow.vm_pu,
            "loading_percent": flow.loading_percent,
            "branch_p_mw": flow.p_mw,
            "branch_q_mvar": flow.q_mvar,
            "transformer_p_mw": flow.p_mw[self._first_transformer :],
            "source_p_mw": flow.source_p_mw,
            "source_q_mvar": flow.source_q_mvar,
            "load_p_mw": np.where(dead[self._load_bus], np.nan, devices.load_p_mw),
            "generation_mw": np.where(dead[self._generator_bus], np.nan, devices.generation_mw),
        }
        return readings | {key: readings[key] * gaps for key, gaps in self._gaps.items()}

    def _noisy(self, step: int, readings: dict[str, Floats], percent: float) -> dict[str, Floats]:
        if not percent:
            return readings
        noisy = {
            key: value * stream(self._seed, "meters", key, step).normal(1, percent / 100, len(value))
            for key, value in readings.items()
            if key != "storage_mwh"  # A battery counts its own charge, which is no electrical reading.
        }
        noisy["branch_p_mw"][self._first_transformer :] = noisy["transformer_p_mw"]  # It is the same meter.
        return readings | noisy
