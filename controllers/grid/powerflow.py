"""One AC power flow of a radial network, in the network's own terms."""

from dataclasses import dataclass

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import grow_states
from controllers.grid.sweep import imported, loading, loss_mw, sweep
from scenarios.arrays import Bools, Complexes, Floats
from scenarios.network.model import Network
from scenarios.network.topology import Topology
from scenarios.settings.operation import Limits


@dataclass(frozen=True)
class PowerFlow:
    converged: bool
    vm_pu: Floats
    """For each bus; NaN where it is dead."""
    loading_percent: Floats
    """For each branch, of its rating. Branches in parallel all show the fullest one's."""
    loss_mw: float
    import_mw: Floats
    """For each of `Topology.infeeds`."""


def snapshot_demand(circuit: Circuit) -> Complexes:
    """The net demand at each node with every device at its listed value."""
    net = circuit.network
    demand = np.zeros(circuit.node_count, dtype=complex)
    np.add.at(demand, circuit.nodes_of(net.loads), [complex(load.p_mw, load.q_mvar) for load in net.loads])
    output = [unit.p_mw * complex(1, unit.q_per_p) for unit in net.generators]
    np.subtract.at(demand, circuit.nodes_of(net.generators), output)
    np.add.at(demand, circuit.nodes_of(net.storages), [storage.p_mw for storage in net.storages])
    return demand


def solve_state(circuit: Circuit, link_closed: Bools, demand: Complexes) -> PowerFlow:
    """The power flow of a radial state for the net `demand` at each node."""
    forest = grow_states(circuit, link_closed[None])
    flow = sweep(circuit, forest, demand[forest.node])
    v = np.full(circuit.node_count, np.nan)
    v[forest.node] = flow.v * forest.scale
    sources = circuit.topology.source_node
    v[sources] = circuit.v_max[sources]
    percent = np.zeros(len(circuit.network.branches))
    for edge, share in zip(forest.edge.tolist(), loading(circuit, forest, flow).tolist(), strict=True):
        for branch in circuit.members[edge]:
            percent[branch] = share
    percent *= circuit.envelope.loading_percent
    return PowerFlow(
        converged=bool(flow.converged.all()),
        vm_pu=np.sqrt(v)[circuit.topology.node],
        loading_percent=percent,
        loss_mw=float(loss_mw(circuit, forest, flow).sum()),
        import_mw=imported(circuit, forest, flow).real,
    )


def power_flow(network: Network, switch_closed: Bools | None = None) -> PowerFlow:
    """The power flow at the listed values, in the normal switch state unless another is given."""
    circuit = Circuit(Topology(network), Limits())
    closed = circuit.topology.normal if switch_closed is None else switch_closed
    if not circuit.topology.trace(closed).radial:
        raise ValueError("the switch state is not radial")
    return solve_state(circuit, circuit.link_state(closed), snapshot_demand(circuit))
