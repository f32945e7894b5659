"""What every meter would read for given unknowns, and the derivatives of that.

With V the voltages, S the power drawn at each bus and Y the admittance matrix, a flow solves

    Y V + conj(S / V) = 0

The derivatives stay implicit and sparse: the *state* is V, the sources' power and the Q that holds voltages.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.estimation.devices import Devices
from controllers.estimation.layout import Parts, Unknown
from controllers.estimation.wiring import Flow, Wiring
from scenarios.arrays import Complexes, Floats, Ints


class Entries(NamedTuple):
    """Of a sparse matrix. Those in the same place add up."""

    row: Ints
    column: Ints
    value: Floats


class Jacobian(NamedTuple):
    """Its rows are the chosen quantities, then `states` equations whose change must be zero."""

    by_state: Entries
    by_unknown: Entries
    states: int


@dataclass(frozen=True)
class Point:
    x: Floats
    """The unknowns."""
    taken: Complexes
    flow: Flow
    values: Floats
    """The quantities. The voltage of a dead bus is NaN."""


class _Terms(NamedTuple):
    """Complex differentials by real variables: the state, then the unknowns."""

    row: Ints
    column: Ints
    value: Complexes

    def real(self, first_row: int, factor: Complexes | complex = 1) -> Entries:
        """Re(factor d), in the rows from `first_row`."""
        scale = factor[self.row] if isinstance(factor, np.ndarray) else factor
        return Entries(first_row + self.row, self.column, (scale * self.value).real)


def _joined(*terms: tuple[Ints, Ints, Complexes]) -> _Terms:
    return _Terms(*(np.concatenate(part) for part in zip(*terms, strict=True)))


def _by_voltage(row: Ints, bus: Ints, value: Complexes, conjugate: bool = False) -> _Terms:
    """value dV, or value conj(dV)."""
    return _joined((row, 2 * bus, value), (row, 2 * bus + 1, value * (-1j if conjugate else 1j)))


@dataclass(frozen=True)
class Model:
    """The told network and its devices at one moment."""

    wiring: Wiring
    devices: Devices
    quantities: Parts[str]

    def at(self, x: Floats) -> Point | None:
        """None if the power flow has no solution."""
        wiring, fleet = self.wiring, self.devices.fleet
        part, taken = fleet.unknowns, self.devices.taken(x)
        drawn = np.zeros(len(wiring.live), dtype=complex)
        np.add.at(drawn, fleet.bus, taken)
        holding = self.devices.holding(x[part[Unknown.OUTPUT]])
        flow = wiring.solve(drawn, holding, x[part[Unknown.IMPEDANCE]], x[part[Unknown.SOURCE_VM]])
        if flow is None:
            return None
        power, supplied = flow.voltage[wiring.ends[0]] * flow.current[0].conj(), wiring.supplied(flow)
        values = {
            "vm_pu": np.where(wiring.live, abs(flow.voltage), np.nan),
            "loading_percent": (abs(flow.current) * wiring.percent).max(axis=0),
            "branch_p_mw": power.real,
            "branch_q_mvar": power.imag,
            "transformer_p_mw": power.real[len(fleet.network.lines) :],
            "source_p_mw": supplied.real,
            "source_q_mvar": supplied.imag,
            "load_p_mw": taken[part[Unknown.DEMAND]].real,
            "generation_mw": -taken[part[Unknown.OUTPUT]].real,
        }
        return Point(x, taken, flow, self.quantities.filled(values))

    def jacobian(self, point: Point, chosen: Ints) -> Jacobian:
        """For the quantities at the positions `chosen`."""
        count, sources = self.quantities.size, len(self.wiring.source_bus)
        states = 2 * len(self.wiring.live) + 2 * sources + len(point.flow.held)
        slopes = self.devices.slopes(point.x, point.taken)
        currents = [self._current(point.flow, end, states) for end in (0, 1)]
        entries = [
            *self._of_branches(point.flow, currents),
            *self._of_buses_and_devices(point.flow, slopes, states),
            *self._of_equations(point.flow, currents, slopes, states),
        ]
        row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
        place = np.full(count + states, -1)
        place[chosen], place[count:] = np.arange(len(chosen)), len(chosen) + np.arange(states)
        row = place[row]
        kept = (row >= 0) & (value != 0)
        own, other = kept & (column < states), kept & (column >= states)
        return Jacobian(
            Entries(row[own], column[own], value[own]),
            Entries(row[other], column[other] - states, value[other]),
            states,
        )

    def _current(self, flow: Flow, end: int, states: int) -> _Terms:
        """Of the current into one end of each branch."""
        ends, branches = self.wiring.ends, np.arange(self.wiring.ends.shape[1])
        columns = states + self.devices.fleet.unknowns.positions(Unknown.IMPEDANCE)
        lines = branches[: len(columns)]
        through = flow.series * (flow.voltage[ends[end]] - flow.voltage[ends[1 - end]])
        by_voltage = _by_voltage(np.tile(branches, 2), ends.ravel(), flow.admittance[end].ravel())
        return _joined(by_voltage, (lines, columns, -through[lines]))

    def _of_branches(self, flow: Flow, currents: list[_Terms]) -> list[Entries]:
        """d|I| = Re(conj(I) dI) / |I| at the fuller end, and dS = V conj(dI) + conj(I) dV at the from end."""
        wiring, rows, size = self.wiring, self.quantities, abs(flow.current)
        fuller = (size * wiring.percent).argmax(axis=0) == np.arange(2)[:, None]
        direction = fuller * wiring.percent * flow.current.conj() / np.maximum(size, 1e-9)
        start, (row, column, value) = wiring.ends[0], currents[0]
        power = _joined(
            (row, column, flow.voltage[start][row] * value.conj()),
            _by_voltage(np.arange(len(start)), start, flow.current[0].conj()),
        )
        lines = len(self.devices.fleet.network.lines)
        of_transformers = _Terms._make(part[power.row >= lines] for part in power)
        return [
            *(currents[end].real(rows["loading_percent"].start, direction[end]) for end in (0, 1)),
            power.real(rows["branch_p_mw"].start),
            power.real(rows["branch_q_mvar"].start, -1j),
            of_transformers.real(rows["transformer_p_mw"].start - lines),
        ]

    def _of_buses_and_devices(self, flow: Flow, slopes: Complexes, states: int) -> list[Entries]:
        rows, part, buses = self.quantities, self.devices.fleet.unknowns, np.arange(len(flow.voltage))
        supply = 2 * len(buses) + 2 * np.arange(len(self.wiring.source_bus))
        demand, output = part.positions(Unknown.DEMAND), part.positions(Unknown.OUTPUT)
        return [
            _by_voltage(buses, buses, flow.voltage.conj() / abs(flow.voltage)).real(rows["vm_pu"].start),
            Entries(rows.positions("source_p_mw"), supply, np.ones(len(supply))),
            Entries(rows.positions("source_q_mvar"), supply + 1, np.ones(len(supply))),
            Entries(rows.positions("load_p_mw"), states + demand, slopes[demand].real),
            Entries(rows.positions("generation_mw"), states + output, -slopes[output].real),
        ]

    def _of_equations(
        self, flow: Flow, currents: list[_Terms], slopes: Complexes, states: int
    ) -> list[Entries]:
        """The currents at a live bus sum to zero. A dead bus, a source and a held bus keep their voltage."""
        wiring, fleet, voltage = self.wiring, self.devices.fleet, flow.voltage
        buses, at, held = np.arange(len(voltage)), wiring.source_bus, flow.held
        sources, holders = np.arange(len(at)), np.arange(len(held))
        supply, holding = 2 * len(buses) + 2 * sources, 2 * len(buses) + 2 * len(at) + holders
        drawn, per_power = flow.drawn.copy(), wiring.live / voltage.conj()
        drawn[at] -= wiring.supplied(flow)
        balance = _joined(
            *((wiring.ends[end][terms.row], *terms[1:]) for end, terms in enumerate(currents)),
            _by_voltage(buses, buses, wiring.shunt + ~wiring.live),
            _by_voltage(buses, buses, -(drawn / voltage**2).conj(), conjugate=True),
            (fleet.bus, states + np.arange(len(slopes)), slopes.conj() * per_power[fleet.bus]),
            (at, supply, -per_power[at]),
            (at, supply + 1, 1j * per_power[at]),
            (held, holding, 1j * per_power[held]),
        )
        ones, told = np.ones(len(at), dtype=complex), states + fleet.unknowns.positions(Unknown.SOURCE_VM)
        fixed = _joined(_by_voltage(sources, at, ones), (sources, told, -ones))
        first = self.quantities.size + np.cumsum([0, len(buses), len(buses), len(at), len(at)])
        return [
            balance.real(first[0]),
            balance.real(first[1], -1j),
            fixed.real(first[2]),
            fixed.real(first[3], -1j),
            _by_voltage(holders, held, voltage[held].conj()).real(first[4]),
        ]
