"""How long a proof may go on, how its gap is measured, and who is told of its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from controllers.optimiser.decomposition import Deadline

OPTIMAL = 1e-4
"""The gap within which a result is called optimal."""
FULL_WORK = 3_000_000
"""Without a time limit, a proof ends once cone programs with this many nodes in all have been solved."""
_SET_UP = 500
"""Setting a program up costs about as much as solving this many nodes."""


def lowered(objective: float, gap: float) -> float:
    """The bound that proves `gap`. Prices can make an objective negative."""
    return objective * (1 - gap if objective > 0 else 1 + gap)


def relative_gap(objective: float, bound: float) -> float:
    """As a share of the objective's size. An objective of zero has none, so its gap is all or nothing."""
    return (objective - bound) / abs(objective) if objective else float(bound < -1e-9)


def status_of(gap: float, asked: float | None, deadline: Deadline) -> str:
    """Of a result that holds every limit."""
    if gap <= OPTIMAL:
        return "optimal"
    if asked is not None and gap <= asked + 1e-9:
        return "gap_met"
    return "time_limit" if deadline.left <= 0 else "feasible"


class Effort:
    """Work is counted in nodes of cone programs, so that results do not depend on the machine."""

    def __init__(self, deadline: Deadline, work: float | None = None) -> None:
        self.deadline = deadline
        self.left = work if work is not None else FULL_WORK if np.isinf(deadline.seconds) else np.inf

    @property
    def exhausted(self) -> bool:
        return self.left < 0 or self.deadline.left <= 0

    def spend(self, nodes: int) -> None:
        self.left -= nodes + _SET_UP


class Progress(NamedTuple):
    """Either figure is infinite until there is one."""

    objective: float
    bound: float


Watcher = Callable[[Progress], None]
_watcher: ContextVar[Watcher] = ContextVar("watcher", default=lambda _: None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Tell `watcher` how the proofs within this block go."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(objective: float, bound: float) -> None:
    _watcher.get()(Progress(objective, min(bound, objective)))
