"""The network within a period: Luo et al., eqs. 2-12 and 16-17, and Li et al., eqs. 6-20.

Symbols are those of docs/mathematics.md. Each method adds one family of constraints for all instances of a
`Layout` at once, so the same code states one area in one period, a fixed sequence, or the whole MISOCP.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from controllers.grid.sweep import squared
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.program import Linear, Program
from controllers.optimiser.cone.windings import open_windings, pinned_windings, setting_limits
from controllers.optimiser.problem import Problem
from scenarios.arrays import Bools, Complexes, Floats, Ints

_SLACK_COST = 1e3
"""What breaking a limit costs in a soft model, as a multiple of the dearest lever."""


class NetworkModel:
    """With `soft`, limits may be broken at a high price, which shows what makes a problem infeasible.

    Taps may take any position, unless they are `pinned` to those of the layout's cells.
    """

    p: Linear
    q: Linear
    current: Linear
    """l, the squared current in the series impedance."""
    burnt: Linear
    """The l that the power balance and the voltage drop see."""

    def __init__(self, problem: Problem, layout: Layout, soft: bool = False, pinned: bool = False) -> None:
        self.problem, self.circuit, self.layout, self.soft = problem, problem.circuit, layout, soft
        self.program = Program()
        self.links = np.flatnonzero(layout.free)
        self.head = layout.edge[layout.heads] - self.circuit.link_count
        self.closed = self.program.variables(layout.edge_cell[self.links], binary=True)
        self.v = self.program.variables(layout.node_cell)
        self.levers = self.program.variables(layout.node_cell[layout.lever_at])
        self.u_from, self.u_to = ends = self._edge_voltages()
        self.windings = (
            pinned_windings(problem, layout, *ends)
            if pinned
            else open_windings(problem, layout, self.program, ends, self.closed, soft)
        )
        self.sections, self.z = self.windings.sections, self.windings.sections.z
        self.v_inner, self.v_outer = self.sections.gain * self.windings.v_from, self.windings.v_to
        """At the two ends of each pi section."""

    @cached_property
    def flow_ceiling(self) -> Floats:
        """For each cell: twice all demand and generation, which no edge carries at a usable voltage."""
        layout, levers = self.layout, self.problem.levers
        at = layout.lever_period, layout.lever
        demand = abs(self.problem.demand[layout.node_period, layout.node]) + abs(self.circuit.y[layout.node])
        np.add.at(demand, layout.lever_at, np.maximum(levers.upper[at], -levers.lower[at]))
        return 2 * np.bincount(layout.node_cell, demand) + 1e-3

    def _edge_voltages(self) -> tuple[Linear, Linear]:
        """The voltages at an edge's ends; a switched edge gets copies u = w v (Li, eq. 18):

        v_min w <= u <= v_max w,    v_min (1 - w) <= v - u <= v_max (1 - w)
        """
        layout, program, w = self.layout, self.program, self.closed
        sources = program.variables(layout.edge_cell[layout.heads])
        program.equal(sources, self.circuit.head_v[self.head])
        ends = []
        for end in (layout.edge_from, layout.edge_to):
            columns = np.concatenate([self.v.columns, sources.columns])[end]
            at = end[self.links]
            u, v = program.variables(layout.node_cell[at]), self.v[at]
            low, high = self.circuit.v_min[layout.node[at]], self.circuit.v_max[layout.node[at]]
            program.at_most(low * w - u)
            program.at_most(u - high * w)
            program.at_most(u - v - low * w, -low)
            program.at_most(v - u + high * w, high)
            columns[self.links] = u.columns
            ends.append(Linear.of(columns))
        return ends[0], ends[1]

    def branch_flow(self, around: Complexes | None = None) -> None:
        """Luo, eqs. 4-5:  v_j = v_i - 2 (r P + x Q) + |z|^2 l,    l v_i >= P^2 + Q^2.

        With `around` (S / v_i at an AC solution), the network sees the tangent of l there. A larger l then
        only costs, so the cone is tight even where a fictitious loss would pay.
        """
        layout, z = self.layout, self.z
        # Flows run from watts to hundreds of MW, and a solver's tolerance follows its largest variable. So
        # each edge counts in a unit of its own, which also makes the two factors of its cone alike in size.
        carried = np.minimum(np.sqrt(self.sections.l_max), 0.1 / abs(z).clip(1e-12))
        size = np.minimum(self.flow_ceiling[layout.edge_cell] / 20, carried)
        p, q, current = (self.program.variables(layout.edge_cell) for _ in range(3))
        self.p, self.q, self.current = size * p, size * q, size**2 * current
        self.burnt = self.current
        if around is not None:
            self.burnt = 2 * around.real * self.p + 2 * around.imag * self.q - squared(around) * self.v_inner
        drop = 2 * z.real * self.p + 2 * z.imag * self.q - squared(z) * self.burnt
        self.program.equal(self.v_inner - drop - self.v_outer)
        # A wire without limit needs no cone.
        needed = (z != 0) | np.isfinite(self.sections.l_max)
        self.program.equal(current[np.flatnonzero(~needed)])
        self._cones(needed, current, self.v_inner, p, q)

    @cached_property
    def _loss_pays(self) -> Bools:
        return np.asarray(
            self.problem.loss_pays[self.layout.cell_period[self.layout.edge_cell]] & (self.z != 0)
        )

    def _cones(self, needed: Bools, *entries: Linear) -> None:
        for exact in (False, True):
            if len(kept := np.flatnonzero(needed & (self._loss_pays == exact))):
                self.program.cone(*(entry[kept] for entry in entries), exact=exact)

    def cap_paying_losses(self) -> None:
        """Where a loss earns money, l stays under its chord over the range of the power R that arrives:

        l v_min <= (R_low + R_high) R - R_low R_high,    summed over P and Q
        """
        layout, at = self.layout, np.flatnonzero(self._loss_pays)
        if not len(at) or self.soft:
            return
        if layout.cells is None or (reach := layout.reach) is None:
            most = self.problem.exchange_range.high[layout.cell_period[layout.edge_cell[at]]]
            self.program.at_most(self.circuit.v_min.min() / most**2 * self.current[at], 1)
            return
        forward = layout.edge_to[at] == at
        low, high, z, current = reach.low[at], reach.high[at], self.z[at], self.current[at]
        left, right = (
            layout.cells.limits.v_min[at] * layout.cells.forest.edge_scale[at] * current,
            np.zeros(len(at)),
        )
        for part, flow in ((np.real, self.p), (np.imag, self.q)):
            arriving = np.where(forward, 1.0, -1.0) * flow[at] - forward * part(z) * current
            left, right = left - part(low + high) * arriving, right - part(low) * part(high)
        unit = 1 / (squared(low) + squared(high) + 1e-6)
        self.program.at_most(unit * left, unit * right + 1e-6)

    def stay_near_tangent(self, damping: float) -> None:
        """Price l above its tangent: as imported loss, and at `damping` times the dearest lever.

        Tangents alone can jump between two corners for ever. This term and its slope are zero at the point of
        the tangent, so it shortens the steps and leaves their limit where it is.
        """
        buy = self.problem.tariff.rates(self.layout.cell_period[self.layout.edge_cell]).buy.clip(0)
        price = buy * self.z.real + damping * self.problem.levers.price.max(initial=1e3) * abs(self.z)
        self.program.minimise(self.problem.hours * price * (self.current - self.burnt))

    def bus_injection(self) -> None:
        """Li, eq. 19, with W + jT = V_i conj(V_j) and y = g + jb = 1 / z:

        P = g (U_i - W) - b T,    Q = -b (U_i - W) - g T,
        l = |y|^2 (U_i + U_j - 2 W),    U_i U_j >= W^2 + T^2

        A wire has no admittance to state this with, so there the two variables are P and Q themselves.
        """
        wire = self.z == 0
        y = np.divide(1, self.z, out=np.zeros_like(self.z), where=~wire)
        w, t = (self.program.variables(self.layout.edge_cell) for _ in range(2))
        self.p = y.real * (self.v_inner - w) - y.imag * t + wire * w
        self.q = -y.imag * (self.v_inner - w) - y.real * t + wire * t
        self.current = self.burnt = squared(y) * (self.v_inner + self.v_outer - 2.0 * w)
        wires = np.flatnonzero(wire)
        size = np.sqrt(abs(y))  # so that a solver's tolerance on the cone is one on the loss
        self._cones(~wire, *(size * part for part in (self.v_inner, self.v_outer, w, t)))
        self.program.equal((self.v_inner - self.v_outer)[wires])
        rated = wires[np.isfinite(self.sections.l_max[wires])]
        ceiling = self.program.variables(self.layout.edge_cell[rated])
        self.program.equal(ceiling, self.sections.l_max[rated])
        self.program.cone(ceiling, self.v_inner[rated], w[rated], t[rated])

    def net_inflow(self, sent: Linear, received: Linear) -> Linear:
        """For each node: what its edges bring, less what they take."""
        nodes = len(self.layout.node)
        return received.summed(self.layout.edge_to, nodes) - sent.summed(self.layout.edge_from, nodes)

    @cached_property
    def _shunt_power(self) -> tuple[Linear, Linear]:
        """P and Q of the admittances at each node, with those of its closed links."""
        layout, nodes = self.layout, len(self.layout.node)
        y = self.circuit.y[layout.node]
        p, q = y.real * self.v, -y.imag * self.v
        links = np.flatnonzero(layout.edge < self.circuit.link_count)
        for side, (u, end) in enumerate(((self.u_from, layout.edge_from), (self.u_to, layout.edge_to))):
            y = self.circuit.link_y[layout.edge[links], side]
            p += (y.real * u[links]).summed(end[links], nodes)
            q -= (y.imag * u[links]).summed(end[links], nodes)
        if len(self.windings.changed):
            return p + self._tap_power(np.real), q + self._tap_power(np.imag)
        return p, q

    def _tap_power(self, part: Callable[[Any], Floats]) -> Linear:
        """For each node: what taps change of the power that the listed admittances take."""
        layout, nodes, at, unknown = (
            self.layout,
            len(self.layout.node),
            self.windings.changed,
            self.windings.unknown,
        )
        listed, now = self.circuit.sections.take(layout.edge[at]), self.sections.take(at)
        at_from = (
            part(now.y_from.conj()) * self.v_inner[at]
            - part(listed.y_from.conj()) * listed.gain * self.u_from[at]
        )
        at_to = part(now.y_to.conj()) * self.v_outer[at] - part(listed.y_to.conj()) * self.u_to[at]
        consumed = self.program.variables(layout.edge_cell[unknown])
        self.program.at_most(-consumed)
        total = at_from.summed(layout.edge_from[at], nodes) + at_to.summed(layout.edge_to[at], nodes)
        return total + consumed.summed(layout.edge_to[unknown], nodes)

    def power_balance(self) -> None:
        """Luo, eqs. 2-3 and 6:  inflow after loss - outflow - shunts - levers = net demand."""
        layout = self.layout
        demand = self.problem.demand[layout.node_period, layout.node]
        direction = self.problem.levers.direction[layout.lever_period, layout.lever]
        for part, flow, shunt in zip((np.real, np.imag), (self.p, self.q), self._shunt_power, strict=True):
            moved = (part(direction) * self.levers).summed(layout.lever_at, len(layout.node))
            inflow = self.net_inflow(flow, flow - part(self.z) * self.burnt)
            self.program.equal(inflow - shunt - moved, part(demand))

    def lever_limits(self, upper: Floats, exempt: Bools | None = None) -> None:
        """Luo, eqs. 11-12, 15 and 18, and Li, eqs. 9 and 11: each lever's range, and limits on pairs."""
        layout, levers = self.layout, self.problem.levers
        at = layout.lever_period, layout.lever
        kept = np.ones(len(layout.lever), dtype=bool) if exempt is None else ~exempt
        self.program.between(
            self.levers, np.where(kept, levers.lower[at], -np.inf), np.where(kept, upper[at], np.inf)
        )
        pairs = levers.pairs
        first, pair = np.nonzero((layout.lever[:, None] == pairs.first) & kept[:, None])
        second = first + (levers.at_node.rank[pairs.second] - levers.at_node.rank[pairs.first])[pair]
        at = layout.lever_period[first], pair
        both = pairs.first_weight[pair] * self.levers[first] + pairs.second_weight[at] * self.levers[second]
        self.program.at_most(both, pairs.cap[at])

    def limit(self, values: Linear, limit: Floats, cell: Ints, unit: Floats | float = 1.0) -> None:
        kept = np.flatnonzero(np.isfinite(limit))
        scale = np.broadcast_to(1 / unit, limit.shape)[kept]
        left = scale * values[kept]
        if self.soft:
            slack = self.program.variables(cell[kept])
            self.program.at_most(-slack)
            self.program.minimise(_SLACK_COST * self.problem.levers.price.max(initial=1e3) * slack)
            left -= slack
        self.program.at_most(left, scale * limit[kept])

    def voltage_limits(self) -> None:
        """Luo, eq. 8:  v_min <= v <= v_max."""
        low, high = self.circuit.v_min[self.layout.node], self.circuit.v_max[self.layout.node]
        held = low == high  # by a source
        self.limit(self.v, np.where(held, np.inf, high), self.layout.node_cell)
        self.limit(-self.v, np.where(held, np.inf, -low), self.layout.node_cell)

    def current_limits(self) -> None:
        """Luo, eq. 8, at both ends of an edge, where the charging current adds:

        l + |y|^2 v_i + 2 Re(y S) <= I_from^2,    l + |y|^2 v_j - 2 Re(y (S - z l)) <= I_to^2
        """
        sections, cell = self.sections, self.layout.edge_cell
        y, y_to = sections.y_from, sections.y_to
        at_from = self.current + squared(y) * self.v_inner + 2 * y.real * self.p - 2 * y.imag * self.q
        at_to = (1 + 2 * (y_to * self.z).real) * self.current + squared(y_to) * self.v_outer
        at_to += 2 * y_to.imag * self.q - 2 * y_to.real * self.p
        plain = (y == 0) & (y_to == 0)
        from_limit = np.where(plain, sections.l_max, sections.l_max_from)
        self.limit(at_from, from_limit, cell, from_limit)
        self.limit(at_to, np.where(plain, np.inf, sections.l_max_to), cell, sections.l_max_to)
        for choice in () if self.soft else self.windings.choices:
            setting_limits(self.problem, self.program, choice, (at_from, at_to))

    def exchange_limits(self) -> None:
        """Luo, eq. 9, and Li, eq. 10: P and Q at each source."""
        heads, cell = self.layout.heads, self.layout.edge_cell[self.layout.heads]
        for side, flow in enumerate((self.p, self.q)):
            self.limit(flow[heads], self.circuit.head_max[self.head, side], cell)
            self.limit(-flow[heads], -self.circuit.head_min[self.head, side], cell)

    @cached_property
    def _source_loss(self) -> Linear:
        """What each head's shunt takes directly from the source."""
        return (self.sections.y_from.real * self.v_inner)[self.layout.heads]

    @property
    def exchange(self) -> Linear:
        """The P that each head imports."""
        return self.p[self.layout.heads] + self._source_loss

    def running_cost(self, lever_price: Floats) -> None:
        """Luo, eq. 1: loss, and the levers at their prices."""
        layout, costs, program, hours = self.layout, self.problem.costs, self.program, self.problem.hours
        shunts = self._shunt_power[0] - self.circuit.g_device[layout.node] * self.v
        for loss in (self.z.real * self.current, shunts, self._source_loss):
            program.minimise(hours * costs.loss_per_mwh * loss)
        program.minimise(hours * lever_price[layout.lever_period, layout.lever] * self.levers)

    def cone_slack_mw(self, x: Floats) -> Floats:
        """For each edge: the apparent power lost beyond what its flow explains."""
        explained = (self.p.value(x) ** 2 + self.q.value(x) ** 2) / self.v_inner.value(x).clip(1e-9)
        return np.asarray(abs(self.z) * abs(self.burnt.value(x) - explained))
