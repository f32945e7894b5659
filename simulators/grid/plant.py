"""The network as it really behaves: devices on an AC power flow, one plant step at a time."""

from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.network.model import Network
from scenarios.network.topology import Supply, Topology
from scenarios.settings.operation import Limits
from simulators.forecast.weather import Truth
from simulators.grid.devices import Clipped, DeviceModel
from simulators.grid.powerflow import PowerFlow
from simulators.messages import FieldState, Flow, GridState, LogEntry

# An optimiser rides its limits exactly, and must not be blamed for the last digits.
VOLTAGE_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE_PERCENT = 0.1

_COLLAPSE = LogEntry("not_converged", "", "The power flow did not converge; the step counts as a blackout")


class Plant:
    def __init__(self, network: Network, limits: Limits, step_minutes: int) -> None:
        self._limits = limits
        self._devices = DeviceModel(network, step_minutes / 60)
        self._network = network
        self._power_flow = PowerFlow(network)
        self._topology = lru_cache(maxsize=8)(partial(Topology, network))
        self._trace = lru_cache(maxsize=8)(self._traced)
        self._clipped: Clipped = {}
        self.stored_mwh = self._devices.start_mwh
        normal = self._topology(frozenset())
        self._banded = ~np.isin(normal.node, normal.source_node)
        self._highest_loading = LOADING_TOLERANCE_PERCENT + np.repeat(
            [limits.line_loading_percent, limits.transformer_loading_percent],
            [len(network.lines), len(network.transformers)],
        )

    def step(self, truth: Truth, field: FieldState) -> GridState:
        """Solve a step, and carry the charge of the storages to the next."""
        state, clipped = self._solve(self._power_flow, truth, field)
        log = [
            LogEntry("clipped", name, f"{key} of {asked:.4g} was limited to {done + 0:.4g}")
            for (key, name), (asked, done) in clipped.items()
            if (key, name) not in self._clipped
        ]
        self.stored_mwh, self._clipped = state.devices.storage_mwh, clipped
        return replace(state, log=(*state.log, *log))

    def what_if(self, truth: Truth, field: FieldState) -> GridState:
        return self._solve(self._scratch_flow, truth, field)[0]

    @cached_property
    def _scratch_flow(self) -> PowerFlow:
        """A power flow starts from its last result, so sharing one would change the run's last digits."""
        return PowerFlow(self._network)

    def _traced(self, closed: bytes, outages: frozenset[str]) -> tuple[Supply, tuple[str, ...]]:
        topology = self._topology(outages)
        supply = topology.trace(np.frombuffer(closed, dtype=bool))
        names = [*(infeed.name for infeed in topology.infeeds), ""]  # DEAD is -1, the last.
        return supply, tuple(names[index] for index in supply.infeed)

    def _solve(self, power_flow: PowerFlow, truth: Truth, field: FieldState) -> tuple[GridState, Clipped]:
        stored_mwh = self.stored_mwh
        supply, infeed = self._trace(field.switch_closed.tobytes(), field.outages)
        devices, clipped = self._devices.respond(truth, field, supply.live, stored_mwh)
        flow = power_flow.solve(field.switch_closed, field.outages, devices.bus_p_mw, devices.bus_q_mvar)
        if not flow.converged:
            # Were it free of cost, a collapse would be the cheapest way to run an overloaded network.
            devices, _ = self._devices.respond(truth, field, np.zeros_like(supply.live), stored_mwh)
            infeed = ("",) * len(infeed)
        state = GridState(
            devices,
            flow,
            infeed,
            self._metered(flow, field.outages),
            voltage_violation=self._outside_band(flow.vm_pu),
            overload=flow.loading_percent > self._highest_loading,
            log=() if flow.converged else (_COLLAPSE,),
        )
        return state, clipped

    def _metered(self, flow: Flow, outages: frozenset[str]) -> dict[str, float]:
        return {
            infeed.name: float(
                flow.p_mw[list(infeed.branches)].sum() if infeed.branches else flow.source_p_mw[infeed.source]
            )
            for infeed in self._topology(outages).infeeds
            if flow.converged
        }

    def _outside_band(self, vm_pu: Floats) -> Bools:
        low = vm_pu < self._limits.vm_min_pu - VOLTAGE_TOLERANCE_PU
        high = vm_pu > self._limits.vm_max_pu + VOLTAGE_TOLERANCE_PU
        return np.asarray(self._banded & (low | high))
