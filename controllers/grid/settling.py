"""The power flow once tap regulators have stopped moving."""

from dataclasses import dataclass

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import Forest, ranges
from controllers.grid.holding import Holders
from controllers.grid.sweep import FULL, Flow, sweep
from controllers.grid.taps import Changers
from scenarios.arrays import Bools, Complexes, Floats

_MOST_TURNS = 2
"""A regulator that turns round more often hunts, because its band is narrower than a step."""


@dataclass(frozen=True)
class Settled:
    forest: Forest
    flow: Flow
    taps: Floats
    """Tree x changer."""


def settle(
    circuit: Circuit,
    forest: Forest,
    demand: Complexes,
    changers: Changers,
    start: Floats,
    following: Bools,
    holders: Holders | None = None,
    iterations: int = FULL,
) -> Settled:
    """From `start` (tree x changer), the changers in `following` move one position at a time.

    Each waits out its delay, so of two in series the quicker one acts first.
    """
    forest = changers.retap(circuit, forest, start)
    flow = sweep(circuit, forest, demand, iterations, holders)
    if not following.any():
        return Settled(forest, flow, start)
    taps, trees = start.copy(), np.arange(len(start))
    waited, last, turns = np.zeros((3, *taps.shape))
    part, latest = forest, flow
    while (
        wanted := _wanted(changers, part, latest, taps[trees]) * following * (turns[trees] < _MOST_TURNS)
    ).any():
        left = np.where(wanted != 0, changers.delay_seconds - waited[trees], np.inf)
        busy = wanted.any(axis=1)
        trees, wanted, left = trees[busy], wanted[busy], left[busy]
        wait = left.min(axis=1, keepdims=True)
        move = wanted * (left <= wait + 1e-9)
        waited[trees] = np.where((wanted != 0) & (move == 0), waited[trees] + wait, 0)
        turns[trees] += move * last[trees] < 0
        taps[trees], last[trees] = taps[trees] + move, np.where(move != 0, move, last[trees])
        part = changers.retap(circuit, forest.take(trees), taps[trees])
        theirs = holders and holders.of_trees(forest, trees)
        latest = sweep(
            circuit, part, demand[ranges(forest.root[trees], forest.sizes[trees])[0]], iterations, theirs
        )
    if part is forest:
        return Settled(forest, flow, start)
    if len(trees) == len(start):
        return Settled(part, latest, taps)
    forest = changers.retap(circuit, forest, taps)
    return Settled(forest, sweep(circuit, forest, demand, iterations, holders), taps)


def _wanted(changers: Changers, forest: Forest, flow: Flow, taps: Floats) -> Floats:
    """Tree x changer: the move that each regulator asks for. It must supply the node that it watches."""
    watched = changers.places(forest, changers.node, forest.node)
    present = (watched >= 0) & (changers.places(forest, changers.edge, forest.edge) >= 0)
    v = flow.v[watched] * forest.scale[watched]
    move = present * changers.raising * (1.0 * (v < changers.v_low) - (v > changers.v_high))
    return np.asarray((taps + move).clip(changers.lowest, changers.highest) - taps)
