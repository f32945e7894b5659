"""The three objectives and two coordination constraints of Xu et al., eqs. 1-3 and 9-11."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.sweep import loading
from controllers.reconfiguration.reliability import Reliability, line_levels_kv
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Floats
from scenarios.errors import Finding, InputError
from scenarios.settings.operation import Limits


@dataclass(frozen=True)
class Coordination:
    min_reliability: float | None = None
    max_loading_gap: float | None = None


class Figures(NamedTuple):
    loss_kw: float
    voltage_deviation: float
    load_balance: float
    loading_gap: float
    """NaN unless two voltage levels have rated lines."""
    breach: float
    """By how much limits and coordination constraints are passed, summed."""


class Judge:
    """Gives the figures of states, and solves no state twice."""

    def __init__(self, snapshot: Snapshot, coordination: Coordination) -> None:
        self.snapshot, self.coordination = snapshot, coordination
        self._known: dict[bytes, Figures] = {}
        self._rated = Circuit(snapshot.circuit.topology, Limits())
        self._level_weights = _level_weights(self._rated)
        if coordination.max_loading_gap is not None and len(self._level_weights) < 2:
            message = "The network does not have rated lines on two voltage levels"
            raise InputError(Finding("max_loading_gap", message, "Rate its lines, or leave this limit out."))

    @cached_property
    def reliability(self) -> Reliability:
        return Reliability(self.snapshot)

    def __call__(self, states: Bools) -> list[Figures]:
        keys = [state.tobytes() for state in states]
        new = {key: state for key, state in zip(keys, states, strict=True) if key not in self._known}
        if new:
            self._known.update(zip(new, self._solve(np.array(list(new.values()))), strict=True))
        return [self._known[key] for key in keys]

    def _solve(self, states: Bools) -> list[Figures]:
        found, limit = [], self.coordination
        for batch, outcome in self.snapshot.outcomes(states):
            forest = batch.areas
            share = loading(self._rated, forest, outcome.flow)
            sums = [
                (outcome.vm_pu - 1) ** 2,
                share**2,
                *(share * w[forest.edge] for w in self._level_weights),
            ]
            by_area = np.array([1000 * outcome.loss_mw, outcome.excess, *map(forest.tree_sum, sums)])
            loss, breach, deviation, balance, *means = by_area[:, batch.area_of].sum(axis=2)
            gap = abs(np.diff(means, axis=0)).max(axis=0) if len(means) > 1 else np.full(len(loss), np.nan)
            if limit.max_loading_gap is not None:
                breach += (gap - limit.max_loading_gap).clip(0)
            if limit.min_reliability is not None:
                # A state that is out anyway is spared its faults, and ranks after all that are tried.
                reliable = [
                    0 if b else self.reliability(s) for s, b in zip(batch.states, breach, strict=True)
                ]
                breach += (limit.min_reliability - np.array(reliable)).clip(0)
            found += [
                Figures(*row) for row in np.column_stack([loss, deviation, balance, gap, breach]).tolist()
            ]
        return found


def _level_weights(circuit: Circuit) -> list[Floats]:
    """For each voltage level: the weight of each edge in the mean loading of the level's rated lines."""
    lines = circuit.network.lines
    levels = np.where([np.isfinite(line.max_i_a) for line in lines], line_levels_kv(circuit.network), np.nan)
    members = [set(np.flatnonzero(levels == kv).tolist()) for kv in np.unique(levels[np.isfinite(levels)])]
    return [np.array([len(own.intersection(edge)) / len(own) for edge in circuit.members]) for own in members]


def pareto_front(points: Floats) -> list[int]:
    """The rows that no other is at least as good as in every column, by their first column."""
    front: list[int] = []
    for row in np.lexsort(points.T[::-1]).tolist():
        if not (points[front] <= points[row] + 1e-12).all(axis=1).any():
            front.append(row)
    return front
