"""The AC power flow of a forest by DistFlow sweeps, and its adjoint, which gives marginal prices.

For the edge into node j from its parent i, with S sent into the series impedance z and l its squared current:

    S_j = s_j + conj(y_j) v_j + z_j l_j + sum of S over the children of j
    v_j = v_i - 2 Re(conj(z_j) S_j) + |z_j|^2 l_j
    l_j = |S_j|^2 / v_i
"""

from dataclasses import dataclass

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import Forest
from controllers.grid.holding import Holders, Holding
from scenarios.arrays import Bools, Complexes, Floats

FULL = 200
"""Iterations that suffice for any flow that converges."""

_COLLAPSED_V = 0.04
_TOLERANCE_V = 1e-10
_NEVER_ENOUGH = 4
"""Fewer iterations than this are not worth a check."""


@dataclass(frozen=True)
class Flow:
    """Referred quantities at each position of a forest."""

    s: Complexes
    l: Floats  # noqa: E741 - the symbol that the literature uses
    v: Floats
    v_parent: Floats
    converged: Bools
    """For each tree."""
    held_q: Floats
    """For each of the holders."""


def squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def sweep(
    circuit: Circuit,
    forest: Forest,
    demand: Complexes,
    iterations: int = FULL,
    holders: Holders | None = None,
) -> Flow:
    """Solve for the net `demand` at each position. Each iteration gains about one digit."""
    z, z_squared, shunt = forest.z, forest.z_squared, forest.y.conj() if forest.charged else None
    r2, x2 = 2 * z.real, 2 * z.imag
    source = circuit.head_v[forest.head][forest.tree]
    # All trees share the cumulative sums, so one that collapses must stay finite and small.
    charging = 0 if shunt is None else abs(shunt).sum()
    ceiling = (10 * forest.tree_sum(abs(demand.real) + abs(demand.imag)).max() + charging) ** 2
    v, current = source, np.zeros(len(z))
    held_q: Floats = np.zeros(0)
    if holding := holders and len(holders.position) and Holding.of(forest, holders):
        held_q, ceiling = np.zeros(len(holding.target)), 100 * ceiling + 1e4
    for iteration in range(iterations):
        taken = demand + z * current if iteration or holding else demand
        if holding:
            taken += 0 if shunt is None else shunt * v
            held_q = _held_q(forest, holding, held_q, taken, source + forest.path_sum(z_squared * current))
            taken = demand + z * current - 1j * np.bincount(holding.holders.position, held_q, len(z))
        s = forest.subtree_sum(taken if shunt is None else taken + shunt * v)
        drop = r2 * s.real + x2 * s.imag - z_squared * current
        previous, v = v, source - forest.path_sum(drop)
        v_parent = np.maximum(v + drop, _COLLAPSED_V)
        np.maximum(v, _COLLAPSED_V, out=v)
        before, current = current, np.minimum(squared(s) / v_parent, ceiling)
        if iteration + 1 < min(iterations, _NEVER_ENOUGH):
            continue
        change = abs(v - previous) + (abs(z) if holding else z_squared) * abs(current - before)
        if iteration > 10:  # A tree that has collapsed by now is not worth waiting for.
            change *= (np.minimum.reduceat(v, forest.root) > _COLLAPSED_V)[forest.tree]
        if change.max() < _TOLERANCE_V:
            break
    settled = np.maximum.reduceat(change, forest.root) < 100 * _TOLERANCE_V
    return Flow(
        s, current, v, v_parent, settled & (np.minimum.reduceat(v, forest.root) > _COLLAPSED_V), held_q
    )


def _held_q(forest: Forest, holding: Holding, q: Floats, taken: Complexes, unloaded: Floats) -> Floats:
    """With the losses as they stand the voltages are linear in Q, so one step holds them."""
    s = forest.subtree_sum(taken - 1j * np.bincount(holding.holders.position, q, len(taken)))
    return holding.step(q, unloaded - 2 * forest.path_sum((forest.z.conj() * s).real))


def loss_mw(circuit: Circuit, forest: Forest, flow: Flow) -> Floats:
    """For each tree: the loss in series impedances, iron and insulation."""
    loss = forest.z.real * flow.l + loss_conductance(circuit, forest) * flow.v
    return forest.tree_sum(loss) + forest.head_s(circuit).real


def loss_conductance(circuit: Circuit, forest: Forest) -> Floats:
    return forest.y.real - circuit.g_device[forest.node] * forest.scale


def imported(circuit: Circuit, forest: Forest, flow: Flow) -> Complexes:
    """For each tree: the power taken from the source."""
    return flow.s[forest.root] + forest.head_s(circuit)


def edge_flow(circuit: Circuit, forest: Forest, flow: Flow) -> tuple[Complexes, Floats, Floats, Floats]:
    """S, l, and v at the from and to ends of each position's pi section, in the edge's own direction."""
    forward = circuit.ends[forest.edge, 1] == forest.node
    near, far = flow.v_parent * forest.edge_scale, flow.v * forest.edge_scale
    s = np.where(forward, flow.s, forest.z * flow.l - flow.s)
    return s, flow.l / forest.edge_scale, np.where(forward, near, far), np.where(forward, far, near)


def loading(circuit: Circuit, forest: Forest, flow: Flow) -> Floats:
    """The current at the fuller end of each position's edge, as a share of its limit."""
    s, current, v_from, v_to = edge_flow(circuit, forest, flow)
    z, y_from, y_to, _, l_max_from, l_max_to, _ = forest.sections(circuit)
    at_from = current + squared(y_from) * v_from + 2 * (y_from * s).real
    at_to = current + squared(y_to) * v_to - 2 * (y_to * (s - z * current)).real
    return np.asarray(np.sqrt(np.maximum(at_from / l_max_from, at_to / l_max_to).clip(0)))


@dataclass(frozen=True)
class Marginals:
    """Multipliers of the three DistFlow equations. `price` is per MW + j Mvar of demand at each position."""

    price: Complexes
    of_v: Floats
    of_l: Floats
    of_l_in_price: Floats
    """The earlier iterate of `of_l` that `price` was built from."""

    def plus(self, other: "Marginals", weight: Floats) -> "Marginals":
        return Marginals(
            self.price + weight * other.price,
            self.of_v + weight * other.of_v,
            self.of_l + weight * other.of_l,
            self.of_l_in_price + weight * other.of_l_in_price,
        )


def marginals(
    forest: Forest, flow: Flow, per_l: Floats, per_v: Floats, per_import: Complexes, iterations: int = 3
) -> Marginals:
    """Differentiate sum(per_l l + per_v v) + Re(conj(per_import) S_root) with respect to demand."""
    z, z_squared, charged = forest.z, forest.z_squared, forest.charged
    r, x = z.real.copy(), z.imag.copy()
    slope = flow.s / flow.v_parent
    slope_squared = squared(slope)
    price = at_root = per_import[forest.tree]
    of_l = per_l + r * price.real + x * price.imag
    for _ in range(iterations):
        pull = of_l * slope_squared
        of_v = forest.subtree_sum(pull - (per_v + (price * forest.y).real if charged else per_v)) - pull
        price = at_root + 2 * forest.path_sum(of_v * z + of_l * slope)
        used, of_l = of_l, per_l + r * price.real + x * price.imag - of_v * z_squared
    return Marginals(price, of_v, of_l, used)
