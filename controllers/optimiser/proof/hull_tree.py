"""Branch and bound on the options of chains, with the hull as the bound."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.cone.program import Result
from controllers.optimiser.proof.branching import Frontier
from controllers.optimiser.proof.effort import Effort
from controllers.optimiser.proof.hull import Hull, Region
from controllers.optimiser.proof.splitting import Experience, Split, any_split, splits_of
from controllers.optimiser.proof.tightening import tighten
from scenarios.arrays import Bools, Floats


class Goal(Protocol):
    """What a tree minimises."""

    @property
    def cutoff(self) -> float: ...

    def hull(self, regions: tuple[Region, ...], upper: Floats) -> Hull: ...

    def attempt(self, states: Bools, upper: Floats) -> list[Floats]:
        """Try a radial state for each region. Returns lever limits, to branch on when nothing else is."""


@dataclass(frozen=True)
class _Node:
    regions: tuple[Region, ...]
    upper: Floats
    bound: float = -np.inf
    tightened_at: float = np.inf
    """How far the bound was below the cutoff when the regions were last tightened."""
    solved: Result | None = None
    """Kept only if they are due to be tightened again."""
    splits: tuple[Split, ...] = ()
    rounded: Bools | None = None
    """Region x link: the radial states nearest to the relaxation."""

    @property
    def size(self) -> int:
        return sum(region.size for region in self.regions)


class HullTree:
    def __init__(self, goal: Goal, regions: tuple[Region, ...], upper: Floats, effort: Effort) -> None:
        self.goal, self.effort, self.experience = goal, effort, Experience()
        self.frontier = Frontier[_Node]()
        self._add(_Node(regions, upper))

    @property
    def bound(self) -> float:
        return self.frontier.bound

    @property
    def is_open(self) -> bool:
        return self.frontier.is_open_below(self.goal.cutoff)

    def grow(self) -> None:
        """Work on the node of least bound."""
        node = self.frontier.pop()
        limits = [] if node.rounded is None else self.goal.attempt(node.rounded, node.upper)
        if node.bound >= self.goal.cutoff or not (node.splits or limits):
            self.frontier.rule_out(node.bound)
        elif node.solved and np.isfinite(self.goal.cutoff):
            self._tighten(node, node.solved)
        elif node.splits:
            self._split(node)
        else:
            for upper in limits:
                self._add(replace(node, upper=upper))

    def _tighten(self, node: _Node, solved: Result) -> None:
        cutoff = self.goal.cutoff
        found = tighten(
            self.goal.hull(node.regions, node.upper), solved, cutoff - solved.bound, self.effort.deadline
        )
        self.effort.spend(found.solves * node.size)
        if found.solves:
            self.frontier.rule_out(cutoff)
        if found.regions is None:
            return
        node = replace(node, regions=found.regions, solved=None)
        if found.cuts_off:
            self._add(replace(node, tightened_at=1.6 * (cutoff - node.bound)), again=True)
        else:
            self.frontier.push(node.bound, replace(node, tightened_at=cutoff - node.bound))

    def _split(self, node: _Node) -> None:
        split = self.experience.best(list(node.splits), node.regions)
        bounds = [self._add(replace(node, regions=half)) for half in split.halves(node.regions)]
        if np.isfinite(most := min(self.goal.cutoff - node.bound, abs(node.bound))):
            gains = np.clip(np.array([*bounds, np.inf, np.inf][:2]) - node.bound, 1e-4 * most, most)
            self.experience.learn(split, node.regions, float(np.sqrt(gains.prod())))

    def _add(self, node: _Node, again: bool = False) -> float:
        """Solve a node that still has its parent's findings, and keep it if it can matter."""
        if self.effort.deadline.left > 0:
            before, node = node.bound, self._solved(node)
            slack = self.goal.cutoff - node.bound
            # A node that branching has brought halfway to the cutoff will soon be closed anyway.
            lasting = again or np.isinf(before) or node.bound - before < slack
            if not (node.splits and lasting and slack < node.tightened_at / 2):
                node = replace(node, solved=None)
        if node.bound < self.goal.cutoff:
            self.frontier.push(node.bound, node)
        else:
            self.frontier.rule_out(node.bound)
        return node.bound

    def _solved(self, node: _Node) -> _Node:
        hull = self.goal.hull(node.regions, node.upper)
        result = solve_continuous(hull.program, self.effort.deadline.left)
        self.effort.spend(node.size)
        node = replace(node, bound=max(node.bound, result.bound), solved=None)
        if result.x is None or result.duals is None:
            splits = any_split(node.regions, [region.allowed for region in node.regions])
            return replace(node, splits=tuple(splits), rounded=None)

        weights = hull.by_region(hull.weight.value(result.x))
        pairs = list(zip(node.regions, weights, strict=True))
        # Whole weights can still close a ring that lives on its own generation.
        splits = splits_of(hull, result.x) or any_split(
            node.regions, [region.chains.stranded(weight > 0.5) for region, weight in pairs]
        )
        rounded = np.array([region.chains.nearest_state(weight) for region, weight in pairs])
        return replace(node, solved=result, splits=tuple(splits), rounded=rounded)
