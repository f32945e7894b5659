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
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.branching import Proof, one_way_each
from controllers.optimiser.proof.hull import Hull, Region, regions_of
from controllers.optimiser.proof.hull_tree import HullTree
from controllers.optimiser.proof.periods import DayPrices, prove_by_periods
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats

_LARGEST = 250_000
"""The most nodes in one hull, which then takes about 2 GB."""
_QUICKLY_SOLVED = 20_000


def meshed_bound(problem: Problem, seconds: float = np.inf) -> float:
    """From the network with every link partly closed. It is weak, but takes no longer than one dispatch."""
    return solve_continuous(meshed(problem), seconds).bound


def prove_by_hull(proof: Proof) -> None:
    problem, effort = proof.problem, proof.effort
    regions = regions_of(problem)
    sizes = [region.size for region in regions]
    if sum(sizes) > min(_QUICKLY_SOLVED, effort.left):
        proof.raise_bound(meshed_bound(problem, effort.deadline.left))
    if max(sizes) > _LARGEST or sum(sizes) > effort.left:
        return
    if problem.periods > 1 and not proof.finished:
        prove_by_periods(proof, regions, DayPrices.of(proof.best))
    if sum(sizes) > _LARGEST:
        return
    if problem.periods > 1 and not proof.finished and (prices := _best_prices(proof, regions)):
        prove_by_periods(proof, regions, prices)
    if not proof.finished:
        prove_in_one_tree(proof, regions)


def prove_in_one_tree(proof: Proof, regions: tuple[Region, ...]) -> None:
    tree = HullTree(_WholeDay(proof), regions, proof.problem.levers.upper, proof.effort)
    proof.raise_bound(tree.bound)
    while tree.is_open and not proof.finished:
        tree.grow()
        proof.raise_bound(tree.bound)


class DayHull(NamedTuple):
    hull: Hull
    ties: Ties
    links: slice
    """Where the multipliers of the free links' states are."""


def day_hull(problem: Problem, regions: tuple[Region, ...], upper: Floats) -> DayHull:
    """The hull of every period, tied by storage, demand response and switching."""
    hull, fixed = Hull(problem, regions, upper), problem.switching.fixed
    program, free = hull.program, np.flatnonzero(fixed == FREE)
    closed = program.variables(len(free))
    place = np.where(fixed == FREE, np.cumsum(fixed == FREE).reshape(fixed.shape) - 1, -1).ravel()
    links = program.equal(closed + hull.opened().summed(place, len(free)), 1)
    switch_operations(problem, program, closed.summed(free, fixed.size), fixed)
    program.constant += problem.dead_cost
    return DayHull(hull, tie_periods(hull), links)


def _best_prices(proof: Proof, regions: tuple[Region, ...]) -> DayPrices | None:
    problem = proof.problem
    day = day_hull(problem, regions, problem.levers.upper)
    result = solve_continuous(day.hull.program, proof.effort.deadline.left)
    proof.effort.spend(sum(region.size for region in regions))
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

    def hull(self, regions: tuple[Region, ...], upper: Floats) -> Hull:
        return day_hull(self.proof.problem, regions, upper).hull

    def attempt(self, states: Bools, upper: Floats) -> list[Floats]:
        problem = self.proof.problem
        if not problem.switching.keeps_budget(problem.circuit, states):
            return []
        return one_way_each(upper, self.proof.attempt(states, upper))
