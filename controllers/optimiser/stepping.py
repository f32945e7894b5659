"""Whole steps for switched banks, from a schedule in which their levers were free.

One bank at a time is priced at the steps round its path, and a dynamic programme carries the price of
operations. The paths that come of that are dispatched, and so is standing still, which wins a tie.
"""

from dataclasses import replace

import numpy as np

from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, realise
from controllers.optimiser.search.sequence import shortest
from scenarios.arrays import Bools, Floats

_ROUNDS = 4
_DISPATCHES, _NEAR_V = 5, 1e-5
"""A dispatch is repeated until the banks' squared voltages are this near those that it took."""
_SWEEPS, _EXACT_V = 20, 1e-8


def in_whole_steps(relaxed: Schedule) -> Schedule:
    """On the same switch states."""
    problem, banking = relaxed.problem, relaxed.problem.banking
    if not len(problem.levers.of(Kind.BANK)):
        return relaxed
    v, staying = _voltages(relaxed.outcome), np.tile(banking.present, (problem.periods, 1))
    paths = [staying]
    if banking.commanded.any():
        wanted = banking.listed + relaxed.of(Kind.BANK) / (abs(banking.unit_mva) * v)
        nearest = np.where(problem.live[:, banking.node], wanted.round(), staying)
        search = _Search(relaxed, v)
        paths += [search.descended(start) for start in (staying, nearest.clip(banking.low, banking.high))]
    distinct = {(path + 0.0).tobytes(): path for path in paths}.values()
    return min((at_steps(problem, relaxed.states, path, v=v) for path in distinct), key=lambda s: s.rank)


def at_steps(
    problem: Problem, states: Bools, steps: Floats | None, taps: Floats | None = None, v: Floats | float = 1.0
) -> Schedule:
    """As `realise`, with the banks at these steps (period x bank), or else where they are.

    `v` is a first guess of their squared voltages.
    """
    if not len(problem.levers.of(Kind.BANK)):
        return realise(problem, states, taps=taps)
    steps = np.tile(problem.banking.present, (problem.periods, 1)) if steps is None else steps
    moved = steps != problem.banking.listed
    for _ in range(_DISPATCHES):
        schedule = realise(_pinned(problem, steps, v), states, taps=taps)
        taps, taken = schedule.tap_position, v
        cells, outcome = Cells.of_states(problem, states, taps), schedule.outcome
        for _ in range(_SWEEPS):
            before, v = v, _voltages(outcome)
            if abs(moved * (v - before)).max() < _EXACT_V:
                break
            cells = replace(cells, problem=_pinned(problem, steps, v))
            outcome = Outcome(cells, schedule.levers.take(cells.levers.flat))
        if abs(moved * (v - taken)).max() < _NEAR_V:
            break
    return schedule.with_outcome(outcome)


def _voltages(outcome: Outcome) -> Floats:
    """Period x bank, squared; 1 where there is none."""
    cells, problem = outcome.cells, outcome.cells.problem
    v, known = np.ones(problem.demand.shape), outcome.flow.converged[cells.forest.tree]
    v[cells.period[cells.forest.tree], cells.forest.node] = np.where(known, outcome.vm_pu**2, 1)
    return v[:, problem.banking.node]


def _pinned(problem: Problem, steps: Floats, v: Floats | float) -> Problem:
    """With what the banks take at these steps and voltages as demand."""
    banking, levers, demand = problem.banking, problem.levers, problem.demand.copy()
    np.add.at(demand.T, banking.node, (banking.unit_mva * (steps - banking.listed) * v).T)
    free = levers.kind != Kind.BANK
    shut = replace(levers, lower=levers.lower * free, upper=levers.upper * free, rest=levers.rest * free)
    return replace(problem, demand=demand, levers=shut, banking=replace(banking, steps=steps))


class _Search:
    """Estimates the cost of steps at the prices and voltages of a relaxed schedule."""

    def __init__(self, relaxed: Schedule, v: Floats) -> None:
        self._problem, self._v = relaxed.problem, v
        self._cells = replace(relaxed.outcome.cells, chained=False)
        pricer, free = relaxed.next_pricer(), relaxed.problem.levers.kind != Kind.BANK
        self._pricer = replace(pricer, reference=pricer.reference * free, upper=pricer.upper * free)
        self._known: dict[bytes, Floats] = {}

    def descended(self, steps: Floats) -> Floats:
        for _ in range(_ROUNDS):
            before = steps
            for bank in np.flatnonzero(self._problem.banking.commanded).tolist():
                steps = self._best_along(bank, steps)
            if np.array_equal(steps, before):
                break
        return steps

    def _best_along(self, bank: int, steps: Floats) -> Floats:
        banking, own = self._problem.banking, np.arange(steps.shape[1]) == bank
        present, visited = banking.present[bank], np.append(steps[:, bank], banking.present[bank])
        low, high = max(visited.min() - 1, banking.low[bank]), min(visited.max() + 1, banking.high[bank])
        options = np.arange(low, high + 1)
        costs = np.array([self._estimate(np.where(own, step, steps)) for step in options])
        last = 0 * options if banking.final is None else abs(options - banking.final[bank])
        between = [abs(options[:, None] - options)] * (len(steps) - 1)
        moves = [abs(options - present)[None], *between, last[:, None]]
        price = max(self._problem.costs.bank_operation, 1e-6)  # The least of prices settles ties.
        path = shortest([*costs.T, np.zeros(1)], moves, price)[0][:-1]
        return np.where(own, options[path, None], steps)

    def _estimate(self, steps: Floats) -> Floats:
        """For each period."""
        if (key := steps.tobytes()) not in self._known:
            problem = _pinned(self._problem, steps, self._v)
            priced = replace(self._pricer, problem=problem).of(replace(self._cells, problem=problem))
            self._known[key] = np.bincount(self._cells.period, priced.estimate, problem.periods).astype(float)
        return self._known[key]
