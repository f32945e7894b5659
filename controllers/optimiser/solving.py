"""The optimiser's front door: a schedule by the chosen solver, with or without a certificate."""

from controllers.contract import Certificate
from controllers.optimiser.decomposition import Deadline, Found, search
from controllers.optimiser.monolithic import solve_whole
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.branching import Proof
from controllers.optimiser.proof.by_hull import meshed_bound, prove_by_hull
from controllers.optimiser.proof.effort import Effort, lowered, relative_gap, status_of
from controllers.optimiser.proof.lagrangian import bound_by_prices, prove_by_prices
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.search.catalogue import Catalogue
from controllers.optimiser.search.table import Table
from controllers.optimiser.stepping import in_whole_steps
from controllers.optimiser.switching import FREE
from scenarios.settings.operation import Solver

_FAIR_GAP = 0.01
_BRIEF_WORK = 8_000
_NAMED_VIOLATIONS = 5


def solve(problem: Problem, solver: Solver, catalogue: Catalogue) -> Schedule:
    """A schedule without a bound, as a control step needs."""
    deadline = Deadline(solver.time_limit_seconds)
    schedule = search(problem, catalogue, deadline).schedule
    if solver.name != "decomposition" and (problem.switching.fixed == FREE).any():
        schedule = solve_whole(problem, solver, schedule, deadline).schedule
    return in_whole_steps(schedule)


def solve_and_certify(
    problem: Problem, solver: Solver, catalogue: Catalogue | None = None
) -> tuple[Schedule, Certificate]:
    deadline, catalogue = Deadline(solver.time_limit_seconds), catalogue or Catalogue(problem.circuit)
    found = search(problem, catalogue, deadline, with_bound=True)
    if solver.name != "decomposition":
        found = solve_whole(problem, solver, found.schedule, deadline)
    elif found.schedule.feasible:
        found = _bounded(problem, found, solver.gap, catalogue, deadline)
    found = Found(in_whole_steps(found.schedule), found.bound)
    return found.schedule, _certificate(problem, found, solver, deadline)


def _bounded(
    problem: Problem, found: Found, gap: float | None, catalogue: Catalogue, deadline: Deadline
) -> Found:
    """Without a `gap` to prove, a poor bound gets a little work, and a good one none."""
    asked, gap = gap is not None, _FAIR_GAP if gap is None else gap
    if found.bound >= lowered(found.schedule.objective, gap) or deadline.left <= 0:
        return found
    table, effort = _table(problem, catalogue, asked), Effort(deadline, None if asked else _BRIEF_WORK)
    proof = Proof(found.schedule, gap, effort, capping=asked and table is not None)
    proof.raise_bound(found.bound)
    if table and not (problem.regulation and problem.regulation.banks):
        prove_by_prices(proof, table)
    elif asked:
        if table:  # A cell's bound lets its taps stand between positions. Only the hull branches on them.
            bound_by_prices(proof, table)
        if not proof.finished:
            prove_by_hull(proof)
    elif table and table.size <= _BRIEF_WORK:
        prove_by_prices(proof, table)
    elif not proof.finished:
        proof.raise_bound(meshed_bound(problem, deadline.left))
    return Found(proof.best, proof.bound)


def _table(problem: Problem, catalogue: Catalogue, thorough: bool) -> Table | None:
    """Of every state, if they can be listed and a proof over the list would work."""
    fixed = problem.switching.fixed
    if problem.balance and problem.balance.buys_curtailment:
        return None
    every = catalogue.every_state(fixed) or (
        catalogue.every_state(fixed, thorough=True) if thorough else None
    )
    return None if every is None else Table(problem, every)


def _certificate(problem: Problem, found: Found, solver: Solver, deadline: Deadline) -> Certificate:
    schedule, objective = found.schedule, found.schedule.objective
    # A bound can pass the objective only by the solvers' tolerances.
    bound = min(max(found.bound, problem.floor), objective)
    gap = relative_gap(objective, bound)
    violations = [
        f"in period {period + 1} of {problem.periods}, {text}"
        for period, text in schedule.outcome.violations()
    ]
    if len(violations) > _NAMED_VIOLATIONS:
        violations[_NAMED_VIOLATIONS:] = [f"and {len(violations) - _NAMED_VIOLATIONS} more"]
    if not problem.switching.keeps_budget(problem.circuit, schedule.states):
        violations.append(
            f"control.switch_budget allows {problem.switching.budget} operations, "
            f"and {schedule.operations} are needed"
        )
    if violations:
        status, bound, gap = "infeasible", problem.floor, 1.0
    else:
        status = status_of(gap, solver.gap, deadline)
    return Certificate(
        objective=objective,
        lower_bound=float(bound),
        gap=float(gap),
        status=status,
        solver=solver.name,
        solve_seconds=deadline.elapsed,
        switch_operations=schedule.operations,
        max_cone_slack_mw=schedule.dispatch.cone_slack_mw if schedule.dispatch else 0.0,
        ac_mismatch_pu=schedule.dispatch.mismatch_pu if schedule.dispatch else 0.0,
        costs=schedule.costs,
        violations=tuple(violations),
    )
