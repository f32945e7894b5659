"""Level-I switches that also serve on a dull and heavy day. Unlike all else, they cannot be revised."""

from dataclasses import replace

import numpy as np

from controllers.builtin.margins import heavy_day
from controllers.builtin.situation import Situation
from controllers.contract import Observation, Plan, Setup
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem, build_problem
from controllers.optimiser.proof.effort import relative_gap
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.solving import solve, solve_and_certify
from controllers.optimiser.switching import FREE, Switching, settled
from controllers.planning import as_plan, day_problem, planned_stretch
from scenarios.arrays import Bools, Floats
from scenarios.settings.operation import Solver

_CHANCE = 0.1
"""Of an hour as heavy as the one that is tried."""
_LEVELS = 1 - _CHANCE, 0.01
"""Of loads and generators. In such an hour, the margin for clouds takes most of what the sun still gives."""
_WORTH_OPERATIONS = 4
"""A period is hedged if it is expected to save more than a transfer there and back costs."""


def hedged(plan: Plan, setup: Setup, observation: Observation, situation: Situation) -> Plan:
    """`plan`, or another whose extra cost is less than the shedding that it is expected to spare."""
    choice, day_ahead = situation.planned & (situation.held == FREE), observation.day_ahead
    if not choice.any() or plan.certificate is None or day_ahead.load_quantiles_mw is None:
        return plan
    states = np.array([situation.circuit.link_state(closed) for closed in plan.switch_closed])
    forecast = planned_stretch(setup, replace(observation, day_ahead=heavy_day(day_ahead, *_LEVELS)))
    free = Switching(np.tile(situation.held, (len(states), 1)), situation.present, hint=states)
    heavy = build_problem(
        situation.circuit, setup.costs, forecast, free, tap_position=observation.measurement.tap_position
    )
    least = _WORTH_OPERATIONS * setup.costs.switch_operation
    at_stake = _expected_loss(solve(_pinned(heavy, states, choice), Solver(), situation.catalogue))
    if not (at_stake > least).any():
        return plan
    best = solve(heavy, Solver(), situation.catalogue)
    spared = at_stake - _expected_loss(best)
    if not ((spared > least) & (best.states != states)[:, choice].any(axis=1)).any():
        return plan
    # Hours in which the plan's own choice is needed keep it.
    chosen = np.where((spared > least)[:, None], best.states, states)
    problem = _pinned(
        day_problem(setup, observation, situation), chosen, (at_stake > least)[:, None] & choice
    )
    schedule, found = solve_and_certify(problem, setup.solver, situation.catalogue)
    if found.violations or found.objective - plan.certificate.objective >= spared[spared > least].sum():
        return plan
    bound = min(plan.certificate.lower_bound, found.objective)  # Its own holds for these switches alone.
    found = replace(found, lower_bound=bound, gap=relative_gap(found.objective, bound), status="feasible")
    return as_plan(schedule, found, observation)


def _pinned(problem: Problem, states: Bools, where: Bools) -> Problem:
    fixed = np.where(where, states, problem.switching.fixed).astype(np.int8)
    return replace(problem, switching=settled(problem.circuit, replace(problem.switching, fixed=fixed))[0])


def _expected_loss(schedule: Schedule) -> Floats:
    """For each period."""
    problem = schedule.problem
    shed_mwh = problem.hours * schedule.of(Kind.SHED).sum(axis=1)
    return np.asarray(_CHANCE * problem.costs.shedding_per_mwh * shed_mwh)
