"""The best levers for given switch states: a cone solve, checked by an AC sweep and repaired if it cheats."""

from dataclasses import dataclass

import numpy as np

from controllers.grid.sweep import edge_flow
from controllers.optimiser.cells import HELD, Cells, Outcome
from controllers.optimiser.cone.coupling import Prices, transformer_balance
from controllers.optimiser.cone.formulation import operate, tie_periods
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from scenarios.arrays import Complexes, Floats

IDLE_MW = 1e-6
"""Below this a lever's value is the solver's rounding."""

_TIGHT_MW = 1e-5
_REPAIRS = 12
_UNDAMPED_REPAIRS = 2


@dataclass(frozen=True)
class Dispatch:
    outcome: Outcome
    prices: Prices
    bound: float
    """What the cone relaxation proves about the cells together."""
    cell_bounds: Floats
    """The same for each cell; meaningful only at given prices."""
    both_ways: Floats
    """Period x battery: the power at which the relaxation charged and discharged at once."""
    cone_slack_mw: float = 0.0
    mismatch_pu: float = 0.0
    relinearised: bool = False


class SolverFailure(RuntimeError):
    """The cone solver found no point even with every limit softened."""


def as_table(cells: Cells, values: Floats) -> Floats:
    """Period x lever, from a value for each entry of `cells.levers`."""
    table = np.zeros_like(cells.problem.levers.upper)
    table.put(cells.levers.flat, values)
    return table


def dispatch(cells: Cells, prices: Prices | None = None, upper: Floats | None = None) -> Dispatch:
    """With `prices`, each cell by itself. Without, the cells are a whole sequence and are solved together."""
    problem = cells.problem
    upper = problem.levers.upper if upper is None else upper
    first = _solve(cells, prices, upper, None, soft=False)
    soft = first is None
    found = first or _solve(cells, prices, upper, None, soft=True)
    if found is None:
        raise SolverFailure(
            "the cone solver failed: even with its limits lifted, the power flow has no solution"
        )
    relaxed, exact = found, found.cone_slack_mw < _TIGHT_MW and (soft or not found.outcome.excess.any())
    for repair in range(_REPAIRS):
        if found.both_ways.any():
            upper = _one_way(problem, as_table(cells, found.outcome.values), found.both_ways, upper)
        elif exact:
            break
        around = None if exact and found is relaxed else _slope(found.outcome)
        damping = 0.0 if repair < _UNDAMPED_REPAIRS else 2.0 ** (repair - _UNDAMPED_REPAIRS)
        repaired = None if soft else _solve(cells, prices, upper, around, False, damping)
        if (repaired := repaired or _solve(cells, prices, upper, around, True, damping)) is None:
            break
        found = repaired
        # In a low-voltage line, a few watts of slack are already a visible voltage.
        exact = found.cone_slack_mw < _TIGHT_MW and (
            found.mismatch_pu < HELD or not found.outcome.excess.any()
        )
    return Dispatch(
        found.outcome,
        relaxed.prices,
        relaxed.bound,
        relaxed.cell_bounds,
        relaxed.both_ways,
        found.cone_slack_mw,
        found.mismatch_pu,
        relinearised=relaxed.cone_slack_mw >= _TIGHT_MW,
    )


def cell_bounds(cells: Cells, prices: Prices, upper: Floats) -> Floats:
    """The least cost of each cell's cone relaxation. Softening the limits only lowers it."""
    found = _solve(cells, prices, upper, None, soft=False) or _solve(cells, prices, upper, None, soft=True)
    return found.cell_bounds if found else np.full(len(cells), -np.inf)


def _slope(outcome: Outcome) -> Complexes:
    s, _, v_from, _ = edge_flow(outcome.cells.problem.circuit, outcome.cells.forest, outcome.flow)
    return s / v_from


def _one_way(problem: Problem, values: Floats, both_ways: Floats, upper: Floats) -> Floats:
    """Where a battery does both, keep only the direction in which its energy moves."""
    charge, discharge = problem.levers.of(Kind.CHARGE), problem.levers.of(Kind.DISCHARGE)
    filling = problem.batteries.gained * values[:, charge] >= problem.batteries.spent * values[:, discharge]
    upper = upper.copy()
    upper[:, charge] *= filling | (both_ways == 0)
    upper[:, discharge] *= ~filling | (both_ways == 0)
    return upper


def _solve(
    cells: Cells,
    prices: Prices | None,
    upper: Floats,
    around: Complexes | None,
    soft: bool,
    damping: float = 0.0,
) -> Dispatch | None:
    problem, levers = cells.problem, cells.problem.levers
    model = NetworkModel(problem, Layout.of_cells(cells), soft)
    operate(model, prices or Prices.of(problem), upper, around)
    if damping and around is not None:
        model.stay_near_tangent(damping)
    ties = None if prices else tie_periods(model)
    if ties and problem.balance and problem.balance.buys_curtailment:
        transformer_balance(model, problem.balance)
    result = solve_continuous(model.program)
    if result.x is None:
        return None

    values = model.levers.value(result.x).clip(
        levers.lower.take(cells.levers.flat), upper.take(cells.levers.flat)
    )
    values[abs(values) < IDLE_MW] = 0
    outcome = Outcome(cells, values)
    table = as_table(cells, values if ties else 0 * values)
    both_ways = np.minimum(table[:, levers.of(Kind.CHARGE)], table[:, levers.of(Kind.DISCHARGE)])
    program = model.program
    cell_costs = np.bincount(program.cell + 1, program.cost * result.x)[1:]
    return Dispatch(
        outcome,
        ties.prices(problem, result) if ties else prices or Prices.of(problem),
        result.bound,
        cell_costs - (result.objective - result.bound),
        np.where(both_ways > 10 * IDLE_MW, both_ways, 0),
        float(model.cone_slack_mw(result.x).max()),
        float(abs(np.sqrt(model.v.value(result.x).clip(0)) - outcome.vm_pu).max()),
    )
