"""What every branch and bound keeps: its open nodes, the best schedule, and the bound so far."""

import heapq
import itertools
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from controllers.optimiser.levers import Kind
from controllers.optimiser.proof.cell_bounder import CellBounder
from controllers.optimiser.proof.effort import Effort, lowered, report
from controllers.optimiser.schedule import Schedule, realise
from scenarios.arrays import Bools, Floats

_Node = TypeVar("_Node")

_PRECISION = 2e-6
_REMEMBERED = 50


class Frontier(Generic[_Node]):
    """The open nodes, least bound first, and the least bound of all that has been ruled out."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._floor = np.inf

    @property
    def bound(self) -> float:
        return min(self._floor, self._heap[0][0] if self._heap else np.inf)

    def is_open_below(self, cutoff: float) -> bool:
        return bool(self._heap) and self._heap[0][0] < cutoff

    def push(self, bound: float, node: _Node) -> None:
        heapq.heappush(self._heap, (bound, next(self._order), node))

    def pop(self) -> _Node:
        return heapq.heappop(self._heap)[2]

    def rule_out(self, bound: float) -> None:
        self._floor = min(self._floor, bound)


class _Attempt(NamedTuple):
    states: bytes
    usable: bytes


class Proof:
    """The best schedule and the best bound so far, with the `gap` between them that is to be proved.

    `capping` is for proofs that bound whole cells, which can then have their losses capped.
    """

    def __init__(self, best: Schedule, gap: float, effort: Effort, capping: bool = False) -> None:
        self.problem, self.best, self.gap, self.effort = best.problem, best, max(gap, _PRECISION), effort
        self.bounder = CellBounder(self.problem.periods, capping)
        self.bound = -np.inf
        """As it was proved: it may pass the objective by the solvers' tolerances."""
        self._provable = np.inf
        self._tried: dict[_Attempt, Schedule] = {}
        self._note(best)

    @property
    def objective(self) -> float:
        return self.best.objective if self.best.feasible else np.inf

    @property
    def cutoff(self) -> float:
        """Nothing at or above this needs to be looked at."""
        gap = self.gap * (1 - 1e-6)  # so that rounding cannot leave a proof just short
        return min(lowered(self.objective, gap), lowered(self._provable, gap / 10))

    @property
    def finished(self) -> bool:
        return self.bound >= self.cutoff or self.effort.exhausted

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        report(self.objective, self.bound)

    def bound_of(self, schedule: Schedule) -> float:
        """On any dispatch of its states."""
        inexact = schedule.dispatch and schedule.dispatch.relinearised
        return self.bounder.of_sequence(schedule, self.best) if inexact else schedule.bound

    def attempt(self, states: Bools, upper: Floats) -> Schedule:
        """Dispatch a sequence, which becomes the best if it is."""
        key = _Attempt(states.tobytes(), (upper > 0).tobytes())
        if key not in self._tried:
            if len(self._tried) > _REMEMBERED:
                del self._tried[next(iter(self._tried))]
            self._tried[key] = realise(self.problem, states, upper)
            self.effort.spend(int(self.problem.live.sum()))
            self._note(self._tried[key])
        return self._tried[key]

    def _note(self, schedule: Schedule) -> None:
        if schedule.rank < self.best.rank:
            self.best = schedule
        # Where the cone relaxation of a sequence is inexact, no branching lifts the bound above its own.
        if (found := schedule.dispatch) and found.relinearised and not found.both_ways.any():
            self._provable = min(self._provable, self.bound_of(schedule))


def one_way_each(upper: Floats, schedule: Schedule) -> list[Floats]:
    """Two sets of lever limits: the battery that most did both may only charge, or only discharge.

    None if the schedule's relaxation had no battery do both.
    """
    if not (schedule.dispatch and schedule.dispatch.both_ways.any()):
        return []
    both_ways = schedule.dispatch.both_ways
    period, battery = np.unravel_index(np.argmax(both_ways), both_ways.shape)
    halves = [upper.copy(), upper.copy()]
    for half, kind in zip(halves, (Kind.CHARGE, Kind.DISCHARGE), strict=True):
        half[period, schedule.problem.levers.of(kind)[battery]] = 0
    return halves
