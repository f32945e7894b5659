"""Reconfiguration's front door: a state by the chosen method, with what is known about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.optimiser.cone.mixed_integer import BACK_ENDS
from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.proof.effort import relative_gap, status_of
from controllers.reconfiguration import evolution
from controllers.reconfiguration.bounding import at_a_glance, by_hull, by_solver
from controllers.reconfiguration.encoding import Encoding
from controllers.reconfiguration.least_loss import least_loss
from controllers.reconfiguration.objectives import Coordination, Figures, Judge, pareto_front
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools
from scenarios.errors import Finding, InputError, suggest
from scenarios.settings.operation import Solver

METHODS = ("default", *BACK_ENDS, *evolution.METHODS)
LOSS_ONLY = (1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Reconfiguration:
    """`status` is as in a plan's certificate; `infeasible` comes with `violations`."""

    base_loss_kw: float | None
    """None if the normal state is not radial, or its power flow has no solution."""
    loss_kw: float
    lower_bound_kw: float
    gap: float
    open: list[str]
    status: str
    method: str
    switch_operations: int
    vm_min_pu: float
    solve_seconds: float
    violations: list[str]
    search: dict[str, Any]
    """What an evolutionary method adds: weights, power flows, the other objectives and the Pareto front."""


def reconfigure(
    snapshot: Snapshot,
    method: str = "default",
    *,
    seed: int = 0,
    weights: Sequence[float] | None = LOSS_ONLY,
    coordination: Coordination = Coordination(),  # noqa: B008 - it is frozen
    solver: Solver = Solver(),  # noqa: B008
) -> tuple[Reconfiguration, Bools]:
    """Also gives the state of the links. Without `weights` they are drawn from the seed (Xu, eq. 4)."""
    _check(method, weights, coordination)
    deadline, rng = Deadline(solver.time_limit_seconds), np.random.default_rng(seed)
    extra, violations = {}, []
    if method in evolution.METHODS:
        shares = rng.random(3) if weights is None else np.array(weights)
        shares, judge = shares / shares.sum(), Judge(snapshot, coordination)
        search = evolution.evolve(method, evolution.Search(judge, Encoding(snapshot), shares, rng))
        state, bound = at_a_glance(snapshot, search.best)
        extra = {"weights": shares.tolist(), **_findings(search, judge)}
        violations = _uncoordinated(extra, coordination)
    elif method in BACK_ENDS:
        chosen = solver.model_copy(update={"name": method})
        state, bound = by_solver(snapshot, least_loss(snapshot, rng, deadline), chosen, deadline)
    else:
        state, bound = by_hull(snapshot, least_loss(snapshot, rng, deadline), solver.gap, deadline)
    outcome = snapshot.outcome(state)
    loss_kw = 1000 * float(outcome.loss_mw.sum())
    violations = [*(text for _, text in outcome.violations()), *violations]
    bound = 0.0 if violations else float(np.clip(bound, 0, loss_kw))
    gap = 1.0 if violations else relative_gap(loss_kw, bound)
    result = Reconfiguration(
        _base_loss_kw(snapshot),
        loss_kw if outcome.flow.converged.all() else np.nan,
        bound,
        gap,
        snapshot.open_switches(state),
        "infeasible" if violations else status_of(gap, solver.gap, deadline),
        method,
        snapshot.problem.switching.operations(snapshot.circuit, state[None]),
        float(outcome.vm_pu.min()),
        deadline.elapsed,
        violations,
        extra,
    )
    return result, state


def _check(method: str, weights: Sequence[float] | None, coordination: Coordination) -> None:
    if method not in METHODS:
        raise InputError(Finding("method", f"There is no method '{method}'", suggest(method, METHODS)))
    if method not in evolution.METHODS and (weights != LOSS_ONLY or coordination != Coordination()):
        remedy = "For weights, reliability or the loading gap choose sacs, cs or ga."
        raise InputError(Finding("method", f"'{method}' minimises the loss alone", remedy))


def _base_loss_kw(snapshot: Snapshot) -> float | None:
    topology = snapshot.circuit.topology
    if not topology.trace(topology.normal).radial:
        return None
    outcome = snapshot.outcome(snapshot.normal)
    return 1000 * float(outcome.loss_mw.sum()) if outcome.flow.converged.all() else None


def _findings(search: evolution.Search, judge: Judge) -> dict[str, Any]:
    def shown(state: Bools, figures: Figures) -> dict[str, Any]:
        objectives = dict(zip(Figures._fields[:3], figures, strict=False))
        return objectives | {"open": judge.snapshot.open_switches(state)}

    feasible = [pair for pair in search.met.values() if not pair[1].breach]
    front = pareto_front(np.array([figures[:3] for _, figures in feasible]).reshape(-1, 3))
    (best,) = judge(search.best[None])
    return {
        "power_flows": search.power_flows,
        "voltage_deviation": best.voltage_deviation,
        "load_balance": best.load_balance,
        "loading_gap": best.loading_gap,
        "reliability": judge.reliability(search.best),
        "pareto_front": [shown(*feasible[row]) for row in front],
    }


def _uncoordinated(found: dict[str, Any], limit: Coordination) -> list[str]:
    texts = []
    if limit.min_reliability is not None and found["reliability"] < limit.min_reliability:
        texts.append(f"the reliability is {found['reliability']:.4f} against {limit.min_reliability:g}")
    if limit.max_loading_gap is not None and found["loading_gap"] > limit.max_loading_gap:
        texts.append(f"the loading gap is {found['loading_gap']:.4f} against {limit.max_loading_gap:g}")
    return texts
