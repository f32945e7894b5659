"""The best levers for given switch states. What no cone program can decide is decided here."""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.repair import Dispatch, Terms, relax, repaired
from controllers.optimiser.tariff import Side
from scenarios.arrays import Floats

_BRANCHING_NODES = 12_000
"""Branching on the tariff's sides ends once programs of this many nodes in all have been solved."""
_SETUP_NODES = 200
_CLOSED = 1e-5
_REGIMES = 3


class SolverFailure(RuntimeError):
    """The cone solver found no point even with every limit softened."""


def dispatch(cells: Cells, prices: Prices | None = None, upper: Floats | None = None) -> Dispatch:
    """With `prices`, each cell by itself. Without, the cells are a whole sequence and are solved together.

    Commanded taps stay where the cells have them. With regulation the result has no bounds.
    """
    upper = cells.problem.levers.upper if upper is None else upper
    terms = Terms(cells, prices, upper, np.full(len(cells), Side.OPEN))
    if cells.problem.regulation is None:
        return _on_best_sides(terms)
    return replace(_with_regulators(terms), bound=-np.inf, cell_bounds=np.full(len(cells), -np.inf))


def sequence_bound(cells: Cells, upper: Floats) -> float:
    """The least cost of the cone relaxation of a whole sequence, at any positions of its taps."""
    found = relax(Terms(cells, None, upper, np.full(len(cells), Side.OPEN)))
    return found.bound if found else -np.inf


def _with_regulators(terms: Terms) -> Dispatch:
    """Solve in the regimes of the last AC outcome, until the levers leave the regulators in them.

    If that does not come about, the optimum is at the edge of a regime, and the last two are confined.
    """
    settled, tried = [Outcome(terms.cells)], list[Dispatch]()
    for _ in range(_REGIMES):
        tried.append(found := _on_best_sides(replace(terms, settled=settled[-1])))
        known = [np.array_equal(each.regimes, found.outcome.regimes) for each in settled]
        if known[-1]:
            return min(tried, key=lambda each: each.cost)
        settled.append(found.outcome)
        if any(known):
            break
    tried += [_on_best_sides(replace(terms, settled=each, confined=True)) for each in settled[-2:]]
    return min(tried, key=lambda each: each.cost)


def _on_best_sides(terms: Terms) -> Dispatch:
    if not terms.cells.rates.concave.any():
        return repaired(terms, _relaxed(terms))
    if terms.prices is None:
        return _branch_on_sides(terms)
    importing, exporting = (_relaxed(each).cell_bounds for each in _both_sides(terms))
    terms = replace(terms, side=np.where(importing <= exporting, Side.IMPORT, Side.EXPORT))
    least = np.minimum(importing, exporting)
    return replace(repaired(terms, _relaxed(terms)), bound=float(least.sum()), cell_bounds=least)


def cell_bounds(cells: Cells, prices: Prices, upper: Floats) -> Floats:
    """The least cost of each cell's cone relaxation."""
    terms = Terms(cells, prices, upper, np.full(len(cells), Side.OPEN))
    found = [relax(each) for each in (_both_sides(terms) if cells.rates.concave.any() else [terms])]
    return np.asarray(
        np.min([each.cell_bounds if each else np.full(len(cells), -np.inf) for each in found], axis=0)
    )


def _relaxed(terms: Terms) -> Dispatch:
    if (found := relax(terms)) is None:
        raise SolverFailure(
            "the cone solver failed: even with its limits lifted, the power flow has no solution"
        )
    return found


def _both_sides(terms: Terms, cell: int | slice = slice(None)) -> list[Terms]:
    halves = [replace(terms, side=terms.side.copy()) for _ in range(2)]
    halves[0].side[cell], halves[1].side[cell] = Side.IMPORT, Side.EXPORT
    return halves


def _branch_on_sides(terms: Terms) -> Dispatch:
    """Best first, on the cell that gains most from importing and exporting at once."""
    root, order = _relaxed(terms), itertools.count()
    best, heap = repaired(terms, root), [(root.bound, next(order), terms, root)]
    for _ in range(_BRANCHING_NODES // (4 * (len(terms.cells.forest.node) + _SETUP_NODES))):
        bound, _, terms, relaxed = heap[0]
        if bound >= best.cost - _CLOSED * abs(best.cost) or not relaxed.undercharged.any():
            break
        heapq.heappop(heap)
        for half in _both_sides(terms, int(relaxed.undercharged.argmax())):
            child = relax(half)
            heapq.heappush(
                heap, (max(bound, child.bound) if child else bound, next(order), half, child or relaxed)
            )
            if child and child.bound < best.cost:
                best = min(best, repaired(half, child), key=lambda found: found.cost)
    return replace(best, bound=heap[0][0])
