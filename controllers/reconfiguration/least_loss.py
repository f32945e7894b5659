"""The search for the radial state of least loss."""

from typing import NamedTuple

import numpy as np

from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.proof.ranges import with_voltage_ceiling
from controllers.optimiser.schedule import resting_pricer
from controllers.optimiser.search.states import all_states, count_states, distinct_rows
from controllers.reconfiguration.annealing import anneal
from controllers.reconfiguration.loops import Loops
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Floats

_LISTED = 2_000_000
"""The most states x nodes that are all tried."""
_ROUNDS, _ROUNDS_AT_LIMITS = 2, 8
_NEIGHBOURS = 60
_NEIGHBOUR_NODES = 400_000


class Best(NamedTuple):
    state: Bools
    bound_kw: float
    """Minus infinity if nothing is proved, and infinity if no state holds the limits."""


def least_loss(snapshot: Snapshot, rng: np.random.Generator, deadline: Deadline | None = None) -> Best:
    """The best state found, with a bound only if the states are few enough to list."""
    circuit, deadline = snapshot.circuit, deadline or Deadline(None)
    if count_states(circuit, snapshot.fixed) * circuit.node_count <= _LISTED:
        return _best_of_all(snapshot, deadline)
    state, emphasis, binding = snapshot.start, np.ones(len(circuit.ends)), False
    best_state, best_rank = state, np.inf
    for turn in range(_ROUNDS_AT_LIMITS):
        loops = Loops.of(snapshot, state)
        states = anneal(loops, loops.resistance * emphasis[loops.edge], rng, deadline)
        state = states[0]
        found, rank = _descend(snapshot, np.vstack([best_state, states]), emphasis, deadline)
        if rank < best_rank:
            best_state, best_rank = found, rank
        strain = _strain(snapshot, state)
        emphasis, binding = emphasis * (1 + strain), binding or bool(strain.any())
        if (turn + 1 >= _ROUNDS and not binding) or deadline.left <= 0:
            break
    return Best(best_state, -np.inf)


def _best_of_all(snapshot: Snapshot, deadline: Deadline) -> Best:
    """States are solved in the order of a lower bound on their loss, until none is left that could win."""
    states = all_states(snapshot.circuit, snapshot.fixed)
    pricer = resting_pricer(with_voltage_ceiling(snapshot.problem))
    parts = []
    for some in snapshot.batches(states):
        if deadline.left <= 0:
            return Best(snapshot.start, -np.inf)
        area = np.arange(len(some.areas.head))
        parts.append(pricer.price(some.areas, area, 0 * area, bound=True).bound[some.area_of].sum(axis=1))
    bounds, rank = np.concatenate(parts), np.full(len(states), np.inf)
    for batch in np.split(np.argsort(bounds), 50 * 2 ** np.arange(20)):
        if not len(batch) or bounds[batch[0]] >= rank.min():
            break
        if deadline.left <= 0 and np.isfinite(rank.min()):
            return Best(states[rank.argmin()], float(bounds[batch[0]]))
        rank[batch] = snapshot.scores(states[batch]).rank
    best = states[rank.argmin()]
    return Best(best, np.inf if snapshot.scores(best[None]).excess.any() else float(rank.min()))


def _descend(snapshot: Snapshot, states: Bools, emphasis: Floats, deadline: Deadline) -> tuple[Bools, float]:
    """From the best of `states`, follow branch exchanges that an AC power flow confirms."""
    states = states[distinct_rows(states)[0]]
    rank = snapshot.scores(states).rank
    most = _NEIGHBOURS if emphasis.max() == 1 else _NEIGHBOUR_NODES // snapshot.circuit.node_count
    while True:
        state, before = states[rank.argmin()], float(rank.min())
        if deadline.left <= 0:
            return state, before
        loops = Loops.of(snapshot, state)
        states = loops.exchanges(max(most, _NEIGHBOURS), loops.resistance * emphasis[loops.edge])
        if not len(states) or (rank := snapshot.scores(states).rank).min() > before - 1e-7:
            return state, before


def _strain(snapshot: Snapshot, state: Bools) -> Floats:
    """Marks the edges that are overloaded or feed a bad voltage, so that they can be made to look dearer."""
    circuit, outcome = snapshot.circuit, snapshot.outcome(state)
    forest, v = outcome.cells.forest, outcome.vm_pu**2
    outside = (v < circuit.v_min[forest.node] - 1e-4) | (v > circuit.v_max[forest.node] + 1e-4)
    strain = np.zeros(len(circuit.ends))
    strain[forest.edge] = 2.0 * (outcome.loading > 1) + 0.25 * (forest.subtree_sum(1.0 * outside) > 0.5)
    return strain
