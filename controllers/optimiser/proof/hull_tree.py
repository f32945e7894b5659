"""Branch and bound with the hull as the bound."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Result
from controllers.optimiser.proof.branching import Frontier
from controllers.optimiser.proof.effort import Effort
from controllers.optimiser.proof.hull import Hull
from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.proof.splitting import (
    Experience,
    Split,
    any_split,
    chain_splits,
    side_splits,
    tap_splits,
)
from controllers.optimiser.proof.tightening import tighten
from scenarios.arrays import Bools, Floats


class Goal(Protocol):
    """What a tree minimises."""

    @property
    def cutoff(self) -> float: ...

    def hull(self, scope: Scope) -> Hull: ...

    def attempt(self, states: Bools, scope: Scope) -> list[Floats]:
        """Try a radial state for each region. Returns lever limits, to branch on when nothing else is."""


@dataclass(frozen=True)
class _Node:
    scope: Scope
    bound: float = -np.inf
    tighten_below: float = np.inf
    """The distance from the cutoff at which the regions are next worth tightening."""
    solved: Result | None = None
    """Kept only if they are due for that."""
    splits: tuple[Split, ...] = ()
    rounded: Bools | None = None
    """Region x link: the radial states nearest to the relaxation."""


class HullTree:
    def __init__(self, goal: Goal, scope: Scope, effort: Effort) -> None:
        self.goal, self.effort, self.experience = goal, effort, Experience()
        self.frontier = Frontier[_Node]()
        self._keep(self._solve(_Node(scope)))

    @property
    def bound(self) -> float:
        return self.frontier.bound

    @property
    def is_open(self) -> bool:
        return self.frontier.is_open_below(self.goal.cutoff)

    def grow(self) -> None:
        """Work on the node of least bound."""
        node = self.frontier.pop()
        limits = [] if node.rounded is None else self.goal.attempt(node.rounded, node.scope)
        if node.bound >= self.goal.cutoff or not (node.splits or limits):
            self.frontier.rule_out(node.bound)
        elif node.solved and np.isfinite(self.goal.cutoff):
            self._tighten(node, node.solved)
        elif node.splits:
            self._split(node)
        else:
            self._branch(node, [replace(node.scope, upper=upper) for upper in limits])

    def _tighten(self, node: _Node, solved: Result) -> None:
        cutoff = self.goal.cutoff
        slack = cutoff - solved.bound
        found = tighten(self.goal.hull(node.scope), solved, slack, self.effort.deadline)
        self.effort.spend(found.solves * node.scope.size)
        if found.solves:
            self.frontier.rule_out(cutoff)
        if found.regions is not None:
            node = replace(node, scope=replace(node.scope, regions=found.regions), solved=None)
            if found.cuts_off:
                self._keep(self._solve(replace(node, tighten_below=0.8 * slack)))
            else:
                self._keep(replace(node, tighten_below=0.5 * slack))

    def _split(self, node: _Node) -> None:
        split = self.experience.best(node.splits)
        bounds = self._branch(node, split.halves(node.scope))
        if np.isfinite(most := min(self.goal.cutoff - node.bound, abs(node.bound))):
            gains = np.clip(np.array([*bounds, np.inf, np.inf][:2]) - node.bound, 1e-4 * most, most)
            self.experience.learn(split, float(np.sqrt(gains.prod())))

    def _branch(self, node: _Node, scopes: list[Scope]) -> list[float]:
        """Returns the children's bounds."""
        children = [self._solve(replace(node, scope=scope)) for scope in scopes]
        for child in children:
            # One that has come halfway to the cutoff in a step will soon be closed without tightening.
            halfway = 2 * child.bound > node.bound + self.goal.cutoff
            self._keep(replace(child, solved=None) if halfway else child)
        return [child.bound for child in children]

    def _keep(self, node: _Node) -> None:
        if node.bound < self.goal.cutoff:
            self.frontier.push(node.bound, node)
        else:
            self.frontier.rule_out(node.bound)

    def _solve(self, node: _Node) -> _Node:
        """It comes with its parent's bound, which is all that it has if the solver fails."""
        scope, result = node.scope, Result(None, -np.inf)
        if self.effort.deadline.left > 0:
            hull = self.goal.hull(scope)
            result = solve_continuous(hull.program, self.effort.deadline.left)
            self.effort.spend(scope.size)
        node = _Node(scope, max(node.bound, result.bound), node.tighten_below)
        if (x := result.x) is None:
            return replace(node, splits=tuple(any_split(scope, [each.allowed for each in scope.regions])))

        pairs = list(zip(scope.regions, hull.by_region(hull.weight.value(x)), strict=True))
        # Whole weights can still close a ring that lives on its own generation.
        splits = chain_splits(hull, x) or any_split(
            scope, [region.chains.stranded(weight > 0.5) for region, weight in pairs]
        )
        due = bool(splits) and self.goal.cutoff - result.bound < node.tighten_below
        return replace(
            node,
            solved=result if due else None,
            splits=(*splits, *tap_splits(hull, x), *side_splits(hull, x)),
            rounded=np.array([region.chains.nearest_state(weight) for region, weight in pairs]),
        )
