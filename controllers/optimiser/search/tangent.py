"""Cells swept at a reference dispatch, with the slope of their cost along each lever."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.grid.sweep import Flow, Marginals, imported, loss_conductance, loss_mw, marginals
from controllers.optimiser.cells import Cells
from controllers.optimiser.levers import Kind
from controllers.optimiser.regulated import swept
from controllers.optimiser.tariff import Rates
from scenarios.arrays import Complexes, Floats

USABLE_V = (0.6, 1.6)
_MILD_DROP = 0.22
_ITERATIONS = 3


class Gradient(NamedTuple):
    """A linear function of l and v at each position, and of each cell's import."""

    per_l: Floats
    per_v: Floats
    per_import: Complexes


class Offer(NamedTuple):
    """What a cell may do, and at what price: for each entry of `Cells.levers`."""

    price: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Tangent:
    """Costs are for one hour. `rates` are for each cell, and convex."""

    cells: Cells
    offer: Offer
    rates: Rates
    start: Floats
    """The levers."""
    demand: Complexes
    flow: Flow
    iterations: int
    """Of the sweep, and of the adjoint."""

    @classmethod
    def at(cls, cells: Cells, offer: Offer, rates: Rates, start: Floats) -> "Tangent":
        first = cls._swept(cells, offer, rates, start, _ITERATIONS)
        usable = first.flow.v.min() >= USABLE_V[0] and first.flow.v.max() <= USABLE_V[1]
        return first if usable else cls._swept(cells, offer, rates, _retreat(first), _ITERATIONS)

    @classmethod
    def lossless(cls, cells: Cells, offer: Offer, rates: Rates, start: Floats) -> "Tangent":
        """After one iteration. Its slopes still give close multipliers, but its cost is not to be trusted."""
        first = cls._swept(cells, offer, rates, start, 1)
        return replace(first, flow=replace(first.flow, v_parent=np.maximum(first.flow.v_parent, USABLE_V[0])))

    @classmethod
    def _swept(cls, cells: Cells, offer: Offer, rates: Rates, levers: Floats, iterations: int) -> "Tangent":
        found = swept(cells, levers, iterations=iterations)
        return cls(found.cells, offer, rates, found.values, found.demand, found.flow, iterations)

    @cached_property
    def taken(self) -> Complexes:
        return imported(self.cells.problem.circuit, self.cells.forest, self.flow)

    @cached_property
    def cost(self) -> Floats:
        problem = self.cells.problem
        loss = problem.costs.loss_per_mwh * loss_mw(problem.circuit, self.cells.forest, self.flow)
        return loss + self.rates.hourly(self.taken.real) + self.cells.per_cell(self.offer.price * self.start)

    @cached_property
    def gradient(self) -> Gradient:
        """Of the cost."""
        problem, forest = self.cells.problem, self.cells.forest
        return Gradient(
            problem.costs.loss_per_mwh * forest.z.real,
            problem.costs.loss_per_mwh * loss_conductance(problem.circuit, forest),
            self.rates.marginal(self.taken.real).astype(complex),
        )

    @cached_property
    def of_cost(self) -> Marginals:
        return self.marginals(self.gradient)

    @cached_property
    def slope(self) -> Floats:
        return self.offer.price + self.along_levers(self.of_cost)

    @cached_property
    def down(self) -> Floats:
        return self._chosen(self.offer.lower - self.start)

    @cached_property
    def up(self) -> Floats:
        return self._chosen(self.offer.upper - self.start)

    def _chosen(self, room: Floats) -> Floats:
        """The Q that holds a voltage is nobody's to move."""
        if self.cells.problem.regulation is None:
            return room
        return np.where(self.cells.problem.levers.kind.take(self.cells.levers.lever) == Kind.HELD_Q, 0, room)

    @cached_property
    def downhill(self) -> Floats:
        """Each lever's step to the end of its range that the slope favours."""
        return np.where(self.slope > 0, self.down, self.up)

    def marginals(self, gradient: Gradient) -> Marginals:
        return marginals(self.cells.forest, self.flow, *gradient, self.iterations)

    def along_levers(self, marginal: Marginals) -> Floats:
        price, direction = marginal.price.take(self.cells.levers.position), self.cells.levers.direction
        return price.real * direction.real + price.imag * direction.imag


def _retreat(tangent: Tangent) -> Floats:
    """Near voltage collapse a tangent means nothing, so such cells start with load shed or output cut."""
    cells, start, v = tangent.cells, tangent.start.copy(), tangent.flow.v
    forest, levers = cells.forest, cells.levers

    def drop(demand: Complexes) -> Floats:
        return 2 * forest.path_sum((forest.z.conj() * forest.subtree_sum(demand)).real)

    kind, before = cells.problem.levers.kind[levers.lever], drop(tangent.demand)
    for relieving, sign, outside in ((Kind.SHED, 1, v < USABLE_V[0]), (Kind.CURTAIL, -1, v > USABLE_V[1])):
        if outside.any():
            chosen = (kind == relieving) & np.logical_or.reduceat(outside, forest.root)[levers.cell]
            step = chosen * tangent.up
            needed = (sign * before - _MILD_DROP) / (-sign * drop(cells.moved(step))).clip(1e-9)
            start += step * np.maximum.reduceat(needed, forest.root).clip(0, 1)[levers.cell]
    return start
