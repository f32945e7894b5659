"""The schedules that one node of a tree stands for."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.chains import Chains
from controllers.optimiser.proof.ranges import least_demand, voltage_ceiling
from controllers.optimiser.tariff import Side
from scenarios.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True)
class Region:
    """Some of the radial states of one period."""

    period: int
    chains: Chains
    allowed: Bools
    """For each option."""
    v_max: Floats
    """For each node, as is `least_demand`."""
    least_demand: Complexes

    @property
    def size(self) -> int:
        return int(self.chains.sizes[self.allowed].sum())

    def without(self, options: Bools) -> "Region | None":
        """None if that leaves no radial state."""
        allowed = self.chains.narrowed(self.allowed & ~options)
        return None if allowed is None else replace(self, allowed=allowed)


@dataclass(frozen=True)
class Scope:
    """The tables have all the problem's periods, and `regions` may have fewer."""

    problem: Problem
    regions: tuple[Region, ...]
    upper: Floats
    """Period x lever."""
    lowest: Floats
    """Period x tap changer, as is `highest`."""
    highest: Floats
    side: Ints
    """Period x head: the `Side` of the tariff that it is charged by."""

    @classmethod
    def of(cls, problem: Problem) -> "Scope":
        """Every schedule."""
        anywhere = np.full(problem.present_taps.shape, np.inf)
        side = np.full((problem.periods, problem.circuit.head_count), Side.OPEN)
        return cls(problem, _regions(problem), problem.levers.upper, -anywhere, anywhere, side)

    @property
    def size(self) -> int:
        """The nodes of its hull."""
        return sum(region.size for region in self.regions)

    def only(self, region: Region) -> "Scope":
        return replace(self, regions=(region,))


def _regions(problem: Problem) -> tuple[Region, ...]:
    v_max, regions = voltage_ceiling(problem), list[Region]()
    least = least_demand(problem, v_max)
    for period, fixed in enumerate(problem.switching.fixed):
        if regions and np.array_equal(fixed, regions[-1].chains.fixed):
            chains, allowed = regions[-1].chains, regions[-1].allowed
        else:
            chains = Chains.of(problem.circuit, fixed, problem.live[period])
            narrowed = chains.narrowed(np.ones(len(chains.options), dtype=bool))
            assert narrowed is not None, "the links that are held closed form a loop"
            allowed = narrowed
        regions.append(Region(period, chains, allowed, v_max[period], least[period] * problem.live[period]))
    return tuple(regions)
