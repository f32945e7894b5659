"""The dual function of a cell's cone program, which docs/bounds.md derives. Any multipliers will do."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.grid.sweep import Marginals, squared
from controllers.optimiser.reach import reach_of
from controllers.optimiser.search.hinge import Hinge
from controllers.optimiser.search.leeway import Leeway, leeway_of
from controllers.optimiser.search.tangent import Gradient, Tangent
from scenarios.arrays import Complexes, Floats, Ints

_NESTED = 3


@dataclass(frozen=True)
class Multipliers:
    network: Marginals
    of_rating: Floats
    """For each position: that of l <= l_max."""
    of_import: Complexes
    constant: Floats
    """For each cell: what a limit at its source adds."""

    @classmethod
    def of_cost(cls, tangent: Tangent) -> "Multipliers":
        """As if no limit bound."""
        nothing = np.zeros(len(tangent.demand)), np.zeros(len(tangent.cells))
        return cls(tangent.of_cost, nothing[0], tangent.gradient.per_import, nothing[1])

    @classmethod
    def with_hinge(cls, tangent: Tangent, hinge: Hinge, of_hinge: Marginals, weight: Floats) -> "Multipliers":
        forest, own = tangent.cells.forest, tangent.of_cost
        # Beyond this weight a fictitious loss would pay, and the dual function is unbounded.
        ceiling = np.where(of_hinge.of_l < 0, -0.8 * own.of_l / np.minimum(of_hinge.of_l, -1e-100), np.inf)
        weight = np.minimum(weight, np.minimum.reduceat(ceiling, forest.root).clip(0))
        per_l, _, per_import = hinge.gradient
        return cls(
            own.plus(of_hinge, weight[forest.tree]),
            weight[forest.tree] * per_l,
            tangent.gradient.per_import + weight * per_import,
            hinge.limits_source * weight * (hinge.excess - (per_import.conj() * tangent.taken).real),
        )

    def cut_at(self, tangent: Tangent, at: Ints) -> "Multipliers":
        """Without the voltage equations at `at`: the limits of their nodes take over the multipliers."""
        forest, per_v = tangent.cells.forest, np.zeros(len(tangent.demand))
        for _ in range(_NESTED):
            per_v[at] += self.network.of_v[at] - forest.subtree_sum(per_v)[at]
        change = tangent.marginals(Gradient(0 * per_v, per_v, 0 * self.of_import))
        return replace(self, network=self.network.plus(change, np.ones(len(per_v))))


def lower_bound(tangent: Tangent, hinged: Multipliers | None = None) -> Floats:
    """For each cell: on its hourly cost, at any positions of its taps."""
    bound = lossless_bound(tangent, np.clip(0.0, tangent.rates.sell, tangent.rates.buy))
    if (leeway := leeway_of(tangent.cells)) is None:
        return np.maximum(bound, lossless_bound(tangent, tangent.gradient.per_import.real))
    tried = [hinged or Multipliers.of_cost(tangent)]
    if len(leeway.at):  # Another position may mend the hinge, or be kept from the best one by a limit.
        tried += [Multipliers.of_cost(tangent)] if hinged else []
        tried += [each.cut_at(tangent, leeway.at) for each in tried]
    return np.asarray(np.fmax.reduce([bound, *(dual_value(tangent, each, leeway) for each in tried)]))


def dual_value(tangent: Tangent, multipliers: Multipliers, leeway: Leeway | None = None) -> Floats:
    """For each cell: a lower bound on its hourly cost. Without `leeway`, the taps stay where they are."""
    cells, flow, dual = tangent.cells, tangent.flow, multipliers.network
    forest, circuit, (v_min, v_max, _) = cells.forest, cells.problem.circuit, cells.limits
    top_up = np.maximum(abs(dual.of_l_in_price) / 2 - dual.of_l, 0)
    of_l, of_rating = np.maximum(dual.of_l + top_up, 1e-300), multipliers.of_rating + top_up
    to_parent = dual.of_v + dual.of_l_in_price**2 / of_l * squared(flow.s / flow.v_parent)
    by_own, most_current = 0.0 * of_l, _most_current(tangent)
    if leeway and len(leeway.at):
        by_near, by_far = _by_ratios(tangent, multipliers, leeway, to_parent)
        to_parent[leeway.at] -= by_near
        by_own[leeway.at], most_current[leeway.at] = by_far, most_current[leeway.at] * leeway.of_l_max
    at_source = to_parent[forest.root] * circuit.head_v[forest.head]
    to_parent[forest.root] = 0
    on_v = dual.of_v + tangent.gradient.per_v + by_own
    if forest.charged:
        on_v += (dual.price * forest.y).real
    on_v -= np.bincount(forest.parent, to_parent, len(of_l))
    each = (dual.price.conj() * tangent.demand).real + np.minimum(on_v * v_min, on_v * v_max)
    each -= of_rating * np.where(of_rating > 0, most_current, 0)

    levers = _least_of_levers(tangent, tangent.along_levers(dual))
    shunt = circuit.head_s[forest.head]
    at_head = ((multipliers.of_import + cells.problem.costs.loss_per_mwh).conj() * shunt).real
    return np.asarray(forest.tree_sum(each) - at_source + levers + at_head + multipliers.constant)


def _by_ratios(
    tangent: Tangent, multipliers: Multipliers, leeway: Leeway, to_parent: Floats
) -> tuple[Floats, Floats]:
    """The least that other ratios add to the weights of the parent's v, and of the position's own."""
    forest, problem, at, dual = tangent.cells.forest, tangent.cells.problem, leeway.at, multipliers.network
    sections, parent = forest.sections(problem.circuit).take(at), forest.parent[at]
    forward = problem.circuit.ends[forest.edge[at], 1] == forest.node[at]
    y_near, y_far = (
        np.where(forward, [sections.y_from, sections.y_to], [sections.y_to, sections.y_from])
        * forest.edge_scale[at]
    )
    above, loss = (
        np.where(parent == at, multipliers.of_import[forest.tree[at]], dual.price[parent]),
        problem.costs.loss_per_mwh,
    )
    near = ((above + loss) * y_near).real - to_parent[at]
    far = ((dual.price[at] + loss) * y_far).real + dual.of_v[at]
    return (leeway.near * near).min(axis=0), (leeway.far * far).min(axis=0)


def lossless_bound(tangent: Tangent, price: Floats) -> Floats:
    """At one price in each cell, within its rates, and with no loss or all there can be."""
    cells, forest, problem = tangent.cells, tangent.cells.forest, tangent.cells.problem
    bound = _least_of_levers(tangent, price[cells.levers.cell] * cells.levers.direction.real)
    if price.any():
        device = price[forest.tree] * problem.circuit.g_device[forest.node]
        shunts = np.minimum(
            device * problem.circuit.v_min[forest.node], device * problem.circuit.v_max[forest.node]
        )
        bound += price * forest.tree_sum(tangent.demand.real) + forest.tree_sum(shunts)
        bound += (problem.costs.loss_per_mwh + price).clip(max=0) * problem.exchange_range.high[cells.period]
    return bound


def _least_of_levers(tangent: Tangent, network_slope: Floats) -> Floats:
    price, lower, upper = tangent.offer
    slope = price + network_slope
    return tangent.cells.per_cell(np.minimum(slope * lower, slope * upper) - network_slope * tangent.start)


def _most_current(tangent: Tangent) -> Floats:
    """Where a loss earns money, the bound is only as good as this."""
    cells = tangent.cells
    reach = reach_of(cells) if cells.problem.loss_pays[cells.period].any() else None
    return reach.current if reach else np.minimum(cells.limits.l_max, 1e12)
