"""A mixed-integer cone program in sparse arrays, written with vectors of linear expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from scenarios.arrays import Bools, Floats, Ints


class Term(NamedTuple):
    """`weight * x[column]`, added to the entries `row`; None means one for each entry, in order."""

    row: Ints | None
    column: Ints
    weight: Floats


class Linear:
    """A vector of linear expressions without constants."""

    __array_ufunc__ = None  # so that `array * expression` comes here

    def __init__(self, size: int, terms: Sequence[Term]) -> None:
        self.size, self.terms = size, tuple(terms)

    @classmethod
    def of(cls, columns: Ints) -> "Linear":
        return cls(len(columns), [Term(None, columns, np.ones(len(columns)))])

    @property
    def columns(self) -> Ints:
        (term,) = self.terms
        return term.column

    def __add__(self, other: "Linear") -> "Linear":
        assert self.size == other.size
        return Linear(self.size, self.terms + other.terms)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -other

    def __neg__(self) -> "Linear":
        return -1.0 * self

    def __rmul__(self, factor: Floats | Bools | float) -> "Linear":
        def scaled(term: Term) -> Term:
            each = factor[term.row] if isinstance(factor, np.ndarray) and term.row is not None else factor
            return Term(term.row, term.column, term.weight * each)

        return Linear(self.size, [scaled(term) for term in self.terms])

    def __getitem__(self, index: Ints) -> "Linear":
        assert all(term.row is None for term in self.terms), "select entries before summing them"
        return Linear(len(index), [Term(None, t.column[index], t.weight[index]) for t in self.terms])

    def summed(self, into: Ints, size: int) -> "Linear":
        """Add entry i to entry `into[i]` of a vector of `size`, or drop it if there is no such entry."""
        terms = []
        for term in self.terms:
            row = into if term.row is None else into[term.row]
            kept = (row >= 0) & (row < size)
            terms.append(Term(row[kept], term.column[kept], term.weight[kept]))
        return Linear(size, terms)

    def value(self, x: Floats) -> Floats:
        total = np.zeros(self.size)
        for row, column, weight in self.terms:
            total += weight * x[column] if row is None else np.bincount(row, weight * x[column], self.size)
        return total


class Rows(NamedTuple):
    left: Linear
    right: Floats


class Cones(NamedTuple):
    """`a * b >= sum of the squares of parts`, with a, b >= 0. Each is one variable times a weight."""

    a: Linear
    b: Linear
    parts: tuple[Linear, ...]
    exact: bool = False
    """Whether slack would pay, so that a solver which can should ask for equality."""


def stack(blocks: Sequence[tuple[Linear, Ints]], shape: tuple[int, int]) -> csc_array:
    """The matrix in which each block's entries are the given rows."""
    pieces = [
        (at if t.row is None else at[t.row], t.column, t.weight) for left, at in blocks for t in left.terms
    ]
    row, column, weight = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
    kept = weight != 0
    return csc_array((weight[kept], (row[kept], column[kept])), shape=shape)


def as_matrix(blocks: Sequence[Rows], columns: int) -> tuple[csc_array, Floats]:
    right = np.concatenate([block.right for block in blocks])
    rows = np.split(np.arange(len(right)), np.cumsum([block.left.size for block in blocks])[:-1])
    return stack([(b.left, at) for b, at in zip(blocks, rows, strict=True)], (len(right), columns)), right


@dataclass(frozen=True)
class Result:
    """`x` is None if the solver found no point. `bound` is infinite if it proved that there is none."""

    x: Floats | None
    bound: float
    objective: float = np.inf
    duals: Floats | None = None
    """For the equations, as in `objective + dual * (left - right)`."""


class Program:
    """Minimise a linear cost. Each variable belongs to a cell, or to none (-1)."""

    def __init__(self) -> None:
        self.cell: Ints = np.zeros(0, dtype=np.intp)
        self.binary: Bools = np.zeros(0, dtype=bool)
        self.equations: list[Rows] = []
        self.inequalities: list[Rows] = []
        self.cones: list[Cones] = []
        self.constant = 0.0
        self._costs: list[Linear] = []

    def __len__(self) -> int:
        return len(self.cell)

    def variables(self, cell: Ints | int, binary: bool = False) -> Linear:
        """One variable for each entry of `cell`, or that many which belong to no cell."""
        cells = np.full(cell, -1) if isinstance(cell, int) else cell
        columns = len(self) + np.arange(len(cells))
        self.cell = np.concatenate([self.cell, cells])
        self.binary = np.concatenate([self.binary, np.full(len(cells), binary)])
        return Linear.of(columns)

    def equal(self, left: Linear, right: Floats | Bools | float = 0.0) -> slice:
        """Returns where the duals of these equations will be."""
        first = sum(rows.left.size for rows in self.equations)
        self.equations.append(Rows(left, np.zeros(left.size) + right))
        return slice(first, first + left.size)

    def at_most(self, left: Linear, right: Floats | Bools | float = 0.0) -> None:
        self.inequalities.append(Rows(left, np.zeros(left.size) + right))

    def between(self, values: Linear, lower: Floats | Bools | float, upper: Floats | Bools | float) -> None:
        """A range without width becomes an equation, which interior-point methods need."""
        low, high = np.zeros(values.size) + lower, np.zeros(values.size) + upper
        pinned = high - low < 1e-9
        self.equal(values[np.flatnonzero(pinned)], low[pinned])
        for sign, bound in ((1.0, high), (-1.0, low)):
            kept = np.flatnonzero(~pinned & np.isfinite(bound))
            self.at_most(sign * values[kept], sign * bound[kept])

    def cone(self, a: Linear, b: Linear, *parts: Linear, exact: bool = False) -> None:
        self.cones.append(Cones(a, b, parts, exact))

    def minimise(self, costs: Linear) -> None:
        self._costs.append(costs)

    @property
    def cost(self) -> Floats:
        cost = np.zeros(len(self))
        for term in (term for costs in self._costs for term in costs.terms):
            np.add.at(cost, term.column, term.weight)
        return cost

    def weigh_cells(self, weight: Linear) -> None:
        """Scale the right side of every row so far by its cell's weight: the perspective of each cell.

        A cell with weight w then stands for the share w of a period, at that share of the cost.
        """
        for blocks in (self.equations, self.inequalities):
            for index, (left, right) in enumerate(blocks):
                cell = np.zeros(left.size, dtype=np.intp)
                for row, column, _ in left.terms:
                    cell[slice(None) if row is None else row] = self.cell[column]
                blocks[index] = Rows(left - right * weight[cell], np.zeros(left.size))
