"""Best-first branch and bound, whatever gives the bounds."""

import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, realise
from scenarios.arrays import Bools, Floats

_Node = TypeVar("_Node")

_WORK = 3_000_000
"""Without a time limit, a proof ends once cone programs with this many nodes in all have been solved."""
_BRIEF_WORK = 8_000
_PRECISION = 2e-6


def lowered(objective: float, gap: float) -> float:
    """The bound that proves `gap`. Prices can make an objective negative."""
    return objective * (1 - gap if objective > 0 else 1 + gap)


def relative_gap(objective: float, bound: float) -> float:
    """As a share of the objective's size. An objective of zero has none, so its gap is all or nothing."""
    return (objective - bound) / abs(objective) if objective else float(bound < -1e-9)


class Proof:
    """The best schedule so far, and the least bound of everything that has been ruled out."""

    def __init__(
        self, problem: Problem, best: Schedule, gap: float, deadline: Deadline, brief: bool = False
    ) -> None:
        self.problem, self.best, self.gap, self.deadline = problem, best, max(gap, _PRECISION), deadline
        self.floor = np.inf
        self._provable = np.inf
        self._work = 0.0
        self._most_work = _BRIEF_WORK if brief else _WORK if np.isinf(deadline.seconds) else np.inf
        self._tried: dict[bytes, Schedule] = {}
        self._note(best)

    @property
    def cutoff(self) -> float:
        """Nothing at or above this needs to be looked at."""
        return min(lowered(self.best.objective, self.gap), lowered(self._provable, self.gap / 10)) + 1e-12

    @property
    def exhausted(self) -> bool:
        return self._work > self._most_work or self.deadline.left <= 0

    def spend(self, nodes: int) -> None:
        self._work += nodes + 500  # setting a program up costs about as much as 500 nodes

    def rule_out(self, bound: float) -> None:
        self.floor = min(self.floor, bound)

    def attempt(self, states: Bools, upper: Floats) -> Schedule:
        key = states.tobytes() + (upper > 0).tobytes()
        if key not in self._tried:
            if len(self._tried) > 50:
                del self._tried[next(iter(self._tried))]
            self._tried[key] = realise(self.problem, states, upper)
            self.spend(int(self.problem.live.sum()))
            self._note(self._tried[key])
        return self._tried[key]

    def _note(self, schedule: Schedule) -> None:
        if schedule.rank < self.best.rank:
            self.best = schedule
        # Where the cone relaxation of a sequence is inexact, no branching lifts the bound above its value.
        if (found := schedule.dispatch) and found.relinearised and not found.both_ways.any():
            self._provable = min(self._provable, schedule.bound)

    def run(
        self, root: _Node, bound: float, expand: Callable[[_Node, float], Iterable[tuple[float, _Node]]]
    ) -> float:
        """Returns the lower bound. `expand` gives a node's children, and rules out whatever it drops."""
        order = itertools.count()
        heap = [(bound, next(order), root)]
        while heap and heap[0][0] < self.cutoff and not self.exhausted:
            bound, _, node = heapq.heappop(heap)
            for child_bound, child in expand(node, bound):
                heapq.heappush(heap, (child_bound, next(order), child))
        return min(self.floor, heap[0][0] if heap else np.inf, self.best.objective)


def one_way_each(problem: Problem, upper: Floats, both_ways: Floats) -> list[Floats]:
    """Two sets of lever limits: the battery that most does both may only charge, or only discharge."""
    period, battery = np.unravel_index(np.argmax(both_ways), both_ways.shape)
    halves = [upper.copy(), upper.copy()]
    for half, kind in zip(halves, (Kind.CHARGE, Kind.DISCHARGE), strict=True):
        half[period, problem.levers.of(kind)[battery]] = 0
    return halves
