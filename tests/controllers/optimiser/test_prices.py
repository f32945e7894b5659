import itertools

import numpy as np
import pytest

from controllers.contract import Setup
from controllers.optimiser.decomposition import Deadline, search
from controllers.optimiser.proof.by_hull import meshed_bound
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import as_plan, intact_problem, plan_day
from scenarios.network.model import Generator, Load, Storage
from scenarios.settings.operation import Costs, Solver
from tests.problems import (
    brute_force,
    holds_limits,
    observe,
    one_line,
    random_day,
    replay,
    with_random_prices,
)


def test_a_battery_under_two_rates_saves_what_a_hand_calculation_gives():
    network = one_line(0.001, 0.001, loads=(Load("town", "end", 2),), storages=(Storage("b", "end", 0.5, 2),))
    rates = [100] * 6 + [400] * 12 + [100] * 6
    setup = Setup(network, costs=Costs(carbon_per_tonne=0))
    certificate = plan_day(setup, observe(network, [1] * 24, [0] * 24, energy_per_mwh=rates)).certificate
    bought, delivered = 1.6 / 0.95, 1.6 * 0.95  # from 90 % down to 10 % of 2 MWh, once
    saved = 400 * delivered - 100 * bought - 30 * (bought + delivered)
    assert 2 * sum(rates) - certificate.objective == pytest.approx(saved, rel=0.005)
    assert certificate.costs["energy"] == pytest.approx(
        2 * sum(rates) - 400 * delivered + 100 * bought, rel=1e-4
    )


def grid_search(costs, forecast):
    """One line for three hours: charge and curtailment on grids, and the flow in closed form."""
    r, levels = 0.02, np.linspace(0.1, 0.9, 161)
    stored = np.diff([(0.5, *middle, 0.5) for middle in itertools.product(levels, repeat=2)])
    power = np.where(stored > 0, stored / 0.95, stored * 0.95)
    power = power[abs(power).max(axis=1) <= 0.6 + 1e-9]
    curtailed = np.linspace(0, 1, 21)[:, None, None] * forecast.generation_mw[:, 0]
    demand = forecast.load_p_mw[:, 0] - forecast.generation_mw[:, 0] + curtailed + power
    taken = (1 - np.sqrt(1 - 4 * r * demand)) / (2 * r)
    cost = np.where(taken > 0, forecast.energy_per_mwh, forecast.export_per_mwh) * taken
    cost += costs.loss_per_mwh * (taken - demand) + costs.curtailment_per_mwh * curtailed
    return (cost.min(axis=0) + costs.storage_per_mwh * abs(power)).sum(axis=1).min()


@pytest.mark.parametrize("seed", range(8))
def test_prices_of_any_sign_give_the_optimum_of_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    network = one_line(
        2.0,
        0.0,
        loads=(Load("town", "end", 1),),
        generators=(Generator("pv", "end", 1),),
        storages=(Storage("battery", "end", 0.6, 1),),
    )
    costs = Costs(
        carbon_per_tonne=0,
        loss_per_mwh=600 * (seed % 2),
        storage_per_mwh=30 * (seed % 3 == 0),
        curtailment_per_mwh=100,
    )
    prices = {"energy_per_mwh": rng.uniform(-400, 200, 3), "export_per_mwh": rng.uniform(-150, 250, 3)}
    observation = observe(network, rng.uniform(0.2, 1, 3), rng.uniform(0, 1, 3), **prices)
    problem = intact_problem(Setup(network, costs=costs), observation)
    found = search(problem, Catalogue(problem.circuit), Deadline(None), with_bound=True)
    truth, plan = grid_search(costs, observation.day_ahead), as_plan(found.schedule, None, observation)
    assert truth - 4 <= found.schedule.objective <= truth + 0.05  # the grid's step is worth up to 4
    assert problem.floor <= found.bound <= found.schedule.objective + 1e-3
    assert meshed_bound(problem) <= found.schedule.objective + 1e-3
    stored = np.where(plan.storage_mw > 0, 0.95, 1 / 0.95) * plan.storage_mw
    assert 0.5 + stored.cumsum(axis=0) == pytest.approx(plan.storage_mwh, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_with_negative_prices_small_days_meet_brute_force_and_cost_the_same_in_pandapower(seed):
    setup, observation = with_random_prices(seed, *random_day(seed, buses=5, ties=1))
    problem = intact_problem(setup, observation)
    optimum = brute_force(problem).objective
    schedule, certificate = solve_and_certify(problem, Solver())
    assert certificate.objective == pytest.approx(optimum, rel=1e-3)
    found = search(problem, Catalogue(problem.circuit), Deadline(None), with_bound=True)
    assert max(found.bound, meshed_bound(problem), problem.floor) <= optimum + 2e-5 * abs(optimum)
    nets, cost = replay(setup, observation.day_ahead, as_plan(schedule, certificate, observation))
    assert cost == pytest.approx(certificate.objective - certificate.costs.get("balance", 0), abs=1e-2)
    assert all(holds_limits(net, setup.limits) for net in nets)
