"""Telemetry: what a controller is told about the step that has just ended."""

import copy
import math
from collections import deque

import numpy as np

from controllers.contract import Measurement
from scenarios.arrays import Floats
from scenarios.network.model import Network
from simulators.messages import FieldState, GridState
from simulators.streams import stream

_LONGEST_DELAY_MINUTES = 1440


def first_measurement(network: Network) -> Measurement:
    """What is known before any power has flowed."""
    return Measurement(
        switch_closed=np.array([switch.closed for switch in network.switches], dtype=bool),
        storage_mwh=np.array([unit.soc_start * unit.energy_mwh for unit in network.storages], dtype=float),
        vm_pu=np.full(len(network.buses), np.nan),
        loading_percent=np.full(len(network.branches), np.nan),
        transformer_p_mw=np.full(len(network.transformers), np.nan),
        load_p_mw=np.full(len(network.loads), np.nan),
        generation_mw=np.full(len(network.generators), np.nan),
    )


class Meters:
    """Readings can be noisy, late or frozen. The states of switches and protection are always right."""

    def __init__(self, network: Network, seed: int, step_minutes: int) -> None:
        self._seed, self._step_minutes = seed, step_minutes
        self._first_transformer = len(network.lines)
        self._load_bus = [network.bus_index[load.bus] for load in network.loads]
        self._generator_bus = [network.bus_index[unit.bus] for unit in network.generators]
        first = vars(first_measurement(network))
        self._shown: dict[str, Floats] = {
            key: value
            for key, value in first.items()
            if isinstance(value, np.ndarray) and value.dtype == float
        }
        self._history = deque([self._shown], maxlen=math.ceil(_LONGEST_DELAY_MINUTES / step_minutes) + 1)

    def peek(self, step: int, state: GridState, field: FieldState) -> Measurement:
        """What `read` would give, with no side effect."""
        twin = copy.copy(self)
        twin._history = self._history.copy()
        return twin.read(step, state, field)

    def read(self, step: int, state: GridState, field: FieldState) -> Measurement:
        self._history.append(self._readings(state))
        distortion = field.distortion
        if not distortion.frozen:
            age = min(math.ceil(distortion.delay_minutes / self._step_minutes), len(self._history) - 1)
            self._shown = self._noisy(step, self._history[-1 - age], distortion.noise_percent)
        return Measurement(
            switch_closed=field.switch_closed,
            **self._shown,
            switch_operations_today=field.switch_operations_today,
            outages=field.outages,
            faults=field.faults,
            stuck=field.stuck,
            unavailable=field.storages_out | field.generators_out,
            emergency=field.emergency,
        )

    def _readings(self, state: GridState) -> dict[str, Floats]:
        flow, devices = state.flow, state.devices
        dead = np.isnan(flow.vm_pu)
        return {
            "storage_mwh": devices.storage_mwh,
            "vm_pu": flow.vm_pu,
            "loading_percent": flow.loading_percent,
            "transformer_p_mw": flow.p_mw[self._first_transformer :],
            "load_p_mw": np.where(dead[self._load_bus], np.nan, devices.load_p_mw),
            "generation_mw": np.where(dead[self._generator_bus], np.nan, devices.generation_mw),
        }

    def _noisy(self, step: int, readings: dict[str, Floats], percent: float) -> dict[str, Floats]:
        if not percent:
            return readings
        noisy = {
            key: value * stream(self._seed, "meters", key, step).normal(1, percent / 100, len(value))
            for key, value in readings.items()
        }
        # A battery counts its own charge, which is no electrical reading.
        return noisy | {"storage_mwh": readings["storage_mwh"]}
