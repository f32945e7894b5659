"""A vector of real numbers that always stands for a radial state.

There is one gene for each loop of the starting state, saying where round that loop the open point lies.
Where the genes would leave a loop closed or an island, the links nearest to them are opened instead.
"""

import numpy as np

from controllers.grid.forest import grow_states
from controllers.optimiser.switching import FREE, nearest_radial
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Floats


class Encoding:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, circuit = snapshot, snapshot.circuit
        forest = grow_states(circuit, snapshot.start[None])
        free = set(np.flatnonzero(snapshot.fixed == FREE).tolist())

        def path(node: int) -> list[int]:
            at = int(np.argmax(forest.node == node))
            return list(forest.edge[: at + 1][forest.end[: at + 1] > at].tolist())

        self._rings = []
        for tie in sorted(link for link in free if not snapshot.start[link]):
            down, up = map(path, circuit.ends[tie])
            ring = [*down, tie, *reversed(up)]
            self._rings.append([edge for edge in ring if edge in free and ring.count(edge) == 1])
        self.sizes: Floats = np.array([len(ring) for ring in self._rings], dtype=float)
        """Each gene runs from 0 to its size, and wraps round."""
        self._decoded: dict[tuple[int, ...], Bools] = {}

    def decode(self, genes: Floats) -> Bools:
        """State x link, from state x gene."""
        places = np.floor(genes).astype(np.intp) % self.sizes.astype(np.intp)
        return np.array([self._state(tuple(row)) for row in places.tolist()])

    def _state(self, places: tuple[int, ...]) -> Bools:
        if places not in self._decoded:
            distance = np.full(len(self._snapshot.fixed), np.inf)
            for ring, place in zip(self._rings, places, strict=True):
                distance[ring] = np.minimum(distance[ring], abs(np.arange(len(ring)) - place))
            self._decoded[places] = nearest_radial(self._snapshot.circuit, self._snapshot.fixed, distance)
        return self._decoded[places]
