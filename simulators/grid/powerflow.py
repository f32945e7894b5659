"""The AC power flow, on the model that pandapower builds.

pandapower builds the network once for each topology and set of taps. Current injections on its admittance
matrix then follow the demand, and count only if the mismatch is within pandapower's tolerance. Otherwise its
Newton method takes over.
"""

import copy
import math
import threading
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV
from scipy.sparse.linalg import splu

from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.envelope import rated_a
from scenarios.network.model import Network
from scenarios.network.to_pandapower import Layout, set_taps, to_pandapower
from scenarios.sharing import Shared
from simulators.grid.couplers import Couplers
from simulators.messages import Flow

TOLERANCE_MVA = 1e-7
_ITERATIONS = 40
_MODELS_KEPT = 32


@dataclass(frozen=True)
class Wiring:
    """All that the admittance matrix depends on."""

    closed: bytes
    outages: frozenset[str]
    taps: tuple[float, ...]

    @property
    def switch_closed(self) -> Bools:
        return np.frombuffer(self.closed, dtype=bool)


class PowerFlow:
    """Solves one network for the net consumption at each bus, from its last result in each wiring."""

    def __init__(self, network: Network) -> None:
        self._models = _models_of(network)
        self._last: dict[Wiring, Complexes] = {}

    def __deepcopy__(self, memo: object) -> "PowerFlow":
        twin = copy.copy(self)
        twin._last = dict(self._last)
        return twin

    def solve(self, wiring: Wiring, load_mva: Complexes) -> Flow:
        models = self._models
        model, voltage = models.get(wiring), None
        if model is not None:
            voltage = model.follow(self._last.pop(wiring, model.start), load_mva)
        if voltage is None and (model := models.by_newton(wiring, load_mva)) is not None:
            voltage = model.follow(model.start, load_mva)
            voltage = model.start if voltage is None else voltage
        if model is None or voltage is None:
            return models.failed()
        self._last[wiring] = voltage
        if len(self._last) > _MODELS_KEPT:
            del self._last[next(iter(self._last))]
        return models.flow(model, voltage, load_mva)

    def volts_per_mvar(self, wiring: Wiring, buses: Ints) -> Floats:
        """Bus x bus: about how Q injected at one lifts another, in a wiring that has just been solved."""
        model = self._models.get(wiring)
        return (
            np.zeros((len(buses),) * 2) if model is None else model.volts_per_mvar(self._last[wiring], buses)
        )


class _Models(Shared):
    """pandapower's models of a network. Each is built without load, so it does not matter who asks first."""

    def __init__(self, network: Network) -> None:
        self._network, self._layout, self._lock = network, Layout.of(network), threading.Lock()
        self._net = _plant_net(network)
        self._source_bus = [network.bus_index[source.bus] for source in network.sources]
        self._rated_ka = rated_a(network).T / 1000
        self.get = lru_cache(maxsize=_MODELS_KEPT)(self._unloaded)

    def __reduce__(self) -> tuple[Any, ...]:
        return _models_of, (self._network,)

    def _unloaded(self, wiring: Wiring) -> "_Model | None":
        return self.by_newton(wiring, np.zeros(len(self._network.buses), dtype=complex))

    def by_newton(self, wiring: Wiring, load_mva: Complexes) -> "_Model | None":
        net = self._net
        with self._lock, warnings.catch_warnings():
            net.load["p_mw"], net.load["q_mvar"] = load_mva.real, load_mva.imag
            self._layout.set_switches(net, wiring.switch_closed, wiring.outages)
            if wiring.taps:
                set_taps(net, self._network.at_taps(wiring.taps))
            warnings.simplefilter("ignore")  # A diverging iteration overflows and meets singular matrices.
            try:
                # Only a DC start copes both with buses that come back to life and with phase shifts.
                pp.runpp(
                    net, init="dc", max_iteration=25, tolerance_mva=TOLERANCE_MVA,
                    numba=False, lightsim2grid=False, voltage_depend_loads=False,
                )  # fmt: skip
            except (pp.LoadflowNotConverged, FloatingPointError, UserWarning):
                return None  # pandapower raises a UserWarning for sources at odds on one busbar.
            return _Model(net, self._layout, Couplers.of(self._network, wiring.switch_closed, wiring.outages))

    def flow(self, model: "_Model", voltage: Complexes, load_mva: Complexes) -> Flow:
        vm_pu = np.full(len(load_mva), np.nan)
        va_degree, at_buses = vm_pu.copy(), voltage[model.node[model.live]]
        vm_pu[model.live], va_degree[model.live] = np.abs(at_buses), np.angle(at_buses, deg=True)

        current = np.array([model.y_from @ voltage, model.y_to @ voltage])
        power = np.zeros((2, len(self._network.branches)), dtype=complex)
        current_ka = np.zeros(power.shape)
        power[:, model.branches] = (voltage[model.ends] * current.conj())[:, model.rows]
        current_ka[:, model.branches] = (np.abs(current) * model.base_ka)[:, model.rows]
        loss_mw, couplers = power.real.sum(axis=0), self._layout.coupler_branches
        current_ka[:, couplers] = np.nan
        if model.couplers is not None:
            current_ka[:, model.couplers.rated] = model.couplers.current_ka(load_mva, power, vm_pu)
        power[:, couplers] = complex(np.nan, np.nan)

        supplied = voltage * (model.y_bus @ voltage).conj() + model.by_node(load_mva)
        source = supplied[model.node[self._source_bus]]
        loading = 100 * (current_ka / self._rated_ka).max(axis=0)
        branches = power[0].real, power[0].imag, loading, loss_mw
        return Flow(True, vm_pu, *branches, source.real, source.imag, va_degree, current_ka.max(axis=0))

    def failed(self) -> Flow:
        net = self._network
        buses, branches, sources = (np.full(len(x), np.nan) for x in (net.buses, net.branches, net.sources))
        return Flow(False, buses, branches, branches, branches, branches, sources, sources, buses, branches)


@lru_cache(maxsize=3)
def _models_of(network: Network) -> _Models:
    return _Models(network)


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


class _Model:
    """pandapower's matrices for one wiring. Its *nodes* are the live buses, fused across couplers."""

    def __init__(self, net: Any, layout: Layout, couplers: Couplers | None) -> None:
        internal, lookups = net._ppc["internal"], net._pd2ppc_lookups
        self.couplers = couplers
        self.start: Complexes = internal["V"].copy()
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

        self._free = internal["pq"].copy()
        self._y_free = self.y_bus[self._free]
        self._factors = splu(self._y_free[:, self._free].tocsc())

    def by_node(self, at_buses: Complexes) -> Complexes:
        total = np.zeros(self.y_bus.shape[0], dtype=complex)
        np.add.at(total, self.node[self.live], at_buses[self.live])
        return total

    def follow(self, start: Complexes, load_mva: Complexes) -> Complexes | None:
        """The solution for this demand, if it can be reached with the one factorisation."""
        voltage, free = start.copy(), self._free
        load, before = self.by_node(load_mva)[free], math.inf
        for _ in range(_ITERATIONS):
            excess = self._y_free @ voltage + (load / voltage[free]).conj()
            mismatch_mva = np.abs(excess * voltage[free]).max()
            if mismatch_mva < TOLERANCE_MVA / 100 or not mismatch_mva < before:
                break
            voltage[free] -= self._factors.solve(excess)
            before = mismatch_mva
        return voltage if mismatch_mva < TOLERANCE_MVA else None

    def volts_per_mvar(self, solution: Complexes, buses: Ints) -> Floats:
        injected = self._free[:, None] == self.node[buses]
        voltage = solution[self._free, None]
        moved = self._factors.solve(injected * (1j / voltage).conj())
        return np.asarray(injected.T @ (moved * voltage.conj() / np.abs(voltage)).real)
