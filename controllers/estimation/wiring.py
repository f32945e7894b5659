"""The told network in one state of switches, taps and banks, as admittances on 1 MVA, and its power flow.

The optimiser's sweep merges parallel branches and fuses buses. Meters sit on single branches, so here each
keeps its own terminals.
"""

import weakref
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from controllers.assets import measured_steps
from controllers.contract import Measurement
from controllers.grid.branches import pi_section
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.envelope import rated_a
from scenarios.network.model import Network
from scenarios.network.topology import components
from scenarios.sharing import Shared

_LEAST_IMPEDANCE = 1e-7
"""A coupler gets this much, so that it has a current of its own."""
_DROOP = 1e-7
"""In pu for each Mvar. It shares Q between generators that hold the same voltage."""
_TOLERANCE_PU, _ITERATIONS = 1e-9, 80


class Switchgear(NamedTuple):
    """All that decides the admittance matrix."""

    closed: bytes
    outages: frozenset[str]
    taps: tuple[float, ...]
    steps: tuple[float, ...]

    @classmethod
    def of(cls, network: Network, measurement: Measurement) -> "Switchgear":
        taps = np.array([changer.position for changer in network.tap_changers], dtype=float)
        if measurement.tap_position is not None:
            taps = np.where(np.isfinite(measurement.tap_position), measurement.tap_position, taps)
        closed = np.asarray(measurement.switch_closed, dtype=bool)
        steps = measured_steps(network, measurement)
        return cls(closed.tobytes(), measurement.outages, tuple(taps.tolist()), tuple(steps.tolist()))


class Holding(NamedTuple):
    """The buses whose voltage generators hold, and the Q that those have between them."""

    bus: Ints
    vm_pu: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats


@dataclass(frozen=True)
class Flow:
    voltage: Complexes
    """For each bus; 1 where it is dead."""
    drawn: Complexes
    """The power that each bus's devices take, with that of generators which hold a voltage."""
    held: Ints
    """The buses at which they succeed."""
    series: Complexes
    """Each branch's series admittance; 0 if it passes no power."""
    admittance: Complexes
    """End x end x branch."""
    current: Complexes
    """End x branch, into the branch."""


class _Sections:
    """The branches and shunts at some positions of taps and banks, as arrays."""

    def __init__(self, network: Network) -> None:
        ratings = rated_a(network)
        pairs = zip(network.branches, ratings[:, 0].tolist(), strict=True)
        sections = [pi_section(network, branch, rating)[:4] for branch, rating in pairs]
        z, self.y_from, self.y_to, gain = np.array(sections, dtype=complex).reshape(-1, 4).T
        self.z = np.where(abs(z) < _LEAST_IMPEDANCE, 1j * _LEAST_IMPEDANCE, z)
        self.ratio = np.sqrt(gain.real)
        bus = network.bus_index
        ends = [(bus[branch.from_bus], bus[branch.to_bus]) for branch in network.branches]
        self.ends = np.array(ends, dtype=np.intp).reshape(-1, 2).T
        kv = np.array([item.vn_kv for item in network.buses])
        self.percent = 100 / (np.sqrt(3) * kv[self.ends] * ratings.T / 1000)
        self.source_bus = np.array([bus[source.bus] for source in network.sources], dtype=np.intp)
        self.source_vm = np.array([source.vm_pu for source in network.sources])
        self.shunt = np.zeros(len(kv), dtype=complex)
        for item in network.admittances:
            self.shunt[bus[item.bus]] += complex(item.p_mw, -item.q_mvar)


class Wiring(Shared):
    def __init__(self, network: Network, sections: _Sections, gear: Switchgear) -> None:
        self._sections = sections
        self.ends: Ints = sections.ends
        """End x branch."""
        self.percent: Floats = sections.percent
        """End x branch: the loading for each pu of current."""
        self.source_bus: Ints = sections.source_bus
        attached = np.ones(self.ends.shape, dtype=bool)
        attached[:, [network.branch_index[name] for name in gear.outages]] = False
        for index in np.flatnonzero(~np.frombuffer(gear.closed, dtype=bool)).tolist():
            switch = network.switches[index]
            end = {"from": [0], "to": [1], None: [0, 1]}[switch.end]
            attached[end, network.branch_index[switch.branch]] = False
        island = components(len(network.buses), self.ends.T[attached.all(axis=0)])
        self.live: Bools = np.isin(island, island[self.source_bus])
        self.shunt: Complexes = sections.shunt * self.live
        self.free: Bools = self.live.copy()
        """The buses whose voltage follows from the flow."""
        self.free[self.source_bus] = False
        self._attached = attached & self.live[self.ends]
        # Through a proxy, so that no cycle keeps the factors of a wiring that has been dropped.
        self._factorised = lru_cache(maxsize=2)(partial(Wiring._factorise, weakref.proxy(self)))

    def _factorise(self, impedance: bytes) -> tuple[Complexes, Complexes, Any]:
        pi, logarithm = self._sections, np.frombuffer(impedance)
        z = pi.z.copy()
        z[: len(logarithm)] *= np.exp(logarithm)
        through = self._attached.all(axis=0)
        series: Complexes = np.where(through, 1 / z, 0)
        own = np.array([pi.y_from, pi.y_to])
        own = self._attached * (own + np.where(through, series, own[::-1] / (1 + z * own[::-1])))
        across = -series * pi.ratio
        admittance = np.array([[own[0] * pi.ratio**2, across], [across, own[1]]])

        buses = np.arange(len(self.live))
        rows = np.concatenate([self.ends[[0, 0, 1, 1]].ravel(), buses])
        columns = np.concatenate([self.ends[[0, 1, 0, 1]].ravel(), buses])
        values = np.concatenate([admittance.ravel(), self.shunt]) * self.free[rows]
        values[-len(buses) :] += ~self.free
        return (
            series,
            admittance,
            splu(sparse(values, rows, columns, (len(buses),) * 2), relax=1, panel_size=1),
        )

    def solve(self, drawn: Complexes, holding: Holding, impedance: Floats, source_vm: Floats) -> Flow | None:
        """By current injections. `impedance` and `source_vm` are as in `Unknown`. None if it diverges."""
        series, admittance, factors = self._factorised(impedance.tobytes())
        given = (~self.live).astype(complex)
        given[self.source_bus] = self._sections.source_vm + source_vm
        voltage, total = factors.solve(given), drawn * self.live
        holding = Holding._make(part[self.free[holding.bus]] for part in holding)
        bus = holding.bus
        q: Floats = np.zeros(len(bus))
        able: Bools = q != 0
        if len(bus):
            unit = np.zeros((len(given), len(bus)), dtype=complex)
            unit[bus, np.arange(len(bus))] = 1
            reactance = abs(factors.solve(unit)[bus].imag) + _DROOP * np.eye(len(bus))
        for _ in range(_ITERATIONS):
            before, voltage = voltage, factors.solve(given - self.free * (total / voltage).conj())
            change = abs(voltage - before).max()
            if not change < 1:
                return None
            if len(bus):
                earlier, (q, able) = q, _regulated(holding, reactance, q, abs(voltage[bus]))
                total[bus] = drawn[bus] - 1j * q
                change += abs(reactance @ (q - earlier)).max()
            if change < _TOLERANCE_PU:
                current = (admittance * voltage[self.ends]).sum(axis=1)
                return Flow(voltage, total, bus[able], series, admittance, current)
        return None

    def supplied(self, flow: Flow) -> Complexes:
        """The power from each source."""
        leaving = self.shunt * flow.voltage
        np.add.at(leaving, self.ends, flow.current)
        return np.asarray((flow.voltage * leaving.conj() + flow.drawn)[self.source_bus])


def _regulated(holding: Holding, reactance: Floats, q: Floats, vm_pu: Floats) -> tuple[Floats, Bools]:
    """The next Q of each held bus, and which of them are within their range. Those that hit it drop out."""
    low, high, lacking = holding.q_min_mvar, holding.q_max_mvar, holding.vm_pu - vm_pu - _DROOP * q
    able = np.where(lacking > 0, q < high, q > low)
    wanted = q.clip(low, high)
    while able.any():
        left = lacking - reactance @ (wanted - q)
        wanted[able] += np.linalg.solve(reactance[np.ix_(able, able)], left[able])
        beyond = (wanted < low) | (wanted > high)
        if not beyond.any():
            break
        wanted, able = wanted.clip(low, high), able & ~beyond
    return wanted, able


def sparse(values: Floats | Complexes, rows: Ints, columns: Ints, shape: tuple[int, ...]) -> Any:
    """With the 32-bit indices that SuperLU needs."""
    return csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)


class Wirings:
    """Keeps the wirings of the last few states."""

    def __init__(self, network: Network) -> None:
        self._network = network
        sections = lru_cache(maxsize=4)(lambda taps, steps: _Sections(network.at_taps(taps).at_steps(steps)))
        self.of = lru_cache(maxsize=8)(lambda gear: Wiring(network, sections(gear.taps, gear.steps), gear))

    def __reduce__(self) -> tuple[Any, ...]:
        """A factorisation can be neither copied nor pickled."""
        return Wirings, (self._network,)
