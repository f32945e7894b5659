"""The least part of the network that must stay dead, and the switching that parts it from the rest."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from controllers.contract import Measurement, Step
from scenarios.arrays import Bools
from scenarios.network.wires import Position, Wires


@dataclass(frozen=True)
class Isolation:
    openings: tuple[Step, ...]
    breakers: tuple[str, ...]
    """Those that can close once the openings are done."""
    position: Position
    """After both, and after opening the ties that would then close a loop."""
    barred: Bools
    """For each branch: whether it is in a dead section or at its edge, and so must stay as it then is."""


def isolate(wires: Wires, measurement: Measurement, struck: Collection[str], by_hand: bool) -> Isolation:
    """Round the `struck` branches. Without `by_hand`, only remote switches are used."""
    network = wires.network
    now = Position.of(measurement.switch_closed, measurement.outages)
    locked = measurement.stuck | measurement.tagged
    operable = [
        switch.name not in locked
        and (switch.level == 2 or (switch.level == 1 and measurement.emergency))
        and (by_hand or not switch.manual)
        for switch in network.switches
    ]
    section = _Section(wires, now, operable, [network.branch_index[name] for name in sorted(struck)])
    position = now.with_switches(dict.fromkeys(section.openings, False))
    breakers = []
    for name in sorted(measurement.open_breakers - measurement.tagged):
        closed = _with_breaker(wires, position, name, operable)
        if closed is not None and not section.fed_in(closed):
            position = closed
            breakers.append(name)
    # The side that a breaker will feed is opened first, so that it comes back soonest.
    live = wires.live(position)
    openings = sorted(section.openings, key=lambda switch: not live[section.openings[switch]].any())
    steps = tuple(Step("open", network.switches[switch].name) for switch in openings)
    return Isolation(steps, tuple(breakers), position, section.barred)


class _Section:
    """It spreads from the struck branches until it meets a gap, or a switch that can make one."""

    def __init__(self, wires: Wires, position: Position, operable: list[bool], struck: list[int]) -> None:
        self._wires, self._position, self._operable, self._struck = wires, position, operable, struck
        self.buses: set[int] = set()
        beyond: dict[int, list[int]] = defaultdict(list)
        reached: list[int] = []
        for branch in struck:
            for end in wires.touched(branch, position):
                switch = self._best(wires.switches_at[branch][end])
                (reached if switch is None else beyond[switch]).append(wires.bus_ends[branch][end])
        while reached:
            if (bus := reached.pop()) in self.buses:
                continue
            self.buses.add(bus)
            for branch, end in wires.branches_at[bus]:
                if branch in struck or len(wires.touched(branch, position)) < 2:
                    continue
                at, other = wires.switches_at[branch], wires.bus_ends[branch][1 - end]
                if (switch := self._best([*at[end], *at[1 - end]])) is None:
                    reached.append(other)
                else:
                    beyond[switch].append(other)
        outside = {
            switch: [bus for bus in buses if bus not in self.buses] for switch, buses in beyond.items()
        }
        self.openings = {switch: buses for switch, buses in outside.items() if buses}
        """The switches to open, each with the buses that it frees."""

    @property
    def barred(self) -> Bools:
        barred = np.array([not self.buses.isdisjoint(ends) for ends in self._wires.bus_ends], dtype=bool)
        barred[self._struck] = True
        return barred

    def fed_in(self, position: Position) -> bool:
        names = (self._wires.network.branches[branch].name for branch in self._struck)
        return bool(self._wires.energised(names, position))

    def _best(self, switches: list[int]) -> int | None:
        usable = (switch for switch in switches if self._operable[switch])
        return min(usable, key=lambda switch: self._wires.network.switches[switch].manual, default=None)


def _with_breaker(wires: Wires, position: Position, name: str, operable: list[bool]) -> Position | None:
    """With a breaker closed, and if that makes a loop a switch opened: best one that is normally open."""
    closed = position.with_breakers([name], True)
    if wires.supply(closed).radial:
        return closed
    ring, switches = wires.ring(wires.network.branch_index[name], position), wires.network.switches
    around = {
        switch for branch in ring for end in wires.switches_at[branch] for switch in end if operable[switch]
    }
    for switch in sorted(around, key=lambda s: (switches[s].closed, switches[s].manual, s)):
        if wires.supply(opened := closed.with_switches({switch: False})).radial:
            return opened
    return None
