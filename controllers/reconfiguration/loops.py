"""The loops of a radial state, on which a branch exchange costs a few array operations and no power flow.

Each node draws a fixed current, taken from an AC solution. Closing tie t and opening edge k then adds a
circulation c = -B[t, k] I[k] round the tie's loop, where B[t] holds the loop's edges with their direction:

    change in loss = 2 Re(conj(c) sum(r B[t] I)) + |c|^2 sum(r |B[t]|)

and B is updated by one pivot, as in the simplex method (Civanlar et al., 1988).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.optimiser.switching import FREE
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True)
class Loops:
    """Columns are the edges that lie on some loop."""

    state: Bools
    edge: Ints
    movable: Bools
    tie: Ints
    """The column of each loop's open link."""
    signs: NDArray[np.int8]
    """B: loop x column."""
    current: Complexes
    resistance: Floats

    @classmethod
    def of(cls, snapshot: Snapshot, state: Bools) -> "Loops":
        circuit, outcome = snapshot.circuit, snapshot.outcome(state)
        forest = outcome.cells.forest
        # A collapsed power flow says nothing about voltages.
        vm_pu = np.where(outcome.flow.converged[forest.tree], outcome.vm_pu, 1.0)
        drawn = outcome.cells.base_demand / vm_pu + forest.y.conj() / forest.scale * vm_pu
        forward = np.where(circuit.ends[forest.edge, 1] == forest.node, 1, -1)
        current = np.zeros(len(circuit.ends), dtype=complex)
        current[forest.edge] = forward * forest.subtree_sum(drawn)

        ties = np.flatnonzero((snapshot.fixed == FREE) & ~state)
        position = np.empty(circuit.node_count, dtype=np.intp)
        position[forest.node] = np.arange(len(forest.node))
        ends = position[circuit.ends[ties]][:, :, None]
        above = (np.arange(len(forest.node)) <= ends) & (ends < forest.end)
        signs = np.zeros((len(ties), len(current)), dtype=np.int8)
        signs[:, forest.edge] = forward.astype(np.int8) * (above[:, 0].astype(np.int8) - above[:, 1])
        signs[np.arange(len(ties)), ties] = 1
        edge = np.flatnonzero(signs.any(axis=0))
        movable = np.isin(edge, np.flatnonzero(snapshot.fixed == FREE))
        columns = np.ascontiguousarray(signs[:, edge])
        return cls(
            state, edge, movable, np.searchsorted(edge, ties), columns, current[edge], circuit.z.real[edge]
        )

    def states(self, ties: Ints) -> Bools:
        """The states whose open columns are the rows of `ties`."""
        states = np.tile(self.state, (len(ties), 1))
        states[:, self.edge[self.tie]] = True
        np.put_along_axis(states, self.edge[ties], False, axis=1)
        return states

    def exchanges(self, most: int, weight: Floats) -> Bools:
        """The states one exchange away, those with the least sum of `weight` x current squared first."""
        loop, column = np.nonzero(self.signs)
        sign = self.signs[loop, column]
        change = loss_changes(loop, sign * self.current[column], weight[column], len(self.tie))
        allowed = np.flatnonzero(self.movable[column] & (column != self.tie[loop]))
        chosen = allowed[np.argsort(change[allowed], kind="stable")[:most]]
        ties = np.tile(self.tie, (len(chosen), 1))
        ties[np.arange(len(chosen)), loop[chosen]] = column[chosen]
        return self.states(ties)


def loss_changes(loop: Ints, along: Complexes, resistance: Floats, count: int) -> Floats:
    """For each edge of `count` loops, given its current along its loop: what opening it instead changes."""
    change = (along.real**2 + along.imag**2) * np.bincount(loop, resistance, count)[loop]
    for part in (along.real, along.imag):
        change -= 2 * part * np.bincount(loop, resistance * part, count)[loop]
    return np.asarray(change)
