from dataclasses import replace

import numpy as np
import pytest

from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Program
from controllers.optimiser.proof.by_hull import day_hull, meshed_bound
from controllers.optimiser.proof.ranges import voltage_ceiling
from controllers.optimiser.proof.reduced_costs import reduced_costs
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.proof.tightening import lower_ceilings
from controllers.optimiser.schedule import realise
from controllers.optimiser.search.states import all_states
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.readers.networks import read_network
from tests.controllers.optimiser.proof.cases import awkward_day, awkward_network


@pytest.mark.parametrize("seed", range(8))
def test_the_hull_is_exact_at_each_state_and_no_reduced_cost_passes_a_state(seed):
    problem = awkward_day(seed, buses=6, storages=0)
    scope = Scope.of(problem)
    (region,), hull = scope.regions, day_hull(scope).hull
    root = solve_continuous(hull.program)
    (reduced,) = hull.by_region(reduced_costs(hull.program, hull.weight, root.duals, root.bound, np.inf))
    assert reduced.max() > 0.01
    for state in all_states(problem.circuit, problem.switching.fixed[0]):
        schedule, options = realise(problem, state[None]), region.chains.options_of(state)
        if schedule.feasible and problem.switching.keeps_budget(problem.circuit, state[None]):
            assert root.bound + reduced[options].max() <= schedule.objective * (1 + 1e-5)
            alone = day_hull(scope.only(replace(region, allowed=options))).hull
            bound = solve_continuous(alone.program).bound
            assert schedule.bound * (1 - 1e-5) <= bound <= schedule.objective * (1 + 1e-5)


def test_reduced_costs_are_what_each_cell_costs_more_than_the_cheapest():
    """Three cells share one weight, and each must buy as much of its own x as it has weight."""
    program = Program()
    weight, x = (program.variables(np.arange(3)) for _ in range(2))
    program.at_most(-weight), program.at_most(weight - x)
    program.equal(weight.summed(np.zeros(3, dtype=int), 1), 1)
    program.minimise(np.array([3.0, 5.0, 30.0]) * x)
    duals = solve_continuous(program).duals
    assert reduced_costs(program, weight, duals, 10, np.inf) == pytest.approx([0, 2, 10], abs=1e-4)


def test_the_hull_of_the_33_bus_feeder_is_within_5_percent_and_the_meshed_network_is_not():
    problem = Snapshot(read_network("ieee33"), None).problem
    hull = day_hull(Scope.of(problem)).hull
    assert meshed_bound(problem) < 0.95 * 139.551 < solve_continuous(hull.program).bound < 139.551


@pytest.mark.parametrize("seed", range(6))
def test_no_state_passes_the_voltage_ceiling(seed):
    network = awkward_network(seed)
    network = replace(network, generators=tuple(replace(unit, p_mw=3.0) for unit in network.generators))
    snapshot = Snapshot(network, None)
    (ceiling,) = voltage_ceiling(snapshot.problem)
    assert ceiling.min() < ceiling.max() < 1.5**2 or seed % 3
    for _, outcome in snapshot.outcomes(all_states(snapshot.circuit, snapshot.fixed)):
        assert (outcome.vm_pu**2 <= ceiling[outcome.cells.forest.node] + 1e-9).all()


@pytest.mark.parametrize("seed", range(6))
def test_no_state_below_the_cutoff_passes_the_lowered_ceilings(seed):
    network = awkward_network(seed, ties=3)
    network = replace(network, generators=tuple(replace(unit, p_mw=3.0) for unit in network.generators))
    snapshot = Snapshot(network, None)
    problem, states = snapshot.problem, all_states(snapshot.circuit, snapshot.fixed)
    (region,), loss_kw = Scope.of(problem).regions, snapshot.scores(states).loss_kw
    hull, cutoff = day_hull(Scope.of(problem)).hull, np.quantile(loss_kw, 0.2)
    root = solve_continuous(hull.program)
    (ceiling,) = lower_ceilings(hull, root.duals, cutoff - root.bound, 0.02, np.inf)
    assert (ceiling < region.v_max - 0.01).any()
    for _, outcome in snapshot.outcomes(states[loss_kw <= cutoff]):
        assert (outcome.vm_pu**2 <= ceiling[outcome.cells.forest.node] + 1e-6).all()
