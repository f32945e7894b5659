"""The network as it really behaves: devices on an AC power flow, one plant step at a time."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.network.topology import Supply, Topology
from scenarios.settings.operation import Limits
from simulators.forecast.weather import Truth
from simulators.grid.devices import Clipped, DeviceModel
from simulators.grid.powerflow import PowerFlow, Wiring
from simulators.grid.regulators import Held, TapChangers, Taps, VoltageHolders
from simulators.messages import FieldState, Flow, GridState, LogEntry

# An optimiser rides its limits exactly, and must not be blamed for the last digits.
VOLTAGE_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE_PERCENT = 0.1
EXCHANGE_TOLERANCE_MW = 1e-4

_COLLAPSE = LogEntry("not_converged", "", "The power flow did not converge; the step counts as a blackout")


@dataclass(frozen=True, eq=False)
class Memory:
    """What one step leaves to the next."""

    stored_mwh: Floats
    owed_mwh: Floats
    taps: Taps


class _Solved(NamedTuple):
    state: GridState
    memory: Memory
    clipped: Clipped


class Plant:
    def __init__(self, network: Network, limits: Limits, step_minutes: int) -> None:
        self._network, self._seconds = network, 60 * step_minutes
        self._devices = DeviceModel(network, step_minutes / 60)
        self._holders, self._changers = VoltageHolders(network), TapChangers(network)
        self._power_flow = PowerFlow(network)
        self._topology = lru_cache(maxsize=8)(partial(Topology, network))
        self._trace = lru_cache(maxsize=8)(self._traced)
        self._clipped: Clipped = {}
        self.memory = Memory(self._devices.start_mwh, np.zeros(len(network.loads)), self._changers.start)

        normal = self._topology(frozenset())
        self._banded = ~np.isin(normal.node, normal.source_node)
        self._envelope = Envelope.of(network, limits)

    def step(self, truth: Truth, field: FieldState) -> GridState:
        """Solve a step, and carry its memory to the next."""
        state, self.memory, clipped = self._solve(self._power_flow, truth, field, self.memory)
        log = [
            LogEntry("clipped", name, f"{key} of {asked:.4g} was limited to {done + 0:.4g}")
            for (key, name), (asked, done) in clipped.items()
            if (key, name) not in self._clipped
        ]
        self._clipped = clipped
        return replace(state, log=(*state.log, *log)) if log else state

    def what_if(self, truth: Truth, field: FieldState, memory: Memory | None = None) -> GridState:
        return self._solve(self._scratch_flow, truth, field, memory or self.memory).state

    @cached_property
    def _scratch_flow(self) -> PowerFlow:
        """A power flow starts from its last result, so sharing one would change the run's last digits."""
        return PowerFlow(self._network)

    def _traced(self, closed: bytes, outages: frozenset[str]) -> tuple[Supply, tuple[str, ...]]:
        topology = self._topology(outages)
        supply = topology.trace(np.frombuffer(closed, dtype=bool))
        names = [*(infeed.name for infeed in topology.infeeds), ""]  # DEAD is -1, the last.
        return supply, tuple(names[index] for index in supply.infeed)

    def _solve(self, power_flow: PowerFlow, truth: Truth, field: FieldState, memory: Memory) -> _Solved:
        closed, orders = field.switch_closed.tobytes(), field.setpoints.tap_position
        supply, infeed = self._trace(closed, field.outages)
        respond = partial(self._devices.respond, truth, field, memory.stored_mwh, memory.owed_mwh)
        devices, q_room, clipped = respond(supply.live)
        load_mva = devices.bus_p_mw + 1j * devices.bus_q_mvar

        def solve(taps: Floats) -> Held:
            wiring = Wiring(closed, field.outages, tuple(taps.tolist()))
            return self._holders.solve(power_flow, wiring, load_mva, q_room)

        (flow, extra_q_mvar), taps, operations = self._changers.regulate(
            memory.taps, orders, self._seconds, solve
        )
        for changer, position in zip(self._network.tap_changers, taps.position.tolist(), strict=True):
            if orders.get(changer.name, position) != position:
                clipped["tap_position", changer.name] = orders[changer.name], position
        if not flow.converged:
            # Were it free of cost, a collapse would be the cheapest way to run an overloaded network.
            devices, infeed = respond(np.zeros_like(supply.live)).devices, ("",) * len(infeed)
        elif extra_q_mvar.any():
            devices = self._devices.with_extra_q(devices, extra_q_mvar)

        envelope, vm_pu = self._envelope, flow.vm_pu
        beyond_pu = np.maximum(envelope.vm_min_pu - vm_pu, vm_pu - envelope.vm_max_pu)
        exchange = np.column_stack([flow.source_p_mw, flow.source_q_mvar])
        beyond_mw = np.maximum(envelope.exchange_min - exchange, exchange - envelope.exchange_max)
        state = GridState(
            devices,
            flow,
            infeed,
            self._metered(flow, field.outages),
            voltage_violation=self._banded & (beyond_pu > VOLTAGE_TOLERANCE_PU),
            overload=flow.loading_percent > envelope.loading_percent + LOADING_TOLERANCE_PERCENT,
            exchange_violation=(beyond_mw > EXCHANGE_TOLERANCE_MW).any(axis=1),
            tap_position=taps.position,
            tap_operations=operations,
            log=() if flow.converged else (_COLLAPSE,),
        )
        return _Solved(state, Memory(devices.storage_mwh, devices.owed_mwh, taps), clipped)

    def _metered(self, flow: Flow, outages: frozenset[str]) -> dict[str, float]:
        return {
            infeed.name: float(
                flow.p_mw[list(infeed.branches)].sum() if infeed.branches else flow.source_p_mw[infeed.source]
            )
            for infeed in self._topology(outages).infeeds
            if flow.converged
        }
