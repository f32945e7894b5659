"""Bounds on cells in which the cone relaxation would invent a loss, as it does to escape an overvoltage.

A dispatch that costs less than some amount can only curtail and shed so much. That confines each flow to a
range, and over a range the square of the flow lies under its chord, which caps the loss.
"""

from typing import NamedTuple

import numpy as np

from controllers.grid.sweep import squared
from controllers.optimiser.cells import Cells
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.cone.formulation import operate
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.levers import Kind
from controllers.optimiser.reach import reach_of
from scenarios.arrays import Bools, Complexes, Floats

_SWEEPS = 6
_ROUNDING = 1e-4
_ROOM = 1e-3
"""Between a cone and its cap, as a share of the flow squared. With none, an interior-point method stalls."""
_SMALL = 0.02
"""A flow counts as at least this share of its head's, both squared."""


class Box(NamedTuple):
    """At each position, referred as the forest is. `low` and `high` are of the P and Q that arrive there."""

    low: Complexes
    high: Complexes
    v_low: Floats
    v_high: Floats
    l_low: Floats
    l_high: Floats
    empty: Bools
    """For each cell: whether some range has nothing in it."""


def box_of(cells: Cells, prices: Prices, upper: Floats, most: Floats) -> Box | None:
    """Holds every dispatch that keeps the limits and costs each cell no more than `most`.

    Each sweep narrows the ranges by the DistFlow equations. None if there are none to start from.
    """
    forest, source = cells.forest, cells.problem.circuit.head_v[cells.forest.head][cells.forest.tree]
    if (reach := reach_of(cells)) is None or (forest.z.real < 0).any() or (forest.z.imag < 0).any():
        return None
    z, y, limits = forest.z, forest.y.conj(), cells.limits
    box = Box(
        reach.low,
        reach.high,
        limits.v_min,
        limits.v_max,
        0 * reach.current,
        reach.current,
        np.zeros(len(cells), bool),
    )
    for _ in range(_SWEEPS):
        low, high = _moved(cells, prices, upper, most - _least_network_cost(cells, box))
        shunt = y * box.v_low, y * box.v_high
        low += forest.subtree_sum(cells.base_demand + _lesser(*shunt) + z * box.l_low) - z * box.l_low
        high += forest.subtree_sum(cells.base_demand + _greater(*shunt) + z * box.l_high) - z * box.l_high
        v_low = source - forest.path_sum(2 * (z.conj() * high).real + squared(z) * box.l_high)
        v_high = source - forest.path_sum(2 * (z.conj() * low).real + squared(z) * box.l_low)
        outside = np.maximum(v_low - limits.v_max, limits.v_min - v_high) > _ROUNDING
        v_low, v_high = (v.clip(limits.v_min, limits.v_max) for v in (v_low, v_high))
        nearest, farthest = _greater(low, _lesser(high, 0 * high)), _greater(-low, high)
        l_high = np.minimum(squared(farthest) / v_low, box.l_high)
        l_low = np.minimum(squared(nearest) / v_high, l_high)
        box = Box(
            low, high, v_low, v_high, l_low, l_high, box.empty | np.logical_or.reduceat(outside, forest.root)
        )
    return box


def _lesser(a: Complexes, b: Complexes) -> Complexes:
    return np.asarray(np.minimum(a.real, b.real) + 1j * np.minimum(a.imag, b.imag))


def _greater(a: Complexes, b: Complexes) -> Complexes:
    return -_lesser(-a, -b)


def _least_network_cost(cells: Cells, box: Box) -> Floats:
    """For each cell: of its loss and its exchange."""
    problem, forest, root = cells.problem, cells.forest, cells.forest.root
    r, shunt = forest.z.real, problem.circuit.head_s.real[forest.head]
    low, high = ((s.real + r * l)[root] + shunt for s, l in ((box.low, box.l_low), (box.high, box.l_high)))  # noqa: E741
    exchange = np.min([cells.rates.hourly(mw) for mw in (low, high, np.clip(0, low, high))], axis=0)
    return np.asarray(
        problem.hours * (problem.costs.loss_per_mwh * forest.tree_sum(r * box.l_low) + exchange)
    )


def _moved(cells: Cells, prices: Prices, upper: Floats, spent: Floats) -> tuple[Complexes, Complexes]:
    """The least and the most that levers which cost no more than `spent` add below each position."""
    problem, levers, forest = cells.problem, cells.levers, cells.forest
    lower, upper = problem.levers.lower.take(levers.flat), upper.take(levers.flat)
    price, kind = problem.hours * prices.lever.take(levers.flat), problem.levers.kind[levers.lever]
    budget = (spent - cells.per_cell(np.minimum(price * lower, price * upper))).clip(0)

    def below(values: Floats) -> Floats:
        return forest.subtree_sum(np.bincount(levers.position, values, len(forest.node)).astype(float))

    pools = [(kind == pooled) & (price > 0) for pooled in (Kind.SHED, Kind.CURTAIL)]
    ends: list[np.ndarray] = []
    for way in (-1, -1j, 1, 1j):
        along = (levers.direction * np.conj(way)).real
        room = along.clip(0) * (upper - lower)
        total = below(along * lower + room * ~np.any(pools, axis=0))
        for pool in pools:
            rate = np.zeros(len(cells))
            np.maximum.at(rate, levers.cell[pool], along[pool] / price[pool])
            total += np.minimum(below(room * pool), (rate * budget)[forest.tree])
        ends.append(way * total)
    return ends[0] + ends[1], ends[2] + ends[3]


def cap_losses(model: NetworkModel, cells: Cells, box: Box) -> None:
    """With R the power that arrives, l v = |R|^2 <= chord(R), and l v is at least each of:

    l v_low + l_low (v - v_low),    l v_high + l_high (v - v_high)
    """
    forest, forward = cells.forest, model.layout.edge_to == np.arange(len(cells.forest.node))
    current, v = forest.edge_scale * model.current, 1 / forest.scale * model.v
    chord, offset = 0.0 * current, np.zeros(len(forward))
    for part, flow in ((np.real, model.p), (np.imag, model.q)):
        arriving = np.where(forward, 1.0, -1.0) * flow - forward * part(model.z) * model.current
        chord, offset = chord + part(box.low + box.high) * arriving, offset + part(box.low) * part(box.high)
    size = squared(box.low) + squared(box.high)
    unit = (forest.z != 0) / (size + _SMALL * size[forest.root][forest.tree] + 1e-6)
    for v_end, l_end in ((box.v_low, box.l_low), (box.v_high, box.l_high)):
        product = v_end * current + l_end * v
        model.program.at_most(unit * (product - chord), unit * (l_end * v_end - offset) + _ROOM)


def capped_bounds(cells: Cells, prices: Prices, upper: Floats, most: Floats) -> Floats:
    """For each cell, a bound on its cost that is no higher than `most`; minus infinity if it has none."""
    if (box := box_of(cells, prices, upper, most)) is None:
        return np.full(len(cells), -np.inf)
    model = NetworkModel(cells.problem, Layout.of_cells(cells))
    operate(model, prices, upper)
    cap_losses(model, cells, box)
    # Each cell is offered `most` for its weight, so one that cannot hold its caps just stays out.
    program = model.program
    program.weigh_cells(weight := program.variables(np.arange(len(cells))))
    program.between(weight, 0, 1)
    program.minimise(-most * weight)
    result = solve_continuous(program)
    if result.x is None:
        return np.full(len(cells), -np.inf)
    costs = np.bincount(program.cell + 1, program.cost * result.x)[1:]
    return np.asarray(most + (costs - (result.objective - result.bound)).clip(max=0))
