"""Every continuous decision as a *lever*: a bounded, priced change of the net demand at one node.

The solvers know levers, not devices. A new kind of device is one more block in `build_levers`.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controllers.contract import Forecast
from controllers.grid.circuit import Circuit
from controllers.grid.forest import Groups
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.settings.operation import Costs


class Kind(IntEnum):
    SHED = 0
    CURTAIL = 1
    CHARGE = 2
    DISCHARGE = 3
    SHIFT_UP = 4
    SHIFT_DOWN = 5
    GENERATOR_Q = 6
    SVC_Q = 7


DEVICES = {
    Kind.SHED: "loads",
    Kind.CURTAIL: "generators",
    Kind.CHARGE: "storages",
    Kind.DISCHARGE: "storages",
    Kind.SHIFT_UP: "loads",
    Kind.SHIFT_DOWN: "loads",
    Kind.GENERATOR_Q: "generators",
    Kind.SVC_Q: "svcs",
}
"""The part of `Network` that each kind of lever belongs to."""


@dataclass(frozen=True)
class Pairs:
    """Limits on two levers of one device: `first_weight u[first] + second_weight u[second] <= cap[t]`."""

    first: Ints
    second: Ints
    first_weight: Floats
    second_weight: Floats
    cap: Floats


@dataclass(frozen=True)
class Levers:
    """`direction` is the demand that one unit adds. It and the bounds are period x lever."""

    kind: Ints
    element: Ints
    node: Ints
    price: Floats
    direction: Complexes
    lower: Floats
    upper: Floats
    pairs: Pairs
    node_count: int

    @cached_property
    def at_node(self) -> Groups:
        return Groups(self.node, self.node_count)

    @cached_property
    def spans_periods(self) -> Bools:
        """The levers that a constraint ties to other periods."""
        return np.isin(self.kind, [Kind.CHARGE, Kind.DISCHARGE, Kind.SHIFT_UP, Kind.SHIFT_DOWN])

    def of(self, kind: Kind) -> Ints:
        return np.flatnonzero(self.kind == kind)

    def by_element(self, values: Floats, kind: Kind, count: int) -> Floats:
        """Spread the values of one kind of lever over the `count` devices of that kind."""
        spread = np.zeros((len(values), count))
        spread[:, self.element[self.of(kind)]] = values[:, self.of(kind)]
        return spread


def build_levers(
    circuit: Circuit,
    costs: Costs,
    forecast: Forecast,
    live: Bools,
    storage_power_mw: Floats | None,
    fixed_shift_mw: Floats | None,
) -> Levers:
    """Storage gets levers if its power is given, and demand response unless its shift is fixed."""
    net, periods = circuit.network, forecast.periods
    blocks: list[list[np.ndarray]] = []

    def add(
        kind: Kind, nodes: Ints, direction: ArrayLike, low: ArrayLike, high: ArrayLike, price: float
    ) -> Ints:
        """Add a lever for each device that can move; return each device's lever, or -1."""
        lower, upper = (np.where(live[:, nodes], bound, 0.0) for bound in (low, high))
        kept = np.flatnonzero((upper > lower).any(axis=0))
        lever = np.full(len(nodes), -1)
        lever[kept] = sum(len(block[0]) for block in blocks) + np.arange(len(kept))
        heading = np.broadcast_to(np.asarray(direction, dtype=complex), (periods, len(nodes)))
        per_lever = [np.full(len(kept), kind.value), kept, nodes[kept], np.full(len(kept), price)]
        blocks.append([*per_lever, heading[:, kept], lower[:, kept], upper[:, kept]])
        return lever

    loads, demand = circuit.nodes_of(net.loads), forecast.load_p_mw.clip(0)
    q_per_p = np.divide(forecast.load_q_mvar, demand, out=np.zeros_like(demand), where=demand > 0)
    sheddable = demand * [load.sheddable_share for load in net.loads]
    shiftable = demand * [load.shiftable_share for load in net.loads]
    if fixed_shift_mw is not None:
        sheddable, shiftable = np.minimum(sheddable, (demand + fixed_shift_mw).clip(0)), 0 * shiftable
    shed = add(Kind.SHED, loads, -1 - 1j * q_per_p, 0, sheddable, costs.shedding_per_mwh)
    add(Kind.SHIFT_UP, loads, 1, 0, shiftable, costs.demand_response_per_mwh / 2)
    down = add(Kind.SHIFT_DOWN, loads, -1, 0, shiftable, costs.demand_response_per_mwh / 2)

    units, available = circuit.nodes_of(net.generators), forecast.generation_mw.clip(0)
    output = [complex(1, unit.q_per_p) for unit in net.generators]
    curtailable = available * [unit.curtailable for unit in net.generators]
    curtail = add(Kind.CURTAIL, units, output, 0, curtailable, costs.curtailment_per_mwh)
    q_range = np.array([unit.q_range_per_p for unit in net.generators])
    reactive = add(Kind.GENERATOR_Q, units, -1j, -q_range * available, q_range * available, 0)

    q_min, q_max = [svc.q_min_mvar for svc in net.svcs], [svc.q_max_mvar for svc in net.svcs]
    add(Kind.SVC_Q, circuit.nodes_of(net.svcs), -1j, q_min, q_max, 0)
    if storage_power_mw is not None:
        add(Kind.CHARGE, circuit.nodes_of(net.storages), 1, 0, storage_power_mw, costs.storage_per_mwh)
        add(Kind.DISCHARGE, circuit.nodes_of(net.storages), -1, 0, storage_power_mw, costs.storage_per_mwh)

    # No load goes below zero, and a generator's range of Q shrinks with its output.
    first, second = np.concatenate([down, reactive, reactive]), np.concatenate([shed, curtail, curtail])
    first_weight = np.repeat([1.0, 1.0, -1.0], [len(loads), len(units), len(units)])
    second_weight = np.concatenate([np.ones(len(loads)), q_range, q_range])
    cap = np.hstack([demand, q_range * available, q_range * available])
    both = (first >= 0) & (second >= 0)
    pairs = Pairs(first[both], second[both], first_weight[both], second_weight[both], cap[:, both])
    kind, element, node, price, direction, lower, upper = (
        np.concatenate(column, axis=-1) for column in zip(*blocks, strict=True)
    )
    return Levers(kind, element, node, price, direction, lower, upper, pairs, circuit.node_count)
