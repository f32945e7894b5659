"""Hand a program, whole, to Gurobi or SCIP."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from controllers.optimiser.cone.program import Program, Result, as_matrix
from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError, import_extra

_INSTEAD = ", or use the default solver, decomposition, which needs no licence"

SCIP_SETTINGS = {
    # With its defaults SCIP stalls at the root of these models, in NLP heuristics and bound tightening.
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
}


def _lower_bounds(program: Program) -> Floats:
    """Both solvers recognise a rotated cone only if its factors are declared non-negative."""
    lower = np.where(program.binary, 0, -np.inf)
    for cones in program.cones:
        lower[cones.a.columns] = lower[cones.b.columns] = 0
    return lower


def _cone_excesses(program: Program, x: list[Any]) -> Iterator[Any]:
    """For each cone, `sum of squares - a b` in the solver's own variables."""
    for cones in program.cones:
        a, b, *parts = (entry.terms[0] for entry in (cones.a, cones.b, *cones.parts))
        for i in range(cones.a.size):
            squares = sum(
                float(part.weight[i]) ** 2 * x[part.column[i]] * x[part.column[i]] for part in parts
            )
            yield squares - float(a.weight[i] * b.weight[i]) * x[a.column[i]] * x[b.column[i]]


def solve_with_gurobi(program: Program, start: Floats | None, gap: float, seconds: float) -> Result:
    gurobi = import_extra("gurobipy", "gurobi", _INSTEAD)
    try:
        with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as model:
            x = model.addMVar(
                len(program),
                lb=_lower_bounds(program),
                obj=program.cost,
                vtype=np.where(program.binary, "B", "C"),
            )
            model.ObjCon = program.constant
            for blocks, sense in ((program.equations, "="), (program.inequalities, "<")):
                matrix, right = as_matrix(blocks, len(program))
                model.addMConstr(matrix.tocsr(), x, sense, right)
            for excess in _cone_excesses(program, x.tolist()):
                model.addConstr(excess <= 0)
            if start is not None:
                x.Start = np.where(program.binary, start, gurobi.GRB.UNDEFINED)
            model.Params.MIPGap, model.Params.TimeLimit = gap, max(seconds, 0)
            model.optimize()
            if model.Status in (gurobi.GRB.INFEASIBLE, gurobi.GRB.INF_OR_UNBD):
                return Result(None, np.inf)
            point, solved = x.X if model.SolCount else None, model.Status == gurobi.GRB.OPTIMAL
            bound = model.ObjBound if model.IsMIP else model.ObjVal if solved else -np.inf
            return Result(point, bound)
    except gurobi.GurobiError as error:
        limited = error.errno == gurobi.GRB.Error.SIZE_LIMIT_EXCEEDED
        reason = f"This Gurobi licence is too small for the model's {len(program):,} variables"
        message = f"{reason if limited else f'Gurobi failed ({error})'}: get a full licence{_INSTEAD}"
        raise InputError(Finding("solver.name", message)) from error


def solve_with_scip(program: Program, start: Floats | None, gap: float, seconds: float) -> Result:
    scip = import_extra("pyscipopt", "scip", _INSTEAD)
    model = scip.Model()
    model.hideOutput()
    model.setParams({**SCIP_SETTINGS, "limits/gap": gap, "limits/time": float(np.clip(seconds, 0, 1e20))})
    x = [
        model.addVar(vtype="B" if binary else "C", lb=None if lower < 0 else 0, obj=cost)
        for binary, lower, cost in zip(program.binary, _lower_bounds(program), program.cost, strict=True)
    ]
    model.addObjoffset(program.constant)
    for blocks, equal in ((program.equations, True), (program.inequalities, False)):
        by_column, right = as_matrix(blocks, len(program))
        matrix = by_column.tocsr()
        for row, value in enumerate(right.tolist()):
            span = slice(*matrix.indptr[row : row + 2])
            left = scip.quicksum(
                w * x[j] for j, w in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)
            )
            model.addCons(left == value if equal else left <= value)
    for excess in _cone_excesses(program, x):
        model.addCons(excess <= 0)
    if start is not None:
        point = model.createSol()
        for variable, value in zip(x, start.tolist(), strict=True):
            point[variable] = value
        model.addSol(point)
    model.optimize()
    if model.getStatus() in ("infeasible", "inforunbd"):
        return Result(None, np.inf)
    found = np.array([model.getVal(variable) for variable in x]) if model.getNSols() else None
    bound = -np.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
    return Result(found, bound)


BACK_ENDS: dict[str, Callable[[Program, Floats | None, float, float], Result]] = {
    "gurobi": solve_with_gurobi,
    "scip": solve_with_scip,
}
