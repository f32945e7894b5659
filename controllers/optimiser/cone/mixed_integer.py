"""Hand a program, whole, to Gurobi or SCIP, and stop either when asked."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from enum import Enum, auto
from typing import Any

import numpy as np

from controllers.optimiser.cone.program import Program, Result, as_matrix
from controllers.optimiser.proof.effort import Progress, report
from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError, import_extra

_INSTEAD = ", or use the default solver, decomposition, which needs no licence"
_POLL_SECONDS = 0.1

SCIP_SETTINGS = {
    # With its defaults SCIP stalls at the root of these models, in NLP heuristics and bound tightening.
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "misc/catchctrlc": False,
}


class Ending(Enum):
    """What a solver's status says of its bound. Any point that it gives is checked by a power flow anyway."""

    SOLVED = auto()
    STOPPED = auto()
    """By a limit: the bound of a mixed-integer search holds, and that of a continuous solve does not."""
    INFEASIBLE = auto()
    UNPROVED = auto()
    INTERRUPTED = auto()


GUROBI_ENDINGS = {
    Ending.SOLVED: ("OPTIMAL",),
    Ending.STOPPED: (
        *("TIME_LIMIT", "ITERATION_LIMIT", "NODE_LIMIT", "SOLUTION_LIMIT"),
        *("USER_OBJ_LIMIT", "WORK_LIMIT", "MEM_LIMIT"),
    ),
    Ending.INFEASIBLE: ("INFEASIBLE",),
    Ending.UNPROVED: (
        *("LOADED", "INPROGRESS", "INF_OR_UNBD", "UNBOUNDED", "CUTOFF", "NUMERIC", "SUBOPTIMAL"),
        *("LOCALLY_OPTIMAL", "LOCALLY_INFEASIBLE"),
    ),
    Ending.INTERRUPTED: ("INTERRUPTED",),
}
SCIP_ENDINGS = {
    Ending.SOLVED: ("optimal", "gaplimit"),
    Ending.STOPPED: (
        *("timelimit", "nodelimit", "totalnodelimit", "stallnodelimit", "memlimit"),
        *("sollimit", "bestsollimit", "restartlimit", "primallimit", "duallimit"),
    ),
    Ending.INFEASIBLE: ("infeasible",),
    Ending.UNPROVED: ("unknown", "inforunbd", "unbounded"),
    Ending.INTERRUPTED: ("userinterrupt", "terminate"),
}


def ending_of(status: str, endings: dict[Ending, tuple[str, ...]]) -> Ending:
    """A status that a later version adds proves nothing."""
    return next((ending for ending, names in endings.items() if status in names), Ending.UNPROVED)


def result_of(ending: Ending, point: Floats | None, bound: float) -> Result:
    if ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    if ending is Ending.INFEASIBLE:
        return Result(None, np.inf)
    return Result(point, -np.inf if ending is Ending.UNPROVED else _finite(bound))


def _finite(value: float) -> float:
    """Both solvers write infinity as a large number."""
    return value if abs(value) < 1e20 else float(np.sign(value) * np.inf)


def _interruptibly(solve: Callable[[], object], stop: Callable[[], None], news: list[Progress]) -> None:
    """Solve in a thread, so that this one still takes signals, and pass on the last of `news` meanwhile."""
    outcome = Future[object]()

    def work() -> None:
        try:
            outcome.set_result(solve())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            with contextlib.suppress(TimeoutError):
                outcome.result(_POLL_SECONDS)
                return
            report(*map(_finite, news[-1]))
    finally:
        # The model must outlive its solve, and a solve that is only starting forgets a request to stop.
        while not outcome.done():
            with contextlib.suppress(KeyboardInterrupt):
                stop()
                time.sleep(_POLL_SECONDS / 10)


def _lower_bounds(program: Program) -> Floats:
    """Both solvers recognise a rotated cone only if its factors are declared non-negative."""
    lower = np.where(program.binary, 0, -np.inf)
    for cones in program.cones:
        lower[cones.a.columns] = lower[cones.b.columns] = 0
    return lower


def _cone_constraints(program: Program, x: list[Any], end: float) -> Iterator[Any]:
    """For each cone, `sum of squares <= a b` in the solver's own variables.

    Where slack would pay it is an equation, but only under a time limit: that search may never end.
    """
    for cones in program.cones:
        a, b, *parts = (entry.terms[0] for entry in (cones.a, cones.b, *cones.parts))
        for i in range(cones.a.size):
            squares = sum(
                float(part.weight[i]) ** 2 * x[part.column[i]] * x[part.column[i]] for part in parts
            )
            excess = squares - float(a.weight[i] * b.weight[i]) * x[a.column[i]] * x[b.column[i]]
            yield excess == 0 if cones.exact and np.isfinite(end) else excess <= 0


def _add_all(constraints: Iterator[Any], add: Callable[[Any], object], end: float) -> bool:
    """False if time ran out first: stating a large model takes longer than a short limit."""
    for constraint in constraints:
        if time.perf_counter() >= end:
            return False
        add(constraint)
    return True


def solve_with_gurobi(program: Program, start: Floats | None, gap: float, seconds: float) -> Result:
    end, gurobi = time.perf_counter() + seconds, import_extra("gurobipy", "gurobi", _INSTEAD)
    grb, news = gurobi.GRB, [Progress(np.inf, -np.inf)]

    def listen(model: Any, where: int) -> None:
        if where == grb.Callback.MIP:
            news[0] = Progress(model.cbGet(grb.Callback.MIP_OBJBST), model.cbGet(grb.Callback.MIP_OBJBND))

    try:
        with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as model:
            kinds = np.where(program.binary, "B", "C")
            x = model.addMVar(len(program), lb=_lower_bounds(program), obj=program.cost, vtype=kinds)
            model.ObjCon = program.constant
            for blocks, sense in ((program.equations, "="), (program.inequalities, "<")):
                matrix, right = as_matrix(blocks, len(program))
                model.addMConstr(matrix.tocsr(), x, sense, right)
            if not _add_all(_cone_constraints(program, x.tolist(), end), model.addConstr, end):
                return Result(None, -np.inf)
            if start is not None:
                x.Start = np.where(program.binary, start, grb.UNDEFINED)
            model.Params.MIPGap = gap
            for reductions in (1, 0):  # Only without them does it tell infeasible from unbounded.
                model.Params.DualReductions = reductions
                model.Params.TimeLimit = max(end - time.perf_counter(), 0)
                _interruptibly(lambda: model.optimize(listen), model.terminate, news)
                if model.Status != grb.INF_OR_UNBD:
                    break
            names = {getattr(grb.Status, name): name for name in dir(grb.Status) if name.isupper()}
            ending, bound = ending_of(names[model.Status], GUROBI_ENDINGS), -np.inf
            if model.IsMIP:
                bound = getattr(model, "ObjBound", -np.inf)
            elif ending is Ending.SOLVED:
                bound = model.ObjVal
            return result_of(ending, x.X if model.SolCount else None, bound)
    except gurobi.GurobiError as error:
        limited = error.errno == grb.Error.SIZE_LIMIT_EXCEEDED
        reason = f"This Gurobi licence is too small for the model's {len(program):,} variables"
        message = f"{reason if limited else f'Gurobi failed ({error})'}: get a full licence{_INSTEAD}"
        raise InputError(Finding("solver.name", message)) from error


def _scip_rows(scip: Any, program: Program, x: list[Any]) -> Iterator[Any]:
    for blocks, equal in ((program.equations, True), (program.inequalities, False)):
        by_column, right = as_matrix(blocks, len(program))
        matrix = by_column.tocsr()
        for row, value in enumerate(right.tolist()):
            span = slice(*matrix.indptr[row : row + 2])
            left = scip.quicksum(
                w * x[j] for j, w in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)
            )
            yield left == value if equal else left <= value


def solve_with_scip(program: Program, start: Floats | None, gap: float, seconds: float) -> Result:
    end, scip = time.perf_counter() + seconds, import_extra("pyscipopt", "scip", _INSTEAD)
    model, news = scip.Model(), [Progress(np.inf, -np.inf)]

    def listen(model: Any, _: object) -> None:
        news[0] = Progress(model.getPrimalbound(), model.getDualbound())

    model.hideOutput()
    x = [
        model.addVar(vtype="B" if binary else "C", lb=None if lower < 0 else 0, obj=cost)
        for binary, lower, cost in zip(program.binary, _lower_bounds(program), program.cost, strict=True)
    ]
    model.addObjoffset(program.constant)
    constraints = itertools.chain(_scip_rows(scip, program, x), _cone_constraints(program, x, end))
    if not _add_all(constraints, model.addCons, end):
        return Result(None, -np.inf)
    if start is not None:
        point = model.createSol()
        for variable, value in zip(x, start.tolist(), strict=True):
            point[variable] = value
        model.addSol(point)
    left = float(np.clip(end - time.perf_counter(), 0, 1e20))
    model.setParams({**SCIP_SETTINGS, "limits/gap": gap, "limits/time": left})
    model.attachEventHandlerCallback(listen, [scip.SCIP_EVENTTYPE.LPSOLVED])
    _interruptibly(model.optimizeNogil, model.interruptSolve, news)
    found = np.array([model.getVal(variable) for variable in x]) if model.getNSols() else None
    return result_of(ending_of(model.getStatus(), SCIP_ENDINGS), found, model.getDualbound())


BACK_ENDS: dict[str, Callable[[Program, Floats | None, float, float], Result]] = {
    "gurobi": solve_with_gurobi,
    "scip": solve_with_scip,
}
