"""The reliability index of the higher voltage level (Xu et al., eq. 9), from enumerated faults.

Each line of that level fails in turn, all with the same probability, and is isolated at its ends. What it fed
is restored by closing one tie, and shed evenly as far as the AC power flow then needs to hold its limits.
"""

from dataclasses import replace

import numpy as np

from controllers.grid.forest import grow_states
from controllers.optimiser.cells import Cells, Outcome
from controllers.reconfiguration.loops import Loops
from controllers.reconfiguration.snapshot import Snapshot
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.model import Network, Switch

_HALVINGS = 6


def line_levels_kv(network: Network) -> Floats:
    """The nominal voltage of each line; NaN for a coupler."""
    buses, index = network.buses, network.bus_index
    return np.array(
        [np.nan if line.is_coupler else buses[index[line.from_bus]].vn_kv for line in network.lines]
    )


class Reliability:
    def __init__(self, snapshot: Snapshot) -> None:
        network, levels = snapshot.network, line_levels_kv(snapshot.network)
        self._lines = np.flatnonzero(levels == np.nanmax(levels, initial=0))
        self._own = snapshot.circuit.topology.link_branch
        blocked = np.flatnonzero(~snapshot.circuit.topology.conducting(snapshot.circuit.topology.normal))
        bare = [network.lines[i].name for i in np.setdiff1d(self._lines, [*self._own, *blocked]).tolist()]
        isolators = (Switch(f"isolator in {name}", name, level=2) for name in bare)
        self._isolable = Snapshot(replace(network, switches=(*network.switches, *isolators)), snapshot.limits)

    def __call__(self, state: Bools) -> float:
        """The share of the load that is still supplied, averaged over the faults."""
        snapshot = self._isolable
        branch = snapshot.circuit.topology.link_branch
        closed = np.ones(len(branch), dtype=bool)
        closed[np.searchsorted(branch, self._own)] = state
        cells = Cells.of_states(snapshot.problem, closed[None])
        load_mw = cells.base_demand.real.clip(0)
        fed_mw = np.zeros(len(snapshot.circuit.ends))
        fed_mw[cells.forest.edge] = cells.forest.subtree_sum(load_mw)

        faults = np.flatnonzero(np.isin(branch, self._lines) & closed)
        loops, restored = Loops.of(snapshot, closed), np.zeros(len(fed_mw))
        loop, column = np.nonzero(loops.signs * np.isin(loops.edge, faults))
        if len(loop):
            ties = np.tile(loops.tie, (len(loop), 1))
            ties[np.arange(len(loop)), loop] = column
            shares = self._restorable(loops.states(ties), loops.edge[loops.tie[loop]])
            np.maximum.at(restored, loops.edge[column], shares)
        lost_mw = (fed_mw * (1 - restored))[faults].sum() / max(len(self._lines), 1)
        return float(1 - lost_mw / max(load_mw.sum(), 1e-12))

    def _restorable(self, states: Bools, tie: Ints) -> Floats:
        """For each state, the share of the demand behind its newly closed tie that can be carried."""
        problem = self._isolable.problem
        forest = grow_states(problem.circuit, states)
        forest = forest.take(forest.tree[forest.edge == tie[forest.tree // problem.circuit.head_count]])
        behind = forest.path_sum(1.0 * (forest.edge == tie[forest.tree])) > 0.5
        cells = Cells(problem, forest, np.zeros(len(tie), dtype=np.intp))

        def holds(share: Floats) -> Bools:
            return np.asarray(Outcome(cells, served=np.where(behind, share[forest.tree], 1)).excess == 0)

        share = 1.0 * holds(np.ones(len(tie)))
        for halving in range(1, 1 + _HALVINGS * (not share.all())):
            more = np.minimum(share + 0.5**halving, 1)
            share = np.where(holds(more), more, share)
        return share
