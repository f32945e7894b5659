"""pandapower's AC power flow, recycled for as long as the topology stays the same.

A recycled call spends most of its time building Jacobians and result tables. So it is given a starting
point that is already close, and asked for voltages only; the flows follow from its admittance matrices.
"""

import copy
import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, VA, VM
from scipy.sparse.linalg import splu

from scenarios.arrays import Bools, Complexes, Floats
from scenarios.network.model import Network
from scenarios.network.to_pandapower import Layout, to_pandapower
from simulators.messages import Flow

TOLERANCE_MVA = 1e-7
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}
_PREDICTOR_ITERATIONS = 30


class PowerFlow:
    """Solves one network for the net consumption at each bus."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._layout = Layout.of(network)
        self._net = copy.deepcopy(_plant_net(network))
        self._state: tuple[bytes, frozenset[str]] | None = None
        self._model: _Model | None = None
        self._source_bus = [network.bus_index[source.bus] for source in network.sources]
        ratings = [(line.max_i_a / 1000,) * 2 for line in network.lines]
        for unit in network.transformers:
            rated = unit.sn_mva * unit.derating / math.sqrt(3)
            ratings.append((rated / unit.vn_hv_kv, rated / unit.vn_lv_kv))
        self._rated_ka = np.array(ratings).reshape(-1, 2).T

    def solve(self, closed: Bools, outages: frozenset[str], p_mw: Floats, q_mvar: Floats) -> Flow:
        net, state = self._net, (closed.tobytes(), outages)
        net.load["p_mw"], net.load["q_mvar"] = p_mw, q_mvar
        if state != self._state:
            # Recycling would silently keep the old switch states.
            self._layout.set_switches(net, closed, outages)
            self._state, self._model = state, None
        if self._model is not None:
            self._model.predict(p_mw + 1j * q_mvar)
            net._options["only_v_results"] = True
            if not _converges(net, recycle=_RECYCLE):
                self._model = None
        # Only a DC start copes both with buses that come back to life and with phase shifts.
        if self._model is None and _converges(net, init="dc", max_iteration=25):
            self._model = _Model(net, self._layout)
        return self._failed() if self._model is None else self._flow(self._model, p_mw + 1j * q_mvar)

    def _flow(self, model: "_Model", load_mva: Complexes) -> Flow:
        voltage = model.voltage
        vm_pu = np.full(len(load_mva), np.nan)
        vm_pu[model.live] = np.abs(voltage[model.node[model.live]])
        current = np.array([model.y_from @ voltage, model.y_to @ voltage])
        power = np.zeros((2, len(self._network.branches)), dtype=complex)
        current_ka = np.zeros(power.shape)
        power[:, model.branches] = (voltage[model.ends] * current.conj())[:, model.rows]
        current_ka[:, model.branches] = (np.abs(current) * model.base_ka)[:, model.rows]
        loss_mw = power.real.sum(axis=0)
        power[:, self._layout.coupler_branches] = complex(np.nan, np.nan)
        current_ka[:, self._layout.coupler_branches] = np.nan
        supplied = voltage * (model.y_bus @ voltage).conj() + model.by_node(load_mva)
        source = supplied[model.node[self._source_bus]]
        loading = 100 * (current_ka / self._rated_ka).max(axis=0)
        return Flow(True, vm_pu, power[0].real, power[0].imag, loading, loss_mw, source.real, source.imag)

    def _failed(self) -> Flow:
        net = self._network
        buses, branches, sources = (np.full(len(x), np.nan) for x in (net.buses, net.branches, net.sources))
        return Flow(False, buses, branches, branches, branches, branches, sources, sources)


@lru_cache(maxsize=2)  # Building a net takes far longer than copying one.
def _plant_net(network: Network) -> Any:
    """The network with one load at each bus in place of its devices. Its base is 1 MVA, so pu are MVA."""
    net = to_pandapower(network)
    for table in ("load", "sgen", "storage"):
        net[table] = net[table].iloc[:0].copy()
    pp.create_loads(net, net.bus.index, p_mw=0.0)
    # The DC start divides by the reactance.
    net.line["x_ohm_per_km"] = net.line.x_ohm_per_km.where(
        net.line.x_ohm_per_km != 0, 1e-7 * net.line.r_ohm_per_km
    )
    # When only sources are live pandapower builds no matrices. An idle spur rules that case out.
    source = net.ext_grid.bus.iloc[0]
    pp.create_impedance(net, source, pp.create_bus(net, net.bus.vn_kv[source]), 0.01, 0.01, sn_mva=1.0)
    return net


def _converges(net: Any, **options: Any) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A diverging iteration overflows and meets singular matrices.
        try:
            pp.runpp(
                net,
                numba=False,
                lightsim2grid=False,
                voltage_depend_loads=False,
                tolerance_mva=TOLERANCE_MVA,
                **options,
            )
        except (pp.LoadflowNotConverged, FloatingPointError):
            return False
    return bool(net._ppc["success"])


class _Model:
    """pandapower's matrices for one topology. Its *nodes* are the live buses, fused across couplers."""

    def __init__(self, net: Any, layout: Layout) -> None:
        self._net = net
        internal, lookups = net._ppc["internal"], net._pd2ppc_lookups
        self.y_bus, self.y_from, self.y_to = (internal[name].tocsr() for name in ("Ybus", "Yf", "Yt"))
        self.node = lookups["bus"][: len(layout.network.buses)].copy()
        self.live = self.node < self.y_bus.shape[0]
        self.ends = internal["branch"][:, [F_BUS, T_BUS]].real.astype(int).T
        self.base_ka = 1 / (math.sqrt(3) * internal["bus"][self.ends, BASE_KV].real)

        position = np.full(len(internal["branch_is"]), -1)
        for table, branches in (("line", layout.line_branches), ("trafo", layout.trafo_branches)):
            position[slice(*lookups["branch"].get(table, (0, 0)))] = branches
        position = position[internal["branch_is"]]
        self.rows = np.flatnonzero(position >= 0)
        self.branches = position[self.rows]

        self._free = internal["pq"]
        self._factors = splu(self.y_bus[self._free][:, self._free].tocsc())

    @property
    def voltage(self) -> Complexes:
        return np.asarray(self._net._ppc["internal"]["V"])

    def by_node(self, at_buses: Complexes) -> Complexes:
        total = np.zeros(self.y_bus.shape[0], dtype=complex)
        np.add.at(total, self.node[self.live], at_buses[self.live])
        return total

    def predict(self, load_mva: Complexes) -> None:
        """Move the starting point by current injections, which reuse one factorisation."""
        voltage, free = self.voltage.copy(), self._free
        load = self.by_node(load_mva)[free]
        for _ in range(_PREDICTOR_ITERATIONS):
            excess = (self.y_bus @ voltage)[free] + (load / voltage[free]).conj()
            if np.abs(excess).max() < TOLERANCE_MVA / 100:
                break
            voltage[free] -= self._factors.solve(excess)
        if np.abs(excess).max() < 1e-3:
            start = self._net._ppc["bus"][: len(voltage)]
            start[:, VM], start[:, VA] = np.abs(voltage), np.angle(voltage, deg=True)
