"""Estimate and bound the least cost of many cells at once, without a cone solver.

A cell is swept at a reference dispatch and linearised there by the adjoint. With the one *hinge* that matters
most (the limit nearest to binding, or else the kink of carbon at zero import), choosing the levers is a
continuous knapsack. Its value, corrected for curvature, is the estimate. Its multipliers, put into the cone
program's dual function, give a bound that is valid however rough they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controllers.grid.forest import Forest
from controllers.grid.sweep import Marginals, imported, loss_conductance, loss_mw, marginals, squared, sweep
from controllers.optimiser.cells import Cells
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from scenarios.arrays import Bools, Complexes, Floats, Ints

_BATCH = 16_000
"""Positions swept at once: enough to hide NumPy's overhead, few enough to stay in the processor's cache."""

_HARD_PER_MW = 1e7
_USABLE_V = (0.6, 1.6)
_MILD_DROP = 0.22


@dataclass(frozen=True)
class Priced:
    """For each cell."""

    estimate: Floats
    bound: Floats
    rough: Bools
    """Whether a cone solve could change the estimate much."""
    improvable: Bools
    """Whether moving a lever from the reference pays."""


@dataclass(frozen=True)
class _Hinge:
    """`cap * max(0, excess)` in each cell; `excess` is linear in l, v and the import."""

    per_l: Floats
    per_v: Floats
    per_import: Complexes
    excess: Floats
    relief_mw: Floats
    """The excess as the power that removes it, which is what the estimate goes by."""
    cap: Floats
    is_limit: Bools


def batches(problem: Problem, areas: Forest, area: Ints, period: Ints) -> Iterator[Cells]:
    batch = np.cumsum(areas.sizes[area]) // _BATCH
    for part in np.split(np.arange(len(area)), np.flatnonzero(np.diff(batch)) + 1):
        yield Cells(problem, areas.take(area[part]), period[part])


@dataclass(frozen=True)
class Pricer:
    """Costs cells with the levers at `prices`, starting from the dispatch `reference` (period x lever)."""

    problem: Problem
    prices: Prices
    reference: Floats
    upper: Floats
    passes: int = 8
    """One hinge flatters a state that breaks a limit on several laterals. Each further pass keeps the
    shedding and curtailment of the last, and takes the next hinge. Bounds have no use for them."""

    def price(self, areas: Forest, area: Ints, period: Ints, bound: bool = False) -> Priced:
        parts = [self._price(cells, bound) for cells in batches(self.problem, areas, area, period)]
        return Priced(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _price(self, cells: Cells, bound: bool) -> tuple[Floats, Floats, Bools, Bools]:
        model = _Linearised(self, cells)
        estimate, least, rough, improvable = model.priced(bound)
        at = np.arange(len(cells))
        for _ in range(0 if bound else self.passes - 1):
            if not len(again := np.flatnonzero(model.relieved)):
                break
            at, start = at[again], model.reached[model.relieved[model.cells.levers.cell]]
            model = _Linearised(self, model.cells.take(again), start)
            estimate[at] = np.maximum(estimate[at], model.priced(False)[0])
        return estimate, least, rough, improvable


class _Linearised:
    def __init__(self, pricer: Pricer, cells: Cells, reached: Floats | None = None) -> None:
        self.cells, self.forest, self.circuit = cells, cells.forest, cells.problem.circuit
        costs, flat = cells.problem.costs, cells.levers.flat
        self.start = pricer.reference.take(flat) if reached is None else reached
        self.price = pricer.prices.lever.take(flat)
        upper = pricer.upper.take(flat)
        self._sweep()
        if self.flow.v.min() < _USABLE_V[0] or self.flow.v.max() > _USABLE_V[1]:
            self._retreat(upper)
            self._sweep()
        self.down, self.up = cells.problem.levers.lower.take(flat) - self.start, upper - self.start
        self.relieving = np.isin(cells.problem.levers.kind, (Kind.SHED, Kind.CURTAIL))[cells.levers.lever]
        if reached is not None:
            self.down[self.relieving] = 0
        self.taken = imported(self.circuit, self.forest, self.flow)

        self.per_l = costs.loss_per_mwh * self.forest.z.real
        self.per_v = costs.loss_per_mwh * loss_conductance(self.circuit, self.forest)
        self.per_import = costs.import_per_mwh * (self.taken.real > 0).astype(complex)
        self.of_cost = marginals(self.forest, self.flow, self.per_l, self.per_v, self.per_import)
        self.slope = self.price + self._along_levers(self.of_cost)
        self.step = np.where(self.slope > 0, self.down, self.up)

    def _sweep(self) -> None:
        self.demand = self.cells.base_demand + self.cells.moved(self.start)
        self.flow = sweep(self.circuit, self.forest, self.demand, iterations=3)

    def _retreat(self, upper: Floats) -> None:
        """Near voltage collapse a tangent means nothing, so such cells start with load shed or output cut."""
        forest, levers = self.forest, self.cells.levers

        def drop(demand: Complexes) -> Floats:
            return 2 * forest.path_sum((forest.z.conj() * forest.subtree_sum(demand)).real)

        kind, before = self.cells.problem.levers.kind[levers.lever], drop(self.demand)
        for relieving, sign, outside in (
            (Kind.SHED, 1, self.flow.v < _USABLE_V[0]),
            (Kind.CURTAIL, -1, self.flow.v > _USABLE_V[1]),
        ):
            if outside.any():
                chosen = (kind == relieving) & np.logical_or.reduceat(outside, forest.root)[levers.cell]
                step = chosen * (upper - self.start)
                needed = (sign * before - _MILD_DROP) / (-sign * drop(self.cells.moved(step))).clip(1e-9)
                self.start += step * np.maximum.reduceat(needed, forest.root).clip(0, 1)[levers.cell]

    def _along_levers(self, marginal: Marginals) -> Floats:
        price, direction = marginal.price.take(self.cells.levers.position), self.cells.levers.direction
        return price.real * direction.real + price.imag * direction.imag

    def priced(self, with_bound: bool) -> tuple[Floats, Floats, Bools, Bools]:
        cells, costs = self.cells, self.cells.problem.costs
        cost = costs.loss_per_mwh * loss_mw(self.circuit, self.forest, self.flow)
        cost += costs.import_per_mwh * self.taken.real.clip(0) + cells.per_cell(self.price * self.start)
        hinge, step = self._hinge(), self.step
        multiplier: Floats = np.zeros(len(cells))
        dual_multiplier, of_hinge = multiplier, None
        if hinge.cap.any():
            of_hinge = marginals(self.forest, self.flow, hinge.per_l, hinge.per_v, hinge.per_import)
            knapsack = _Knapsack(
                cells, self.slope, self._along_levers(of_hinge), self.down, self.up, hinge.cap
            )
            multiplier, step, left = knapsack.solve(hinge.relief_mw)
            dual_multiplier = knapsack.solve(hinge.excess)[0] if with_bound else multiplier
            before = hinge.cap * hinge.relief_mw.clip(0)
            cost, gain = cost + before, before - hinge.cap * left - cells.per_cell(self.slope * step)
        else:
            gain = -cells.per_cell(self.slope * step)

        # Along the step the cost is a parabola; go as far as pays.
        change = squared(self.forest.subtree_sum(cells.moved(step)))
        curvature = self.forest.tree_sum(self.of_cost.of_l.clip(0) * change / self.flow.v_parent)
        share = (gain / np.maximum(2 * curvature, 1e-12)).clip(0, 1)
        estimate = cost - share * gain + share**2 * curvature
        self.reached: Floats = self.start + share[cells.levers.cell] * step
        self.relieved: Bools = (multiplier > 0) & (cells.per_cell(self.relieving * step.clip(0)) > 1e-5)
        beyond = _USABLE_V[0] - np.minimum.reduceat(self.flow.v, self.forest.root)
        estimate = np.where(beyond > 0, np.maximum(estimate, _HARD_PER_MW * (1 + beyond)), estimate)
        rough = (beyond > 0) | (hinge.is_limit & (multiplier > 0)) | (curvature > 0.05 * abs(estimate))
        bound = self._bound(hinge, of_hinge, dual_multiplier) if with_bound else np.full(len(cells), -np.inf)
        return cells.problem.hours * estimate, cells.problem.hours * bound, rough, gain > 1e-9

    def _hinge(self) -> _Hinge:
        """Choose each cell's hinge, scaled so that its excess is about the power that would remove it."""
        forest, flow, circuit, cells = self.forest, self.flow, self.circuit, self.cells
        self.l_max = circuit.l_max[forest.edge] * forest.edge_scale
        self.v_min, self.v_max = (
            circuit.v_min[forest.node] / forest.scale,
            circuit.v_max[forest.node] / forest.scale,
        )
        current = np.sqrt(flow.l)
        per_volt = 0.5 / np.maximum(forest.path_sum(abs(forest.z.real) + 0.3 * abs(forest.z.imag)), 1e-6)
        outside = np.where(
            self.v_min < self.v_max, np.maximum(self.v_min - flow.v, flow.v - self.v_max), -np.inf
        )
        by_current, by_voltage = current - np.sqrt(self.l_max), outside * per_volt
        worst = forest.tree_argmax(np.maximum(by_current, by_voltage))
        exchange = np.column_stack([self.taken.real, self.taken.imag])
        options = np.column_stack([
            by_current[worst],
            by_voltage[worst],
            exchange - circuit.head_max[forest.head],
            circuit.head_min[forest.head] - exchange,
        ])  # fmt: skip
        choice, relief = options.argmax(axis=1), options.max(axis=1)

        reach, carbon = cells.per_cell(abs(self.step)), cells.problem.costs.import_per_mwh
        is_kink = (abs(self.taken.real) < reach) & (relief < -abs(self.taken.real)) & (carbon > 0)
        is_limit = ~is_kink & (relief > -reach)
        per_l, per_v = np.zeros((2, len(current)))
        at = worst[is_limit & (choice == 0)]
        per_l[at] = 0.5 / np.maximum(current[at], np.sqrt(self.l_max[at]) / 2)
        excess = np.where(is_limit, relief, -abs(self.taken.real))
        relief = excess.copy()
        excess[forest.tree[at]] = per_l[at] * (flow.l[at] - self.l_max[at])
        at = worst[is_limit & (choice == 1)]
        per_v[at] = np.where(2 * flow.v[at] > self.v_min[at] + self.v_max[at], per_volt[at], -per_volt[at])
        per_import = is_limit * np.array([0, 0, 1, 1j, -1, -1j])[choice]
        per_import += is_kink * np.where(self.taken.real > 0, -1, 1)
        return _Hinge(
            per_l, per_v, per_import, excess, relief, is_limit * _HARD_PER_MW + is_kink * carbon, is_limit
        )

    def _bound(self, hinge: _Hinge, of_hinge: Marginals | None, multiplier: Floats) -> Floats:
        """The dual function of the cell's cone program; docs/mathematics.md derives it."""
        forest, cells, circuit, dual = self.forest, self.cells, self.circuit, self.of_cost
        if of_hinge:
            # Beyond this multiplier a fictitious loss would pay, and the dual function is unbounded.
            ceiling = np.where(
                of_hinge.of_l < 0, -0.8 * dual.of_l / np.minimum(of_hinge.of_l, -1e-100), np.inf
            )
            multiplier = np.minimum(multiplier, np.minimum.reduceat(ceiling, forest.root).clip(0))
            dual = dual.plus(of_hinge, multiplier[forest.tree])
        on_limit = multiplier[forest.tree] * hinge.per_l
        top_up = (abs(dual.of_l_in_price) / 2 - dual.of_l).clip(0)
        of_l, on_limit = np.maximum(dual.of_l + top_up, 1e-300), on_limit + top_up
        to_parent = dual.of_v + dual.of_l_in_price**2 / of_l * squared(self.flow.s / self.flow.v_parent)
        at_source = to_parent[forest.root] * circuit.head_v[forest.head]
        to_parent[forest.root] = 0
        on_v = (
            dual.of_v
            + self.per_v
            + (dual.price * forest.y).real
            - np.bincount(forest.parent, to_parent, len(of_l))
        )
        each = (dual.price.conj() * self.demand).real + np.minimum(on_v * self.v_min, on_v * self.v_max)
        each -= on_limit * np.where(on_limit > 0, np.minimum(self.l_max, 1e12), 0)

        slope = self.price + self._along_levers(dual)
        levers = cells.per_cell(self.price * self.start + np.minimum(slope * self.down, slope * self.up))
        shunt, loss_price = circuit.head_s[forest.head], cells.problem.costs.loss_per_mwh
        at_head = (
            (self.per_import + multiplier * hinge.per_import).conj() * shunt
        ).real + loss_price * shunt.real
        on_exchange = hinge.is_limit & (hinge.per_import != 0)
        at_head += on_exchange * multiplier * (hinge.excess - (hinge.per_import.conj() * self.taken).real)
        free_ride = cells.per_cell(
            self.price * self.start + np.minimum(self.price * self.down, self.price * self.up)
        )
        free_ride += forest.tree_sum(self.per_v.clip(max=0) * self.v_max) + loss_price * shunt.real
        return np.asarray(np.fmax(forest.tree_sum(each) - at_source + levers + at_head, free_ride))


class _Knapsack:
    """In each cell, minimise `slope . step + cap * max(0, excess + effect . step)` over the steps' range."""

    def __init__(
        self, cells: Cells, slope: Floats, effect: Floats, down: Floats, up: Floats, cap: Floats
    ) -> None:
        self.cells, self.cap = cells, cap
        self.step = np.where(slope > 0, down, up)
        self.drift = cells.per_cell(effect * self.step)
        flip = np.where(slope > 0, up - down, down - up)
        cell = cells.levers.cell
        useful = np.flatnonzero((effect * flip < 0) & (abs(slope) < cap[cell] * abs(effect)))
        rate = abs(slope[useful] / effect[useful])
        order = np.argsort(cell[useful] + np.log1p(rate) / 32)
        self.lever, self.rate = useful[order], rate[order]
        self.cell, self.flip = cell[self.lever], flip[self.lever]
        self.relief = -effect[self.lever] * self.flip
        self.total = np.bincount(self.cell, self.relief, len(cap))
        self.earlier = np.cumsum(self.relief) - self.relief - (np.cumsum(self.total) - self.total)[self.cell]

    def solve(self, excess: Floats) -> tuple[Floats, Floats, Floats]:
        """The hinge's multiplier, the steps, and the excess that is left."""
        needed = excess + self.drift
        share = ((needed[self.cell] - self.earlier) / self.relief).clip(0, 1) * (needed[self.cell] > 0)
        step = self.step.copy()
        step[self.lever] += share * self.flip
        multiplier = np.zeros(len(needed))
        np.maximum.at(multiplier, self.cell[share > 0], self.rate[share > 0])
        left = (needed - self.total).clip(0)
        return np.where(left > 0, self.cap, multiplier), step, left
