"""The licence-free search: price the cells, sequence the states, dispatch the sequence, and price again."""

import time
from dataclasses import dataclass

import numpy as np

from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, realise, resting_pricer
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.search.pricing import Priced, Pricer
from controllers.optimiser.search.proposals import exchanged, pool_of, shortlist, standing_still
from controllers.optimiser.search.table import Table
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats

_ROUNDS = 4
_WIDE_ROUNDS = 2
"""Later rounds only reprice the pool."""
_CORRECTIONS = 4
_SHAKES = 12
"""For a plan. A control step, which asks for no bound, has no time for them."""
_WORTHWHILE = 2e-4
_SOLVED_NODES = 60
"""Of the states that are solved in each period, for each period of the problem: short ones come often."""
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
    if table and not repricing:
        return _in_one_round(table, with_bound)
    pricer, bound, pool = resting_pricer(problem), -np.inf, sequence
    tried: list[Schedule] = []
    for turn in range(_ROUNDS if repricing else 1):
        if deadline.left <= 0:
            break
        # The first round only has to give the second its prices, which is not worth a large table.
        if turn < _WIDE_ROUNDS and table and not (turn == 0 and table.size > _LARGE_TABLE):
            bounding = with_bound and np.isfinite(pricer.prices.constant)
            priced = table.screen(pricer, bounding)
            chosen = shortlist(table, table.states(priced.estimate, table.balance, table.allowed))
            pool = np.vstack([pool, table.candidates.states[chosen]])
            if bounding:
                bound = _lagrangian_bound(table, pricer, priced.bound)
        elif turn < _WIDE_ROUNDS:
            pool = np.vstack([pool, exchanged(pricer, sequence, _SHAKES if with_bound else 0)])
        few = pool_of(problem, pool)
        sequence = _best_sequence(few, few.price(pricer, few.allowed), pricer)
        if any(np.array_equal(sequence, earlier.states) for earlier in tried):
            break
        tried.append(latest := realise(problem, sequence))
        if turn >= _WIDE_ROUNDS - 1 and abs(latest.rank - tried[-2].rank) < _WORTHWHILE * abs(latest.rank):
            break
        pricer = latest.pricer()
    best = min(tried, key=lambda schedule: schedule.rank) if tried else realise(problem, sequence)
    return Found(best, bound)


def _in_one_round(table: Table, with_bound: bool) -> Found:
    """Where no lever spans periods, as in most MPC windows, the first prices are the right ones."""
    pricer = resting_pricer(table.problem)
    priced = table.screen(pricer, with_bound)
    chosen = shortlist(table, table.states(priced.estimate, table.balance, table.allowed))
    areas = np.unique(table.candidates.area_of[chosen])
    few = Table(table.problem, table.candidates.take(chosen))
    theirs = Priced(*(values[areas] for values in vars(priced).values()))
    sequence = _best_sequence(few, theirs, pricer)
    priced.bound[areas] = theirs.bound
    bound = _lagrangian_bound(table, pricer, priced.bound) if with_bound else -np.inf
    return Found(realise(table.problem, sequence), bound)


def _lagrangian_bound(table: Table, pricer: Pricer, cell_bounds: Floats) -> float:
    sequencer, costs = table.sequencer, table.states(cell_bounds, table.balance_bound, table.allowed)
    if sequencer.is_small(costs):
        value = sequencer.best(costs)[1]
    else:
        value = (
            sequencer.forward(costs, sequencer.price, reach=2)[:, -1] + sequencer.price * sequencer.to_final
        ).min()
    return value + pricer.prices.constant + table.problem.dead_cost


def _best_sequence(table: Table, priced: Priced, pricer: Pricer) -> Bools:
    """The best sequence of a pool, found again after cone solves replace the rough estimates on it."""
    problem = table.problem
    if np.isin(problem.levers.kind, [Kind.GENERATOR_Q, Kind.SVC_Q]).any():
        # The best Q lies inside its range, where estimates are too high: good states would get no turn.
        count = _SOLVED_NODES * problem.periods // problem.circuit.node_count
        place = table.states(priced.estimate, table.balance, table.allowed).argsort(axis=0).argsort(axis=0)
        _solve_cells(table, priced, pricer, table.cells_of(table.allowed & (place < count)) & priced.rough)
    for correction in range(_CORRECTIONS + 1):
        costs = table.states(priced.estimate, table.balance, table.allowed)
        path = table.sequencer.best(costs)[0]
        on_path = table.cells_of(table.on_path(path))
        if not (on_path & priced.rough).any() or correction == _CORRECTIONS:
            break
        _solve_cells(table, priced, pricer, on_path & priced.rough)
    return table.candidates.states[path]


def _solve_cells(table: Table, priced: Priced, pricer: Pricer, chosen: Bools) -> None:
    for at in table.in_batches(*np.nonzero(chosen)):
        found = dispatch(pricer.tapped(table.cells(*at)), pricer.prices)
        priced.estimate[at], priced.rough[at] = found.outcome.cost_at(pricer.prices.lever), False
        priced.bound[at] = np.maximum(priced.bound[at], found.cell_bounds)
