"""Lower bounds on a snapshot's loss. A proof may also find a better state than the one it starts from."""

import math

from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.monolithic import solve_whole
from controllers.optimiser.proof.branching import Proof
from controllers.optimiser.proof.by_hull import prove_by_hull
from controllers.optimiser.proof.effort import OPTIMAL, Effort
from controllers.optimiser.proof.ranges import with_voltage_ceiling
from controllers.optimiser.schedule import realise
from controllers.reconfiguration.least_loss import Best
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools
from scenarios.settings.operation import Solver

_BRIEF_WORK = 30_000
_GLANCE = 3_000


def by_hull(snapshot: Snapshot, start: Best, gap: float | None, deadline: Deadline) -> Best:
    """With neither a `gap` to prove nor time to use, the bound gets a little work."""
    brief = gap is None and math.isinf(deadline.seconds)
    return _proved(snapshot, start, gap, Effort(deadline, _BRIEF_WORK if brief else None))


def at_a_glance(snapshot: Snapshot, state: Bools) -> Best:
    """For a search with aims of its own, whose state stays."""
    return Best(state, _proved(snapshot, Best(state, 0.0), None, Effort(Deadline(None), _GLANCE)).bound_kw)


def by_solver(snapshot: Snapshot, start: Best, solver: Solver, deadline: Deadline) -> Best:
    problem = with_voltage_ceiling(snapshot.problem)
    found = solve_whole(problem, solver, realise(problem, start.state[None]), deadline)
    return Best(found.schedule.states[0], found.bound)


def _proved(snapshot: Snapshot, start: Best, gap: float | None, effort: Effort) -> Best:
    proof = Proof(realise(snapshot.problem, start.state[None]), 0.9 * OPTIMAL if gap is None else gap, effort)
    proof.raise_bound(start.bound_kw)
    if not proof.finished:
        prove_by_hull(proof)
    return Best(proof.best.states[0], proof.bound)
