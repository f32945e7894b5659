"""Generators that hold a voltage, as far as their Q allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.grid.forest import Forest, Groups
from scenarios.arrays import Floats, Ints

_DROOP = 1e-11
"""Too small to see. By it, generators at one node share their Q."""
_LEAST_X = 0.02
"""Of |z|: keeps the steps finite behind a line without reactance."""


class Holders(NamedTuple):
    """For each such generator in each tree. Its Q is on top of what the demand holds."""

    position: Ints
    v: Floats
    """Not referred."""
    q_low: Floats
    q_high: Floats

    def of_trees(self, forest: Forest, trees: Ints) -> "Holders":
        """Those of `forest.take(trees)`."""
        own, tree = Groups(forest.tree[self.position], len(forest.head)).members(trees)
        shift = np.cumsum(forest.sizes[trees]) - forest.sizes[trees] - forest.root[trees]
        return Holders(self.position[own] + shift[tree], self.v[own], self.q_low[own], self.q_high[own])


@dataclass(frozen=True)
class Holding:
    """The holders in tables of tree x slot, with what a Mvar of each adds to the v of the others."""

    holders: Holders
    slots: tuple[Ints, Ints]
    target: Floats
    sensitivity: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, forest: Forest, holders: Holders) -> "Holding":
        at = holders.position
        tree = forest.tree[at]
        slot = Groups(tree, len(forest.head)).rank
        tree = np.unique(tree, return_inverse=True)[1]
        shape = tree.max() + 1, slot.max() + 1
        reactance = 2 * np.maximum(forest.z.imag, _LEAST_X * abs(forest.z))
        sensitivity = np.zeros((*shape, shape[1]))
        for column in range(shape[1]):
            injected = np.bincount(at[slot == column], minlength=len(forest.node))
            sensitivity[tree, slot, column] = forest.path_sum(reactance * forest.subtree_sum(injected))[at]
        low, high = np.zeros((2, *shape))
        low[tree, slot], high[tree, slot] = holders.q_low, holders.q_high
        target = holders.v / forest.scale[at]
        return cls(holders, (tree, slot), target, sensitivity + _DROOP * np.eye(shape[1]), low, high)

    def step(self, q: Floats, v: Floats) -> Floats:
        """The Q at which, by the sensitivities, each is on its target or at the limit that pushes towards it.

        That is a quadratic program over a box, which a primal-dual active set solves in a few turns.
        """
        now, lacking = np.zeros((2, *self.low.shape))
        now[self.slots], lacking[self.slots] = q, self.target - v[self.holders.position] - _DROOP * q
        own, eye = np.einsum("tii->ti", self.sensitivity), np.eye(now.shape[1])
        new, left, bound = now, lacking, None
        for _ in range(2 * now.shape[1] + 2):
            wanted = new + left / own
            before, bound = bound, np.sign(wanted - wanted.clip(self.low, self.high))
            if before is not None and np.array_equal(before, bound):
                break
            matrix = np.where(bound[..., None] != 0, eye, self.sensitivity)
            right = np.where(bound != 0, wanted.clip(self.low, self.high) - now, lacking)
            change = np.linalg.solve(matrix, right[..., None])
            new, left = now + change[..., 0], (lacking - (self.sensitivity @ change)[..., 0]) * (bound != 0)
        return np.asarray(new.clip(self.low, self.high)[self.slots])
