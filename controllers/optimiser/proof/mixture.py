"""The best *mixture* of some states in each period. Its multipliers lift the bound most."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cone.coupling import Prices, switch_operations
from controllers.optimiser.cone.formulation import operate, tie_periods
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.table import Table
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats


@dataclass(frozen=True)
class Mixture:
    share: Floats
    """State x period."""
    pricer: Pricer
    objective: float
    size: int

    @property
    def used(self) -> Bools:
        return self.share > 1e-4

    @property
    def is_one_sequence(self) -> bool:
        return bool(self.share.max(axis=0).min() > 0.999)


def best_mixture(table: Table, pairs: Bools, upper: Floats, seconds: float) -> Mixture | None:
    problem, candidates = table.problem, table.candidates
    used = table.cells_of(pairs)
    cells = table.cells(*np.nonzero(used))
    model = NetworkModel(problem, Layout.of_cells(cells))
    program = model.program
    operate(model, Prices.of(problem), upper)

    state, period = np.nonzero(pairs)
    share, weight = program.variables(len(state)), program.variables(len(cells))
    program.weigh_cells(weight)
    cell_of = (np.cumsum(used).reshape(used.shape) - 1)[candidates.area_of[state], period[:, None]]
    for column in cell_of.T:
        weight -= share.summed(column, len(cells))
    program.equal(weight)
    program.at_most(-share)
    program.equal(share.summed(period, problem.periods), 1)
    program.minimise(table.balance_bound[pairs] * share)
    pair, link = np.nonzero(candidates.states[state])
    free = np.full_like(problem.switching.fixed, FREE)
    closed = share[pair].summed(period[pair] * problem.circuit.link_count + link, free.size)
    switch_operations(problem, program, closed, free)
    ties = tie_periods(model)

    result = solve_continuous(program, seconds)
    if result.x is None:
        return None
    shares = np.zeros(pairs.shape)
    shares[pairs] = share.value(result.x)
    mean = np.bincount(cells.levers.flat, model.levers.value(result.x), upper.size).reshape(upper.shape)
    pricer = Pricer(problem, ties.prices(problem, result), mean.clip(problem.levers.lower, upper), upper)
    return Mixture(shares, pricer, result.objective + problem.dead_cost, len(cells.forest.node))
