"""The radial state of least loss, and a bound on it."""

import copy
from dataclasses import replace

import numpy as np

from controllers.optimiser.cone.formulation import meshed, misocp
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.monolithic import solve_whole
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import realise, resting_pricer
from controllers.optimiser.search.states import all_states, count_states, distinct_rows
from controllers.reconfiguration.annealing import anneal
from controllers.reconfiguration.loops import Loops
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Floats
from scenarios.settings.operation import Solver

_LISTED = 2_000_000
"""The most states x nodes that are all tried."""
_ROUNDS, _ROUNDS_AT_LIMITS = 2, 8
_NEIGHBOURS = 60
_NEIGHBOUR_NODES = 400_000
_RADIAL_BOUND_NODES = 2_000


def least_loss(snapshot: Snapshot, rng: np.random.Generator) -> tuple[Bools, float | None]:
    """The best state found, and its loss as a bound if every state was tried."""
    circuit = snapshot.circuit
    if count_states(circuit, snapshot.fixed) * circuit.node_count <= _LISTED:
        return _best_of_all(snapshot)
    state, emphasis, binding = snapshot.start, np.ones(len(circuit.ends)), False
    best_state, best_rank = state, np.inf
    for turn in range(_ROUNDS_AT_LIMITS):
        loops = Loops.of(snapshot, state)
        states = anneal(loops, loops.resistance * emphasis[loops.edge], rng)
        state = states[0]
        found, rank = _descend(snapshot, np.vstack([best_state, states]), emphasis)
        if rank < best_rank:
            best_state, best_rank = found, rank
        strain = _strain(snapshot, state)
        emphasis, binding = emphasis * (1 + strain), binding or bool(strain.any())
        if turn + 1 >= _ROUNDS and not binding:
            break
    return best_state, None


def _best_of_all(snapshot: Snapshot) -> tuple[Bools, float]:
    """States are solved in the order of a lower bound on their loss, until none is left that could win."""
    states = all_states(snapshot.circuit, snapshot.fixed)
    pricer = resting_pricer(with_voltage_ceiling(snapshot.problem))
    parts = []
    for some in snapshot.batches(states):
        area = np.arange(len(some.areas.head))
        parts.append(pricer.price(some.areas, area, 0 * area, bound=True).bound[some.area_of].sum(axis=1))
    bounds, rank = np.concatenate(parts), np.full(len(states), np.inf)
    for batch in np.split(np.argsort(bounds), 50 * 2 ** np.arange(20)):
        if len(batch) and bounds[batch[0]] < rank.min():
            rank[batch] = snapshot.scores(states[batch]).rank
    return states[rank.argmin()], float(rank.min())


def _descend(snapshot: Snapshot, states: Bools, emphasis: Floats) -> tuple[Bools, float]:
    """From the best of `states`, follow branch exchanges that an AC power flow confirms."""
    states = states[distinct_rows(states)[0]]
    rank = snapshot.scores(states).rank
    most = _NEIGHBOURS if emphasis.max() == 1 else _NEIGHBOUR_NODES // snapshot.circuit.node_count
    while True:
        state, before = states[rank.argmin()], float(rank.min())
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


def by_solver(snapshot: Snapshot, solver: Solver, start: Bools) -> tuple[Bools, float]:
    problem = with_voltage_ceiling(snapshot.problem)
    found = solve_whole(problem, solver, realise(problem, start[None]), Deadline(solver.time_limit_seconds))
    return found.schedule.states[0], found.bound


def relaxation_bound_kw(snapshot: Snapshot) -> float:
    problem = with_voltage_ceiling(snapshot.problem)
    if problem.circuit.node_count > _RADIAL_BOUND_NODES:
        return solve_continuous(meshed(problem)).bound
    return solve_continuous(
        misocp(problem, problem.switching.fixed, problem.levers.upper).model.program
    ).bound


def with_voltage_ceiling(problem: Problem) -> Problem:
    """A tighter upper limit that cuts off no radial state. The relaxation gains much from it.

    Voltage rises along a path only by a transformer's ratio or by power flowing back, and no path has more
    impedance than all edges together, nor more power than all injections together.
    """
    circuit = copy.copy(problem.circuit)
    if (circuit.z.real < 0).any() or (circuit.z.imag < 0).any():
        return problem
    admittance = np.concatenate([circuit.y, circuit.link_y.ravel()])
    given = np.concatenate([-problem.demand[0], -admittance.conj() * circuit.v_max.max()])
    rise = circuit.z.real.sum() * given.real.clip(0).sum() + circuit.z.imag.sum() * given.imag.clip(0).sum()
    ceiling = (circuit.head_v.max() + 2 * rise) * np.maximum(circuit.gain, 1 / circuit.gain).prod()
    circuit.v_max = np.where(
        circuit.v_min + 1e-3 < ceiling, np.minimum(circuit.v_max, ceiling), circuit.v_max
    )
    return replace(problem, circuit=circuit)
