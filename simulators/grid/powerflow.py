"""The AC power flow, on the admittances that pandapower gives each element.

They are put together once for each state of the switches, taps and banks. Current injections on that matrix
then follow the demand, and count only if the mismatch is within pandapower's tolerance. Otherwise its Newton
method takes over.
"""

import copy
import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.envelope import rated_a
from scenarios.network.model import Network
from scenarios.network.topology import Topology, components
from scenarios.sharing import Shared
from simulators.grid.couplers import Couplers
from simulators.grid.elements import TOLERANCE_MVA, Elements, Wiring
from simulators.messages import Flow

_ITERATIONS = 40
_SETTLED = (TOLERANCE_MVA / 30) ** 2
"""For the sum of the squared excess currents."""
_MODELS_KEPT = 32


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
        if (model := models.get(wiring)) is None:
            return models.failed()
        load = model.by_node(load_mva)
        if (voltage := model.follow(self._last.pop(wiring, model.unloaded), load)) is None:
            if (at_buses := models.elements.by_newton(wiring, load_mva)) is None:
                return models.failed()
            rough = model.at_nodes(at_buses)
            voltage = rough if (polished := model.follow(rough, load)) is None else polished
        self._last[wiring] = voltage
        if len(self._last) > _MODELS_KEPT:
            del self._last[next(iter(self._last))]
        return models.flow(model, voltage, load_mva, load)

    def volts_per_mvar(self, wiring: Wiring, buses: Ints) -> Floats:
        """Bus x bus: about how Q injected at one lifts another, in a wiring that has just been solved."""
        model = self._models.get(wiring)
        return (
            np.zeros((len(buses),) * 2) if model is None else model.volts_per_mvar(self._last[wiring], buses)
        )


class _Models(Shared):
    """The models of a network. None knows of any load, so it does not matter who asks first."""

    def __init__(self, network: Network) -> None:
        self.elements, self._network = Elements(network), network
        self._ends: Ints = Topology(network).bus_ends.T
        self._couplers = self.elements.layout.coupler_branches
        self._source_bus = np.array([network.bus_index[source.bus] for source in network.sources])
        self._source_vm_pu = np.array([source.vm_pu for source in network.sources])
        self._base_ka = 1 / (math.sqrt(3) * np.array([bus.vn_kv for bus in network.buses])[self._ends])
        self._rated_ka = rated_a(network).T / 1000
        self._parts: Bools = np.array(
            [[switch.end in (end, None) for switch in network.switches] for end in ("from", "to")], dtype=bool
        )
        """End x switch: whether it parts its branch from that bus."""
        self.get = lru_cache(maxsize=_MODELS_KEPT)(self._wired)

    def __reduce__(self) -> tuple[Any, ...]:
        return _models_of, (self._network,)

    def _wired(self, wiring: Wiring) -> "_Model | None":
        """None if sources are at odds on one busbar, or the network resonates."""
        network, ends = self._network, self._ends
        attached = np.ones(ends.shape, dtype=bool)
        end, switch = np.nonzero(self._parts & ~wiring.switch_closed)
        attached[end, self.elements.layout.switch_branch[switch]] = False
        attached[:, [network.branch_index[name] for name in wiring.outages]] = False
        node, free = self._nodes(attached[0] & attached[1])
        held = np.zeros(node.max() + 1 - free)
        held[node[self._source_bus] - free] = self._source_vm_pu
        if not np.allclose(held[node[self._source_bus] - free], self._source_vm_pu):
            return None
        attached &= node[ends] >= 0
        attached[:, self._couplers] = False
        two_ports = _with_open_ends(self.elements.two_ports(wiring.taps), attached)
        couplers = Couplers.of(network.at_steps(wiring.steps), wiring.switch_closed, wiring.outages)
        try:
            return _Model(
                node, node[ends].clip(0), two_ports, self.elements.shunt(wiring.steps), held, couplers
            )
        except RuntimeError:  # The matrix is singular.
            return None

    def _nodes(self, through: Bools) -> tuple[Ints, int]:
        """The node of each bus, or -1 if it is dead, and how many come before those of the sources."""
        count, fusing = len(self._network.buses), self._couplers[through[self._couplers]]
        island = components(count, self._ends.T[through])
        busbar = components(count, self._ends.T[fusing]) if len(fusing) else np.arange(count)
        live, held = (np.isin(part, part[self._source_bus]) for part in (island, busbar))
        node = np.full(count, -1)
        node[live] = np.unique((busbar + count * held)[live], return_inverse=True)[1]
        return node, int(node[held].min())

    def flow(self, model: "_Model", voltage: Complexes, load_mva: Complexes, at_nodes: Complexes) -> Flow:
        at_buses = np.where(model.live, voltage[model.node], np.nan)
        vm_pu, va_degree = np.abs(at_buses), np.angle(at_buses, deg=True)

        at_ends = voltage[model.ends]
        current = model.two_ports[:, 0] * at_ends[0] + model.two_ports[:, 1] * at_ends[1]
        power, current_ka = at_ends * current.conj() + 0.0, np.abs(current) * self._base_ka
        loss_mw = power[0].real + power[1].real
        if len(self._couplers):
            current_ka[:, self._couplers] = np.nan
            if model.couplers is not None:
                current_ka[:, model.couplers.rated] = model.couplers.current_ka(load_mva, power, vm_pu)
            power[:, self._couplers] = complex(np.nan, np.nan)

        source = (voltage * (model.y_bus @ voltage).conj() + at_nodes)[model.node[self._source_bus]]
        loading = 100 * np.maximum(*current_ka / self._rated_ka)
        branches = power[0].real, power[0].imag, loading, loss_mw
        return Flow(True, vm_pu, *branches, source.real, source.imag, va_degree, np.maximum(*current_ka))

    def failed(self) -> Flow:
        net = self._network
        buses, branches, sources = (np.full(len(x), np.nan) for x in (net.buses, net.branches, net.sources))
        return Flow(False, buses, branches, branches, branches, branches, sources, sources, buses, branches)


@lru_cache(maxsize=3)
def _models_of(network: Network) -> _Models:
    return _Models(network)


def _with_open_ends(two_ports: Complexes, attached: Bools) -> Complexes:
    """No current leaves an open end, so a branch that hangs from its other end is a shunt there."""
    reduced = two_ports * attached.all(axis=0)
    for end, other in ((0, 1), (1, 0)):
        hanging = np.flatnonzero(attached[end] & ~attached[other])
        y = two_ports[..., hanging]
        reduced[end, end, hanging] = y[end, end] - y[end, other] * (y[other, end] / y[other, other])
    return reduced


class _Model:
    """The matrices of one wiring. Its *nodes* are the live buses, fused across couplers; sources last."""

    def __init__(
        self,
        node: Ints,
        ends: Ints,
        two_ports: Complexes,
        shunt: Complexes,
        source_vm_pu: Floats,
        couplers: Couplers | None,
    ) -> None:
        self.node, self.ends, self.two_ports, self.couplers = node, ends, two_ports, couplers
        self.live: Bools = node >= 0
        self._buses, self._count = np.flatnonzero(self.live), int(node.max()) + 1
        self._free = free = self._count - len(source_vm_pu)

        nodes, used = node[self._buses], two_ports != 0
        values = np.append(two_ports[used], shunt[self._buses])
        row, column = (np.append(at[used], nodes) for at in np.broadcast_arrays(ends[:, None], ends[None]))
        self.y_bus = csc_array((values, (row, column)), shape=(self._count, self._count))
        # The factors of a tree have no dense blocks to look for.
        self._factors = splu(self.y_bus[:free, :free], relax=1, panel_size=1) if free else None
        self.unloaded: Complexes = np.append(np.zeros(free, dtype=complex), source_vm_pu)
        if self._factors:
            self.unloaded[:free] = -self._factors.solve((self.y_bus @ self.unloaded)[:free])

    def by_node(self, at_buses: Complexes) -> Complexes:
        total = np.zeros(self._count, dtype=complex)
        np.add.at(total, self.node[self._buses], at_buses[self._buses])
        return total

    def at_nodes(self, bus_voltage: Complexes) -> Complexes:
        voltage = np.empty(self._count, dtype=complex)
        voltage[self.node[self._buses]] = bus_voltage[self._buses]
        return voltage

    def follow(self, start: Complexes, load: Complexes) -> Complexes | None:
        """The solution for this demand at each node, if it can be reached with the one factorisation."""
        if self._factors is None:
            return start
        voltage, load, before = start.copy(), load[: self._free], math.inf
        moving = voltage[: self._free]
        drawn = (load / moving).conj()
        excess = (self.y_bus @ voltage)[: self._free] + drawn
        for _ in range(_ITERATIONS):
            if not _SETTLED < (size := np.vdot(excess, excess).real) < before:
                break
            moving -= self._factors.solve(excess)
            # That has balanced the currents as they were, so only their change is left.
            earlier, drawn, before = drawn, (load / moving).conj(), size
            excess = drawn - earlier
        excess = (self.y_bus @ voltage)[: self._free] + drawn
        return voltage if np.abs(excess * moving).max() < TOLERANCE_MVA else None

    def volts_per_mvar(self, solution: Complexes, buses: Ints) -> Floats:
        if self._factors is None:
            return np.zeros((len(buses),) * 2)
        injected = np.arange(self._free)[:, None] == self.node[buses]
        voltage = solution[: self._free, None]
        moved = self._factors.solve(injected * (1j / voltage).conj())
        return np.asarray(injected.T @ (moved * voltage.conj() / np.abs(voltage)).real)
