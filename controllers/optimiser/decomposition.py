"""The licence-free search: price the cells, sequence the states, dispatch the sequence, and price again."""

import time
from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, complete, realise, resting_pricer
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.search.pricing import Priced, Pricer
from controllers.optimiser.search.proposals import exchanged, pool_of, standing_still
from controllers.optimiser.search.refining import Refinement
from controllers.optimiser.search.screening import screen
from controllers.optimiser.search.table import Table
from controllers.optimiser.search.tapping import best_taps
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats

_ROUNDS = 4
_WIDE_ROUNDS = 2
"""Later rounds only reprice the pool."""
_SHAKES = 12
"""For a plan. A control step, which asks for no bound, has no time for them."""
_WORTHWHILE = 2e-4
_SOLVED_NODES = {True: 32_000, False: 450}
"""For cone solves where levers lie inside their ranges: in a plan, and in a control step."""
_LARGE_TABLE = 400_000


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self.started, self.seconds = time.perf_counter(), np.inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed


@dataclass(frozen=True)
class Found:
    schedule: Schedule
    bound: float
    """Minus infinity if the search proved nothing."""


def search(problem: Problem, catalogue: Catalogue, deadline: Deadline, with_bound: bool = False) -> Found:
    sequence = standing_still(problem)
    if not (problem.switching.fixed == FREE).any():
        only = realise(problem, sequence)
        return Found(only, only.bound if with_bound else -np.inf)
    every = catalogue.every_state(problem.switching.fixed)
    table = None if every is None else Table(problem, every)
    repricing = bool(problem.levers.spans_periods.any() or (with_bound and problem.commanded.any()))
    tried = [realise(problem, sequence)] if problem.interior and not repricing else []
    pricer = tried[0].pricer() if tried else resting_pricer(problem)
    if table and not repricing:
        return _in_one_round(table, pricer, tried, with_bound)
    pool, bound, turns = sequence, -np.inf, range(_ROUNDS if repricing else 1)
    if table and table.size > _LARGE_TABLE and deadline.left > 0:
        # The first round only has to give the second its prices, which is not worth a large table. But those
        # of a schedule that sheds or curtails, perhaps without need, would mislead.
        pool = np.vstack([pool, exchanged(pricer, sequence, shakes=0)])
        tried.append(first := _best_of_pool(pool, pricer, tried, 0, with_bound))
        if not first.strained:
            pricer, turns = first.pricer(), turns[1:]
    for turn in turns:
        if deadline.left <= 0:
            break
        if turn < _WIDE_ROUNDS and table:
            bounding = with_bound and np.isfinite(pricer.prices.constant)
            priced, chosen = screen(table, pricer, bounding)
            pool = np.vstack([pool, table.candidates.states[chosen]])
            if bounding:
                bound = _lagrangian_bound(table, pricer, priced.bound)
        elif turn < _WIDE_ROUNDS:
            pool = np.vstack([pool, exchanged(pricer, sequence, _SHAKES if with_bound else 0)])
        # While the prices are guesses, exact costs at them are not worth having.
        nodes = _SOLVED_NODES[with_bound] * (turn > 0) // _ROUNDS if repricing else _SOLVED_NODES[with_bound]
        latest = _best_of_pool(pool, pricer, tried, nodes, with_bound)
        settled = any(abs(latest.rank - each.rank) <= _WORTHWHILE * abs(latest.rank) for each in tried)
        stalled = turn >= _WIDE_ROUNDS and latest.rank > min(each.rank for each in tried)
        tried.append(latest)
        if (turn and settled) or stalled:
            break
        pricer, sequence = latest.next_pricer(), latest.states
    best = min(tried, key=lambda schedule: schedule.rank) if tried else realise(problem, sequence)
    return Found(best, bound)


def _best_of_pool(states: Bools, pricer: Pricer, tried: list[Schedule], nodes: int, afresh: bool) -> Schedule:
    few = pool_of(pricer.problem, states)
    return _best_schedule(Refinement(few, few.price(pricer, few.allowed), pricer), tried, nodes, afresh)


def _in_one_round(table: Table, pricer: Pricer, tried: list[Schedule], with_bound: bool) -> Found:
    """Where no lever spans periods, as in most MPC windows, the first prices are the right ones."""
    priced, chosen = screen(table, pricer, with_bound)
    areas = np.unique(table.candidates.area_of[chosen])
    few = Table(table.problem, table.candidates.take(chosen))
    theirs = Priced(*(values[areas] for values in vars(priced).values()))
    schedule = _best_schedule(Refinement(few, theirs, pricer), tried, _SOLVED_NODES[with_bound], with_bound)
    priced.bound[areas] = theirs.bound
    bound = _lagrangian_bound(table, pricer, priced.bound) if with_bound else -np.inf
    return Found(min([schedule, *tried], key=lambda each: each.rank), bound)


def _lagrangian_bound(table: Table, pricer: Pricer, cell_bounds: Floats) -> float:
    sequencer, costs = table.sequencer, table.states(cell_bounds, table.balance_bound, table.allowed)
    if sequencer.is_small(costs):
        value = sequencer.best(costs)[1]
    else:
        value = (
            sequencer.forward(costs, sequencer.price, reach=2)[:, -1] + sequencer.price * sequencer.to_final
        ).min()
    return value + pricer.prices.constant + table.problem.dead_cost


def _best_schedule(refinement: Refinement, tried: list[Schedule], nodes: int, afresh: bool) -> Schedule:
    """The best of a pool, which may be one of `tried`. A certificate needs it dispatched `afresh`."""
    problem = refinement.table.problem
    if problem.interior:
        for schedule in () if problem.coupled or problem.regulation else tried:
            refinement.learn(schedule)
        refinement.explore(nodes)
    path = refinement.best_path()
    states = refinement.table.candidates.states[path]
    taps = best_taps(Cells.of_states(problem, states), refinement.pricer) if problem.commanded.any() else None
    for schedule in tried:
        if np.array_equal(schedule.states, states) and (
            taps is None or (taps == schedule.tap_position)[:, problem.commanded].all()
        ):
            return schedule
    return (
        realise(problem, states, taps=taps)
        if afresh or taps is not None
        else complete(problem, states, refinement.known(path))
    )
