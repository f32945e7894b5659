"""Reconfiguration's front door: a state by the chosen method, with what is known about it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.optimiser.cone.mixed_integer import BACK_ENDS
from controllers.reconfiguration import evolution
from controllers.reconfiguration.encoding import Encoding
from controllers.reconfiguration.least_loss import by_solver, least_loss, relaxation_bound_kw
from controllers.reconfiguration.objectives import Coordination, Figures, Judge, pareto_front
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools
from scenarios.errors import Finding, InputError, suggest
from scenarios.settings.operation import Solver

METHODS = ("default", *BACK_ENDS, *evolution.METHODS)
LOSS_ONLY = (1.0, 0.0, 0.0)
_OPTIMAL = 1e-4


@dataclass(frozen=True)
class Reconfiguration:
    """`status` is `optimal` (within 0.01 % of the bound), `feasible`, or `infeasible` with `violations`."""

    base_loss_kw: float | None
    """None if the normal state is not radial, or its power flow has no solution."""
    loss_kw: float
    lower_bound_kw: float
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
    began, rng = time.perf_counter(), np.random.default_rng(seed)
    bound, extra, violations = None, {}, []
    if method in evolution.METHODS:
        shares = rng.random(3) if weights is None else np.array(weights)
        shares, judge = shares / shares.sum(), Judge(snapshot, coordination)
        search = evolution.evolve(method, evolution.Search(judge, Encoding(snapshot), shares, rng))
        state = search.best
        extra = {"weights": shares.tolist(), **_findings(search, judge)}
        violations = _uncoordinated(extra, coordination)
    else:
        state, bound = least_loss(snapshot, rng)
        if method in BACK_ENDS:
            state, bound = by_solver(snapshot, solver.model_copy(update={"name": method}), state)
    outcome = snapshot.outcome(state)
    loss_kw = 1000 * float(outcome.loss_mw.sum())
    violations = [*(text for _, text in outcome.violations()), *violations]
    bound = 0.0 if violations else relaxation_bound_kw(snapshot) if bound is None else bound
    bound = float(np.clip(bound, 0, loss_kw))
    result = Reconfiguration(
        _base_loss_kw(snapshot),
        loss_kw if outcome.flow.converged.all() else np.nan,
        bound,
        snapshot.open_switches(state),
        "infeasible" if violations else "optimal" if bound >= loss_kw * (1 - _OPTIMAL) else "feasible",
        method,
        snapshot.problem.switching.operations(snapshot.circuit, state[None]),
        float(outcome.vm_pu.min()),
        time.perf_counter() - began,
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
