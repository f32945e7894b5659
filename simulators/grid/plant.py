"""The network as it really behaves: devices on an AC power flow, one plant step at a time."""

import copy
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Floats
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.network.wires import Position, Wires
from scenarios.scenario import Scenario
from scenarios.settings.operation import Limits
from scenarios.sharing import Shared
from simulators.forecast.weather import Truth
from simulators.grid.assets import Clipped
from simulators.grid.customers import Customers, Outages
from simulators.grid.devices import DeviceModel
from simulators.grid.elements import Wiring
from simulators.grid.powerflow import PowerFlow
from simulators.grid.regulators import Held, TapChangers, Taps, VoltageHolders
from simulators.messages import (
    EXCHANGE_TOLERANCE_MW,
    LOADING_TOLERANCE_PERCENT,
    VOLTAGE_TOLERANCE_PU,
    Devices,
    FieldState,
    Flow,
    GridState,
    LogEntry,
    Part,
    Span,
    in_middle,
)

_INSTANT_SECONDS = 1.0
_COLLAPSE = LogEntry("not_converged", "", "The power flow did not converge; the step counts as a blackout")


@dataclass(frozen=True, eq=False)
class Memory(Shared):
    """What one step leaves to the next."""

    stored_mwh: Floats
    owed_mwh: Floats
    taps: Taps
    outages: Outages
    bank_step: Floats


class _Solved(NamedTuple):
    state: GridState
    memory: Memory
    clipped: Clipped


class Plant:
    def __init__(
        self, network: Network, limits: Limits, step_minutes: int, momentary_minutes: float = 0
    ) -> None:
        self._network, self._seconds = network, 60.0 * step_minutes
        self._devices, self._customers = DeviceModel(network), Customers(network, momentary_minutes)
        self._holders, self._changers = VoltageHolders(network), TapChangers(network)
        self._power_flow, self._wires = PowerFlow(network), Wires(network)
        self._clipped: Clipped = {}
        self.memory = Memory(
            self._devices.start_mwh,
            np.zeros(len(network.loads)),
            self._changers.start,
            self._customers.start,
            self._devices.assets.start,
        )

        normal = self._wires.topology(frozenset())
        self._banded = ~np.isin(normal.node, normal.source_node)
        self._envelope = Envelope.of(network, limits)

    @classmethod
    def of(cls, scenario: Scenario) -> "Plant":
        given = scenario.settings
        return cls(
            scenario.network, given.limits, given.time.plant_step_minutes, given.field.momentary_minutes
        )

    def __deepcopy__(self, memo: object) -> "Plant":
        """All else that it holds is replaced, and never changed."""
        twin = copy.copy(self)
        twin._power_flow = copy.deepcopy(self._power_flow)
        return twin

    def step(self, truth: Truth, field: FieldState) -> GridState:
        """Solve each span of a step, and carry the memory to the next."""
        states, clipped = [], Clipped()
        for span in field.spans or (Span(self._seconds, field),):
            state, self.memory, found = self._solve(
                self._power_flow, truth, span.field, self.memory, span.seconds
            )
            states.append(state)
            clipped |= found
        state = _together(field.spans, states) if field.spans else states[0]
        log = [
            LogEntry("clipped", name, f"{key} of {asked:.4g} was limited to {done + 0:.4g}")
            for (key, name), (asked, done) in clipped.items()
            if (key, name) not in self._clipped
        ]
        self._clipped = clipped
        return replace(state, log=(*state.log, *log)) if log else state

    def what_if(self, truth: Truth, field: FieldState, memory: Memory | None = None) -> GridState:
        """The next step, if the equipment were like this. Not even the run's last digits change."""
        flow = copy.deepcopy(self._power_flow)
        return self._solve(flow, truth, field, memory or self.memory, self._seconds).state

    def instant(self, truth: Truth, field: FieldState, memory: Memory | None = None) -> GridState:
        """The same before any time has passed: no regulator has moved, and no charge has changed."""
        memory = memory or self.memory
        state = self._solve(copy.deepcopy(self._power_flow), truth, field, memory, _INSTANT_SECONDS).state
        devices = replace(state.devices, storage_mwh=memory.stored_mwh, owed_mwh=memory.owed_mwh)
        return replace(state, devices=devices)

    def memory_after(self, state: GridState | None) -> Memory:
        """As far as another plant's step shows it."""
        if state is None:
            return self.memory
        taps = replace(self._changers.start, position=state.at_end.tap_position)
        return Memory(
            state.devices.storage_mwh,
            state.devices.owed_mwh,
            taps,
            self._customers.start,
            state.at_end.bank_step,
        )

    def _solve(
        self, power_flow: PowerFlow, truth: Truth, field: FieldState, memory: Memory, seconds: float
    ) -> _Solved:
        closed, orders = field.switch_closed.tobytes(), field.setpoints.tap_position
        live, infeed = self._wires.live(at := Position(closed, field.outages)), self._wires.infeeds(at)
        respond = partial(
            self._devices.respond, truth, field, memory.stored_mwh, memory.owed_mwh, seconds / 3600
        )
        devices, q_room, clipped = respond(live)
        load_mva = devices.bus_p_mw + 1j * devices.bus_q_mvar

        steps, unfollowed = self._devices.assets.stepped(memory.bank_step, field.setpoints)

        def solve(taps: Floats) -> Held:
            wiring = Wiring(closed, field.outages, tuple(taps.tolist()), tuple(steps.tolist()))
            return self._holders.solve(power_flow, wiring, load_mva, q_room)

        (flow, extra_q_mvar), taps, operations = self._changers.regulate(memory.taps, orders, seconds, solve)
        for changer, position in zip(self._network.tap_changers, taps.position.tolist(), strict=True):
            if orders.get(changer.name, position) != position:
                clipped["tap_position", changer.name] = orders[changer.name], position
        if not flow.converged:
            # Were it free of cost, a collapse would be the cheapest way to run an overloaded network.
            live, infeed = np.zeros_like(live), ("",) * len(infeed)
            devices = respond(live).devices
        elif extra_q_mvar.any():
            devices = self._devices.with_extra_q(devices, extra_q_mvar)
        devices = self._devices.assets.with_banks(devices, steps, flow.vm_pu)

        envelope, vm_pu = self._envelope, flow.vm_pu
        beyond_pu = np.maximum(envelope.vm_min_pu - vm_pu, vm_pu - envelope.vm_max_pu)
        exchange = np.array([flow.source_p_mw, flow.source_q_mvar]).T
        beyond_mw = np.maximum(envelope.exchange_min - exchange, exchange - envelope.exchange_max)
        count = self._customers.count(memory.outages, live, devices, seconds)
        counted = not field.settling
        state = GridState(
            devices,
            flow,
            infeed,
            self._metered(flow, field.outages),
            voltage_violation=self._banded & (beyond_pu > VOLTAGE_TOLERANCE_PU) & counted,
            overload=(flow.loading_percent > envelope.loading_percent + LOADING_TOLERANCE_PERCENT) & counted,
            exchange_violation=(np.maximum(*beyond_mw.T) > EXCHANGE_TOLERANCE_MW) & counted,
            tap_position=taps.position,
            tap_operations=operations,
            log=() if flow.converged else (_COLLAPSE,),
            customer_minutes=count.customer_minutes,
            interruptions=count.interruptions,
            bank_step=steps,
            bank_operations=round(abs(steps - memory.bank_step).sum()) if len(steps) else 0,
        )
        after = Memory(devices.storage_mwh, devices.owed_mwh, taps, count.outages, steps)
        return _Solved(state, after, clipped | unfollowed)

    def _metered(self, flow: Flow, outages: frozenset[str]) -> dict[str, float]:
        return {
            infeed.name: sum(map(flow.p_mw.item, infeed.branches))
            if infeed.branches
            else flow.source_p_mw.item(infeed.source)
            for infeed in self._wires.topology(outages).infeeds
            if flow.converged
        }


def _together(spans: tuple[Span, ...], states: list[GridState]) -> GridState:
    shares = np.array([span.seconds for span in spans]) / sum(span.seconds for span in spans)
    shown, last = states[in_middle(spans)], states[-1].devices
    means: dict[str, Any] = {
        item.name: shares @ np.array([getattr(state.devices, item.name) for state in states])
        for item in fields(Devices)
        if not item.name.startswith("bus_")
    }
    return replace(
        shown,
        devices=replace(
            shown.devices, **means | {"storage_mwh": last.storage_mwh, "owed_mwh": last.owed_mwh}
        ),
        tap_operations=sum(state.tap_operations for state in states),
        bank_operations=sum(state.bank_operations for state in states),
        log=tuple(dict.fromkeys(entry for state in states for entry in state.log)),
        customer_minutes=sum(state.customer_minutes for state in states),
        interruptions=sum(state.interruptions for state in states),
        parts=tuple(map(Part, shares.tolist(), states)),
    )
