"""Bounds on cells by cone solves, with capped losses in the periods that have shown an inexact relaxation."""

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.dispatch import cell_bounds
from controllers.optimiser.proof.caps import box_of, capped_bounds
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.search.pricing import Pricer
from scenarios.arrays import Bools, Floats, Ints

_INEXACT = 1e-4
_MARGIN = 0.02
_SPARE_OPERATIONS = 4
_SOLVED_TOGETHER = 600
"""Positions. Cells in one program all wait for the slowest."""


class CellBounder:
    """With `capping`, it learns from each schedule whose dispatch had to be repaired."""

    def __init__(self, periods: int, capping: bool) -> None:
        self.capping, self.capped = capping, np.zeros(periods, dtype=bool)

    def of_cells(self, cells: Cells, pricer: Pricer, best: Schedule) -> Floats:
        """A capped bound stops a little above what the best schedule pays in the whole period."""
        prices, upper = pricer.prices, pricer.upper
        bounds, capped = np.full(len(cells), -np.inf), self.capped[cells.period]
        if capped.any():
            own, paid = best.outcome.cells, best.outcome.cost_at(prices.lever)
            most = np.bincount(own.period, paid.clip(0) + _MARGIN * abs(paid)).astype(float)[cells.period]
            most += _SPARE_OPERATIONS * own.problem.costs.switch_operation
            if box := box_of(cells, prices, upper, most):
                bounds[box.empty] = most[box.empty]
            for at in _batches(cells, capped & np.isinf(bounds)):
                bounds[at] = capped_bounds(cells.take(at), prices, upper, most[at])
        for at in _batches(cells, ~capped | np.isinf(bounds) | cells.rates.concave):
            bounds[at] = np.maximum(bounds[at], cell_bounds(cells.take(at), prices, upper))
        return bounds

    def of_sequence(self, schedule: Schedule, best: Schedule) -> float:
        """A bound on any dispatch of the schedule's states."""
        problem, cells, pricer = schedule.problem, schedule.outcome.cells, schedule.pricer(schedule.upper)
        if not self.capping or problem.regulation or (problem.balance and problem.balance.buys_curtailment):
            return schedule.bound
        paid, relaxed = (
            schedule.outcome.cost_at(pricer.prices.lever),
            cell_bounds(cells, pricer.prices, pricer.upper),
        )
        self.capped[cells.period[paid - relaxed > _INEXACT * abs(paid)]] = True
        fixed = schedule.costs["switching"] + schedule.costs.get("balance", 0) + problem.dead_cost
        return max(schedule.bound, self.of_cells(cells, pricer, best).sum() + pricer.prices.constant + fixed)


def _batches(cells: Cells, chosen: Bools) -> list[Ints]:
    at = np.flatnonzero(chosen)
    batch = np.cumsum(cells.forest.sizes[at]) // _SOLVED_TOGETHER
    return [at[batch == number] for number in np.unique(batch)]
