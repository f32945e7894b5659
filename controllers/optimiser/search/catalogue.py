"""The complete lists of radial states for a circuit, made once and kept from one control step to the next."""

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.optimiser.search.states import Candidates, all_states, count_states, distinct_rows
from controllers.optimiser.switching import Fixings

_KEPT = 8
_QUICK = (60_000, 150_000)
_THOROUGH = (400_000, 3_000_000)
"""The most states, and positions in their areas, that are listed: for a search, and for a proof."""


class Catalogue:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._lists: dict[tuple[bytes, bool], Candidates | None] = {}

    def every_state(self, fixed: Fixings, thorough: bool = False) -> Candidates | None:
        """All states that some period allows, or None if they are too many."""
        settings = fixed[:1] if (fixed == fixed[0]).all() else np.unique(fixed, axis=0)
        key = settings.tobytes(), thorough
        if key not in self._lists:
            if len(self._lists) >= _KEPT:
                del self._lists[next(iter(self._lists))]
            self._lists[key] = self._list(settings, *(_THOROUGH if thorough else _QUICK))
        return self._lists[key]

    def _list(self, settings: Fixings, most_states: int, most_positions: int) -> Candidates | None:
        circuit = self.circuit
        count = sum(count_states(circuit, setting) for setting in settings)
        unshared = count * circuit.node_count if circuit.head_count == 1 else 0
        if count > most_states or unshared > most_positions or count * circuit.zone_count > 100 * most_states:
            return None
        states = np.vstack([all_states(circuit, setting) for setting in settings])
        return Candidates.of(circuit, states[distinct_rows(states)[0]], most_positions)
