"""The sections that switches and breakers cut a network into. Its nodes are the buses, then the branches."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from controllers.contract import Step
from scenarios.arrays import Bools
from scenarios.network.topology import components
from scenarios.network.wires import Position, Wires


class _Joint(NamedTuple):
    """Between a bus and the middle of a branch. Each device in it is given by the step that opens it."""

    bus: int
    middle: int
    devices: tuple[Step, ...]


Usable = Callable[[Step], bool]
"""Whether the device that this step opens may be moved."""


class Sections:
    def __init__(self, wires: Wires) -> None:
        self._wires, self._network = wires, wires.network
        network, self._buses = wires.network, len(wires.network.buses)
        self._joints = [
            _Joint(
                bus,
                self._buses + index,
                (
                    *(Step("open", network.switches[s].name) for s in wires.switches_at[index][end]),
                    *[Step("open_breaker", branch.name)] * bool(wires.breaker_ends[index, end]),
                ),
            )
            for index, branch in enumerate(network.branches)
            for end, bus in enumerate(wires.bus_ends[index])
        ]
        self._ends = np.array([joint[:2] for joint in self._joints], dtype=np.intp).reshape(-1, 2)
        self._sources = [network.bus_index[source.bus] for source in network.sources]
        self._customers = np.zeros(self._buses, dtype=int)
        np.add.at(self._customers, [network.bus_index[load.bus] for load in network.loads], network.customers)

    def customers(self, buses: Bools) -> int:
        return int(self._customers[buses].sum())

    def usable(self, locked: Collection[str], level_1: bool = True, by_hand: bool = True) -> Usable:
        def may_move(step: Step) -> bool:
            if step.device == "breaker":
                return step.element in self._wires.breakers and step.element not in locked
            switch = self._network.switches[self._network.switch_index[step.element]]
            allowed = switch.level == 2 or (switch.level == 1 and level_1)
            return allowed and switch.name not in locked and (by_hand or not switch.manual)

        return may_move

    def joined(self, line: str, position: Position) -> Bools:
        """The buses that a line is joined to as things stand."""
        return self._section([line], position, lambda _: False)[: self._buses]

    def bounds(self, line: str, position: Position, usable: Usable) -> list[Step]:
        """The nearest closed devices that part a line from all else."""
        inside = self._section([line], position, usable)
        edge = (j for j in self._joints if inside[j.bus] != inside[j.middle] and self._conducts(j, position))
        return list(dict.fromkeys(next(filter(usable, joint.devices)) for joint in edge))

    def restorable(self, struck: Iterable[str], position: Position, usable: Usable) -> Bools:
        """The buses that some switching could supply while the struck branches are dead. Limits aside."""
        dead = self._section(struck, position, usable)
        passable = [
            self._can_conduct(joint, position, usable) and not (dead[joint.bus] or dead[joint.middle])
            for joint in self._joints
        ]
        return (self._reach(self._sources, passable) & ~dead)[: self._buses]

    def untagged_points(self, line: str, position: Position, tagged: Collection[str]) -> list[Step]:
        """The open devices round a dead line through which supply could come back, and that have no tag."""
        closable = self.usable(tagged)
        inside = self._section([line], position, lambda _: False)
        passable = [self._can_conduct(joint, position, closable) for joint in self._joints]
        fed = self._reach(self._sources, (np.array(passable) & ~inside[self._ends].any(axis=1)).tolist())
        return list(
            dict.fromkeys(
                next(device for device in joint.devices if self._is_open(device, position))
                for joint, open_to in zip(self._joints, passable, strict=True)
                if open_to
                and inside[joint.bus] != inside[joint.middle]
                and (fed[joint.bus] or fed[joint.middle])
                and not self._conducts(joint, position)
            )
        )

    def points(self, line: str, position: Position) -> set[str]:
        """The names of all open devices round a line."""
        inside = self._section([line], position, lambda _: False)
        edge = (joint for joint in self._joints if inside[joint.bus] != inside[joint.middle])
        return {d.element for joint in edge for d in joint.devices if self._is_open(d, position)}

    def _section(self, lines: Iterable[str], position: Position, usable: Usable) -> Bools:
        passable = [self._conducts(j, position) and not any(map(usable, j.devices)) for j in self._joints]
        return self._reach([self._buses + self._network.branch_index[line] for line in lines], passable)

    def _reach(self, seeds: list[int], passable: list[bool]) -> Bools:
        count = self._buses + len(self._network.branches)
        part = components(count, self._ends[np.array(passable, dtype=bool)])
        return np.isin(part, part[seeds])

    def _is_open(self, device: Step, position: Position) -> bool:
        if device.device == "breaker":
            return device.element in position.outages
        return not position.switches[self._network.switch_index[device.element]]

    def _conducts(self, joint: _Joint, position: Position) -> bool:
        return not any(self._is_open(device, position) for device in joint.devices)

    def _can_conduct(self, joint: _Joint, position: Position, usable: Usable) -> bool:
        return all(usable(device) for device in joint.devices if self._is_open(device, position))
