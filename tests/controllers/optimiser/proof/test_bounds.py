"""No bound lies above the truth. Each proof starts from a poor schedule: a good one would hide a fault."""

import itertools
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from controllers.contract import Setup
from controllers.optimiser.decomposition import Deadline, search
from controllers.optimiser.proof import lagrangian, tightening
from controllers.optimiser.proof.branching import Frontier
from controllers.optimiser.proof.by_hull import meshed_bound, prove_by_hull
from controllers.optimiser.proof.effort import lowered, relative_gap, status_of, watching
from controllers.optimiser.proof.lagrangian import bound_by_prices, prove_by_prices
from controllers.optimiser.proof.periods import DayPrices, prove_by_periods
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.schedule import realise
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.search.table import Table
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import intact_problem
from scenarios.network.model import Switch, TapChanger
from scenarios.settings.operation import Solver
from tests.controllers.optimiser.proof.cases import awkward_day, proof_from, radial_states
from tests.networks import two_feeders
from tests.problems import observe


class Case(NamedTuple):
    seed: int
    periods: int = 1
    priced: bool = False
    regulation: str | None = None


SNAPSHOTS = [Case(seed) for seed in range(10)]
DAYS = [Case(seed, 2) for seed in (0, 3, 6, 11)]
PRICED = [Case(seed, priced=True) for seed in range(4)]
REGULATED = [
    *(Case(seed, regulation=kind) for seed in (4, 2) for kind in ("commanded", "local", "holding")),
    Case(4, 2, regulation="commanded"),
]


@cache
def ranked(case):
    """Every schedule that holds the limits and the budget, the cheapest first."""
    problem = awkward_day(
        *case,
        **(
            {"buses": 7 - bool(case.regulation)}
            if case.periods == 1
            else {"buses": 5 - bool(case.regulation), "ties": 1}
        ),
    )
    sequences = map(np.array, itertools.product(radial_states(problem.circuit), repeat=case.periods))
    taps = list(map(np.array, itertools.product([[-1.0], [0.0], [1.0]], repeat=case.periods)))
    schedules = (
        realise(problem, states, taps=positions)
        for states in sequences
        if problem.switching.keeps_budget(problem.circuit, states)
        for positions in (taps if case.regulation == "commanded" else [None])
    )
    return sorted((each for each in schedules if each.feasible), key=lambda each: each.objective)


def by_listing(proof):
    problem = proof.problem
    prove_by_prices(proof, Table(problem, Catalogue(problem.circuit).every_state(problem.switching.fixed)))


def at_most(bound, truth):
    return bound <= truth + 2e-5 * abs(truth)


@pytest.mark.parametrize("prove", [prove_by_hull, by_listing])
@pytest.mark.parametrize("case", SNAPSHOTS + DAYS + PRICED + REGULATED, ids=str)
def test_a_proof_finds_the_optimum_and_never_passes_it(case, prove, monkeypatch):
    monkeypatch.setattr(tightening, "_WORTH_STRIKING", 0)
    monkeypatch.setattr(tightening, "_WORTH_LOWERING", 1e-3)
    schedules = ranked(case)
    truth, proof = schedules[0], proof_from(schedules[len(schedules) // 2], capping=prove is by_listing)
    prove(proof)
    assert at_most(proof.bound, truth.objective)
    assert at_most(meshed_bound(truth.problem), truth.objective)
    if not case.priced:
        assert proof.bound >= lowered(min(each.bound for each in schedules), 2e-4)
    if proof.bound >= lowered(truth.objective, 1e-4):
        assert proof.objective == pytest.approx(truth.objective, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in REGULATED if case.regulation != "holding"], ids=str)
def test_without_branching_the_list_bounds_taps_as_well_as_their_relaxation(case):
    truth = ranked(case)[0]
    problem, proof = truth.problem, proof_from(truth)
    bound_by_prices(proof, Table(problem, Catalogue(problem.circuit).every_state(problem.switching.fixed)))
    assert at_most(proof.bound, truth.objective)
    assert proof.bound >= lowered(min(each.bound for each in ranked(case)), 0.01)


@pytest.mark.parametrize("case", [Case(4, regulation="commanded"), Case(1, priced=True)], ids=str)
def test_branching_closes_what_a_relaxed_tap_or_tariff_leaves_open(case):
    truth = ranked(case)[0]
    prove_by_hull(proof := proof_from(truth))
    assert proof.bound >= lowered(truth.objective, 1.1e-4)


@pytest.mark.parametrize("dead_end", [False, True])
def test_taps_are_proved_where_no_switch_can_move(dead_end):
    network = two_feeders(tap_changers=(TapChanger("T1", 2.0, -1, 1, commanded=True),))
    lines = tuple(line for line in network.lines if line.name not in ("a2-b2", "a0-a2"))
    switches = (Switch("b", "b1-b2", False, None),) if dead_end else ()
    network = replace(network, lines=lines, switches=switches)
    problem = intact_problem(Setup(network), observe(network, [1, 0.3], [0, 1]))
    schedule, certificate = solve_and_certify(problem, Solver(gap=1e-4))
    every = map(np.array, itertools.product([[-1.0], [0.0], [1.0]], repeat=2))
    truth = min(realise(problem, schedule.states, taps=taps).rank for taps in every)
    assert at_most(certificate.lower_bound, truth)
    assert certificate.gap < 1e-3


def test_the_cases_shed_curtail_at_the_voltage_limit_and_use_storage():
    best = [ranked(case)[0] for case in SNAPSHOTS + DAYS]
    assert any(each.costs["shedding"] > 1 for each in best)
    assert any(each.costs["curtailment"] > 1 and each.outcome.vm_pu.max() > 1.0399 for each in best)
    assert any(each.costs["storage"] > 0.1 for each in best)
    assert any(each.costs.get("balance", 0) > 0.1 for each in best)


@pytest.mark.parametrize("case", DAYS)
def test_the_periods_bound_the_day_at_any_prices(case):
    schedules, rng = ranked(case), np.random.default_rng(case.seed)
    own, proof = DayPrices.of(schedules[0]), proof_from(schedules[-1])
    free = proof.problem.switching.fixed < 0
    prices = DayPrices(own.levers, own.closed + free * rng.normal(0, 1, free.shape))
    prove_by_periods(proof, Scope.of(proof.problem), prices)
    assert -np.inf < proof.bound
    assert at_most(proof.bound, schedules[0].objective)


def test_a_proof_stops_on_work_done_and_tells_a_rising_bound():
    start, told = ranked(Case(1))[-1], []
    brief, again, full = proof_from(start, work=600), proof_from(start, work=600), proof_from(start)
    prove_by_hull(brief), prove_by_hull(again)
    with watching(told.append):
        prove_by_hull(full)
    assert -np.inf < brief.bound == again.bound < full.bound
    assert [each.bound for each in told] == pytest.approx(sorted(each.bound for each in told))
    assert told[-1] == pytest.approx((full.objective, full.bound))


@pytest.mark.parametrize("objective", [200.0, -200.0])
def test_a_gap_is_a_share_of_the_objectives_size(objective):
    assert lowered(objective, 0.01) == pytest.approx(objective - 2)
    assert relative_gap(objective, objective - 2) == pytest.approx(0.01)


def test_what_was_ruled_out_still_limits_the_bound():
    frontier = Frontier()
    frontier.push(5, "dear"), frontier.push(2, "cheap"), frontier.rule_out(4)
    assert (frontier.bound, frontier.pop(), frontier.bound) == (2, "cheap", 4)
    assert not frontier.is_open_below(5)


@pytest.mark.parametrize("case", SNAPSHOTS[:4] + DAYS, ids=str)
def test_the_searchs_own_bound_holds_before_a_certificate_clips_it(case):
    truth = ranked(case)[0]
    found = search(truth.problem, Catalogue(truth.problem.circuit), Deadline(None), with_bound=True)
    assert -np.inf < found.bound and at_most(found.bound, truth.objective)


@pytest.mark.parametrize("prove", [prove_by_hull, by_listing])
@pytest.mark.parametrize("case", SNAPSHOTS[:4] + DAYS, ids=str)
def test_a_wide_gap_may_strike_off_the_optimum_and_the_bound_stays_below_it(case, prove):
    truth, *others = ranked(case)
    for start in others[:2]:
        for share in (1.05, 2):
            gap = share * relative_gap(start.objective, truth.objective)
            prove(proof := proof_from(start, gap))
            assert at_most(proof.bound, truth.objective)


@pytest.mark.parametrize(
    ("gap", "asked", "seconds", "status"),
    [
        (0.9e-4, None, None, "optimal"),
        (1.1e-4, None, None, "feasible"),
        (1.1e-4, 2e-4, 0, "gap_met"),
        (3e-4, 2e-4, None, "feasible"),
        (3e-4, 2e-4, 0, "time_limit"),
    ],
)
def test_optimal_means_within_a_hundredth_of_a_percent(gap, asked, seconds, status):
    assert status_of(gap, asked, Deadline(seconds)) == status


@pytest.mark.parametrize("start_mwh", [0.15, 0.85])
def test_the_searchs_bound_counts_the_charge_that_a_day_starts_with(start_mwh):
    network = two_feeders()
    seen = observe(network, [1, 0.5], [0, 0])
    seen = replace(seen, measurement=replace(seen.measurement, storage_mwh=np.array([start_mwh])))
    problem = intact_problem(Setup(network), seen)
    found = search(problem, Catalogue(problem.circuit), Deadline(None), with_bound=True)
    assert 0.97 * found.schedule.objective < found.bound and at_most(found.bound, found.schedule.objective)


def test_states_that_are_struck_off_leave_their_bound_behind():
    truth, runner_up, *_ = ranked(Case(1))
    proof, frontier = proof_from(runner_up, gap=0), Frontier()
    table = Table(truth.problem, Catalogue(truth.problem.circuit).every_state(truth.problem.switching.fixed))
    left = lagrangian._tighten(proof, frontier, lagrangian._root(proof, table)).node.alive.sum()
    assert left < len(ranked(Case(1)))
    assert proof.cutoff <= frontier.bound and at_most(frontier.bound, ranked(Case(1))[left].objective)
