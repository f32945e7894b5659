"""Small pools of promising states: a shortlist of all states, or what branch exchange meets."""

from itertools import pairwise

import numpy as np

from controllers.optimiser.problem import Problem
from controllers.optimiser.search.exchange import Exchanger
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.sequence import Sequencer
from controllers.optimiser.search.states import Candidates, distinct_rows
from controllers.optimiser.search.table import Table
from controllers.optimiser.switching import nearest_radial
from scenarios.arrays import Bools, Floats, Ints

_FEW_STATES = 120
_BEST_PER_PERIOD = 4


def standing_still(problem: Problem) -> Bools:
    """The sequence that moves only what it must, or else the problem's hint."""
    switching, sequence = problem.switching, list[Bools]()
    for period, fixed in enumerate(switching.fixed):
        previous = sequence[-1] if sequence else switching.initial
        if period and np.array_equal(fixed, switching.fixed[period - 1]):
            sequence.append(previous)
        else:
            hinted = 0 if switching.hint is None else switching.hint[period]
            sequence.append(nearest_radial(problem.circuit, fixed, previous + 0.5 * hinted))
    return np.array(sequence)


def shortlist(table: Table, costs: Floats) -> Ints:
    """The best states of each period, and the best replacement for each stretch of the best sequence."""
    sequencer, periods = table.sequencer, table.problem.periods
    if len(costs) <= _FEW_STATES:
        return np.arange(len(costs))
    columns = np.ascontiguousarray(np.minimum(costs, 1e13).T)
    count = max(_BEST_PER_PERIOD, 24 // periods)
    pool = np.zeros(len(costs), dtype=bool)
    pool[np.argpartition(columns, count, axis=1)[:, :count]] = True
    for distance in (sequencer.from_start, sequencer.to_final):  # so that some sequence keeps the budget
        pool[np.argmin(np.where(table.allowed.T, distance, np.inf), axis=1)] = True
    before = np.zeros(0, dtype=np.intp)
    for _ in range(2):
        chosen = np.flatnonzero(pool)
        states = table.candidates.states[chosen]
        path = Sequencer(table.problem, states).best(costs[chosen])[0]
        if np.array_equal(before, before := chosen[path]):
            break
        to_state = {state: sequencer.distance_to(states[state]) for state in set(path.tolist())}
        distances = sequencer.from_start, *(to_state[state] for state in path.tolist()), sequencer.to_final
        detours = [sequencer.price * distance for distance in distances]
        for first in range(periods):
            total = detours[first].copy()
            for last in range(first, periods):
                total += columns[last]
                pool[(total + detours[last + 2]).argmin()] = True
        if pool.sum() == len(chosen):
            break
    return np.flatnonzero(pool)


def pool_of(problem: Problem, states: Bools) -> Table:
    candidates = Candidates.of(problem.circuit, states[distinct_rows(states)[0]])
    assert candidates is not None
    return Table(problem, candidates)


def exchanged(pricer: Pricer, sequence: Bools, shakes: int) -> Bools:
    """States found by descending over ever shorter stretches of the best sequence so far.

    The cost of holding limits has many local optima, so where one binds, there are `shakes` new starts.
    """
    problem, exchanger = pricer.problem, Exchanger(pricer)
    switching, periods = problem.switching, problem.periods
    changes = 1 + np.flatnonzero((switching.fixed[1:] != switching.fixed[:-1]).any(axis=1))
    lengths = [periods] if periods <= 4 else [periods, periods // 4, 2]
    found = [*sequence, *standing_still(problem)]
    if switching.hint is not None:
        found += [
            nearest_radial(problem.circuit, *pair)
            for pair in zip(switching.fixed, switching.hint, strict=True)
        ]
    for level, length in enumerate(lengths):
        if level:
            table = pool_of(problem, np.array(found))
            costs = table.states(table.price(pricer, table.allowed).estimate, table.balance, table.allowed)
            sequence = table.candidates.states[table.sequencer.best(costs)[0]]
        around = np.vstack(
            [switching.initial, sequence, *([] if switching.final is None else [switching.final])]
        )
        used = np.diff(around, axis=0) @ problem.circuit.operations
        spare = np.inf if switching.budget is None else switching.budget - used.sum()
        for first, stop in pairwise(np.union1d(changes, [*range(0, periods, length), periods]).tolist()):
            neighbours = around[[first, stop + 1] if stop + 1 < len(around) else [first]]
            allowance = spare + used[first : stop + 1].sum()
            start, stretch = sequence[(first + stop) // 2], (slice(first, stop), neighbours, allowance)
            met = exchanger.descend(start, *stretch)
            found += met[1:][-2:]
            if shakes and not level and (worst := _worst_period(pricer, met[-1], stretch[0])) is not None:
                found.append(exchanger.shaken(met[-1], worst, shakes))
                found += exchanger.descend(found[-1], *stretch)[-2:]
    return np.array(found)


def _worst_period(pricer: Pricer, state: Bools, periods: slice) -> int | None:
    """The dearest of the periods in which a limit binds."""
    table = pool_of(pricer.problem, state[None])
    priced = table.price(pricer, np.ones_like(table.allowed))
    binding = np.asarray(priced.rough[:, periods].any(axis=0))
    costs = np.where(binding, priced.estimate.sum(axis=0)[periods], -np.inf)
    return int(periods.start + costs.argmax()) if binding.any() else None
