"""Estimate and bound the least cost of many cells at once, without a cone solver.

A cell is swept at a reference dispatch and linearised there by the adjoint (`tangent`). With the one kink
that matters most (`hinge`), choosing the levers is a continuous knapsack (`knapsack`). Its value, corrected
for curvature, is the estimate. Its multipliers, put into the cone program's dual function (`dual`), give a
bound that is valid however rough they are.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.grid.forest import Forest
from controllers.grid.sweep import squared
from controllers.optimiser.cells import Cells
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.regulated import Swept, swept
from controllers.optimiser.regulation import Regulation
from controllers.optimiser.search.dual import Multipliers, dual_value, lower_bound
from controllers.optimiser.search.hinge import HARD_PER_MW, Hinge, nearest_hinge
from controllers.optimiser.search.knapsack import Knapsack, Packed
from controllers.optimiser.search.tangent import USABLE_V, Offer, Tangent
from controllers.optimiser.tariff import Side
from scenarios.arrays import Bools, Floats, Ints

_BATCH = 16_000
"""Positions swept at once: enough to hide NumPy's overhead, few enough to stay in the processor's cache."""
_CURVED = 0.01
_SHORTER = (0.4, 0.15, 0.05, 0.015)
_SETTLED = 1e-3
"""A pass that relieves less than this share of the cost is the last."""


@dataclass(frozen=True)
class Priced:
    """For each cell."""

    estimate: Floats
    bound: Floats
    rough: Bools
    """Whether a cone solve could change the estimate much."""
    improvable: Bools
    """Whether moving a lever from the reference pays."""

    @classmethod
    def joined(cls, parts: Sequence["Priced"]) -> "Priced":
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})


@dataclass(frozen=True)
class Pass:
    """What one tangent says."""

    priced: Priced
    reached: Floats
    """The levers at the estimate."""
    relieved: Bools
    """For each cell: whether it sheds or curtails for its hinge, so that another limit may be next."""


def batches(problem: Problem, areas: Forest, area: Ints, period: Ints) -> Iterator[Cells]:
    batch = np.cumsum(areas.sizes[area]) // _BATCH
    for part in np.split(np.arange(len(area)), np.flatnonzero(np.diff(batch)) + 1):
        yield Cells(problem, areas.take(area[part]), period[part])


@dataclass(frozen=True)
class Pricer:
    """Costs cells with the levers at `prices`, starting from the dispatch `reference` (period x lever)."""

    problem: Problem
    prices: Prices
    reference: Floats
    upper: Floats
    passes: int = 8
    """One hinge flatters a state that breaks a limit on several laterals. Each further pass keeps the
    shedding and curtailment of the last, and takes the next hinge. Bounds have no use for them. With none,
    a cell gets only a `glance`."""
    taps: Floats | None = None
    """Period x changer: the positions that go with `reference`; by default the present ones."""

    @property
    def reference_taps(self) -> Floats:
        return self.problem.present_taps if self.taps is None else self.taps

    def price(self, areas: Forest, area: Ints, period: Ints, bound: bool = False) -> Priced:
        return Priced.joined(
            [self.of(self.tapped(cells), bound) for cells in batches(self.problem, areas, area, period)]
        )

    def tapped(self, cells: Cells) -> Cells:
        """At the reference's positions, but with commanded changers moved where that mends a voltage."""
        if (regulation := self.problem.regulation) is None:
            return cells
        cells = replace(cells, taps=self.reference_taps[cells.period])
        if not regulation.commanded.any():
            return cells
        found = swept(cells, self.reference.take(cells.levers.flat), iterations=2)
        return cells.retapped(cells.forest, _mending_taps(regulation, found))

    def of(self, cells: Cells, bound: bool = False) -> Priced:
        """Where export is dearer than import, a cell costs the lesser of what its two sides do."""
        priced = self._on_side(cells, Side.IMPORT, bound)
        if len(at := np.flatnonzero(cells.rates.concave)):
            other = self._on_side(cells.take(at), Side.EXPORT, bound)
            priced.estimate[at] = np.minimum(priced.estimate[at], other.estimate)
            priced.bound[at] = np.minimum(priced.bound[at], other.bound)
            priced.rough[at] |= other.rough
            priced.improvable[at] |= other.improvable
        return priced

    def _on_side(self, cells: Cells, side: Side, bound: bool) -> Priced:
        start = self.reference.take(cells.levers.flat)
        if not self.passes:
            return glance(Tangent.lossless(cells, self._offer(cells), cells.rates.on(side), start), bound)
        latest = one_pass(Tangent.at(cells, self._offer(cells), cells.rates.on(side), start), bound)
        priced, at = latest.priced, np.arange(len(cells))
        for _ in range(0 if bound else self.passes - 1):
            if not len(again := np.flatnonzero(latest.relieved)):
                break
            start, cells, at = (
                latest.reached[latest.relieved[cells.levers.cell]],
                cells.take(again),
                at[again],
            )
            offer = self._offer(cells)
            offer = offer._replace(lower=np.where(_relieving(cells), start, offer.lower))
            latest = one_pass(Tangent.at(cells, offer, cells.rates.on(side), start), with_bound=False)
            priced.estimate[at] = np.maximum(priced.estimate[at], latest.priced.estimate)
        return priced

    def _offer(self, cells: Cells) -> Offer:
        tables = self.prices.lever, self.problem.levers.lower, self.upper
        return Offer(*(table.take(cells.levers.flat) for table in tables))


def _mending_taps(regulation: Regulation, found: Swept) -> Floats:
    """Each bank goes as far as the worst voltage behind it needs, and as the opposite limit leaves room."""
    cells, (v_min, v_max, _) = found.cells, found.cells.limits
    forest, taps = cells.forest, cells.tap_position.copy()
    to_least, to_most = (np.append(np.log(limit / found.flow.v) / 2, 0) for limit in (v_min, v_max))
    for bank in regulation.banks:
        if len(bank.commanded) and len(at := np.flatnonzero(forest.edge == bank.edge)):
            behind, step = (
                np.column_stack([at, forest.end[at]]).ravel(),
                abs(regulation.changers.step[bank.commanded[0]]),
            )
            least = np.ceil(np.maximum.reduceat(to_least, behind)[::2] / step)
            most = np.floor(np.minimum.reduceat(to_most, behind)[::2] / step)
            lift = np.minimum(least.clip(0), most.clip(0)) + np.maximum(least.clip(max=0), most.clip(max=0))
            lift *= np.where(cells.problem.circuit.ends[bank.edge, 1] == forest.node[at], 1, -1)
            setting = (bank.setting_of(taps[forest.tree[at]]) + lift.astype(np.intp)).clip(
                0, len(bank.settings) - 1
            )
            taps[forest.tree[at, None], bank.commanded] = bank.settings[setting[:, None], bank.commanded]
    return taps


def _relieving(cells: Cells) -> Bools:
    kind = cells.problem.levers.kind
    return np.asarray((kind == Kind.SHED) | (kind == Kind.CURTAIL)).take(cells.levers.lever)


class Stride(NamedTuple):
    """For each cell, apart from `step`: how far it pays to go towards a knapsack's solution."""

    step: Floats
    estimate: Floats
    gain: Floats
    """Of the whole way, by the tangent."""
    curvature: Floats


def stride(tangent: Tangent, hinge: Hinge, packed: Packed) -> Stride:
    """Along the step the cost is a parabola."""
    cells, forest = tangent.cells, tangent.cells.forest
    before = hinge.cap * hinge.relief_mw.clip(0)
    gain = before - hinge.cap * packed.left - cells.per_cell(tangent.slope * packed.step)
    curvature = np.zeros(len(cells))
    if packed.step.any():
        change = squared(forest.subtree_sum(cells.moved(packed.step)))
        curvature += forest.tree_sum(tangent.of_cost.of_l.clip(0) * change / tangent.flow.v_parent)
    share = (gain / np.maximum(2 * curvature, 1e-12)).clip(0, 1)
    estimate = tangent.cost + before - share * gain + share**2 * curvature
    return Stride(share[cells.levers.cell] * packed.step, estimate, gain, curvature)


def _shortened(tangent: Tangent, hinge: Hinge, knapsack: Knapsack, whole: Stride) -> Stride:
    """A passed limit forces the whole step, with every lever at an end. Narrower ranges may cost less."""
    best, curved = whole, (hinge.relief_mw > 0) & (whole.curvature > _CURVED * abs(whole.estimate))
    for share in _SHORTER if tangent.cells.problem.interior and curved.any() else ():
        other = stride(tangent, hinge, knapsack.pack_within(share, hinge.relief_mw))
        if not (better := other.estimate < best.estimate).any():
            break
        step = np.where(better[tangent.cells.levers.cell], other.step, best.step)
        best = best._replace(step=step, estimate=np.minimum(best.estimate, other.estimate))
    return best


def one_pass(tangent: Tangent, with_bound: bool) -> Pass:
    cells, hinge, multipliers = tangent.cells, nearest_hinge(tangent), None
    if hinge.cap.any():
        of_hinge = tangent.marginals(hinge.gradient)
        effect = tangent.along_levers(of_hinge)
        knapsack = Knapsack.of(cells.levers.cell, tangent.slope, effect, tangent.down, tangent.up, hinge.cap)
        packed = knapsack.pack(hinge.relief_mw)
        found = _shortened(tangent, hinge, knapsack, stride(tangent, hinge, packed))
        if with_bound:
            weight = knapsack.pack(hinge.excess).multiplier
            multipliers = Multipliers.with_hinge(tangent, hinge, of_hinge, weight)
    else:
        packed = Packed(tangent.downhill, *np.zeros((2, len(cells))))
        found = stride(tangent, hinge, packed)
    bound = lower_bound(tangent, multipliers) if with_bound else np.full(len(cells), -np.inf)

    beyond = USABLE_V[0] - np.minimum.reduceat(tangent.flow.v, cells.forest.root)
    estimate = np.where(beyond > 0, np.maximum(found.estimate, HARD_PER_MW * (1 + beyond)), found.estimate)
    binding, hours = packed.multiplier > 0, cells.problem.hours
    rough = (beyond > 0) | (hinge.is_limit & binding) | (found.curvature > 0.05 * abs(estimate))
    relief = cells.per_cell(_relieving(cells) * found.step.clip(0)) if binding.any() else 0
    return Pass(
        Priced(hours * estimate, hours * bound, rough, improvable=found.gain > 1e-9),
        reached=tangent.start + found.step,
        relieved=binding & (relief > 1e-5) & (relief * packed.multiplier > _SETTLED * abs(estimate)),
    )


def glance(tangent: Tangent, with_bound: bool) -> Priced:
    """The dual function as if no limit bound. It is close where none does, and too low elsewhere."""
    problem = tangent.cells.problem
    bound = value = dual_value(tangent, Multipliers.of_cost(tangent))
    if problem.regulation and problem.regulation.banks:
        bound = lower_bound(tangent) if with_bound else np.full(len(value), -np.inf)
    unknown = np.ones(len(value), dtype=bool)
    return Priced(problem.hours * value, problem.hours * bound, rough=~unknown, improvable=unknown)
