"""One cone solve of given cells, checked by an AC sweep, and solved again for as long as it cheats."""

from dataclasses import dataclass, replace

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
from controllers.optimiser.tariff import Side
from scenarios.arrays import Complexes, Floats, Ints

IDLE_MW = 1e-6
"""Below this a lever's value is the solver's rounding."""

_TIGHT_MW = 1e-5
_REPAIRS = 12
_UNDAMPED_REPAIRS = 2


@dataclass(frozen=True)
class Terms:
    """What one cone program is asked. With `prices`, each cell by itself; without, a whole sequence."""

    cells: Cells
    prices: Prices | None
    upper: Floats
    side: Ints
    """For each cell: the `Side` of the tariff that it is charged by, where that is concave."""
    settled: Outcome | None = None
    """Regulators are pinned to the regimes of this. Without it they are relaxed."""
    confined: bool = False
    """Whether the solution must stay where those regimes hold."""
    soft: bool = False
    around: Complexes | None = None
    damping: float = 0.0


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
    undercharged: Floats
    """For each cell: what the relaxation saved by importing and exporting at once."""
    cost: float
    """The objective with the AC outcome in place of the model's network, and with broken limits priced."""
    soft: bool
    cone_slack_mw: float = 0.0
    mismatch_pu: float = 0.0
    relinearised: bool = False
    true_prices: Prices | None = None
    """Those of the repaired solve. Where the relaxation burns a surplus, its own undervalue storage."""


def relax(terms: Terms) -> Dispatch | None:
    """If the limits cannot be held they are softened, which only lowers the bound."""
    return (None if terms.soft else _solve(terms)) or _solve(replace(terms, soft=True))


def repaired(terms: Terms, relaxed: Dispatch) -> Dispatch:
    """A dispatch that can be carried out and costs what it says, with the bounds and prices of `relaxed`."""
    terms, found = replace(terms, soft=relaxed.soft), relaxed
    exact = found.cone_slack_mw < _TIGHT_MW and (found.soft or not found.outcome.excess.any())
    for repair in range(_REPAIRS):
        outcome = found.outcome
        if terms.settled and not np.array_equal(terms.settled.regimes, outcome.regimes):
            if not found.both_ways.any() and found.cone_slack_mw < _TIGHT_MW:
                break
        elif terms.settled:
            terms = replace(terms, settled=outcome)
        side = np.where(outcome.exchange_mw > 0, Side.IMPORT, Side.EXPORT)
        turned = terms.cells.rates.concave & (side == -terms.side) & (abs(outcome.exchange_mw) > _TIGHT_MW)
        if exact and not (found.both_ways.any() or found.undercharged.any() or turned.any()):
            break
        terms = replace(
            terms,
            upper=_one_way(terms.cells.problem, outcome.table, found.both_ways, terms.upper),
            side=side,
            around=None if exact and terms.around is None else _slope(outcome),
            damping=0.0 if repair < _UNDAMPED_REPAIRS else 2.0 ** (repair - _UNDAMPED_REPAIRS),
        )
        if (again := relax(terms)) is None:
            break
        found = again
        # In a low-voltage line, a few watts of slack are already a visible voltage.
        exact = found.cone_slack_mw < _TIGHT_MW and (
            found.mismatch_pu < HELD or not found.outcome.excess.any()
        )
    return replace(
        relaxed,
        outcome=found.outcome,
        cost=found.cost,
        true_prices=found.prices if terms.around is not None else None,
        cone_slack_mw=found.cone_slack_mw,
        mismatch_pu=found.mismatch_pu,
        relinearised=relaxed.cone_slack_mw >= _TIGHT_MW,
    )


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


def _solve(terms: Terms) -> Dispatch | None:
    cells, problem, levers = terms.cells, terms.cells.problem, terms.cells.problem.levers
    layout = Layout.of_cells(terms.settled.cells if terms.settled else cells)
    model = NetworkModel(problem, layout, terms.soft, pinned=terms.settled is not None)
    prices, program = terms.prices or Prices.of(problem), model.program
    payment = operate(
        model,
        prices,
        terms.upper,
        terms.around,
        side=terms.side,
        settled=terms.settled,
        confined=terms.confined,
    )
    if terms.around is not None:
        model.stay_near_tangent(terms.damping)
    ties = None if terms.prices else tie_periods(model)
    if ties and problem.balance and problem.balance.buys_curtailment:
        transformer_balance(model, problem.balance)
    result = solve_continuous(program)
    if (x := result.x) is None:
        return None

    flat = cells.levers.flat
    values = model.levers.value(x).clip(levers.lower.take(flat), terms.upper.take(flat))
    values[abs(values) < IDLE_MW] = 0
    outcome = Outcome(cells, values)
    table = outcome.table if ties else np.zeros_like(levers.upper)
    both_ways = np.minimum(table[:, levers.of(Kind.CHARGE)], table[:, levers.of(Kind.DISCHARGE)])
    between_cells, *cell_costs = np.bincount(program.cell + 1, program.cost * x)
    return Dispatch(
        outcome,
        ties.prices(problem, result) if ties else prices,
        result.bound,
        np.array(cell_costs) - (result.objective - result.bound),
        np.where(both_ways > 10 * IDLE_MW, both_ways, 0),
        problem.hours * payment.undercharged(x),
        float(between_cells + outcome.cost_at(prices.lever).sum() + outcome.tap_cost),
        terms.soft,
        float(model.cone_slack_mw(x).max()),
        float(abs(np.sqrt(model.v.value(x).clip(0)) - outcome.vm_pu).max()),
    )
