"""Bounds over a complete list of states, with prices in place of the constraints between periods.

At any prices, the cheapest path through a state and period bounds every schedule that uses them. Those above
the cutoff are struck off for good, and cone solves are spent on the cells of the cheapest that remain.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.optimiser.dispatch import cell_bounds
from controllers.optimiser.proof.branching import Proof, one_way_each
from controllers.optimiser.proof.mixture import Mixture, best_mixture
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.table import Table
from scenarios.arrays import Bools, Floats, Ints

_SOLVES_AT_ONCE = 12_000
"""Positions in the cells that one round of tightening solves exactly."""
_MIXED_PER_PERIOD = 4
_FEW_LEFT = 700


@dataclass
class _Node:
    table: Table
    alive: Bools
    """State x period."""
    pricer: Pricer
    mixed: Bools
    """The states and periods that the last mixture used."""
    bound: float = -np.inf

    def keep(self, alive: Bools) -> Ints | slice:
        """Strike off the rest, and shrink the table once little is left. Returns the states kept."""
        self.alive, kept = alive, np.flatnonzero(alive.any(axis=1))
        if alive.sum(axis=0).max() > _FEW_LEFT or 2 * len(kept) > len(alive):
            return slice(None)
        self.table = Table(self.table.problem, self.table.candidates.take(kept))
        self.alive, self.mixed = alive[kept], self.mixed[kept]
        return kept


def prove_by_prices(proof: Proof, table: Table, bound: float) -> float:
    def expand(node: _Node, bound: float) -> list[tuple[float, _Node]]:
        node.bound = bound
        return [(node.bound, child) for child in _expand(proof, node)]

    incumbent = table.sequencer.nearest(proof.best.states)
    return proof.run(
        _Node(table, table.allowed, proof.best.pricer(), table.on_path(incumbent)), bound, expand
    )


def _expand(proof: Proof, node: _Node) -> list[_Node]:
    problem, upper, mixture = proof.problem, node.pricer.upper, None
    while True:
        before = node.bound
        if (tightened := _tighten(proof, node)) is None:
            return []
        through, path = tightened
        states, chosen = node.table.candidates.states, node.table.on_path(path)
        if proof.exhausted:
            return [node]
        if not problem.switching.keeps_budget(problem.circuit, states[path]):
            return _split(node, chosen, None)
        schedule = proof.attempt(states[path], upper)
        if node.bound >= proof.cutoff:
            return [node]
        if (node.alive.sum(axis=0) == 1).all():
            node.bound = max(node.bound, schedule.bound)
            if schedule.dispatch and schedule.dispatch.both_ways.any():
                halves = one_way_each(problem, upper, schedule.dispatch.both_ways)
                return [replace(node, pricer=schedule.pricer(half)) for half in halves]
            proof.rule_out(node.bound)
            return []
        if not problem.levers.spans_periods.any():
            return _split(node, chosen, None)

        stalled = mixture is not None and node.bound - before < 0.02 * (proof.cutoff - node.bound)
        previous = mixture.objective if mixture else np.inf
        pairs = node.alive & (node.mixed | chosen | _cheapest(through))
        if (mixture := best_mixture(node.table, pairs, upper, proof.deadline.left)) is None:
            return _split(node, chosen, None)
        proof.spend(mixture.size)
        node.mixed, node.pricer = (mixture.share > 1e-4) | (node.mixed & pairs), mixture.pricer
        rounded = states[mixture.share.argmax(axis=0)]
        if problem.switching.keeps_budget(problem.circuit, rounded):
            schedule = proof.attempt(rounded, upper)
        # No prices lift the bound above the cost of a mixture, so below the cutoff only branching helps.
        hopeless = (
            mixture.objective < proof.cutoff
            and mixture.objective - node.bound < proof.cutoff - mixture.objective
        )
        if hopeless or (stalled and mixture.objective > previous - 1e-6 * abs(previous)):
            node.mixed = mixture.share > 1e-4
            if (
                mixture.share.max(axis=0).min() > 0.999
                and schedule.dispatch
                and schedule.dispatch.both_ways.any()
            ):
                halves = one_way_each(problem, upper, schedule.dispatch.both_ways)
                return [replace(node, pricer=schedule.pricer(half)) for half in halves]
            return _split(node, chosen, mixture)


def _cheapest(through: Floats) -> Bools:
    pairs = np.zeros(through.shape, dtype=bool)
    count = min(_MIXED_PER_PERIOD, len(through))
    np.put_along_axis(pairs, np.argpartition(through, count - 1, axis=0)[:count], True, axis=0)
    return pairs


def _split(node: _Node, chosen: Bools, mixture: Mixture | None) -> list[_Node]:
    """Branch on the link and period that the mixture leaves most in doubt, or else on the chosen path."""
    states, halves = node.table.candidates.states, [node.alive.copy(), node.alive.copy()]
    closed = mixture.share.T @ states if mixture else np.zeros((1, 1))
    doubt = np.minimum(closed, 1 - closed)
    if doubt.max() > 1e-3:
        period, link = (int(index) for index in np.unravel_index(np.argmax(doubt), doubt.shape))
        side = states[:, link]
    elif (choices := node.alive.sum(axis=0)).max() > 1:
        period = int(np.argmax(choices))
        side = chosen[:, period]
    else:
        return []  # one sequence is left, and it is over the budget
    halves[0][:, period] &= side
    halves[1][:, period] &= ~side
    return [replace(node, alive=half) for half in halves if half[:, period].any()]


def _tighten(proof: Proof, node: _Node) -> tuple[Floats, Ints] | None:
    """Bound the node at its prices. Returns the through costs and the cheapest path; None if it is closed."""
    problem, table, pricer = proof.problem, node.table, node.pricer
    cells = table.price(pricer, node.alive, bound=True).bound
    exact = np.zeros(cells.shape, dtype=bool)
    offset, rounds = pricer.prices.constant + problem.dead_cost, 0
    while True:
        through, path, value = table.sequencer.through(table.states(cells, table.balance_bound, node.alive))
        through += offset
        gained, node.bound = value + offset - node.bound, max(node.bound, value + offset)
        if node.bound >= proof.cutoff:
            proof.rule_out(node.bound)
            return None
        alive = (through < proof.cutoff) | table.on_path(path)
        proof.rule_out(max(node.bound, through[~alive].min(initial=np.inf)))
        node.alive, rounds = alive, rounds + 1
        pending = table.cells_of(table.on_path(path)) & ~exact
        repricing_pays = (
            problem.levers.spans_periods.any() and rounds > 2 and gained < 0.1 * (proof.cutoff - node.bound)
        )
        if not pending.any() or repricing_pays or proof.exhausted:
            kept = node.keep(alive)
            return through[kept], np.searchsorted(np.arange(len(alive))[kept], path)

        urgency = np.full(cells.shape, np.inf)
        state, period = np.nonzero(alive)
        np.minimum.at(urgency, (table.candidates.area_of[state], period[:, None]), through[alive][:, None])
        urgency[exact], urgency[pending] = np.inf, -np.inf
        order = np.argsort(urgency, axis=None)[: np.count_nonzero(urgency < np.inf)]
        area, period = np.unravel_index(order, cells.shape)
        sizes = table.candidates.areas.sizes[area]
        count = max(int(pending.sum()), int(np.searchsorted(np.cumsum(sizes), _SOLVES_AT_ONCE)))
        for at in table.in_batches(area[:count], period[:count]):
            solved = cell_bounds(table.cells(*at), pricer.prices, pricer.upper)
            cells[at], exact[at] = np.maximum(cells[at], solved), True
        proof.spend(int(sizes[:count].sum()))
