"""A *cell* is one area in one period. Here cells are checked and costed by an AC sweep."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.grid.forest import Forest, grow_states
from controllers.grid.sweep import imported, loading, loss_mw
from controllers.optimiser.problem import Problem
from controllers.optimiser.regulated import holders_of, swept, with_starts
from controllers.optimiser.tariff import Rates
from scenarios.arrays import Bools, Complexes, Floats, Ints

HELD = 2e-5
"""A limit counts as held up to this excess: in pu, as a share of a rating, or in MW at a source."""

_EXCESS_COST = 1e8


@dataclass(frozen=True)
class CellLevers:
    """One entry for each lever in each cell."""

    lever: Ints
    position: Ints
    cell: Ints
    period: Ints
    flat: Ints
    """The index into a flattened period x lever array."""
    direction: Complexes


class Referred(NamedTuple):
    """The limits at each position, referred as the forest is."""

    v_min: Floats
    v_max: Floats
    l_max: Floats


@dataclass(frozen=True)
class Cells:
    problem: Problem
    forest: Forest
    period: Ints
    """For each tree."""
    taps: Floats | None = None
    """Cell x changer: commanded positions, and those that regulators start from; by default the present."""
    chained: bool = False
    """Whether they are a whole sequence, so that a regulator starts each period where it ended the last."""

    @classmethod
    def of_states(cls, problem: Problem, states: Bools, taps: Floats | None = None) -> "Cells":
        """The cells of a sequence of radial states (period x link), and of positions (period x changer)."""
        period = np.repeat(np.arange(problem.periods), problem.circuit.head_count)
        return cls(
            problem,
            grow_states(problem.circuit, states),
            period,
            None if taps is None else taps[period],
            chained=True,
        )

    def __len__(self) -> int:
        return len(self.period)

    def take(self, cells: Ints) -> "Cells":
        taps = None if self.taps is None else self.taps[cells]
        return Cells(self.problem, self.forest.take(cells), self.period[cells], taps)

    def retapped(self, forest: Forest, taps: Floats) -> "Cells":
        """The same cells at other positions. They keep what does not depend on those."""
        other = replace(self, forest=forest, taps=taps)
        vars(other).update(levers=self.levers, base_demand=self.base_demand)
        return other

    @property
    def tap_position(self) -> Floats:
        return self.problem.present_taps[self.period] if self.taps is None else self.taps

    @cached_property
    def rates(self) -> Rates:
        return self.problem.tariff.rates(self.period)

    @cached_property
    def limits(self) -> Referred:
        circuit, forest = self.problem.circuit, self.forest
        low, high = (limit.take(forest.node) / forest.scale for limit in (circuit.v_min, circuit.v_max))
        l_max = circuit.l_max.take(forest.edge) if forest.tapped is None else forest.tapped.l_max
        return Referred(low, high, l_max * forest.edge_scale)

    @cached_property
    def base_demand(self) -> Complexes:
        row = self.period * self.problem.circuit.node_count
        return self.problem.demand.take(row.take(self.forest.tree) + self.forest.node)

    @cached_property
    def levers(self) -> CellLevers:
        levers = self.problem.levers
        lever, position = levers.at_node.members(self.forest.node)
        cell = self.forest.tree.take(position)
        period = self.period.take(cell)
        flat = period * len(levers.kind) + lever
        return CellLevers(lever, position, cell, period, flat, levers.direction.take(flat))

    def moved(self, values: Floats) -> Complexes:
        """The demand that the levers add at each position, for a value of each entry of `levers`."""
        used = (values != 0).nonzero()[0]  # Three times as fast as on the numbers themselves.
        added = np.zeros(len(self.forest.node), dtype=complex)
        np.add.at(added, self.levers.position[used], self.levers.direction[used] * values[used])
        return added

    def per_cell(self, values: Floats) -> Floats:
        """Sum a value of each entry of `levers` by cell."""
        return np.bincount(self.levers.cell, values, len(self)).astype(float, copy=False)


class Outcome:
    """What the levers `values` (one for each entry of `cells.levers`; by default at rest) really do.

    `served` multiplies the demand at each position. `cells` and `values` are kept as regulators leave them.
    """

    def __init__(self, cells: Cells, values: Floats | None = None, served: Floats | float = 1.0) -> None:
        problem = cells.problem
        values = problem.levers.rest.take(cells.levers.flat) if values is None else values
        cells = with_starts(cells, values)
        self.taps_before = cells.tap_position
        cells, values, _, self.flow = swept(cells, values, served)
        circuit, costs, forest = problem.circuit, problem.costs, cells.forest
        self.cells, self.values = cells, values
        self.loss_mw = loss_mw(circuit, forest, self.flow)
        taken = imported(circuit, forest, self.flow)
        self.exchange_mw: Floats = taken.real
        levers = cells.per_cell(problem.levers.price[cells.levers.lever] * values)
        hourly = costs.loss_per_mwh * self.loss_mw + cells.rates.hourly(self.exchange_mw) + levers
        self.cost: Floats = problem.hours * hourly

        self.vm_pu: Floats = np.sqrt(self.flow.v * forest.scale)
        self.loading = loading(circuit, forest, self.flow)
        self._low = np.sqrt(circuit.v_min[forest.node]) - self.vm_pu
        self._high = self.vm_pu - np.sqrt(circuit.v_max[forest.node])
        self._exchange = np.column_stack([taken.real, taken.imag])
        self._beyond = np.maximum(
            circuit.head_min[forest.head] - self._exchange, self._exchange - circuit.head_max[forest.head]
        )
        worst = np.maximum.reduceat(np.maximum.reduce([self._low, self._high, self.loading - 1]), forest.root)
        worst = np.maximum(worst, self._beyond.max(axis=1)) + ~self.flow.converged
        self.excess: Floats = np.where(worst > HELD, worst, 0)
        """For each cell, by how much its worst limit is passed."""

    @property
    def penalty(self) -> Floats:
        """Ranks any cell that breaks a limit after all that hold theirs."""
        return _EXCESS_COST * self.excess

    @cached_property
    def regimes(self) -> Floats:
        """Tap positions, then each holder's `Regime`. Outcomes that share these obey the same equations."""
        holding = holders_of(self.cells, self.values)
        return np.append(self.cells.tap_position, holding.regimes(self.values, self.vm_pu) if holding else [])

    @cached_property
    def tap_table(self) -> Floats:
        """Period x changer, for the cells of a whole sequence."""
        table = np.empty_like(self.cells.problem.present_taps)
        table[self.cells.period] = self.taps_before
        np.add.at(table, self.cells.period, self.cells.tap_position - self.taps_before)
        return table

    @cached_property
    def table(self) -> Floats:
        """The levers as period x lever."""
        table = np.zeros_like(self.cells.problem.levers.upper)
        table.put(self.cells.levers.flat, self.values)
        return table

    @property
    def tap_cost(self) -> float:
        """Of a whole sequence; nothing for cells by themselves."""
        problem = self.cells.problem
        if problem.regulation is None or not self.cells.chained:
            return 0.0
        return problem.costs.tap_operation * problem.regulation.operations(self.tap_table)

    def cost_at(self, lever_price: Floats) -> Floats:
        """For each cell, with the levers at other prices (period x lever), and with the penalty."""
        problem, levers = self.cells.problem, self.cells.levers
        surcharge = lever_price.take(levers.flat) - problem.levers.price[levers.lever]
        return self.cost + self.penalty + problem.hours * self.cells.per_cell(surcharge * self.values)

    def violations(self) -> list[tuple[int, str]]:
        """The worst limit of each kind in each cell that breaks one, with its period, worst cell first."""
        circuit, forest = self.cells.problem.circuit, self.cells.forest
        low, high, full = (forest.tree_argmax(values) for values in (self._low, self._high, self.loading))
        found = []
        for cell in np.argsort(-self.excess)[: np.count_nonzero(self.excess)].tolist():
            infeed = circuit.topology.infeeds[forest.head[cell]].name
            texts = [] if self.flow.converged[cell] else [f"the power flow behind {infeed} has no solution"]
            for key, band, excess, at in (
                ("vm_min_pu", circuit.v_min, self._low, low[cell]),
                ("vm_max_pu", circuit.v_max, self._high, high[cell]),
            ):
                if excess[at] > HELD:
                    bus, limit = circuit.node_name(forest.node[at]), np.sqrt(band[forest.node[at]])
                    whose = "limits." if np.isclose(limit, getattr(circuit.limits, key)) else "its "
                    texts.append(f"bus {bus} is at {self.vm_pu[at]:.5f} pu against {whose}{key} = {limit:g}")
            if (share := self.loading[full[cell]]) > 1 + HELD:
                branch = circuit.edge_name(forest.edge[full[cell]])
                texts.append(f"branch {branch} carries {100 * share:.1f} % of its current limit")
            for side, unit in enumerate(("MW", "Mvar")):
                if (beyond := self._beyond[cell, side]) > HELD:
                    value = self._exchange[cell, side]
                    texts.append(f"source {infeed} delivers {value:.3f} {unit}, {beyond:.3f} past its limit")
            found += [(int(self.cells.period[cell]), text) for text in texts]
        return found
