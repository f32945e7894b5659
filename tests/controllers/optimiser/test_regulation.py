import itertools
from dataclasses import replace

import numpy as np
import pytest

from controllers.contract import Setup
from controllers.grid.circuit import Circuit
from controllers.grid.powerflow import power_flow
from controllers.optimiser.cells import Cells
from controllers.optimiser.decomposition import Deadline, search
from controllers.optimiser.dispatch import cell_bounds
from controllers.optimiser.levers import Kind
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.problem import build_problem
from controllers.optimiser.proof.by_hull import meshed_bound
from controllers.optimiser.schedule import realise, resting_pricer
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.switching import FREE, Switching
from controllers.planning import intact_problem
from scenarios.network.model import Generator, Load, Source, Storage, Switch
from scenarios.network.topology import Topology
from scenarios.settings.operation import Costs, Limits, Solver
from tests.problems import observe, one_line, radial_states, two_levels

LIMITS = Limits(vm_min_pu=0.95, vm_max_pu=1.05)


def problem_of(network, load, sun, costs=None, limits=LIMITS, **options):
    circuit = Circuit(Topology(network), limits)
    free = np.full((len(load), circuit.link_count), FREE, dtype=np.int8)
    switching = Switching(free, circuit.link_state(circuit.topology.normal))
    return build_problem(
        circuit, costs or Costs(), observe(network, load, sun).day_ahead, switching, **options
    )


def searched(problem):
    return search(problem, Catalogue(problem.circuit), Deadline(None), with_bound=True)


def snapshots(schedule, load):
    """Each period as a network of its own, whose regulators start where those of the last ended."""
    circuit, position = schedule.problem.circuit, schedule.problem.present_taps[0]
    for t, factor in enumerate(load):
        network = circuit.network.at_taps(
            np.where(schedule.problem.commanded, schedule.tap_position[t], position)
        )
        loads = (
            replace(each, p_mw=(share := factor - shed / each.p_mw) * each.p_mw, q_mvar=share * each.q_mvar)
            for each, shed in zip(network.loads, schedule.of(Kind.SHED)[t], strict=True)
        )
        units = (
            replace(each, p_mw=mw) for each, mw in zip(network.generators, schedule.output_mw[t], strict=True)
        )
        stores = (
            replace(each, p_mw=mw) for each, mw in zip(network.storages, schedule.storage_mw[t], strict=True)
        )
        network = replace(network, loads=tuple(loads), generators=tuple(units), storages=tuple(stores))
        flow = power_flow(network, circuit.switch_state(schedule.states[t], circuit.topology.normal))
        position = flow.tap_position
        yield flow


def assert_comes_true(schedule, load):
    flows = list(snapshots(schedule, load))
    assert schedule.tap_position.tolist() == [flow.tap_position.tolist() for flow in flows]
    assert schedule.costs["loss"] == pytest.approx(600 * sum(flow.loss_mw for flow in flows), rel=1e-6)
    assert all(((flow.vm_pu > 0.95 - 1e-4) & (flow.vm_pu < 1.05 + 1e-4)).all() for flow in flows)


def assert_bounds_hold(found, optimum):
    schedule, pricer = found.schedule, found.schedule.pricer()
    cells = cell_bounds(schedule.outcome.cells, pricer.prices, pricer.upper).sum() + pricer.prices.constant
    assert max(found.bound, meshed_bound(schedule.problem)) <= optimum * (1 + 1e-5)
    assert max(schedule.bound, cells) <= schedule.objective * (1 + 1e-5)


@pytest.mark.parametrize(("side", "parallel"), [("hv", False), ("lv", False), ("hv", True)])
def test_nothing_is_shed_for_what_regulators_will_mend(side, parallel):
    load, network = [0.3, 1.1, 0.9, 0.3], two_levels(side, parallel, vm_min_pu=1.015, vm_max_pu=1.04)
    fixed = searched(problem_of(replace(network, tap_changers=()), load, [0] * 4)).schedule
    found = searched(problem_of(network, load, [0] * 4))
    assert fixed.costs["shedding"] > 100
    assert found.schedule.costs["shedding"] == 0
    assert_comes_true(found.schedule, load)
    assert_bounds_hold(found, found.schedule.objective)
    assert found.schedule.bound > 0.97 * found.schedule.objective


@pytest.mark.parametrize(
    ("load", "sun"), [([0.5, 2.2], [0, 0]), ([0.2, 0.2], [1, 0.6]), ([1.9, 0.1], [0, 1])]
)
def test_no_plan_counts_on_taps_that_a_regulator_will_not_give(load, sun):
    network = two_levels(vm_min_pu=0.99, vm_max_pu=1.02)
    network = replace(network, storages=(Storage("battery", "far", 0.8, 2),))
    found = searched(intact_problem(Setup(network, LIMITS), observe(network, load, sun)))
    assert found.schedule.costs["shedding"] + found.schedule.costs["curtailment"] > 0
    assert_comes_true(found.schedule, load)
    assert_bounds_hold(found, found.schedule.objective)


def few_positions(network, *kept):
    changers = (replace(c, position_min=-1, position_max=1, step_percent=2.5) for c in network.tap_changers)
    return replace(network, tap_changers=tuple(c for c in changers if not kept or c.name in kept))


@pytest.mark.parametrize(
    ("side", "parallel", "load", "sun", "price"),
    [
        ("hv", False, [1.4], [0], 1),
        ("lv", False, [0.2], [1], 1),
        ("hv", True, [0.8], [0.6], 0),
        ("lv", True, [1.7], [0], 50),
    ],
)
def test_commanded_taps_meet_brute_force_and_the_whole_model(side, parallel, load, sun, price):
    problem = problem_of(
        few_positions(two_levels(side, parallel, commanded=True)), load, sun, Costs(tap_operation=price)
    )
    settings = [
        np.array([[*[upper] * (1 + parallel), lower]], dtype=float)
        for upper in (-1, 0, 1)
        for lower in (-1, 0, 1)
    ]
    schedules = (
        realise(problem, state[None], taps=taps)
        for state in radial_states(problem.circuit)
        for taps in settings
    )
    truth, found = min(schedules, key=lambda schedule: schedule.rank), searched(problem)
    assert truth.tap_position.any()
    assert found.schedule.objective == pytest.approx(truth.objective, rel=1e-4)
    assert_comes_true(found.schedule, load)
    assert_bounds_hold(found, truth.objective)
    whole = solve_unaided(problem, Solver(name="scip"))[0]
    assert whole.bound <= truth.objective * (1 + 1e-4)
    assert (
        whole.objective == pytest.approx(truth.objective, rel=1e-3) or sun[0] == 1
    )  # the cone is not tight there


@pytest.mark.parametrize("price", [0, 3, 1e5])
def test_operations_are_priced_over_the_day_from_the_present_position(price):
    network, load, sun = few_positions(two_levels(commanded=True), "upper"), [0.6, 0.3, 0.7], [0, 0.65, 0]
    problem = problem_of(network, load, sun, Costs(tap_operation=price), tap_position=np.ones(1))
    states = np.tile(problem.switching.initial, (3, 1))
    paths = (np.array(path, dtype=float)[:, None] for path in itertools.product((-1, 0, 1), repeat=3))
    truth, ours = min(realise(problem, states, taps=taps).rank for taps in paths), realise(problem, states)
    assert ours.objective == pytest.approx(truth, rel=1e-6)
    assert ours.costs["taps"] == price * abs(np.diff(ours.tap_position[:, 0], prepend=1)).sum()
    assert ours.bound <= truth * (1 + 1e-6)


def test_taps_stay_when_they_are_not_to_be_commanded_and_follow_the_plan_when_that_costs_nothing_more():
    network, dear = two_levels(commanded=True), Costs(tap_operation=100)
    held = problem_of(network, [1.5], [0], tap_position=np.array([1.0, -2]), command_taps=False)
    assert searched(held).schedule.tap_position.tolist() == [[1, -2]]
    alone, planned = (
        searched(problem_of(network, [0.3], [0], dear, final_tap_position=final)).schedule
        for final in (None, np.array([-1.0, 0]))
    )
    assert (alone.tap_position[0, 0], planned.tap_position[0, 0]) == (0, -1)


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_bound_of_a_cell_holds_at_every_position_and_is_close(seed):
    rng = np.random.default_rng(seed)
    network = few_positions(two_levels(["hv", "lv"][seed % 2], seed % 3 == 0, commanded=True))
    load, sun = [rng.uniform(0.3, 0.8), rng.uniform(1, 1.6), 0.2], [0, 0, rng.uniform(0.5, 1)]
    problem = problem_of(network, load, sun, tap_position=np.full(len(network.tap_changers), seed % 3 - 1.0))
    cells, pricer = (
        Cells.of_states(problem, np.tile(problem.switching.initial, (3, 1))),
        resting_pricer(problem),
    )
    exact = cell_bounds(cells, pricer.prices, pricer.upper)
    for passes in (0, 1):
        quick = replace(pricer, passes=passes).of(cells, bound=True).bound
        assert (quick <= exact * (1 + 1e-5)).all()
        assert quick[0] > 0.95 * exact[0]


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_changer_may_be_fed_from_below_and_another_be_switched(side):
    network = few_positions(two_levels(side, commanded=True))
    network = replace(
        network,
        sources=(Source("grid", "bar"),),
        loads=(*network.loads, Load("works", "hv", 6, 4)),
        switches=(*network.switches, Switch("breaker", "lower", True, 2, "to")),
    )
    problem = problem_of(network, [1.0], [0])
    settings = [np.array([pair], dtype=float) for pair in itertools.product((-1, 0, 1), repeat=2)]
    truth = min(
        realise(problem, s[None], taps=taps).rank for s in radial_states(problem.circuit) for taps in settings
    )
    found = searched(problem)
    assert found.schedule.tap_position.all()
    assert found.schedule.objective == pytest.approx(truth, rel=1e-4)
    assert_comes_true(found.schedule, [1.0])
    assert_bounds_hold(found, truth)
    assert solve_unaided(problem, Solver(name="scip"))[0].objective == pytest.approx(truth, rel=1e-3)


def test_bounds_hold_where_a_current_circulates_between_unlike_transformers():
    network = few_positions(two_levels(parallel=True, commanded=True), "upper")
    found = searched(problem_of(network, [1.2], [0]))
    assert found.schedule.tap_position.item() == -1
    assert_comes_true(found.schedule, [1.2])
    assert_bounds_hold(found, found.schedule.objective)


@pytest.mark.parametrize(
    ("keys", "load", "sun"),
    [
        ({}, 1, 0.1),
        ({"q_min_mvar": -0.3, "q_max_mvar": 0.3}, 1.6, 0.1),
        ({"q_min_mvar": -0.3, "q_max_mvar": 0.3}, 0.05, 1),
        ({"min_power_factor": 0.98}, 0.05, 1),
    ],
)
def test_a_voltage_holder_gives_its_q_first_and_no_more_than_it_has(keys, load, sun):
    unit = Generator("plant", "end", 4, vm_pu=1.0, **keys)
    network = one_line(3, 3, loads=(Load("town", "end", 1.5, 0.7),), generators=(unit,))
    found = searched(problem_of(network, [load], [sun]))
    schedule, (flow,) = found.schedule, snapshots(found.schedule, [load])
    assert_comes_true(schedule, [load])
    assert_bounds_hold(found, schedule.objective)
    assert schedule.of(Kind.HELD_Q)[0] == pytest.approx(flow.generator_q_mvar, abs=1e-6)
    relieved = schedule.costs["shedding"] + schedule.costs["curtailment"] > 0
    assert relieved == bool(keys)
    assert abs(flow.vm_pu[1] - 1) == pytest.approx(0.05 * relieved, abs=1e-4)
