"""One AC power flow of a radial network, in the network's own terms."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import Forest, Groups, grow_states
from controllers.grid.generators import Capability
from controllers.grid.holding import Holders
from controllers.grid.settling import settle
from controllers.grid.sweep import imported, loading, loss_mw
from controllers.grid.taps import changers_of
from scenarios.arrays import Bools, Complexes, Floats, Ints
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
    import_mvar: Floats
    tap_position: Floats
    """For each tap changer, once the regulators have settled."""
    generator_q_mvar: Floats
    """For each generator, in all."""


def _output_mw(network: Network) -> Floats:
    return np.array([min(unit.p_mw, unit.p_max_mw) for unit in network.generators])


def snapshot_demand(circuit: Circuit) -> Complexes:
    """The net demand at each node with every device at its listed value."""
    net = circuit.network
    demand = np.zeros(circuit.node_count, dtype=complex)
    np.add.at(demand, circuit.nodes_of(net.loads), [complex(load.p_mw, load.q_mvar) for load in net.loads])
    output = _output_mw(net) + 1j * Capability.of(net.generators).unordered_q(_output_mw(net))
    np.subtract.at(demand, circuit.nodes_of(net.generators), output)
    np.add.at(demand, circuit.nodes_of(net.storages), [storage.p_mw for storage in net.storages])
    return demand


def solve_state(circuit: Circuit, link_closed: Bools, demand: Complexes) -> PowerFlow:
    """The power flow of a radial state for the net `demand` at each node, once its regulators have settled.

    They all move at once, whatever their delays, as they do in pandapower's `run_control`.
    """
    forest, changers = grow_states(circuit, link_closed[None]), changers_of(circuit)
    units, output = Capability.of(circuit.network.generators), _output_mw(circuit.network)
    q_mvar, (holding, at) = units.unordered_q(output), _holding(circuit, forest, units)
    holders = Holders(at, units.held_v[holding], *((end - q_mvar)[holding] for end in units.q_range(output)))
    start, at_once = np.tile(changers.listed, (circuit.head_count, 1)), 0 * changers.delay_seconds
    settled = settle(
        circuit,
        forest,
        demand[forest.node],
        replace(changers, delay_seconds=at_once),
        start,
        changers.regulates,
        holders,
    )
    forest, flow = settled.forest, settled.flow
    q_mvar[holding] += flow.held_q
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
        import_mvar=imported(circuit, forest, flow).imag,
        tap_position=changers.listed + (settled.taps - start).sum(axis=0),
        generator_q_mvar=q_mvar,
    )


def _holding(circuit: Circuit, forest: Forest, units: Capability) -> tuple[Ints, Ints]:
    """The generators that hold a voltage, and their positions. Beside a source there is nothing to hold."""
    nodes = circuit.nodes_of(circuit.network.generators)
    able = np.flatnonzero(units.holds & ~np.isin(nodes, circuit.topology.source_node))
    which, position = Groups(nodes[able], circuit.node_count).members(forest.node)
    return able[which], position


def power_flow(network: Network, switch_closed: Bools | None = None) -> PowerFlow:
    """The power flow at the listed values, in the normal switch state unless another is given."""
    circuit = Circuit(Topology(network), Limits())
    closed = circuit.topology.normal if switch_closed is None else switch_closed
    if not circuit.topology.trace(closed).radial:
        raise ValueError("the switch state is not radial")
    return solve_state(circuit, circuit.link_state(closed), snapshot_demand(circuit))
