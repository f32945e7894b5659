import sys
from dataclasses import replace

import numpy as np
import pytest

import cosim
from controllers.contract import Setup
from controllers.optimiser.decomposition import Deadline, search
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.proof.by_hull import meshed_bound
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import intact_problem, plan_day
from cosim.loop.opening import opening
from scenarios.network.model import Generator, Load, Source, Storage
from scenarios.readers.networks import read_network
from scenarios.settings.operation import Control, Costs, Limits, Solver
from tests.networks import two_feeders
from tests.problems import brute_force, holds_limits, observe, random_day, replay


@pytest.mark.parametrize("seed", range(12))
def test_every_solver_meets_brute_force_and_no_bound_passes_it(seed):
    setup, observation = random_day(seed, buses=6)
    problem = intact_problem(setup, observation)
    truth = brute_force(problem)
    assert truth.feasible
    optimum, certificate = truth.objective, solve_and_certify(problem, Solver(gap=1e-4))[1]
    assert certificate.objective == pytest.approx(optimum, rel=1e-4)
    assert certificate.status == "optimal"

    # A certificate caps its bound at its objective, so the bounds are taken as they come.
    catalogue = Catalogue(problem.circuit)
    found = search(problem, catalogue, Deadline(None), with_bound=True)
    bounds = [found.bound, meshed_bound(problem)]
    for name in ("scip", "gurobi") if seed < 6 else ():
        alone = solve_unaided(problem, Solver(name=name))[0]
        assert alone.objective == pytest.approx(optimum, rel=1e-3)
        bounds.append(alone.bound)
    assert max(bounds) <= optimum * (1 + 2e-5)


def test_the_random_days_have_binding_limits_budgets_and_storage_in_use():
    days = [intact_problem(*random_day(seed, buses=6)) for seed in range(12)]
    best = [solve_and_certify(problem, Solver())[0] for problem in days]
    assert any(schedule.costs["shedding"] > 0 for schedule in best)
    assert any(schedule.costs["storage"] > 0 for schedule in best)
    assert any(s.operations == s.problem.switching.budget for s in best)


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_costs_in_pandapower_what_it_says(seed):
    setup, observation = random_day(seed, periods=3, buses=12, ties=3, svcs=seed % 2)
    plan = plan_day(setup, observation)
    nets, cost = replay(setup, observation.day_ahead, plan)
    assert cost == pytest.approx(
        plan.certificate.objective - plan.certificate.costs.get("balance", 0), rel=1e-5
    )
    assert all(holds_limits(net, setup.limits) for net in nets)
    assert plan.storage_mwh[-1] == pytest.approx(observation.measurement.storage_mwh, abs=1e-5)
    assert plan.demand_shift_mw.sum(axis=0) == pytest.approx(0, abs=1e-5)


def test_the_reference_day_beats_the_best_known_plan_and_replays_in_pandapower():
    setup, observation = opening(cosim.load_scenario("urban148-reference"))
    plan = plan_day(setup, observation)
    nets, cost = replay(setup, observation.day_ahead, plan)
    assert 13_083 < plan.certificate.lower_bound <= plan.certificate.objective <= 13_191
    assert cost == pytest.approx(plan.certificate.objective, rel=1e-6)
    assert all(holds_limits(net, setup.limits) for net in nets)


@pytest.mark.slow
def test_a_gap_is_proved_when_asked_and_a_time_limit_is_owned_up_to():
    def certificate(**solver):
        keys = {f"solver.{key}": value for key, value in solver.items()}
        return cosim.plan(cosim.load_scenario("urban148-reference", keys)).certificate

    proved, hurried = certificate(gap=0.002), certificate(gap=0.002, time_limit_seconds=1e-3)
    assert (proved.status, hurried.status) == ("gap_met", "time_limit")
    assert proved.gap <= 0.002
    assert hurried.lower_bound <= proved.objective < hurried.objective


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_back_end_serves_the_plan_and_the_mpc(solver):
    keys = {"time.start": "2025-06-18T23:00", "time.hours": 0.5, "time.horizon_minutes": 30}
    runs = [
        cosim.run(cosim.load_scenario(None, keys | {"solver.name": name}, network=two_feeders()))
        for name in (solver, "decomposition")
    ]
    assert runs[0].timing["fallbacks"] == 0
    assert runs[0].plans[0].certificate.solver == solver
    assert runs[0].kpis["total_cost"] == pytest.approx(runs[1].kpis["total_cost"], rel=1e-3)


def test_both_formulations_reach_one_optimum_on_the_33_bus_feeder():
    setup, observation = opening(cosim.load_scenario("ieee33-rdg", {"time.start": "2025-06-18T23:00"}))
    problem = intact_problem(setup, observation)
    ours = solve_and_certify(problem, Solver(gap=1e-4))[1].objective
    for formulation in ("branch-flow", "bus-injection"):
        result = solve_unaided(problem, Solver(name="scip", formulation=formulation))[0]
        assert result.objective == pytest.approx(ours, rel=1e-3)


def test_a_model_too_large_for_the_licence_names_the_default_solver():
    setup, observation = random_day(0, periods=24, buses=14)
    with pytest.raises(cosim.InputError, match=r"licence is too small.*default solver, decomposition"):
        plan_day(replace(setup, solver=Solver(name="gurobi")), observation)


def test_a_missing_back_end_names_the_default_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    setup, observation = random_day(0)
    with pytest.raises(cosim.InputError, match=r"pip install.*gurobi.*decomposition"):
        plan_day(replace(setup, solver=Solver(name="gurobi")), observation)


def test_an_infeasible_plan_names_the_limit():
    network = two_feeders(loads=(Load("firm", "a1", 4.6, sheddable_share=0),), storages=())
    certificate = plan_day(Setup(network, Limits(vm_min_pu=0.8)), observe(network, [1], [0])).certificate
    assert certificate.status == "infeasible"
    assert "branch T1 carries" in certificate.violations[0]


def test_an_export_limit_is_held_without_charging_and_discharging_at_once():
    network = two_feeders(
        sources=(Source("grid", "hv", p_min_mw=0),), storages=(Storage("battery", "b2", 1, 0.2),)
    )
    setup, observation = Setup(network), observe(network, [0.1, 0.1], [1, 1])
    plan = plan_day(setup, observation)
    stored = np.where(plan.storage_mw > 0, 0.95, 1 / 0.95) * plan.storage_mw
    assert 0.1 + stored.cumsum(axis=0) == pytest.approx(plan.storage_mwh, abs=1e-5)
    assert min(net.res_ext_grid.p_mw.sum() for net in replay(setup, observation.day_ahead, plan)[0]) > -1e-4


@pytest.mark.parametrize("switched", [False, True])
def test_overvoltage_is_met_by_curtailment_and_not_by_fictitious_loss(switched):
    feeder = read_network("ieee33")
    switches = feeder.switches if switched else tuple(replace(s, level=None) for s in feeder.switches)
    plants = tuple(Generator(f"pv-{bus}", str(bus), 1.8) for bus in (6, 7, 13, 18, 28, 33))
    network = replace(feeder, generators=plants, switches=switches)
    costs = Costs(loss_per_mwh=600, curtailment_per_mwh=1200, carbon_per_tonne=0)
    setup, observation = (
        Setup(network, Limits(vm_max_pu=1.05), costs, Control()),
        observe(network, [0.5], [1]),
    )
    plan = plan_day(setup, observation)
    (net,), cost = replay(setup, observation.day_ahead, plan)
    assert net.res_bus.vm_pu.max() == pytest.approx(1.05, abs=1e-4)
    assert plan.certificate.max_cone_slack_mw < 1e-5
    assert plan.certificate.lower_bound <= cost == pytest.approx(plan.certificate.objective, rel=1e-6)


@pytest.mark.slow
def test_limits_are_held_where_flows_range_from_kilowatts_to_100_mw(cli, tmp_path):
    cli("init", "example_multivoltage", "--out", "mine")
    keys = {"time.start": "2025-06-18T12:00", "limits.vm_min_pu": 0.93}
    setup, observation = opening(cosim.load_scenario(tmp_path / "mine/scenario.toml", keys))
    plan = plan_day(setup, observation)
    assert plan.certificate.violations == ()
    assert plan.shed_mw.any()
    assert all(holds_limits(net, setup.limits) for net in replay(setup, observation.day_ahead, plan)[0])


@pytest.mark.slow
def test_branch_exchange_meets_the_proved_optimum_where_several_laterals_must_shed():
    network = read_network("ieee33")
    problem = intact_problem(Setup(network, Limits(vm_min_pu=0.95)), observe(network, [1.3], [0]))
    assert Catalogue(problem.circuit).every_state(problem.switching.fixed) is None
    found, proved = (solve_and_certify(problem, Solver(gap=gap))[1] for gap in (None, 0.005))
    assert found.costs["shedding"] > 0
    assert found.objective <= 1.01 * proved.lower_bound
