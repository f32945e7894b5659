"""What holds voltages without being told: tap regulators, and generators with a voltage set-point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.model import Network, TapChanger
from simulators.grid.elements import Wiring
from simulators.grid.powerflow import PowerFlow
from simulators.messages import Flow

_HOLDING_ITERATIONS = 30
_SETTLED_PU = 1e-9
_SHARING_PU_PER_MVAR = 1e-9
"""A droop too small to see, by which generators on one busbar share their Q."""


class Held(NamedTuple):
    flow: Flow
    extra_q_mvar: Floats
    """For each generator, beyond the Q that it gives at its output anyway."""


class VoltageHolders:
    def __init__(self, network: Network) -> None:
        self._count = len(network.generators)
        self._index: Ints = np.flatnonzero([unit.vm_pu is not None for unit in network.generators])
        units = [network.generators[index] for index in self._index]
        self._bus = np.array([network.bus_index[unit.bus] for unit in units], dtype=np.intp)
        self._vm_pu = np.array([unit.vm_pu for unit in units], dtype=float)

    def solve(self, power_flow: PowerFlow, wiring: Wiring, load_mva: Complexes, room: Floats) -> Held:
        """`room` is the least and the most extra Q of each generator (2 x generator)."""
        free = (room[1] > room[0])[self._index]
        index, bus, target = self._index[free], self._bus[free], self._vm_pu[free]
        low, high = room[:, index]

        def held(q_mvar: Floats) -> Held:
            extra, load = np.zeros(self._count), load_mva.copy()
            extra[index] = q_mvar
            np.subtract.at(load, bus, 1j * q_mvar)
            return Held(power_flow.solve(wiring, load), extra)

        found = held(q := np.zeros(len(index)))
        if not len(index):
            return found
        if not found.flow.converged:  # The network may stand only with their support.
            found = held(q := np.minimum(high, np.abs(load_mva).sum() / len(index)))
        for _ in range(_HOLDING_ITERATIONS):
            if not found.flow.converged:
                break
            slope = power_flow.volts_per_mvar(wiring, bus)
            step = _step_to_targets(slope, target - found.flow.vm_pu[bus], q, low, high)
            if np.abs(slope @ step).max() < _SETTLED_PU:
                break
            found = held(q := q + step)
        return found


def _step_to_targets(slope: Floats, lacking_pu: Floats, q: Floats, low: Floats, high: Floats) -> Floats:
    """Each unit ends on its target, or at the limit that pushes towards it: the least of a box-bound QP."""
    from scipy.optimize import lsq_linear

    lacking_pu = lacking_pu * (np.diag(slope) != 0)  # Beside a source nothing can be done.
    values, vectors = np.linalg.eigh((slope + slope.T) / 2)
    root = np.sqrt(np.abs(values) + _SHARING_PU_PER_MVAR)
    wanted = vectors.T @ (lacking_pu - _SHARING_PU_PER_MVAR * q) / root
    return np.asarray(lsq_linear(root[:, None] * vectors.T, wanted, (low - q, high - q), "bvls", 1e-14).x)


@dataclass(frozen=True, eq=False)
class Taps:
    position: Floats
    waited_seconds: Floats
    """For how long the voltage has been outside the dead band since the last move."""


class Regulated(NamedTuple):
    held: Held
    taps: Taps
    operations: int


class TapChangers:
    """A step shows the taps as they stand in its middle. Later moves are made up for in the next."""

    def __init__(self, network: Network) -> None:
        self._changers = changers = network.tap_changers
        self.start = Taps(np.array([c.position for c in changers], dtype=float), np.zeros(len(changers)))
        units = [network.branches[network.branch_index[c.name]] for c in changers]
        buses = [c.bus or unit.to_bus for c, unit in zip(changers, units, strict=True)]
        self._bus = np.array([network.bus_index[bus] for bus in buses], dtype=np.intp)
        self._branch = np.array([network.branch_index[c.name] for c in changers], dtype=np.intp)
        self._raises = np.array([c.raising(network) for c in changers], dtype=float)
        self._delay = np.array([c.delay_seconds for c in changers], dtype=float)
        self._band = np.array([(c.vm_min_pu or 0, c.vm_max_pu or np.inf) for c in changers]).reshape(-1, 2).T
        self._range = np.array([(c.position_min, c.position_max) for c in changers]).reshape(-1, 2).T

    def ordered(self, taps: Taps, orders: Mapping[str, float]) -> tuple[Floats, Bools]:
        """The positions once the orders are followed, and which changers follow one."""
        follows = np.array([c.commanded and c.name in orders for c in self._changers], dtype=bool)
        asked = np.array([_nearest(c, orders.get(c.name, 0)) for c in self._changers], dtype=float)
        return np.where(follows, asked, taps.position), follows

    def regulate(
        self, taps: Taps, orders: Mapping[str, float], seconds: float, solve: Callable[[Floats], Held]
    ) -> Regulated:
        if not self._changers:
            return Regulated(solve(taps.position), taps, 0)
        position, follows = self.ordered(taps, orders)
        since, moved = -taps.waited_seconds, np.zeros(len(position))
        now = 0.0
        while True:
            held = solve(position)
            wanted = self._wanted(held.flow, position) * ~follows
            # A band narrower than one position cannot be met, and is not hunted for.
            waiting = (wanted != 0) & (wanted * moved >= 0)
            due = np.where(waiting, np.nan_to_num(since, nan=max(now, 0)) + self._delay, np.inf)
            since = np.where(waiting, due - self._delay, np.nan)
            if (now := due.min()) > seconds / 2:
                break
            moving = due == now
            position, moved = position + wanted * moving, moved + wanted * moving
            since[moving] = now
        after = Taps(position, np.nan_to_num(seconds - since))
        return Regulated(held, after, round(np.abs(position - taps.position).sum()))

    def _wanted(self, flow: Flow, position: Floats) -> Floats:
        """The move that each regulator asks for. One whose transformer carries nothing is blocked."""
        vm_pu = flow.vm_pu[self._bus]
        move = self._raises * (1.0 * (vm_pu < self._band[0]) - (vm_pu > self._band[1]))
        possible = (self._range[0] <= position + move) & (position + move <= self._range[1])
        return np.asarray(move * possible * (flow.loading_percent[self._branch] > 0))


def _nearest(changer: TapChanger, position: float) -> int:
    return min(max(round(position), changer.position_min), changer.position_max)
