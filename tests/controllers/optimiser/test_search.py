"""The search's short cuts, against the same search without them."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from controllers.optimiser.decomposition import Deadline, search
from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.schedule import realise, resting_pricer
from controllers.optimiser.search import exchange, screening
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.search.proposals import standing_still
from controllers.optimiser.search.table import Table
from controllers.planning import intact_problem
from cosim.loop.opening import opening
from tests.problems import random_day


def whole_table(problem):
    return Table(problem, Catalogue(problem.circuit).every_state(problem.switching.fixed))


def busy_day(seed):
    """Hundreds of states, and nothing that ties the periods but switching."""
    setup, observation = random_day(seed, buses=20, ties=4, switched=0.8, storages=0)
    loads = tuple(replace(load, shiftable_share=0) for load in setup.network.loads)
    return intact_problem(replace(setup, network=replace(setup.network, loads=loads)), observation)


def test_with_q_and_cheap_curtailment_plans_and_steps_find_the_best_of_all_states():
    keys = {"time.start": "2025-06-18T10:00", "time.hours": 2}
    problem = intact_problem(*opening(cosim.load_scenario("ieee33-rdg", keys)))
    table, prices = whole_table(problem), resting_pricer(problem).prices
    exact = dispatch(table.cells(*np.nonzero(table.cells_of(table.allowed))), prices).outcome.cost
    optimum = table.sequencer.best(table.states(exact.reshape(-1, 2), table.balance, table.allowed))[1]
    plan, step = (
        search(problem, Catalogue(problem.circuit), Deadline(None), bound) for bound in (True, False)
    )
    assert plan.schedule.objective == pytest.approx(optimum, rel=1e-4)
    assert plan.bound == pytest.approx(optimum, rel=1e-3)
    assert step.schedule.objective <= 1.02 * optimum
    assert step.schedule.objective == pytest.approx(
        realise(problem, step.schedule.states).objective, rel=1e-5
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_glance_loses_no_periods_best_state(seed, monkeypatch):
    monkeypatch.setattr(screening, "_WORTH_A_GLANCE", 0)
    table = whole_table(busy_day(seed))
    pricer = resting_pricer(table.problem)
    priced, chosen = screening.screen(table, pricer, bound=True)
    full = table.price(pricer, table.allowed)
    costs = table.states(full.estimate, table.balance, table.allowed)
    assert len(chosen) < len(costs)
    assert costs[chosen].min(axis=0) == pytest.approx(costs.min(axis=0), rel=1e-3)
    assert (priced.bound <= full.estimate * 1.01)[~full.rough].all()


def test_branch_exchange_ends_where_no_move_priced_in_full_gains(monkeypatch):
    problem = busy_day(1)
    start, pricer = standing_still(problem), resting_pricer(problem)
    assert realise(problem, start).costs["shedding"] > 0
    met = exchange.Exchanger(pricer).descend(start[0], slice(0, 2), start[:1], np.inf)
    monkeypatch.setattr(exchange, "_LEADERS", 10_000)
    assert len(met) > 1
    assert len(exchange.Exchanger(pricer).descend(met[-1], slice(0, 2), start[:1], np.inf)) == 1
