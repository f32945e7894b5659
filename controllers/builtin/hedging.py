"""Level-I switches that also serve on a dull and heavy day. Unlike all else, they cannot be revised."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controllers.assets import measured_steps
from controllers.builtin.margins import heavy_day
from controllers.builtin.situation import Situation
from controllers.contract import Observation, Plan, Setup
from controllers.optimiser.problem import Problem, build_problem
from controllers.optimiser.proof.effort import relative_gap
from controllers.optimiser.schedule import resting_pricer
from controllers.optimiser.search.proposals import exchanged, pool_of
from controllers.optimiser.solving import solve_and_certify
from controllers.optimiser.switching import FREE, Switching, settled
from controllers.planning import as_plan, day_problem, planned_stretch
from scenarios.arrays import Bools, Floats

_CHANCE = 0.1
"""Of an hour as heavy as the one that is tried."""
_LEVELS = 1 - _CHANCE, 0.01
"""Of loads and generators. In such an hour, the margin for clouds takes most of what the sun still gives."""
_WORTH_OPERATIONS = 4
"""A period is hedged if it is expected to save more than a transfer there and back costs."""


class _Trial(NamedTuple):
    """A good sequence, at the search's own estimates. Exact costs would take several times a plan's time."""

    states: Bools
    cost: Floats
    binding: Bools
    """For each period: whether a limit binds."""

    @classmethod
    def of(cls, problem: Problem, start: Bools) -> "_Trial":
        pricer, periods = resting_pricer(problem), np.arange(problem.periods)
        table = pool_of(problem, exchanged(pricer, start, shakes=0))
        priced = table.price(pricer, table.allowed)
        costs = table.states(priced.estimate, table.balance, table.allowed)
        path = table.sequencer.best(costs)[0]
        binding = (priced.rough & table.cells_of(table.on_path(path))).any(axis=0)
        return cls(table.candidates.states[path], costs[path, periods], np.asarray(binding))


def hedged(plan: Plan, setup: Setup, observation: Observation, situation: Situation) -> Plan:
    """`plan`, or another whose extra cost is less than the shedding that it is expected to spare."""
    choice, day_ahead = situation.planned & (situation.held == FREE), observation.day_ahead
    if not choice.any() or plan.certificate is None or day_ahead.load_quantiles_mw is None:
        return plan
    states = np.array([situation.circuit.link_state(closed) for closed in plan.switch_closed])
    forecast = planned_stretch(setup, replace(observation, day_ahead=heavy_day(day_ahead, *_LEVELS)))
    free = Switching(np.tile(situation.held, (len(states), 1)), situation.present, hint=states)
    heavy = build_problem(
        situation.circuit,
        setup.costs,
        forecast,
        free,
        tap_position=observation.measurement.tap_position,
        bank_step=measured_steps(setup.network, observation.measurement),
    )
    planned = _Trial.of(_pinned(heavy, states, choice), states)
    if not planned.binding.any():
        return plan
    best = _Trial.of(heavy, planned.states)
    spared = _CHANCE * (planned.cost - best.cost)
    moved = (best.states != states)[:, choice].any(axis=1) & planned.binding
    moved &= spared > _WORTH_OPERATIONS * setup.costs.switch_operation
    if not moved.any():
        return plan
    chosen, where = np.where(moved[:, None], best.states, states), planned.binding[:, None] & choice
    problem = _pinned(day_problem(setup, observation, situation), chosen, where)
    schedule, found = solve_and_certify(problem, setup.solver, situation.catalogue)
    if found.violations or found.objective - plan.certificate.objective >= spared[moved].sum():
        return plan
    bound = min(plan.certificate.lower_bound, found.objective)  # Its own holds for these switches alone.
    found = replace(found, lower_bound=bound, gap=relative_gap(found.objective, bound), status="feasible")
    return as_plan(schedule, found, observation)


def _pinned(problem: Problem, states: Bools, where: Bools) -> Problem:
    fixed = np.where(where, states, problem.switching.fixed).astype(np.int8)
    return replace(problem, switching=settled(problem.circuit, replace(problem.switching, fixed=fixed))[0])
