"""Branch and bound on the options of chains, with the hull as the bound."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.proof.branching import Frontier
from controllers.optimiser.proof.effort import Effort
from controllers.optimiser.proof.hull import Hull, Region
from controllers.optimiser.proof.reduced_costs import reduced_costs
from controllers.optimiser.proof.splitting import Experience, Split, any_split, splits_of
from scenarios.arrays import Bools, Floats

_WORTH_REDUCING = 1_500
"""In nodes. A smaller program costs too little for a second solve to pay."""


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
    reduced_at: float = np.inf
    """How far the bound was below the cutoff when options were last struck off."""
    splits: tuple[Split, ...] = ()
    rounded: Bools | None = None
    """Region x link: the radial states nearest to the relaxation."""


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
        """Branch at the node of least bound."""
        node = self.frontier.pop()
        limits = [] if node.rounded is None else self.goal.attempt(node.rounded, node.upper)
        slack = self.goal.cutoff - node.bound
        if slack <= 0 or not (node.splits or limits):
            self.frontier.rule_out(node.bound)
        elif node.splits:
            split = self.experience.best(list(node.splits), node.regions)
            bounds = [self._add(replace(node, regions=half)) for half in split.halves(node.regions)]
            if np.isfinite(node.bound):
                most = min(slack, abs(node.bound))
                gains = np.clip(np.array([*bounds, np.inf, np.inf][:2]) - node.bound, 1e-4 * most, most)
                self.experience.learn(split, node.regions, float(np.sqrt(gains.prod())))
        else:
            for upper in limits:
                self._add(replace(node, upper=upper))

    def _add(self, node: _Node) -> float:
        """Solve a node that still has its parent's findings, and keep it if it can matter."""
        if self.effort.deadline.left > 0:
            node = self._solved(node)
        if node.bound < self.goal.cutoff:
            self.frontier.push(node.bound, node)
        else:
            self.frontier.rule_out(node.bound)
        return node.bound

    def _solved(self, node: _Node) -> _Node:
        hull, size = self.goal.hull(node.regions, node.upper), sum(region.size for region in node.regions)
        result = solve_continuous(hull.program, self.effort.deadline.left)
        self.effort.spend(size)
        node = replace(node, bound=max(node.bound, result.bound))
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
        node = replace(node, splits=tuple(splits), rounded=rounded)

        slack = self.goal.cutoff - result.bound
        if (
            splits
            and size > _WORTH_REDUCING
            and 0 < slack < node.reduced_at / 2
            and not self.effort.exhausted
        ):
            costs = reduced_costs(
                hull.program, hull.weight, result.duals, 1.1 * slack, self.effort.deadline.left
            )
            self.effort.spend(size)
            # What the relaxation uses stays, so that its splits do.
            struck = (costs >= slack) & (hull.weight.value(result.x) < 1e-6)
            self.frontier.rule_out(result.bound + costs[struck].min(initial=np.inf))
            return _without(replace(node, reduced_at=slack), hull.by_region(struck))
        return node


def _without(node: _Node, struck: list[Bools]) -> _Node:
    regions = []
    for region, gone in zip(node.regions, struck, strict=True):
        if (allowed := region.chains.narrowed(region.allowed & ~gone)) is None:
            return replace(node, bound=np.inf)
        regions.append(replace(region, allowed=allowed))
    return replace(node, regions=tuple(regions))
