"""Solve a program with Clarabel. Binary variables are relaxed."""

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from controllers.optimiser.cone.program import Program, Result, stack

_TRIES = ((False, 1e3), (True, 1.0))
"""Whether to refine each step, which nearly doubles the time, and the size to which the dearest cost is
scaled. At their own size, the costs of heavy shedding stall the solver."""


def solve_continuous(program: Program, seconds: float = np.inf) -> Result:
    linear = [*program.equations, *program.inequalities]
    equations = sum(rows.left.size for rows in program.equations)
    blocks, count = [], 0
    for rows in linear:
        blocks.append((rows.left, count + np.arange(rows.left.size)))
        count += rows.left.size
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(count - equations)]
    for a, b, parts, _ in program.cones:
        entries = [a + b, a - b, *(2.0 * part for part in parts)]
        blocks += [(-entry, count + k + len(entries) * np.arange(a.size)) for k, entry in enumerate(entries)]
        cones += [clarabel.SecondOrderConeT(len(entries))] * a.size
        count += len(entries) * a.size
    right = np.concatenate([rows.right for rows in linear])
    right = np.append(right, np.zeros(count - len(right)))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # the factors of a tree have no dense blocks to exploit
    settings.time_limit = max(seconds, 1e-3)
    size, matrix = len(program), csc_matrix(stack(blocks, (count, len(program))))
    cost = program.cost
    for refine, dearest in _TRIES:
        settings.iterative_refinement_enable = refine
        unit = max(abs(cost).max() / dearest, 1.0)
        found = clarabel.DefaultSolver(
            csc_matrix((size, size)), cost / unit, matrix, right, cones, settings
        ).solve()
        status = str(found.status)
        if status in ("Solved", "PrimalInfeasible", "MaxTime"):
            break
    if status not in ("Solved", "AlmostSolved"):
        return Result(None, np.inf if status == "PrimalInfeasible" else -np.inf)
    primal, dual = unit * found.obj_val, unit * found.obj_val_dual
    bound = min(primal, dual)
    if status == "AlmostSolved":
        bound -= 1e-4 * abs(bound) + abs(primal - dual)
    duals = unit * np.array(found.z[:equations])
    return Result(np.array(found.x), bound + program.constant, primal + program.constant, duals)
