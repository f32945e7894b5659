"""The cheapest sequence of states, by dynamic programming over periods.

Costs are tables of state x period, infinite where a state may not be used.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from controllers.optimiser.problem import Problem
from controllers.optimiser.search.states import distinct_rows
from controllers.optimiser.switching import distances
from scenarios.arrays import Bools, Floats, Ints

_DENSE_PAIRS = 1_500_000


class Sequencer:
    def __init__(self, problem: Problem, states: Bools) -> None:
        self.circuit, self.switching, self.states = problem.circuit, problem.switching, states
        self.price = problem.costs.switch_operation
        self.from_start = self.distance_to(self.switching.initial)
        final = self.switching.final
        self.to_final = np.zeros(len(states)) if final is None else self.distance_to(final)

    @cached_property
    def _signs(self) -> Floats:
        return np.asarray(1.0 - 2 * self.states)

    def distance_to(self, state: Bools) -> Floats:
        operations = self.circuit.operations
        return np.asarray(self._signs @ (operations * (state - 0.5)) + operations.sum() / 2)

    def operations(self, path: Ints) -> int:
        return self.switching.operations(self.circuit, self.states[path])

    def is_small(self, costs: Floats) -> bool:
        """Whether `best` is affordable."""
        layers = 1 + (self.switching.budget or 0) // 8
        return bool(np.isfinite(costs).sum(axis=0).max() ** 2 * layers <= _DENSE_PAIRS)

    def best(self, costs: Floats) -> tuple[Ints, float]:
        """The optimal path and its cost; if none keeps the budget, one of least operations at infinity."""
        usable = [np.flatnonzero(np.isfinite(column)) for column in costs.T]
        steps = [self.from_start[None, usable[0]]]
        steps += [distances(self.circuit, self.states[a], self.states[b]) for a, b in pairwise(usable)]
        steps.append(self.to_final[usable[-1], None])
        stages = [*(column[kept] for column, kept in zip(costs.T, usable, strict=True)), np.zeros(1)]

        def path_of(chosen: list[int]) -> Ints:
            return np.array([kept[index] for kept, index in zip(usable, chosen, strict=False)])

        chosen, value = shortest(stages, steps, self.price)
        budget = self.switching.budget
        if budget is None or self.operations(path_of(chosen)) <= budget:
            return path_of(chosen), value
        chosen, value = _shortest_within(stages, steps, self.price, budget)
        return path_of(chosen if np.isfinite(value) else shortest(stages, steps, 1e12)[0]), value

    def forward(self, costs: Floats, price: float, reach: float = np.inf, backwards: bool = False) -> Floats:
        """A lower bound on the cost up to and including each state and period, ignoring the budget.

        It is exact if `reach`, the number of branch exchanges followed between two periods, is unlimited.
        """
        table = costs.T[::-1].copy() if backwards else costs.T.copy()
        table[0] += price * (self.to_final if backwards else self.from_start)
        for period in range(1, len(table)):
            table[period] += self._arrive(table[period - 1], np.isfinite(table[period]), price, reach)
        return table[::-1].T if backwards else table.T

    def through(self, costs: Floats) -> tuple[Floats, Ints, float]:
        """Lower bounds on the paths through each state and period, the cheapest path, and a bound on all.

        Where the budget binds, a surcharge on each operation stands in for it.
        """
        budget, tried = self.switching.budget, []
        for surcharge in (0, *(max(self.price, 1) * 2.0 ** np.arange(-2, 14))):
            price, refund = self.price + surcharge, surcharge * (budget or 0)
            forward = self.forward(costs, price)
            path = self._trace_back(forward, price)
            tried.append(
                ((forward[:, -1] + price * self.to_final).min() - refund, price, refund, forward, path)
            )
            if budget is None or self.operations(path) <= budget:
                break
        value, price, refund, forward, _ = max(tried, key=lambda attempt: attempt[0])
        through = (
            forward
            + self.forward(costs, price, backwards=True)
            - np.where(np.isfinite(costs), costs, 0)
            - refund
        )
        if len(tried) > 1 and self.is_small(costs):
            path, value = self.best(costs)
        return through, path, float(value)

    def nearest(self, states: Bools) -> Ints:
        return np.array([np.argmin(self.distance_to(state)) for state in states])

    def _trace_back(self, forward: Floats, price: float) -> Ints:
        path, ahead = [], self.to_final
        for column in forward.T[::-1]:
            path.append(int(np.argmin(column + price * ahead)))
            ahead = self.distance_to(self.states[path[-1]])
        return np.array(path[::-1])

    def _arrive(self, value: Floats, wanted: Bools, price: float, reach: float) -> Floats:
        before = np.flatnonzero(np.isfinite(value))
        if len(before) * int(wanted.sum()) <= _DENSE_PAIRS / 3:
            steps = distances(self.circuit, self.states[before], self.states[wanted])
            arrived = np.zeros(len(value))
            arrived[wanted] = (value[before, None] + price * steps).min(axis=0, initial=np.inf)
            return arrived
        if self._faces is None:
            return np.asarray(np.minimum(value, value.min() + price))
        # Two spanning trees that differ in 2 k links are k exchanges apart, so follow exchanges one by one.
        value, moved, exchanges = value.copy(), before, 0
        at_face = np.full(self._faces.max() + 1, np.inf)
        ceiling = value.min() + 2 * price * (min(reach, len(self._faces)) + 1)
        while exchanges < reach and len(moved := moved[value[moved] + 2 * price < ceiling]):
            for faces in self._faces:
                np.minimum.at(at_face, faces[moved], value[moved])
            offered = at_face.take(self._faces).min(axis=0) + 2 * price
            moved, exchanges = np.flatnonzero(offered < value), exchanges + 1
            value[moved] = offered[moved]
        return np.asarray(np.minimum(value, ceiling))

    @cached_property
    def _faces(self) -> Ints | None:
        """For each open link of each state, a number shared by all the states with the same other open links.

        None unless the states are all those of one setting, the only case in which exchanges connect them.
        """
        if (self.switching.fixed != self.switching.fixed[0]).any():
            return None
        opened = ~self.states[:, ~(self.states == self.states[0]).all(axis=0)]
        state, link = np.nonzero(opened)
        rest = opened[state]
        rest[np.arange(len(state)), link] = False
        return np.ascontiguousarray(distinct_rows(rest)[1].reshape(len(self.states), -1).T)


def shortest(stages: list[Floats], steps: list[Floats], price: float) -> tuple[list[int], float]:
    values = [np.zeros(1)]
    for cost, step in zip(stages, steps, strict=True):
        values.append(cost + (values[-1][:, None] + price * step).min(axis=0))
    chosen = [0]
    for value, step in zip(values[-2:0:-1], steps[:0:-1], strict=True):
        chosen.append(int(np.argmin(value + price * step[:, chosen[-1]])))
    return chosen[::-1], float(values[-1][0])


def _shortest_within(
    stages: list[Floats], steps: list[Floats], price: float, budget: int
) -> tuple[list[int], float]:
    """As `shortest`, with one value for each number of operations that may have been used so far."""
    unit = 2 if all((step % 2 == 0).all() for step in steps) else 1
    layers = budget // unit + 1
    values = [np.zeros((1, layers))]
    for cost, step in zip(stages, steps, strict=True):
        used = np.minimum(step // unit, layers).astype(np.intp)
        shifted = np.full((len(step), used.max() + 1, layers), np.inf)
        for count in range(min(used.max() + 1, layers)):
            shifted[:, count, count:] = values[-1][:, : layers - count] + price * unit * count
        values.append(cost[:, None] + shifted[np.arange(len(step))[:, None], used].min(axis=0))
    chosen, left = [0], layers - 1
    for value, step in zip(values[-2:0:-1], steps[:0:-1], strict=True):
        before = left - (step[:, chosen[-1]] // unit).astype(np.intp)
        options = value[np.arange(len(value)), before.clip(0)] + price * step[:, chosen[-1]]
        chosen.append(int(np.argmin(np.where(before >= 0, options, np.inf))))
        left = before[chosen[-1]]
    return chosen[::-1], float(values[-1][0, -1])
