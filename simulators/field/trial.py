"""The field's own power flows: for the loop of a brief parallel, and for overload relays."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.network.envelope import Envelope
from scenarios.network.wires import Position, Wires
from scenarios.scenario import Scenario
from scenarios.sharing import Shared
from simulators.forecast.weather import Truth, Weather
from simulators.grid.devices import FedTruth
from simulators.grid.plant import Plant
from simulators.messages import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, FieldState, Flow, GridState

_UNMOVED_PERCENT = 1.0
_UNMOVED_PU = 1e-3


class Trial(Shared):
    """The true network under the true demand. It builds nothing until it is asked."""

    def __init__(self, scenario: Scenario, truth: Callable[[int], Truth] | None = None) -> None:
        self._scenario, self._truth, self._lock = scenario, truth, threading.Lock()
        self.envelope = Envelope.of(scenario.network, scenario.settings.limits)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trial, (self._scenario, self._truth)

    @cached_property
    def _plant(self) -> Plant:
        return Plant.of(self._scenario)

    def flow(self, step: int, field: FieldState, last: GridState | None) -> Flow:
        """In plant step `step`, with the charge, the taps and other simulators' power of the `last` step."""
        with self._lock:
            self._truth = self._truth or Weather(self._scenario).truth
            truth = self._truth(step)
            if last is not None and last.devices.bus_fed_p_mw is not None:
                fed: Any = last.devices.bus_fed_p_mw, last.devices.bus_fed_q_mvar
                truth = FedTruth(truth.load_p_mw, truth.load_q_mvar, truth.generation_mw, *fed)
            return self._plant.instant(truth, field, self._plant.memory_after(last)).flow


def placed(field: FieldState, position: Position) -> FieldState:
    return replace(field, switch_closed=position.closed, outages=position.outages)


def parallel_objection(
    flow_in: Callable[[Position], Flow],
    wires: Wires,
    envelope: Envelope,
    overload_percent: float,
    before: Position,
    meshed: Position,
    closing: str,
) -> str | None:
    """Every branch of the loop must be within its limit. So must all else, unless it was no better before."""
    network, flow = wires.network, flow_in(meshed)
    if not flow.converged:
        return "the power flow of the parallel has no solution"

    def beyond_pu(flow: Flow) -> Any:
        return np.maximum(envelope.vm_min_pu - flow.vm_pu, flow.vm_pu - envelope.vm_max_pu)

    topology = wires.topology(before.outages)
    limit = envelope.loading_percent * (1 + overload_percent / 100) + LOADING_TOLERANCE_PERCENT
    overloaded = flow.loading_percent > limit
    outside = (beyond_pu(flow) > VOLTAGE_TOLERANCE_PU) & ~np.isin(topology.node, topology.source_node)
    if overloaded.any() or outside.any():
        radial = flow_in(before)
        excused = flow.loading_percent <= radial.loading_percent + _UNMOVED_PERCENT
        excused &= radial.loading_percent > limit
        excused[wires.ring(network.branch_index[closing], before)] = False
        overloaded &= ~excused
        was_pu = beyond_pu(radial)
        outside &= ~((was_pu > VOLTAGE_TOLERANCE_PU) & (beyond_pu(flow) <= was_pu + _UNMOVED_PU))
    if overloaded.any():
        worst = int(np.argmax(np.where(overloaded, flow.loading_percent - limit, -np.inf)))
        return (
            f"the parallel would load {network.branches[worst].name} to {flow.loading_percent[worst]:.0f} %"
        )
    if outside.any():
        worst = int(np.argmax(np.where(outside, beyond_pu(flow), -np.inf)))
        return f"the parallel would bring bus {network.buses[worst].name} to {flow.vm_pu[worst]:.3f} pu"
    return None
