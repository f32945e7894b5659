"""Proofs for networks whose states cannot be listed.

With prices in place of what ties them, the periods fall apart, and each has a small tree of its own. The
first prices are the best schedule's, and the second those of the whole day's hull. What no prices can prove
is left to one tree over the whole day.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.optimiser.cone.coupling import switch_operations
from controllers.optimiser.cone.formulation import Ties, meshed, tie_periods
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Program
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.branching import Proof, one_way_each
from controllers.optimiser.proof.hull import Hull
from controllers.optimiser.proof.hull_tree import HullTree
from controllers.optimiser.proof.periods import DayPrices, prove_by_periods
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats

_LARGEST = 250_000
"""The most nodes in one hull, for the sake of memory."""
_QUICKLY_SOLVED = 20_000


def meshed_bound(problem: Problem, seconds: float = np.inf) -> float:
    """From the network with every link partly closed. It is weak, but takes no longer than one dispatch."""
    return solve_continuous(meshed(problem), seconds).bound


def prove_by_hull(proof: Proof) -> None:
    problem, effort, scope = proof.problem, proof.effort, Scope.of(proof.problem)
    if scope.size > min(_QUICKLY_SOLVED, effort.left):
        proof.raise_bound(meshed_bound(problem, effort.deadline.left))
    if max(region.size for region in scope.regions) > _LARGEST or scope.size > effort.left:
        return
    if problem.periods > 1 and not proof.finished:
        prove_by_periods(proof, scope, DayPrices.of(proof.best))
    if scope.size > _LARGEST:
        return
    if problem.periods > 1 and not proof.finished and (prices := _best_prices(proof, scope)):
        prove_by_periods(proof, scope, prices)
    if not proof.finished:
        _prove_in_one_tree(proof, scope)


def _prove_in_one_tree(proof: Proof, scope: Scope) -> None:
    tree = HullTree(_WholeDay(proof), scope, proof.effort)
    proof.raise_bound(tree.bound)
    while tree.is_open and not proof.finished:
        tree.grow()
        proof.raise_bound(tree.bound)


class DayHull(NamedTuple):
    hull: Hull
    ties: Ties
    links: slice
    """Where the multipliers of the free links' states are."""


def day_hull(scope: Scope) -> DayHull:
    """The hull of every period, tied by storage, demand response, taps and switching."""
    problem, hull, fixed = scope.problem, Hull(scope), scope.problem.switching.fixed
    program, free = hull.program, np.flatnonzero(fixed == FREE)
    closed = program.variables(len(free))
    place = np.where(fixed == FREE, np.cumsum(fixed == FREE).reshape(fixed.shape) - 1, -1).ravel()
    links = program.equal(closed + hull.opened().summed(place, len(free)), 1)
    switch_operations(problem, program, closed.summed(free, fixed.size), fixed)
    program.constant += problem.dead_cost
    own, ties = len(program.inequalities), tie_periods(hull)
    _tie_by_equations(program, own)
    return DayHull(hull, ties, links)


def _tie_by_equations(program: Program, first: int) -> None:
    """From `first` on, give each inequality on a cell's variables a slack, and so a multiplier."""
    later, program.inequalities = program.inequalities[first:], program.inequalities[:first]
    for left, right in later:
        if any((program.cell[term.column] >= 0).any() for term in left.terms):
            slack = program.variables(left.size)
            program.equal(left + slack, right)
            program.at_most(-slack)
        else:
            program.at_most(left, right)


def _best_prices(proof: Proof, scope: Scope) -> DayPrices | None:
    problem = proof.problem
    day = day_hull(scope)
    result = solve_continuous(day.hull.program, proof.effort.deadline.left)
    proof.effort.spend(scope.size)
    proof.raise_bound(result.bound)
    if result.duals is None or proof.finished:
        return None
    closed = np.zeros(problem.switching.fixed.shape)
    closed[problem.switching.fixed == FREE] = -result.duals[day.links]
    return DayPrices(day.ties.prices(problem, result), closed)


@dataclass(frozen=True)
class _WholeDay:
    proof: Proof

    @property
    def cutoff(self) -> float:
        return self.proof.cutoff

    def hull(self, scope: Scope) -> Hull:
        return day_hull(scope).hull

    def attempt(self, states: Bools, scope: Scope) -> list[Floats]:
        problem = self.proof.problem
        if not problem.switching.keeps_budget(problem.circuit, states):
            return []
        return one_way_each(scope.upper, self.proof.attempt(states, scope.upper))
