"""The whole MISOCP in Gurobi or SCIP, started from a known schedule."""

import copy
from dataclasses import replace

import numpy as np

from controllers.optimiser.cone.formulation import Misocp, misocp
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.mixed_integer import BACK_ENDS
from controllers.optimiser.cone.program import Result
from controllers.optimiser.decomposition import Deadline, Found
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, realise
from controllers.optimiser.switching import nearest_radial
from scenarios.arrays import Floats
from scenarios.settings.operation import Solver

_DEFAULT_GAP = 5e-5


def solve_whole(problem: Problem, solver: Solver, start: Schedule, deadline: Deadline) -> Found:
    """The solver's states are dispatched and AC-checked like any others; `start` stays if it is better."""
    fixed, levers = problem.switching.fixed, problem.levers
    whole = misocp(problem, fixed, levers.upper, bus_injection=solver.formulation == "bus-injection")
    # The solver measures its gap against its own tolerances, so it is asked for a little more.
    gap = _DEFAULT_GAP if solver.gap is None else 0.9 * solver.gap
    point = _as_point(problem, whole, start, deadline.left) if start.feasible else None
    result = BACK_ENDS[solver.name](whole.model.program, point, gap, deadline.left)
    if result.x is None:
        # A solver that calls the model infeasible beside a feasible start has proved nothing about it.
        return Found(start, -np.inf if start.feasible and np.isposinf(result.bound) else result.bound)
    closed = whole.closed.value(result.x).reshape(fixed.shape)
    states = np.array([nearest_radial(problem.circuit, *pair) for pair in zip(fixed, closed, strict=True)])
    charging = whole.charging.value(result.x).reshape(problem.periods, -1) > 0.5
    upper = levers.upper.copy()
    upper[:, levers.of(Kind.CHARGE)] *= charging
    upper[:, levers.of(Kind.DISCHARGE)] *= ~charging
    return Found(
        min(realise(problem, states, upper), start, key=lambda schedule: schedule.rank), result.bound
    )


def solve_unaided(problem: Problem, solver: Solver) -> tuple[Result, float]:
    """The solver by itself, for comparisons: its result, and its seconds, which a time limit caps."""
    injection, deadline = solver.formulation == "bus-injection", Deadline(solver.time_limit_seconds)
    program = misocp(problem, problem.switching.fixed, problem.levers.upper, injection).model.program
    gap = _DEFAULT_GAP if solver.gap is None else solver.gap
    result = BACK_ENDS[solver.name](program, None, gap, deadline.seconds)
    objective = np.inf if result.x is None else float(program.cost @ result.x + program.constant)
    return replace(result, objective=objective), min(deadline.elapsed, deadline.seconds)


def _as_point(problem: Problem, whole: Misocp, start: Schedule, seconds: float) -> Floats | None:
    """A value for every variable: the schedule's binaries, and a cone solve for the rest."""
    model, layout = whole.model, whole.model.layout
    pinned = copy.copy(model.program)
    pinned.equations = list(pinned.equations)
    pinned.equal(model.closed, start.states[layout.edge_cell[model.links], layout.edge[model.links]])
    pinned.equal(whole.charging, start.levers[:, problem.levers.of(Kind.CHARGE)].ravel() > 1e-5)
    x = solve_continuous(pinned, seconds).x
    return None if x is None else np.where(pinned.binary, np.round(x), x)
