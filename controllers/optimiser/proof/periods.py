"""A bound on the day as the sum of bounds on its periods, with prices in place of what ties them."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.optimiser.cone.coupling import Prices, switch_operations
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Program
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.branching import Proof
from controllers.optimiser.proof.hull import Hull
from controllers.optimiser.proof.hull_tree import HullTree
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.proof.splitting import side_splits, tap_splits
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.search.proposals import pool_of
from controllers.optimiser.switching import FREE
from scenarios.arrays import Bools, Floats

_POOLED = 3
"""The states of each period from which a better sequence is sought."""


@dataclass(frozen=True)
class DayPrices:
    levers: Prices
    closed: Floats
    """Period x link: what a period pays for a closed link in place of the switching; 0 if it is held."""

    @classmethod
    def of(cls, schedule: Schedule) -> "DayPrices":
        """Its own multipliers, and an equal share of an operation for each link away from where it began."""
        problem = schedule.problem
        share = problem.costs.switch_operation * problem.circuit.operations / problem.periods
        closed = np.where(problem.switching.initial, -share, share) * (problem.switching.fixed == FREE)
        return cls(schedule.pricer().prices, closed)

    def constant(self, problem: Problem) -> float:
        """The least that any schedule costs beyond what its periods pay."""
        program, fixed = Program(), problem.switching.fixed
        free = np.flatnonzero(fixed == FREE)
        closed = program.variables(len(free))
        program.between(closed, 0, 1)
        program.minimise(-self.closed.take(free) * closed)
        switch_operations(problem, program, closed.summed(free, fixed.size), fixed)
        switching = solve_continuous(program).bound if len(free) else program.constant
        return switching + self.levers.constant + problem.dead_cost


class Period:
    """The least cost of one period at the day's prices, as the goal of a tree."""

    def __init__(self, proof: Proof, scope: Scope, prices: DayPrices) -> None:
        self.effort, self.scope, self.prices, (self.region,) = proof.effort, scope, prices, scope.regions
        self.costs: dict[bytes, float] = {}
        """Of the states that have been tried: as the relaxation has them."""
        self.attempt(proof.best.states[[self.region.period]], scope)

    @property
    def cutoff(self) -> float:
        return min(self.costs.values())

    def hull(self, scope: Scope) -> Hull:
        hull = Hull(scope, self.prices.levers)
        hull.program.minimise(-self.prices.closed.ravel() * hull.opened())
        hull.program.constant += self.prices.closed[self.region.period].sum()
        return hull

    def attempt(self, states: Bools, scope: Scope) -> list[Floats]:
        if states.tobytes() not in self.costs:
            only = self.scope.only(replace(self.region, allowed=self.region.chains.options_of(states[0])))
            self.costs[states.tobytes()] = self._dive(only)
        return []

    def _dive(self, scope: Scope) -> float:
        """The cost of one state, with its taps and the tariff's sides each settled by the cheaper half."""
        scopes = [scope]
        while True:
            solved = [(each, hull := self.hull(each), solve_continuous(hull.program)) for each in scopes]
            self.effort.spend(len(scopes) * scope.size)
            scope, hull, result = min(solved, key=lambda each: each[2].objective)
            if result.x is None or not (splits := side_splits(hull, result.x) or tap_splits(hull, result.x)):
                return result.objective
            scopes = splits[0].halves(scope)

    def leaders(self) -> list[Bools]:
        return [
            np.frombuffer(key, dtype=bool) for key in sorted(self.costs, key=self.costs.__getitem__)[:_POOLED]
        ]


def prove_by_periods(proof: Proof, scope: Scope, prices: DayPrices) -> None:
    """Branch in the period with the widest gap, for as long as these prices can prove much more."""
    constant, periods, trees = prices.constant(proof.problem), list[Period](), list[HullTree]()
    for region in scope.regions:
        if proof.effort.deadline.left <= 0:
            return
        periods.append(Period(proof, scope.only(region), prices))
        trees.append(HullTree(periods[-1], scope.only(region), proof.effort))
        proof.raise_bound(-np.inf)
    sequenced = np.inf
    while True:
        best = np.array([period.cutoff for period in periods])
        bounds = np.minimum([tree.bound for tree in trees], best)
        proof.raise_bound(constant + bounds.sum())
        if proof.finished:
            return
        is_open, wanted = np.array([tree.is_open for tree in trees]), proof.cutoff - proof.bound
        reach = constant + np.where(is_open, best, bounds).sum()
        hopeless = not is_open.any() or reach < proof.bound + 0.25 * wanted
        if best.sum() < sequenced - (0 if hopeless else 0.2 * wanted):
            sequenced = best.sum()
            proof.attempt(_best_sequence(proof.best, periods), proof.problem.levers.upper)
        elif hopeless:
            return
        else:
            trees[int(np.argmax(np.where(is_open, best - bounds, -1)))].grow()


def _best_sequence(schedule: Schedule, periods: list[Period]) -> Bools:
    """Through the periods' best states and the schedule's. A cost that is known replaces its estimate."""
    prices = periods[0].prices
    table = pool_of(schedule.problem, np.vstack([schedule.states, *(each.leaders() for each in periods)]))
    priced = table.price(replace(schedule.pricer(), prices=prices.levers), table.allowed)
    costs, states = table.states(priced.estimate, table.balance, table.allowed), table.candidates.states
    known = np.array([[period.costs.get(state.tobytes(), np.inf) for period in periods] for state in states])
    costs = np.where(np.isfinite(known), known - states @ prices.closed.T, costs)
    return states[table.sequencer.best(costs)[0]]
