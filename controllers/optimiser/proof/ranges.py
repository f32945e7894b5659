"""What holds in every radial state, without solving any: the least demand, and the highest voltage."""

import copy
from dataclasses import replace

import numpy as np

from controllers.optimiser.problem import Problem
from scenarios.arrays import Complexes, Floats


def _tapped_edges(problem: Problem) -> list[int]:
    return [bank.edge for bank in problem.regulation.banks] if problem.regulation else []


def least_demand(problem: Problem, v_max: Floats) -> Complexes:
    """Period x node: the least P and the least Q that each node can take, whatever links are closed."""
    circuit, levers = problem.circuit, problem.levers
    least = problem.demand.copy()
    for part in (np.real, np.imag):
        own, along, y = part(least), part(levers.direction), part(circuit.y.conj()).copy()
        np.add.at(own.T, levers.node, np.minimum(along * levers.lower, along * levers.upper).T)
        for edge in _tapped_edges(problem):  # Their listed shunts are not what they take at another position.
            for node, shunt in zip(
                circuit.ends[edge], (circuit.y_from * circuit.gain, circuit.y_to), strict=True
            ):
                y[node] -= (node >= 0) * max(part(shunt[edge].conj()), 0)
        np.add.at(y, circuit.ends[: circuit.link_count], part(circuit.link_y.conj()).clip(max=0))
        own += np.minimum(y * circuit.v_min, y * v_max)
    return least


def voltage_ceiling(problem: Problem) -> Floats:
    """Period x node: an upper limit on v that cuts off no radial state. Relaxations gain much from it.

    Voltage rises along a path only by a transformer's ratio or by power flowing back. No path has more
    impedance than its head and all other edges together, nor more power than all injections together.
    """
    circuit = problem.circuit
    v_max = np.tile(circuit.v_max, (problem.periods, 1))
    if _tapped_edges(problem) or (circuit.z.real < 0).any() or (circuit.z.imag < 0).any():
        return v_max
    gain = np.delete(circuit.gain, circuit.heads)
    ratio = np.maximum(gain, 1 / gain).prod()
    z = circuit.z[circuit.heads] + np.delete(circuit.z, circuit.heads).sum()
    for _ in range(3):  # A lower ceiling leaves less charging current, which lowers it again.
        least = least_demand(problem, v_max)
        p, q = (part.clip(max=0).sum(axis=1, keepdims=True) for part in (least.real, least.imag))
        reached = circuit.head_v * circuit.gain[circuit.heads] - 2 * (z.real * p + z.imag * q)
        ceiling = ratio * reached.max(axis=1, keepdims=True)
        v_max = np.where(circuit.v_min + 1e-3 < ceiling, np.minimum(v_max, ceiling), v_max)
    return v_max


def with_voltage_ceiling(problem: Problem) -> Problem:
    circuit = copy.copy(problem.circuit)
    circuit.v_max = voltage_ceiling(problem).max(axis=0)
    return replace(problem, circuit=circuit)
