"""The range of each flow in radial areas, over all dispatches that hold the lower voltage limits."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cells import Cells
from scenarios.arrays import Complexes, Floats

_MOST_ITERATIONS = 40


@dataclass(frozen=True)
class Reach:
    """At each position, referred as the forest is. P and Q each lie between `low` and `high`."""

    low: Complexes
    """Of the power that leaves the series impedance, towards the position's node."""
    high: Complexes
    current: Floats
    """The most that l can be."""


def reach_of(cells: Cells) -> Reach | None:
    """Interval arithmetic on the DistFlow equations. None with taps, or where the ranges do not settle."""
    problem, forest = cells.problem, cells.forest
    if problem.regulation and problem.regulation.banks:
        return None
    circuit, levers = problem.circuit, cells.levers
    v_min, v_max = circuit.v_min[forest.node] / forest.scale, circuit.v_max[forest.node] / forest.scale
    moves = _span(
        *(levers.direction * end.take(levers.flat) for end in (problem.levers.lower, problem.levers.upper))
    )
    own = _span(forest.y.conj() * v_min, forest.y.conj() * v_max)
    for total, move in zip(own, moves, strict=True):
        total += cells.base_demand
        np.add.at(total, levers.position, move)
    rated, current = circuit.l_max[forest.edge] * forest.edge_scale, np.zeros(len(forest.node))
    for _ in range(_MOST_ITERATIONS):
        lost = _span(0 * forest.z, forest.z * current)
        low, high = (forest.subtree_sum(a + b) - b for a, b in zip(own, lost, strict=True))
        most = np.maximum(low.real**2, high.real**2) + np.maximum(low.imag**2, high.imag**2)
        needed = np.minimum(most / v_min, rated)
        if (needed <= current).all():
            return Reach(low, high, needed)
        if needed.max() > 1e12:
            break
        current = 1.001 * needed + 1e-12
    return None


def _span(a: Complexes, b: Complexes) -> tuple[Complexes, Complexes]:
    """The lesser and the greater, of the real and of the imaginary parts."""
    low = np.minimum(a.real, b.real) + 1j * np.minimum(a.imag, b.imag)
    return low, a + b - low
