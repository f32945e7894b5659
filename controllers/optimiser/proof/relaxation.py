"""Bounds from the continuous relaxation of the whole MISOCP. They hold for any network, and are weak."""

import numpy as np

from controllers.optimiser.cone.formulation import meshed, misocp
from controllers.optimiser.cone.interior_point import solve_continuous
from controllers.optimiser.problem import Problem
from controllers.optimiser.proof.branching import Proof, one_way_each
from controllers.optimiser.switching import FREE, Fixings, nearest_radial
from scenarios.arrays import Floats

_Node = tuple[Fixings, Floats]


def quick_bound(problem: Problem, seconds: float = np.inf) -> float:
    return solve_continuous(meshed(problem), seconds).bound


def prove_by_relaxation(proof: Proof, bound: float) -> float:
    problem = proof.problem

    def expand(node: _Node, bound: float) -> list[tuple[float, _Node]]:
        fixed, upper = node
        whole = misocp(problem, fixed, upper)
        result = solve_continuous(whole.model.program, proof.deadline.left)
        proof.spend(len(whole.model.program) // 2)
        bound = max(bound, result.bound)
        if result.x is None or bound >= proof.cutoff:
            proof.rule_out(bound)
            return []
        closed = whole.closed.value(result.x).reshape(fixed.shape)
        states = np.array(
            [nearest_radial(problem.circuit, *pair) for pair in zip(fixed, closed, strict=True)]
        )
        doubt = np.where(fixed == FREE, np.minimum(closed, 1 - closed), -1)
        if doubt.max(initial=-1) > 1e-5:
            if problem.switching.keeps_budget(problem.circuit, states) and not proof.exhausted:
                proof.attempt(states, upper)
            halves = [fixed.copy(), fixed.copy()]
            for value, half in enumerate(halves):
                half.put(np.argmax(doubt), value)
            return [(bound, (half, upper)) for half in halves]
        found = proof.attempt(states, upper).dispatch
        if found and found.both_ways.any():
            return [(bound, (fixed, half)) for half in one_way_each(problem, upper, found.both_ways)]
        proof.rule_out(bound)
        return []

    return proof.run((problem.switching.fixed, problem.levers.upper), bound, expand)
