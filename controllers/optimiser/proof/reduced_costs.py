"""What each cell of a weighted program would add to its bound, if it had the whole of its weight."""

import numpy as np
from scipy.sparse import csr_array

from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Linear, Program, Term, as_matrix
from scenarios.arrays import Bools, Floats, Ints


def reduced_costs(
    program: Program,
    weight: Linear,
    duals: Floats,
    enough: float,
    seconds: float,
    extra: Linear | None = None,
) -> Floats:
    """For each cell, a lower bound on that plus its entry of `extra`, up to `enough`.

    With the equations between cells priced at their `duals`, the cells fall apart. Each is then offered
    `enough` for its weight, which it takes if it costs less; so one that cannot be used does no harm.
    """
    (equations, right), (inequalities, limit) = (
        as_matrix(blocks, len(program)) for blocks in (program.equations, program.inequalities)
    )
    own = _within_a_cell(equations.tocsr(), right, program.cell)
    limits = _within_a_cell(inequalities.tocsr(), limit, program.cell)
    inside = program.cell >= 0
    assert not (abs(inequalities) @ inside)[~limits].any(), "only equations may tie a cell to others"

    apart = Program()
    x = apart.variables(program.cell)
    apart.equal(_as_linear(equations.tocsr()[own]))
    apart.equal(x[np.flatnonzero(~inside)])
    apart.at_most(_as_linear(inequalities.tocsr()[limits]))
    apart.at_most(weight, 1)
    apart.cones = [cones for cones in program.cones if inside[cones.a.columns].all()]
    apart.minimise(inside * (program.cost + equations.T @ (duals * ~own)) * x)
    apart.minimise(-enough * weight)
    if extra is not None:
        apart.minimise(extra)
    result = solve_continuous(apart, seconds)
    if result.x is None:
        return np.full(weight.size, -np.inf)
    costs = np.bincount(program.cell + 1, apart.cost * result.x)[1:]
    return np.asarray(costs - (result.objective - result.bound) + enough)


def _within_a_cell(rows: csr_array, right: Floats, cell: Ints) -> Bools:
    entries = rows.tocoo()
    low, high = np.full(len(right), cell.max() + 1), np.full(len(right), -1)
    np.minimum.at(low, entries.row, cell[entries.col])
    np.maximum.at(high, entries.row, cell[entries.col])
    return np.asarray((low == high) & (low >= 0) & (right == 0))


def _as_linear(rows: csr_array) -> Linear:
    entries = rows.tocoo()
    return Linear(rows.shape[0], [Term(entries.row, entries.col, entries.data)])
