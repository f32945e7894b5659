"""What a solved hull rules out among the schedules that cost less than its bound plus some `slack`.

At the hull's multipliers, any schedule costs at least the bound plus the *reduced costs* of its options, and
none of these is negative. So no option's may pass the slack, and nor may their sum along a path.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from controllers.optimiser.cone.program import Result
from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.proof.chains import NONE, SOURCE
from controllers.optimiser.proof.hull import Hull
from controllers.optimiser.proof.reduced_costs import reduced_costs
from controllers.optimiser.proof.scope import Region
from scenarios.arrays import Floats, Ints

_UNUSED = 1e-6
_WORTH_STRIKING = 1_500
"""In nodes. A smaller program costs too little for a second solve to pay."""
_WORTH_LOWERING = 0.04
"""Of borrowed v."""
_MOST_ASSIGNED = 300
_BARRED = -1e6


class Tightened(NamedTuple):
    regions: tuple[Region, ...] | None
    """None if no state is left."""
    solves: int
    cuts_off: bool
    """Whether the relaxation is now worth solving again."""


def tighten(hull: Hull, solved: Result, slack: float, deadline: Deadline) -> Tightened:
    """Each step costs a solve, and is taken only where it is likely to pay."""
    assert solved.x is not None and solved.duals is not None
    regions, x, solves, cuts_off = list(hull.regions), solved.x, 0, False
    if (borrowed := borrowed_voltage(hull, x)) > _WORTH_LOWERING:
        ceilings = lower_ceilings(hull, solved.duals, slack, min(borrowed / 3, 0.15), deadline.left)
        regions = [replace(region, v_max=v_max) for region, v_max in zip(regions, ceilings, strict=True)]
        allowed = np.array(ceilings)[hull.region, hull.node] * hull.weight.value(x)[hull.layout.node_cell]
        solves, cuts_off = 1, bool((hull.v.value(x) - allowed).max() > borrowed / 4)
    if not cuts_off and len(hull.node) > _WORTH_STRIKING:
        costs = reduced_costs(hull.program, hull.weight, solved.duals, 1.1 * slack, deadline.left)
        # What the relaxation uses stays, so that its splits do.
        struck, solves = hull.by_region((costs >= slack) & (hull.weight.value(x) < _UNUSED)), solves + 1
        for number, (region, gone) in enumerate(zip(regions, struck, strict=True)):
            if (left := region.without(gone)) is None:
                return Tightened(None, solves, False)
            regions[number] = left
    return Tightened(tuple(regions), solves, cuts_off)


def borrowed_voltage(hull: Hull, x: Floats) -> float:
    """The most v that a copy takes at a port beyond its weight's share. No single state can do that."""
    v, ports = hull.v.value(x), len(hull.ports)
    whole = np.bincount(hull.junction[ports:], v[hull.fed])[hull.junction[:ports]]
    weight = hull.weight.value(x)[hull.layout.node_cell[hull.ports]]
    return float((v[hull.ports] - weight * whole).max(initial=0))


def lower_ceilings(hull: Hull, duals: Floats, slack: float, allowance: float, seconds: float) -> list[Floats]:
    """For each region and node: a limit on v.

    With k = `allowance` / `slack`, let h be the most that an option's rise in v exceeds k times its reduced
    cost. The rise along a path is then at most `allowance` plus the sum of h on it.
    """
    cell, feeds = hull.layout.node_cell, hull.copies.feeds
    sign = np.concatenate([-1.0 * feeds[cell[hull.ports]], np.ones(len(hull.fed))])
    rate, highest = allowance / slack, hull.v_range[1].max()
    rise = (sign * hull.v[hull.boundary]).summed(cell[hull.boundary], len(feeds))
    costs = reduced_costs(hull.program, hull.weight, duals, highest / rate, seconds, -1 / rate * rise)
    if not np.isfinite(costs).all():
        return [region.v_max for region in hull.regions]
    ceilings = []
    for region, excess in zip(hull.regions, hull.by_region(-rate * costs), strict=True):
        ceiling, at = region.v_max.copy(), region.chains.junctions
        reached = np.maximum(allowance + longest_paths(region, excess), hull.circuit.v_min[at] + 1e-4)
        ceiling[at] = np.minimum(ceiling[at], reached)
        ceilings.append(ceiling)
    return ceilings


def longest_paths(region: Region, length: Floats) -> Floats:
    """For each junction: no path of allowed options to it is longer. `length` is for each option."""
    chains = region.chains
    at = np.flatnonzero(region.allowed & (chains.feeds != NONE))
    nodes = np.append(SOURCE, chains.junctions)
    start, stop = np.searchsorted(nodes, chains.fed_from[at]), np.searchsorted(nodes, chains.feeds[at])
    steps = _Steps(start, stop, length[at], len(nodes))
    return np.minimum(_longest_walks(steps), _longest_with_rings(steps))[1:]


class _Steps(NamedTuple):
    """Between `size` junctions, of which the first is the source."""

    start: Ints
    stop: Ints
    length: Floats
    size: int


def _longest_walks(steps: _Steps) -> Floats:
    """A path is a walk that never turns straight back, with fewer steps than there are junctions."""
    start, stop, length, count = steps
    before, after = np.nonzero((stop[:, None] == start) & (start[:, None] != stop))
    reached = np.where(start == 0, length, _BARRED)
    for _ in range(count - 2):
        np.maximum.at(reached, after, reached[before] + length[after])
    longest = np.full(count, _BARRED)
    np.maximum.at(longest, stop, reached)
    return longest


def _longest_with_rings(steps: _Steps) -> Floats:
    """A path assigns each junction a successor, itself if it is left out. So do rings beside the path."""
    lengths, longest = np.full((steps.size, steps.size), _BARRED), np.full(steps.size, np.inf)
    np.fill_diagonal(lengths, 0)
    np.maximum.at(lengths, (steps.start, steps.stop), steps.length)
    for last in range(1, steps.size if steps.size <= _MOST_ASSIGNED else 0):
        choices = np.delete(lengths[:, 1:], last, axis=0)
        longest[last] = choices[linear_sum_assignment(choices, maximize=True)].sum()
    return longest
