"""One moment of a network, with every device at its listed value, and the AC figures of many states in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from controllers.contract import Forecast
from controllers.grid.circuit import Circuit
from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.problem import Problem, build_problem
from controllers.optimiser.search.states import Candidates
from controllers.optimiser.switching import FREE, Switching, nearest_radial
from scenarios.arrays import Bools, Floats
from scenarios.network.assets import Injector
from scenarios.network.envelope import own_limits, without_own_limits
from scenarios.network.model import Network, Source, kinds_of
from scenarios.network.topology import Topology
from scenarios.settings.operation import Costs, Limits

NO_LIMITS = Limits(vm_min_pu=0.5, vm_max_pu=1.5).model_copy(
    update={"line_loading_percent": np.inf, "transformer_loading_percent": np.inf}
)
"""What "no limits" means: a band that any usable power flow keeps."""

_BATCH = 60_000
"""Nodes of all the states that are swept together."""
_KW = Costs(
    loss_per_mwh=1000,
    shedding_per_mwh=0,
    curtailment_per_mwh=0,
    carbon_per_tonne=0,
    switch_operation=0,
    tap_operation=0,
    bank_operation=0,
)


@dataclass(frozen=True)
class Scores:
    """For each state."""

    loss_kw: Floats
    excess: Floats
    """By how much the worst limit of each area is passed, summed."""

    @property
    def rank(self) -> Floats:
        """Any state that breaks a limit comes after all that hold theirs."""
        return self.loss_kw + 1e9 * self.excess


class Snapshot:
    """States are those of the links, and switches of both levels may move. `problem` costs them in kW."""

    def __init__(self, network: Network, limits: Limits | None) -> None:
        self.network, self.limits = network, limits
        model = _without_levers(network if limits else _without_limits(network))
        self.circuit = Circuit(Topology(model), limits or NO_LIMITS)
        self.normal: Bools = self.circuit.link_state(self.circuit.topology.normal)
        self.problem = _problem(self.circuit, self.normal)
        self.fixed = self.problem.switching.fixed[0]

    @cached_property
    def start(self) -> Bools:
        """The radial state nearest to the normal one."""
        return nearest_radial(self.circuit, self.fixed, self.normal)

    def batches(self, states: Bools) -> Iterator[Candidates]:
        size = max(_BATCH // self.circuit.node_count, 1)
        for first in range(0, len(states), size):
            batch = Candidates.of(self.circuit, states[first : first + size])
            assert batch is not None
            yield batch

    def outcomes(self, states: Bools) -> Iterator[tuple[Candidates, Outcome]]:
        """Batches of the states, each with the power flow of its areas."""
        for batch in self.batches(states):
            cells = Cells(self.problem, batch.areas, np.zeros(len(batch.areas.head), dtype=np.intp))
            yield batch, Outcome(cells)

    def switch_state(self, state: Bools) -> Bools:
        return self.circuit.switch_state(state, self.circuit.topology.normal)

    def open_switches(self, state: Bools) -> list[str]:
        pairs = zip(self.network.switches, self.switch_state(state), strict=True)
        return [switch.name for switch, closed in pairs if not closed]

    def outcome(self, state: Bools) -> Outcome:
        return next(self.outcomes(state[None]))[1]

    def scores(self, states: Bools) -> Scores:
        parts = [
            (1000 * outcome.loss_mw[batch.area_of].sum(axis=1), outcome.excess[batch.area_of].sum(axis=1))
            for batch, outcome in self.outcomes(states)
        ]
        return Scores(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _without_limits(network: Network) -> Network:
    return replace(
        without_own_limits(network, own_limits(network)),
        sources=tuple(Source(source.name, source.bus, source.vm_pu) for source in network.sources),
        switches=tuple(replace(switch, max_i_a=np.inf) for switch in network.switches),
    )


def _without_levers(network: Network) -> Network:
    """Its regulators all move at once, as in `power_flow`."""
    none: dict[str, Any] = dict.fromkeys(kinds_of(Injector), ())
    return replace(
        network,
        loads=tuple(replace(load, sheddable_share=0, shiftable_share=0) for load in network.loads),
        generators=tuple(replace(unit, curtailable=False) for unit in network.generators),
        tap_changers=tuple(replace(unit, delay_seconds=0) for unit in network.tap_changers),
        **none,
    )


def _problem(circuit: Circuit, normal: Bools) -> Problem:
    """One hour in which nothing can be decided but the switches. Regulators do as they would."""
    net = circuit.network
    load_p, load_q, output, storage = (
        np.array([[getattr(device, name) for device in devices]], dtype=float)
        for devices, name in (
            (net.loads, "p_mw"),
            (net.loads, "q_mvar"),
            (net.generators, "p_mw"),
            (net.storages, "p_mw"),
        )
    )
    listed = Forecast(datetime.fromtimestamp(0, UTC), 60, load_p, load_q, output)
    switching = Switching(np.full((1, circuit.link_count), FREE, dtype=np.int8), normal)
    return build_problem(circuit, _KW, listed, switching, storage=storage, set_q=False, command_taps=False)
