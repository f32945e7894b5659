"""The pieces of the cells' pricing, each against something slower and plainer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from controllers.contract import Setup
from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.reach import reach_of
from controllers.optimiser.schedule import resting_pricer
from controllers.optimiser.search.dual import Multipliers, dual_value
from controllers.optimiser.search.hinge import Case, nearest_hinge
from controllers.optimiser.search.knapsack import Knapsack
from controllers.optimiser.search.proposals import standing_still
from controllers.optimiser.search.tangent import Offer, Tangent
from controllers.optimiser.tariff import Side
from controllers.planning import intact_problem
from scenarios.network.model import Generator, Load, Source
from scenarios.settings.operation import Limits
from tests.problems import observe, one_line, random_day, two_levels, with_random_prices


def cells_of(setup, observation):
    problem = intact_problem(setup, observation)
    return Cells.of_states(problem, standing_still(problem))


def at_rest(cells):
    levers, flat = cells.problem.levers, cells.levers.flat
    offer = Offer(levers.price[cells.levers.lever], levers.lower.take(flat), levers.upper.take(flat))
    return Tangent.at(cells, offer, cells.rates.on(Side.IMPORT), levers.rest.take(flat))


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_meets_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    cell, cap, excess = np.repeat(np.arange(4), 5), rng.uniform(0, 9, 4), rng.normal(0, 2, 4)
    (slope, effect), (down, up) = rng.normal(size=(2, 20)), rng.random((2, 20)) * [[-1], [1]]
    packed = Knapsack.of(cell, slope, effect, down, up, cap).pack(excess)
    rows = np.hstack([effect * (cell == np.arange(4)[:, None]), -np.eye(4)])
    truth = linprog([*slope, *cap], rows, -excess, bounds=[*zip(down, up, strict=True), *[(0, None)] * 4])
    assert slope @ packed.step + cap @ packed.left == pytest.approx(truth.fun)
    assert packed.multiplier == pytest.approx(-truth.ineqlin.marginals)


def test_a_tangents_slopes_are_those_of_the_ac_cost():
    cells = cells_of(*random_day(3, svcs=1))
    tangent = at_rest(cells)
    steps = 1e-5 * np.eye(len(tangent.start))
    rises = [Outcome(cells, step).cost.sum() - Outcome(cells, -step).cost.sum() for step in steps]
    assert tangent.slope == pytest.approx(np.array(rises) / 2e-5, abs=0.3)


@pytest.mark.parametrize(
    ("case", "load", "sun", "source", "rating_a"),
    [
        (Case.NONE, 1, 0, {}, 400),
        (Case.ZERO_IMPORT, 0.2, 0.5, {}, 400),
        (Case.VOLTAGE, 4, 0, {}, 400),
        (Case.CURRENT, 2, 0, {}, 100),
        (Case.MOST_P, 1, 0, {"p_max_mw": 0.5}, 400),
        (Case.MOST_Q, 1, 0, {"q_max_mvar": 0.1}, 400),
        (Case.LEAST_P, 0, 1, {"p_min_mw": -0.1}, 400),
        (Case.LEAST_Q, 1, 0, {"q_min_mvar": 1}, 400),
    ],
)
def test_the_hinge_is_the_limit_that_is_passed(case, load, sun, source, rating_a):
    unit = Generator("pv", "end", 1)
    network = one_line(2, 2, loads=(Load("town", "end", 1, 0.3),), generators=(unit,))
    lines, sources = (replace(network.lines[0], max_i_a=rating_a),), (Source("grid", "start", **source),)
    network = replace(network, lines=lines, sources=sources)
    prices = {"export_per_mwh": [-400], "energy_per_mwh": [0]} if case == Case.ZERO_IMPORT else {}
    hinge = nearest_hinge(
        at_rest(cells_of(Setup(network, Limits()), observe(network, [load], [sun], **prices)))
    )
    assert hinge.case.item() == case
    assert (hinge.excess.item() > 0) == (case < Case.ZERO_IMPORT)


@pytest.mark.parametrize("seed", range(6))
def test_no_multipliers_lift_the_dual_function_above_a_cells_cost(seed):
    day = random_day(seed, svcs=seed % 2)
    cells = cells_of(*(with_random_prices(seed, *day) if seed > 1 else day))
    pricer, tangent = resting_pricer(cells.problem), at_rest(cells)
    cost = dispatch(cells, pricer.prices).outcome.cost_at(pricer.prices.lever)
    assert (pricer.of(cells, bound=True).bound <= cost + 1e-3).all()

    tangent = replace(
        tangent, offer=tangent.offer._replace(price=pricer.prices.lever.take(cells.levers.flat))
    )
    hinge, convex = nearest_hinge(tangent), ~cells.rates.concave
    for share in (0, 1e-5, 1e-3, 1):
        multipliers = Multipliers.with_hinge(
            tangent, hinge, tangent.marginals(hinge.gradient), share * hinge.cap
        )
        assert (dual_value(tangent, multipliers) <= cost + 1e-3)[convex].all()


def test_the_dual_function_is_close_where_no_limit_binds():
    setup = random_day(0, storages=0)[0]
    cells = cells_of(setup, observe(setup.network, [0.4], [0.1]))
    tangent = at_rest(cells)
    tangent = replace(tangent, offer=Offer(tangent.offer.price, tangent.start, tangent.start))
    assert dual_value(tangent, Multipliers.of_cost(tangent)) == pytest.approx(tangent.cost, rel=1e-3)


def test_every_flow_lies_within_its_reach():
    cells, rng = cells_of(*random_day(3, svcs=1)), np.random.default_rng(0)
    reach, offer, checked = reach_of(cells), at_rest(cells).offer, 0
    for _ in range(30):
        outcome = Outcome(cells, np.where(rng.random(len(offer.lower)) < 0.5, offer.lower, offer.upper))
        held = (outcome.excess == 0)[cells.forest.tree]
        arriving, checked = outcome.flow.s - cells.forest.z * outcome.flow.l, checked + held.sum()
        assert (outcome.flow.l <= reach.current + 1e-9)[held].all()
        for part in (np.real, np.imag):
            assert ((part(reach.low) - 1e-9 <= part(arriving)) & (part(arriving) <= part(reach.high) + 1e-9))[
                held
            ].all()
    assert checked > 100


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_cells_bound_allows_for_every_tap_position_and_stays_close(side):
    network = two_levels(side, scale=0.4, commanded=True)
    cells = cells_of(Setup(network), observe(network, [1], [0]))
    positions = (np.array([[upper, lower]], dtype=float) for upper in range(-4, 5) for lower in (-4, 0, 4))
    outcomes = (Outcome(replace(cells, taps=taps)) for taps in positions)
    least = min(outcome.cost[0] for outcome in outcomes if not outcome.excess.any())
    assert 0.8 * least < resting_pricer(cells.problem).of(cells, bound=True).bound[0] <= least
