"""The untouched network at a few moments: its power flows, and the limits that they break."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from controllers.grid.powerflow import power_flow
from scenarios.arrays import Floats, Ints
from scenarios.clock import Clock
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.network.topology import Topology
from scenarios.scenario import Scenario
from scenarios.settings.operation import Limits

Kind = Literal["low", "high", "loading", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]
_MOST_STEPS = 192
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Flow:
    vm_pu: Floats
    loading_percent: Floats
    exchange: Floats
    """Source x (MW, Mvar)."""
    loss_mw: float


@dataclass(frozen=True)
class Breach:
    """`elements` are buses, branches or sources, the worst first; `value` and `limit` are that one's."""

    kind: Kind
    elements: Ints
    value: float
    limit: float

    @property
    def worst(self) -> int:
        return int(self.elements[0])


def extremes(scenario: Scenario) -> dict[str, Network]:
    """By their time, the network at the run's highest load, and at its highest and lowest net load."""
    from simulators.forecast.weather import Weather

    weather, clock, network = Weather(scenario), Clock(scenario.settings.time), scenario.network
    searched = min(clock.steps, 2 * 1440 // clock.plant_step_minutes)
    steps = range(0, searched, -(-searched // _MOST_STEPS))
    truths = [weather.truth(step) for step in steps]
    load = np.array([truth.load_p_mw.sum() for truth in truths])
    net_load = load - [truth.generation_mw.sum() for truth in truths]
    found = {}
    for at in dict.fromkeys(map(int, (net_load.argmax(), net_load.argmin(), load.argmax()))):
        truth = truths[at]
        loads = zip(network.loads, truth.load_p_mw.tolist(), truth.load_q_mvar.tolist(), strict=True)
        units = zip(network.generators, truth.generation_mw.tolist(), strict=True)
        found[f"{clock.time(steps[at]):%Y-%m-%d %H:%M}"] = replace(
            network,
            loads=tuple(replace(each, p_mw=p, q_mvar=q) for each, p, q in loads),
            generators=tuple(replace(each, p_mw=min(p, each.p_max_mw)) for each, p in units),
            storages=tuple(replace(each, p_mw=0.0) for each in network.storages),
        )
    return found


def radial_flow(network: Network) -> Flow | None:
    """None if there is no solution."""
    with np.errstate(all="ignore"):
        flow = power_flow(network)
    if not flow.converged or not np.isfinite(flow.loss_mw):
        return None
    exchange = np.zeros((len(network.sources), 2))
    sources = [infeed.source for infeed in Topology(network).infeeds]
    np.add.at(exchange, sources, np.column_stack([flow.import_mw, flow.import_mvar]))
    return Flow(flow.vm_pu, flow.loading_percent, exchange, flow.loss_mw)


def meshed_flow(network: Network, closing: Collection[str]) -> Flow | None:
    """pandapower's answer with these switches closed, and the taps as listed."""
    import pandapower as pp

    from scenarios.network.to_pandapower import Layout, to_pandapower

    switches = tuple(replace(s, closed=s.closed or s.name in closing) for s in network.switches)
    net, layout = to_pandapower(replace(network, switches=switches)), Layout.of(network)
    for unit in network.generators:
        if unit.vm_pu is not None:
            low, high = np.clip(unit.q_range(unit.p_mw), -1e9, 1e9)
            pp.create_gen(net, network.bus_index[unit.bus], 0, unit.vm_pu, min_q_mvar=low, max_q_mvar=high)
    try:
        with warnings.catch_warnings(action="ignore"):
            pp.runpp(net, numba=False, init="dc", enforce_q_lims=True)
    except (pp.LoadflowNotConverged, UserWarning, FloatingPointError):
        return None
    loading = np.zeros(len(network.branches))
    loading[layout.line_branches], loading[layout.trafo_branches] = (
        table.loading_percent.to_numpy() for table in (net.res_line, net.res_trafo)
    )
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    return Flow(
        net.res_bus.vm_pu.to_numpy(), loading, net.res_ext_grid[["p_mw", "q_mvar"]].to_numpy(), loss_mw
    )


def breaches(network: Network, limits: Limits, flow: Flow) -> dict[Kind, Breach]:
    envelope, topology = Envelope.of(network, limits), Topology(network)
    vm_pu = np.where(np.isin(topology.node, topology.source_node), np.nan, flow.vm_pu)
    compared: dict[Kind, tuple[Floats, Floats, int]] = {
        "low": (vm_pu, envelope.vm_min_pu, -1),
        "high": (vm_pu, envelope.vm_max_pu, 1),
        "loading": (flow.loading_percent, envelope.loading_percent, 1),
        "p_min_mw": (flow.exchange[:, 0], envelope.exchange_min[:, 0], -1),
        "p_max_mw": (flow.exchange[:, 0], envelope.exchange_max[:, 0], 1),
        "q_min_mvar": (flow.exchange[:, 1], envelope.exchange_min[:, 1], -1),
        "q_max_mvar": (flow.exchange[:, 1], envelope.exchange_max[:, 1], 1),
    }
    found = {}
    for kind, (values, bounds, sign) in compared.items():
        excess = sign * (values - bounds)
        if len(beyond := np.flatnonzero(excess > _TOLERANCE)):
            beyond = beyond[np.argsort(-excess[beyond], kind="stable")]
            found[kind] = Breach(kind, beyond, float(values[beyond[0]]), float(bounds[beyond[0]]))
    return found
