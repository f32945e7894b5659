"""All that the plant asks of pandapower: the admittances of each element, and Newton's method."""

import threading
import warnings
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Complexes
from scenarios.importing import import_lightly
from scenarios.network.columns import AssetColumns
from scenarios.network.model import Network
from scenarios.network.to_pandapower import Layout, PandapowerNet, set_taps, to_pandapower

pp = import_lightly("pandapower")

TOLERANCE_MVA = 1e-7


@dataclass(frozen=True)
class Wiring:
    """All that the admittance matrix depends on."""

    closed: bytes
    outages: frozenset[str]
    taps: tuple[float, ...]
    steps: tuple[float, ...] = ()

    @property
    def switch_closed(self) -> Bools:
        return np.frombuffer(self.closed, dtype=bool)


class Elements:
    """A network in pandapower, on a base of 1 MVA, so that pu are MVA. Any thread may use it."""

    def __init__(self, network: Network) -> None:
        self.layout = Layout.of(network)
        self._network, self._net, self._lock = network, _plant_net(network), threading.Lock()
        self._tapped = [network.branch_index[changer.name] for changer in network.tap_changers]
        self._at_tap: dict[tuple[int, float], Complexes] = {}
        listed = tuple(float(changer.position) for changer in network.tap_changers)
        self._two_ports, self._shunt = self._built(listed)
        self._banks = AssetColumns(network, network.banks)

    def shunt(self, steps: tuple[float, ...]) -> Complexes:
        """The admittance at each bus."""
        shunt, banks = self._shunt.copy(), self._banks
        np.add.at(shunt, banks.bus, (np.array(steps) - banks["step"]) * banks.unit_mva.conj())
        return shunt

    def two_ports(self, taps: tuple[float, ...]) -> Complexes:
        """End x end x branch: the current into one end for a voltage at the other, or at the same."""
        wanted = list(zip(self._tapped, taps, strict=True))
        if any(key not in self._at_tap for key in wanted):
            self._built(taps)
        two_ports = self._two_ports.copy()
        for branch, position in wanted:
            two_ports[..., branch] = self._at_tap[branch, position]
        return two_ports

    def by_newton(self, wiring: Wiring, load_mva: Complexes) -> Complexes | None:
        """The voltage of each bus, NaN at dead ones; None if there is no solution."""
        net = self._net
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A diverging iteration overflows and meets singular matrices.
            net.load["p_mw"], net.load["q_mvar"] = load_mva.real, load_mva.imag
            self.layout.set_switches(net, wiring.switch_closed, wiring.outages)
            self._set_taps(wiring.taps)
            if wiring.steps:
                net.shunt.loc[len(self._network.shunts) :, "step"] = wiring.steps
            try:
                # Only a DC start copes both with buses that come back to life and with phase shifts.
                pp.runpp(
                    net, init="dc", max_iteration=25, tolerance_mva=TOLERANCE_MVA,
                    numba=False, lightsim2grid=False, voltage_depend_loads=False,
                )  # fmt: skip
            except (pp.LoadflowNotConverged, FloatingPointError, UserWarning):
                return None
            vm_pu, va_degree = net.res_bus[["vm_pu", "va_degree"]].to_numpy().T
        return np.asarray(vm_pu * np.exp(1j * np.radians(va_degree)))

    def _set_taps(self, taps: tuple[float, ...]) -> None:
        if taps:
            set_taps(self._net, self._network.at_taps(taps))

    def _built(self, taps: tuple[float, ...]) -> tuple[Complexes, Complexes]:
        """The two-ports and the shunts, with every branch connected and no two buses fused."""
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc
        from pandapower.pypower.idx_bus import BS, GS
        from pandapower.pypower.makeYbus import branch_vectors

        net, layout = self._net, self.layout
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net.line["in_service"] = net.trafo["in_service"] = True
            net.switch["closed"] = net.switch.et != "b"
            self._set_taps(taps)
            to_ppc(net, init="flat", mode="pf", check_connectivity=False)
            # That has set the options, but its case lacks the conductances and the buses without a branch.
            case, lookups = _pd2ppc(net)[0], net._pd2ppc_lookups
            to_to, from_from, from_to, to_from = branch_vectors(case["branch"], len(case["branch"]))
            rows = np.array([[from_from, from_to], [to_from, to_to]])
            two_ports = np.zeros((2, 2, len(self._network.branches)), dtype=complex)
            for table, branches in (("line", layout.line_branches), ("trafo", layout.trafo_branches)):
                two_ports[..., branches] = rows[..., slice(*lookups["branch"].get(table, (0, 0)))]
            buses = case["bus"][lookups["bus"][: len(self._network.buses)]]
            for branch, position in zip(self._tapped, taps, strict=True):
                self._at_tap[branch, position] = two_ports[..., branch].copy()
        return two_ports, buses[:, GS] + 1j * buses[:, BS]


def _plant_net(network: Network) -> PandapowerNet:
    """The network with one load at each bus in place of its devices."""
    net = to_pandapower(network)
    for table in ("load", "sgen", "storage"):
        net[table] = net[table].iloc[:0].copy()
    pp.create_loads(net, net.bus.index, p_mw=0.0)
    # The DC start divides by the reactance.
    net.line["x_ohm_per_km"] = net.line.x_ohm_per_km.where(
        net.line.x_ohm_per_km != 0, 1e-7 * net.line.r_ohm_per_km
    )
    return net
