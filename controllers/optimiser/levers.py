"""Every continuous decision as a *lever*: a bounded, priced change of the net demand at one node.

The solvers know levers, not devices. Each family of assets is one block in `build_levers`.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controllers.contract import Forecast
from controllers.grid.circuit import Circuit
from controllers.grid.forest import Groups
from controllers.optimiser.banking import Banking
from controllers.optimiser.generation import Generation
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.columns import AssetColumns
from scenarios.settings.operation import Costs


class Kind(IntEnum):
    SHED = 0
    CURTAIL = 1
    CHARGE = 2
    DISCHARGE = 3
    SHIFT_UP = 4
    SHIFT_DOWN = 5
    GENERATOR_Q = 6
    INJECTOR = 7
    HELD_Q = 8
    """Of a generator that holds a voltage: predicted, and free only in relaxations."""
    BANK = 9
    """What a switched bank takes beyond its listed step: free only in relaxations too."""


DEVICES = {
    Kind.SHED: "loads",
    Kind.CURTAIL: "generators",
    Kind.CHARGE: "storages",
    Kind.DISCHARGE: "storages",
    Kind.SHIFT_UP: "loads",
    Kind.SHIFT_DOWN: "loads",
    Kind.GENERATOR_Q: "generators",
    Kind.INJECTOR: "injectors",
    Kind.HELD_Q: "generators",
    Kind.BANK: "banks",
}
"""The part of `Network` that each kind of lever belongs to."""


class Pairs(NamedTuple):
    """Limits on two levers of one device: `first_weight u[first] + second_weight[t] u[second] <= cap[t]`."""

    first: Ints
    second: Ints
    first_weight: Floats
    second_weight: Floats
    cap: Floats


class Shifting(NamedTuple):
    """Demand response that is to be decided."""

    owed_mwh: Floats
    upward_share: float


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
    rest: Floats
    """Where the levers are without an order."""
    pairs: Pairs
    node_count: int

    @cached_property
    def at_node(self) -> Groups:
        return Groups(self.node, self.node_count)

    @cached_property
    def spans_periods(self) -> Bools:
        """The levers that a constraint ties to other periods."""
        return np.isin(self.kind, [Kind.CHARGE, Kind.DISCHARGE, Kind.SHIFT_UP, Kind.SHIFT_DOWN])

    @cached_property
    def _of_kind(self) -> list[Ints]:
        return [np.flatnonzero(self.kind == kind.value) for kind in Kind]

    def of(self, kind: Kind) -> Ints:
        return self._of_kind[kind]

    def by_element(self, values: Floats, kind: Kind, count: int) -> Floats:
        """Spread the values of one kind of lever over the `count` devices of that kind."""
        spread = np.zeros((len(values), count))
        spread[:, self.element[self.of(kind)]] = values[:, self.of(kind)]
        return spread


class _Blocks:
    """Collects the levers, kind by kind."""

    def __init__(self, live: Bools) -> None:
        nothing, empty = np.zeros(0, dtype=np.intp), np.zeros((len(live), 0))
        self._live, self._blocks = live, list[list[np.ndarray]]()
        self._pairs = [Pairs(nothing, nothing, empty[0], empty, empty)]

    def add(
        self,
        kind: Kind,
        nodes: Ints,
        direction: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        price: float = 0.0,
        rest: ArrayLike = 0.0,
        among: Bools | None = None,
    ) -> Ints:
        """Add a lever for each device, by default those that can move; return each one's lever, or -1."""
        live = self._live[:, nodes]
        lower, upper = (np.where(live, bound, 0.0) for bound in (low, high))
        kept = np.flatnonzero(((upper != 0) | (lower != 0)).any(axis=0) if among is None else among)
        lever = np.full(len(nodes), -1)
        lever[kept] = sum(len(block[0]) for block in self._blocks) + np.arange(len(kept))
        per_lever = [np.full(len(kept), kind.value), kept, nodes[kept], np.full(len(kept), price)]
        heading = np.broadcast_to(np.asarray(direction, dtype=complex), live.shape)
        tables = heading, lower, upper, np.clip(rest, lower, upper)
        self._blocks.append([*per_lever, *(table[:, kept] for table in tables)])
        return lever

    def add_opposed(
        self, kinds: tuple[Kind, Kind], nodes: Ints, more: Floats, less: Floats, price: float
    ) -> Ints:
        """A device has both levers or neither. Returns the second, which lessens the demand."""
        among = np.asarray((self._live[:, nodes] & (more + less > 0)).any(axis=0))
        self.add(kinds[0], nodes, 1, 0, more, price, among=among)
        return self.add(kinds[1], nodes, -1, 0, less, price, among=among)

    def pair(
        self, first: Ints, second: Ints, first_weight: float, second_weight: Floats, cap: Floats
    ) -> None:
        both = (first >= 0) & (second >= 0)
        weights = np.full(both.sum(), first_weight), second_weight[:, both]
        self._pairs.append(Pairs(first[both], second[both], *weights, cap[:, both]))

    def levers(self) -> Levers:
        kind, element, node, price, direction, lower, upper, rest = (
            np.concatenate(column, axis=-1) for column in zip(*self._blocks, strict=True)
        )
        pairs = Pairs(*(np.concatenate(column, axis=-1) for column in zip(*self._pairs, strict=True)))
        return Levers(kind, element, node, price, direction, lower, upper, rest, pairs, self._live.shape[1])


def build_levers(
    circuit: Circuit,
    costs: Costs,
    forecast: Forecast,
    live: Bools,
    generation: Generation,
    storage_power_mw: Floats | None,
    shifting: Shifting | Floats,
    set_q: bool,
    banking: Banking,
) -> Levers:
    """Storage gets levers if its power is given, and demand response unless its shift is fixed."""
    net, blocks = circuit.network, _Blocks(live)
    _add_loads(blocks, circuit, costs, forecast, live, shifting)
    _add_generators(blocks, circuit, costs, generation, set_q)
    if set_q and net.injectors:
        units = AssetColumns(net, net.injectors)
        blocks.add(Kind.INJECTOR, circuit.nodes_of(net.injectors), units.unit_mva, units.low, units.high)
    if net.banks:
        direction, rest = banking.unit_mva / abs(banking.unit_mva), banking.lever(banking.present, 1.0)
        blocks.add(Kind.BANK, banking.node, direction, *banking.lever_range(circuit), rest=rest)
    if storage_power_mw is not None:
        charge = np.minimum(storage_power_mw, [unit.max_charge_mw for unit in net.storages])
        discharge = np.minimum(storage_power_mw, [unit.max_discharge_mw for unit in net.storages])
        nodes = circuit.nodes_of(net.storages)
        blocks.add_opposed((Kind.CHARGE, Kind.DISCHARGE), nodes, charge, discharge, costs.storage_per_mwh)
    return blocks.levers()


def _add_loads(
    blocks: _Blocks,
    circuit: Circuit,
    costs: Costs,
    forecast: Forecast,
    live: Bools,
    shifting: Shifting | Floats,
) -> None:
    loads, demand = circuit.network.loads, forecast.load_p_mw.clip(0)
    nodes = circuit.nodes_of(loads)
    q_per_p = np.divide(forecast.load_q_mvar, demand, out=np.zeros_like(demand), where=demand > 0)
    sheddable = demand * [load.sheddable_share for load in loads]
    if not isinstance(shifting, Shifting):
        sheddable = np.minimum(sheddable, (demand + shifting).clip(0))
    shed = blocks.add(Kind.SHED, nodes, -1 - 1j * q_per_p, 0, sheddable, costs.shedding_per_mwh)
    if isinstance(shifting, Shifting):
        room = demand * [load.shiftable_share for load in loads] * live[:, nodes]
        needed = shifting.owed_mwh / np.maximum(room.sum(axis=0) * forecast.step_minutes / 60, 1e-12)
        upward, price = room * needed.clip(shifting.upward_share, 1), costs.demand_response_per_mwh / 2
        down = blocks.add_opposed((Kind.SHIFT_UP, Kind.SHIFT_DOWN), nodes, upward, room, price)
        blocks.pair(down, shed, 1, np.ones_like(demand), demand)  # no load goes below zero


def _add_generators(
    blocks: _Blocks, circuit: Circuit, costs: Costs, generation: Generation, set_q: bool
) -> None:
    nodes, units, room = (
        circuit.nodes_of(circuit.network.generators),
        generation.capability,
        generation.curtailable_mw,
    )
    curtail = blocks.add(Kind.CURTAIL, nodes, 1 + 1j * units.q_per_p, 0, room, costs.curtailment_per_mwh)
    if not generation.q_can_differ:
        return
    holds = units.holds & (circuit.v_min < circuit.v_max)[nodes]  # beside a source there is nothing to hold
    free, rest = holds | (set_q & ~units.holds), generation.resting_q.round(12)
    low, high = (np.where(free, sign * generation.most(sign).round(12), rest) for sign in (-1.0, 1.0))
    moves = ((low != 0) | (high != 0)).any(axis=0)
    reactive = np.maximum(
        blocks.add(Kind.GENERATOR_Q, nodes, -1j, low, high, rest=rest, among=moves & ~holds),
        blocks.add(Kind.HELD_Q, nodes, -1j, low, high, rest=rest, among=moves & holds),
    )
    for border in generation.borders:
        cut = np.where(free & generation.cuts(border), reactive, -1)
        blocks.pair(cut, curtail, border.sign, border.per_curtailed, border.cap)
