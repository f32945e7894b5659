"""Bounds over a complete list of states, with prices in place of the constraints between periods.

At any prices, the cheapest path through a state and period bounds every schedule that uses them. Those above
the cutoff are struck off for good, and cone solves are spent on the cells of the cheapest that remain.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.optimiser.proof.branching import Frontier, Proof, one_way_each
from controllers.optimiser.proof.mixture import Mixture, best_mixture
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.table import Table
from scenarios.arrays import Bools, Floats, Ints

_SOLVES_AT_ONCE = 12_000
"""Positions in the cells that one round of tightening solves exactly."""
_MIXED_PER_PERIOD = 4
_FEW_LEFT = 700


@dataclass(frozen=True)
class _Node:
    table: Table
    alive: Bools
    """State x period."""
    pricer: Pricer
    mixed: Bools
    """The states and periods that the last mixture used."""
    bound: float


class _Tightened(NamedTuple):
    node: _Node
    through: Floats
    """State x period: a bound on the paths through each."""
    path: Ints
    """The cheapest."""

    def shrunk(self) -> "_Tightened":
        """On a table of the states that are left, once they are few."""
        node, kept = self.node, np.flatnonzero(self.node.alive.any(axis=1))
        if node.alive.sum(axis=0).max() > _FEW_LEFT or 2 * len(kept) > len(node.alive):
            return self
        table = Table(node.table.problem, node.table.candidates.take(kept))
        node = replace(node, table=table, alive=node.alive[kept], mixed=node.mixed[kept])
        return _Tightened(node, self.through[kept], np.searchsorted(kept, self.path))


def prove_by_prices(proof: Proof, table: Table) -> None:
    frontier = Frontier[_Node]()
    frontier.push(proof.bound, _root(proof, table))
    while frontier.is_open_below(proof.cutoff) and not proof.finished:
        for child in _expand(proof, frontier, frontier.pop()):
            frontier.push(child.bound, child)
        proof.raise_bound(frontier.bound)


def bound_by_prices(proof: Proof, table: Table) -> None:
    """As far as the list goes at the best schedule's prices, without branching."""
    frontier = Frontier[_Node]()
    node = _tighten(proof, frontier, _root(proof, table)).node
    proof.raise_bound(min(frontier.bound, node.bound))


def _root(proof: Proof, table: Table) -> _Node:
    incumbent = table.on_path(table.sequencer.nearest(proof.best.states))
    return _Node(table, table.allowed, proof.best.pricer(), incumbent, proof.bound)


def _expand(proof: Proof, frontier: Frontier[_Node], node: _Node) -> list[_Node]:
    """Tighten and reprice for as long as that pays, and then branch."""
    problem, upper, mixture = proof.problem, node.pricer.upper, None
    while True:
        before, capped = node.bound, proof.bounder.capped.sum()
        node, through, path = _tighten(proof, frontier, node)
        if node.bound >= proof.cutoff or proof.effort.exhausted:
            return [node]
        states, chosen = node.table.candidates.states, node.table.on_path(path)
        if not problem.switching.keeps_budget(problem.circuit, states[path]):
            return _split_on_path(node, chosen)
        schedule = proof.attempt(states[path], upper)
        if node.bound >= proof.cutoff or proof.bounder.capped.sum() > capped:
            return [node]
        if (node.alive.sum(axis=0) == 1).all():
            node = replace(node, bound=max(node.bound, proof.bound_of(schedule)))
            if not (children := _split_on_battery(node, upper, schedule)):
                frontier.rule_out(node.bound)
            return children
        if not problem.levers.spans_periods.any():
            return _split_on_path(node, chosen)

        stalled = mixture is not None and node.bound - before < 0.02 * (proof.cutoff - node.bound)
        previous = mixture.objective if mixture else np.inf
        pairs = node.alive & (node.mixed | chosen | _cheapest(through))
        if (mixture := best_mixture(node.table, pairs, upper, proof.effort.deadline.left)) is None:
            return _split_on_path(node, chosen)
        proof.effort.spend(mixture.size)
        node = replace(node, mixed=mixture.used | (node.mixed & pairs), pricer=mixture.pricer)
        rounded = states[mixture.share.argmax(axis=0)]
        if problem.switching.keeps_budget(problem.circuit, rounded):
            schedule = proof.attempt(rounded, upper)
        # No prices lift the bound above the cost of a mixture, so below the cutoff only branching helps.
        hopeless = mixture.objective < min(proof.cutoff, (proof.cutoff + node.bound) / 2)
        if hopeless or (stalled and mixture.objective > previous - 1e-6 * abs(previous)):
            node = replace(node, mixed=mixture.used)
            on_battery = _split_on_battery(node, upper, schedule) if mixture.is_one_sequence else []
            return on_battery or _split_on_link(node, mixture) or _split_on_path(node, chosen)


def _cheapest(through: Floats) -> Bools:
    pairs = np.zeros(through.shape, dtype=bool)
    count = min(_MIXED_PER_PERIOD, len(through))
    np.put_along_axis(pairs, np.argpartition(through, count - 1, axis=0)[:count], True, axis=0)
    return pairs


def _split_on_battery(node: _Node, upper: Floats, schedule: Schedule) -> list[_Node]:
    return [replace(node, pricer=schedule.pricer(half)) for half in one_way_each(upper, schedule)]


def _split_on_link(node: _Node, mixture: Mixture) -> list[_Node]:
    """On the link and period that the mixture leaves most in doubt, if any."""
    states = node.table.candidates.states
    closed = mixture.share.T @ states
    doubt = np.minimum(closed, 1 - closed)
    period, link = np.unravel_index(np.argmax(doubt), doubt.shape)
    return _halves(node, int(period), states[:, link]) if doubt.max() > 1e-3 else []


def _split_on_path(node: _Node, chosen: Bools) -> list[_Node]:
    """On the chosen state of the period with most choice. With no choice, the path is over the budget."""
    choices = node.alive.sum(axis=0)
    period = int(np.argmax(choices))
    return _halves(node, period, chosen[:, period]) if choices.max() > 1 else []


def _halves(node: _Node, period: int, side: Bools) -> list[_Node]:
    halves = [node.alive.copy(), node.alive.copy()]
    halves[0][:, period] &= side
    halves[1][:, period] &= ~side
    return [replace(node, alive=half) for half in halves if half[:, period].any()]


def _tighten(proof: Proof, frontier: Frontier[_Node], node: _Node) -> _Tightened:
    """Bound the node at its prices, and strike off what is too dear."""
    problem, table, pricer = proof.problem, node.table, node.pricer
    cells = table.price(pricer, node.alive, bound=True).bound
    exact = np.zeros(cells.shape, dtype=bool)
    offset, rounds = pricer.prices.constant + problem.dead_cost, 0
    while True:
        through, path, value = table.sequencer.through(table.states(cells, table.balance_bound, node.alive))
        through += offset
        gained, bound = value + offset - node.bound, max(node.bound, value + offset)
        proof.raise_bound(min(frontier.bound, bound))
        if bound >= proof.cutoff:
            return _Tightened(replace(node, bound=bound), through, path)
        alive = (through < proof.cutoff) | table.on_path(path)
        frontier.rule_out(max(bound, through[~alive].min(initial=np.inf)))
        node, rounds = replace(node, alive=alive, bound=bound), rounds + 1
        pending = table.cells_of(table.on_path(path)) & ~exact
        repricing_pays = (
            problem.levers.spans_periods.any() and rounds > 2 and gained < 0.1 * (proof.cutoff - bound)
        )
        if not pending.any() or repricing_pays or proof.effort.exhausted:
            return _Tightened(node, through, path).shrunk()

        area, period = _most_urgent(node, through, pending, exact)
        solved = proof.bounder.of_cells(table.cells(area, period), pricer, proof.best)
        cells[area, period], exact[area, period] = np.maximum(cells[area, period], solved), True
        proof.effort.spend(int(table.candidates.areas.sizes[area].sum()))


def _most_urgent(node: _Node, through: Floats, pending: Bools, exact: Bools) -> tuple[Ints, Ints]:
    """The areas and periods to solve next: all that are pending, and those on the cheapest paths."""
    candidates, urgency = node.table.candidates, np.full(exact.shape, np.inf)
    state, period = np.nonzero(node.alive)
    np.minimum.at(urgency, (candidates.area_of[state], period[:, None]), through[node.alive][:, None])
    urgency[exact], urgency[pending] = np.inf, -np.inf
    order = np.argsort(urgency, axis=None)[: np.count_nonzero(urgency < np.inf)]
    area, period = np.unravel_index(order, exact.shape)
    affordable = np.searchsorted(np.cumsum(candidates.areas.sizes[area]), _SOLVES_AT_ONCE)
    count = max(int(pending.sum()), int(affordable))
    return area[:count], period[:count]
