"""The convex hull of each chain: a cone program that holds a weighted copy of the chain for each option.

A copy is a cell of `NetworkModel`, so it has whatever that model has. It meets the rest of the network at
*ports*, which are junctions without their demand, and at the junction that it feeds.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.optimiser.cone.coupling import Prices, transformer_balance
from controllers.optimiser.cone.formulation import operate
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.cone.program import Linear
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.chains import NONE, SOURCE
from controllers.optimiser.proof.scope import Region, Scope
from scenarios.arrays import Bools, Complexes, Floats, Ints


class Copies(NamedTuple):
    """For each copy: its region, and its option, chain and open link there."""

    region: Ints
    option: Ints
    chain: Ints
    """Numbered through all regions."""
    opened: Ints
    feeds: Bools

    @classmethod
    def of(cls, regions: Sequence[Region]) -> "Copies":
        columns, first = [], 0
        for number, region in enumerate(regions):
            chains, at = region.chains, np.flatnonzero(region.allowed)
            own = chains.chain[at] + first, chains.opened[at], chains.feeds[at] != NONE
            columns.append((np.full(len(at), number), at, *own))
            first += len(chains.chains)
        return cls(*(np.concatenate(column) for column in zip(*columns, strict=True)))


class Hull(NetworkModel):
    """Without `prices`, the levers have their own, and the caller ties the periods."""

    def __init__(self, scope: Scope, prices: Prices | None = None) -> None:
        problem, regions = scope.problem, scope.regions
        self.regions, self.copies, nodes = regions, Copies.of(regions), problem.circuit.node_count
        layout = _layout(problem, regions, self.copies)
        self.node = layout.node % nodes
        self.region = self.copies.region[layout.node_cell]
        self.ports = np.flatnonzero(layout.node >= nodes)
        own = np.flatnonzero(layout.node < nodes)
        self.fed = own[np.searchsorted(layout.node_cell[own], np.flatnonzero(self.copies.feeds))]
        self.passed: list[Linear] = []
        """What enters the copies at `ports` and `fed`: P, Q, and the lossless flow of the balance term."""
        super().__init__(_with_ports(scope), layout)
        self.head_period = layout.cell_period[layout.edge_cell[layout.heads]]

        side = scope.side[self.head_period, self.head]
        self.payment = operate(self, prices or Prices.of(problem), scope.upper, side=side)
        if self.problem.balance:
            transformer_balance(self, self.problem.balance)
        self.onward_limits()
        self.weight = self.program.variables(np.arange(len(self.copies.option)))
        self.program.weigh_cells(self.weight)
        self.one_option_each()
        self.junction_voltages()
        self.junction_balance()

    @cached_property
    def flow_ceiling(self) -> Floats:
        """A copy may carry the demand of the whole network."""
        levers, problem = self.problem.levers, self.problem
        demand = (abs(problem.demand) + abs(self.circuit.y)).sum(axis=1)
        total = demand + np.maximum(levers.upper, -levers.lower).sum(axis=1)
        return np.asarray(2 * total[self.layout.cell_period] + 1e-3)

    @cached_property
    def boundary(self) -> Ints:
        return np.concatenate([self.ports, self.fed])

    @cached_property
    def junction(self) -> Ints:
        """For each of `boundary`, numbered through all regions."""
        key = self.region * self.circuit.node_count + self.node
        return np.unique(key[self.boundary], return_inverse=True)[1]

    def net_inflow(self, sent: Linear, received: Linear) -> Linear:
        self.passed.append(self.program.variables(self.layout.node_cell[self.boundary]))
        return super().net_inflow(sent, received) + self.passed[-1].summed(self.boundary, len(self.node))

    @cached_property
    def v_range(self) -> tuple[Floats, Floats]:
        high = np.array([region.v_max for region in self.regions])
        return self.circuit.v_min[self.node], high[self.region, self.node]

    def voltage_limits(self) -> None:
        """The regions' ranges. A wide one lets the copies that carry most take the highest voltage."""
        self.program.between(self.v, *self.v_range)

    def onward_limits(self) -> None:
        """What passes on from a fed junction is at least all the network's generation, taken negative."""
        cell = self.layout.node_cell[self.fed]
        period, at = self.layout.cell_period[cell], len(self.ports) + np.arange(len(cell))
        least = np.array([region.least_demand for region in self.regions])
        ceiling = self.flow_ceiling[cell]
        # Only a loss keeps a copy of no weight from carrying power.
        lossless = np.bincount(self.layout.edge_cell, self.z.real > 0, len(self.copies.option))[cell] == 0
        for part, passed in zip((np.real, np.imag), self.passed, strict=False):
            given = part(least).clip(max=0).sum(axis=1)[self.region[self.fed]]
            low = given if part(self.circuit.z).min() >= 0 else -ceiling
            self.program.between(-passed[at], low, np.where(lossless, ceiling, np.inf))
        if balance := self.problem.balance:
            movable = ceiling * balance.buys_curtailment
            low, high = (balance.demand_mw.clip(*side).sum(axis=1)[period] for side in ((None, 0), (0, None)))
            self.program.between(-self.passed[2][at], low - movable, high + movable)

    def one_option_each(self) -> None:
        """The weights of a chain's options sum to 1, and so do those of the options that feed a junction."""
        chain, feeding = self.copies.chain, self.junction[len(self.ports) :]
        self.program.at_most(-self.weight)
        self.program.equal(self.weight.summed(chain, chain.max() + 1), 1)
        cell = self.layout.node_cell[self.fed]
        open_to_choice = np.flatnonzero(np.bincount(chain)[chain[cell]] > 1)
        rows = np.unique(feeding[open_to_choice], return_inverse=True)[1]
        self.program.equal(self.weight[cell[open_to_choice]].summed(rows, rows.max(initial=-1) + 1), 1)

    def junction_voltages(self) -> None:
        """A junction's v is the sum over the copies that feed it, and over the copies of each chain at it."""
        count, ports = self.junction.max() + 1, len(self.ports)
        v, copies = self.program.variables(int(count)), self.v[self.boundary]
        self.program.equal(self.v[self.fed].summed(self.junction[ports:], count) - v)
        pair = self.copies.chain[self.layout.node_cell[self.boundary]] * count + self.junction
        low, high = self.v_range
        pairs = np.unique(pair[:ports][(low < high)[self.ports]])
        row = np.where(np.isin(pair, pairs), np.searchsorted(pairs, pair), -1)
        self.program.equal(copies.summed(row, len(pairs)) - v[pairs % count])

    def junction_balance(self) -> None:
        """What the ports at a junction draw is what the copies that feed it pass on."""
        for passed in self.passed:
            self.program.equal(passed.summed(self.junction, self.junction.max() + 1))

    def opened(self) -> Linear:
        """Period x link, flattened: the weight with which each link is open."""
        links, opened = self.circuit.link_count, self.copies.opened
        place = np.where(opened == NONE, -1, self.layout.cell_period * links + opened)
        return self.weight.summed(place, self.problem.periods * links)

    def by_region(self, values: np.ndarray) -> list[np.ndarray]:
        """From a value for each copy, one for each option of each region; zero if it has no copy."""
        spread = [np.zeros(len(region.allowed), dtype=values.dtype) for region in self.regions]
        for number, region in enumerate(self.regions):
            spread[number][region.allowed] = values[self.copies.region == number]
        return spread

    @cached_property
    def first_edge(self) -> Ints:
        """For each copy: that of its chain."""
        edges = [chain.edges[0] for region in self.regions for chain in region.chains.chains]
        return np.array(edges)[self.copies.chain]

    def first_flows(self, x: Floats) -> Complexes:
        """For each copy: its weight times the power in its first edge."""
        cell = self.layout.edge_cell
        at = np.flatnonzero(self.layout.edge == self.first_edge[cell])
        flows = np.zeros(len(self.copies.option), dtype=complex)
        flows[cell[at]] = (self.p.value(x) + 1j * self.q.value(x))[at]
        return flows


def _with_ports(scope: Scope) -> Problem:
    """The problem in which node n + `node_count` has the voltage limits of node n, and nothing on it."""

    def padded(values: Floats | Complexes) -> np.ndarray:
        return np.concatenate([values, np.zeros_like(values)], axis=-1)

    problem, circuit = scope.problem, copy.copy(scope.problem.circuit)
    circuit.y, circuit.g_device = padded(circuit.y), padded(circuit.g_device)
    circuit.v_min, circuit.v_max = np.tile(circuit.v_min, 2), np.tile(circuit.v_max, 2)
    balance = problem.balance and replace(problem.balance, demand_mw=padded(problem.balance.demand_mw))
    regulation = problem.regulation and problem.regulation.within(scope.lowest, scope.highest)
    return replace(
        problem, circuit=circuit, demand=padded(problem.demand), balance=balance, regulation=regulation
    )


def _layout(problem: Problem, regions: Sequence[Region], copies: Copies) -> Layout:
    count = problem.circuit.node_count
    options = [regions[r].chains.options[k] for r, k in zip(copies.region, copies.option, strict=True)]
    node = np.array([n for each in options for n in (*(port + count for port in each.ports), *each.nodes)])
    sizes = np.array([len(each.ports) + len(each.nodes) for each in options])
    edge = np.array([edge for each in options for edge in each.edges], dtype=np.intp)
    places = np.array([pair for each in options for pair in each.ends], dtype=np.intp)
    starts = np.repeat(np.cumsum(sizes) - sizes, [len(each.edges) for each in options])
    edge_from, edge_to = (places + starts[:, None]).T
    heads = np.flatnonzero(places[:, 0] == SOURCE)
    edge_from[heads] = len(node) + np.arange(len(heads))
    own = np.flatnonzero(node < count)
    lever, at = problem.levers.at_node.members(node[own])
    period = np.array([region.period for region in regions])[copies.region]
    cell = np.repeat(np.arange(len(options)), sizes)
    return Layout(period, node, cell, edge, edge_from, edge_to, edge < 0, lever, own[at])
