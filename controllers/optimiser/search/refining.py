"""Estimates of the cells of a small pool, replaced by cone solves where they decide the sequence."""

from dataclasses import replace

import numpy as np

from controllers.optimiser.cells import Outcome
from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.schedule import Known, Schedule
from controllers.optimiser.search.pricing import Priced, Pricer
from controllers.optimiser.search.table import Table
from scenarios.arrays import Bools, Floats, Ints

_CORRECTIONS = 4
_EXPLORATIONS = 3
_PROMISING = 0.05
"""A state is solved while its estimate is within this share of its period's best cost."""


class Refinement:
    """It improves `priced` (area x period) in place."""

    def __init__(self, table: Table, priced: Priced, pricer: Pricer) -> None:
        self.table, self.priced, self.pricer = table, priced, pricer
        self.solved: Bools = np.zeros_like(priced.rough)
        self._levers: dict[tuple[int, int], tuple[Ints, Floats]] = {}

    @property
    def costs(self) -> Floats:
        """State x period."""
        return self.table.states(self.priced.estimate, self.table.balance, self.table.allowed)

    def learn(self, schedule: Schedule) -> None:
        """Take over the cells of a schedule at the same prices, if the pool has its states."""
        candidates, path = self.table.candidates, self.table.sequencer.nearest(schedule.states)
        if np.array_equal(candidates.states[path], schedule.states):
            self._note(candidates.area_of[path].ravel(), schedule.outcome)

    def explore(self, nodes: int) -> None:
        """Spend cone solves on so many nodes: on all states if that suffices, or else on the most promising.

        Between turns the others are estimated again, from the best dispatch so far.
        """
        table, problem = self.table, self.table.problem
        used = table.cells_of(table.allowed)
        if table.candidates.areas.sizes @ used.sum(axis=1) <= nodes:
            self._solve(used & ~self.solved)
            return
        count = nodes // (problem.periods * problem.circuit.node_count)
        turns = min(count, _EXPLORATIONS)
        for turn in range(turns):
            costs, done = self.costs, self.solved[table.candidates.area_of].all(axis=1)
            best = np.where(done, costs, np.inf).min(axis=0)
            worth = table.allowed & ~done & (costs <= best + _PROMISING * abs(best))
            place = np.where(worth, costs, np.inf).argsort(axis=0).argsort(axis=0)
            if not (chosen := table.cells_of(worth & (place < count // turns)) & ~self.solved).any():
                break
            self._solve(chosen)
            if turn + 1 < turns and (left := used & ~self.solved).any():
                exact = np.where(self.solved[table.candidates.area_of].all(axis=1), self.costs, np.inf)
                nearer = replace(self.pricer, reference=self.known(exact.argmin(axis=0)).levers)
                self.priced.estimate[left] = table.price_cells(nearer, left).estimate

    def best_path(self) -> Ints:
        """Found again for as long as cone solves replace rough estimates on it."""
        for correction in range(_CORRECTIONS + 1):
            path = self.table.sequencer.best(self.costs)[0]
            rough = self.table.cells_of(self.table.on_path(path)) & self.priced.rough
            if not rough.any() or correction == _CORRECTIONS:
                break
            self._solve(rough)
        return path

    def known(self, path: Ints) -> Known:
        """The levers along a path: as solved, and elsewhere as in the reference."""
        levers, areas = self.pricer.reference.copy(), self.table.candidates.area_of[path]
        at = areas, np.arange(len(path))[:, None]
        solved = self.solved[at]
        for period, head in np.argwhere(solved).tolist():
            levers.put(*self._levers[areas[period, head], period])
        return Known(levers, solved.ravel(), (self.priced.improvable[at] & ~solved).ravel())

    def _solve(self, chosen: Bools) -> None:
        for area, period in self.table.in_batches(*np.nonzero(chosen)):
            found = dispatch(self.pricer.tapped(self.table.cells(area, period)), self.pricer.prices)
            self.priced.bound[area, period] = np.maximum(self.priced.bound[area, period], found.cell_bounds)
            self._note(area, found.outcome)

    def _note(self, area: Ints, outcome: Outcome) -> None:
        at, levers = (area, outcome.cells.period), outcome.cells.levers
        self.priced.estimate[at], self.priced.rough[at] = outcome.cost_at(self.pricer.prices.lever), False
        self.solved[at], cuts = True, np.searchsorted(levers.cell, np.arange(1, len(area)))
        each = zip(np.split(levers.flat, cuts), np.split(outcome.values, cuts), strict=True)
        self._levers.update(zip(zip(*(index.tolist() for index in at), strict=True), each, strict=True))
