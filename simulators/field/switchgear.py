"""Switches and breakers with their interlocks. Time is the business of `Field`."""

import copy
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache, partial

import numpy as np

from scenarios.arrays import Bools
from scenarios.network.model import Network
from scenarios.network.topology import Topology
from simulators.field.protection import feeder_breaker, live_faults
from simulators.messages import LogEntry


class Switchgear:
    def __init__(self, network: Network, release_level_1: bool) -> None:
        self._network = network
        self._release_level_1 = release_level_1
        self._topology = lru_cache(maxsize=16)(partial(Topology, network))
        self.closed: Bools = self._topology(frozenset()).normal.copy()
        self.planned: Bools = self.closed
        """The state that a level-1 switch may move to."""
        self.faults: frozenset[str] = frozenset()
        self.stuck: frozenset[str] = frozenset()
        self.operations = 0
        self._open_breakers: dict[str, Bools] = {}
        """Each disconnected branch, with the switch state in which it tripped."""
        self._held: frozenset[str] = frozenset()
        self._log: list[LogEntry] = []

    @property
    def outages(self) -> frozenset[str]:
        return frozenset(self._open_breakers)

    @property
    def emergency(self) -> bool:
        return self._release_level_1 and bool(self.faults or self._open_breakers)

    def copy(self) -> "Switchgear":
        twin = copy.copy(self)
        twin._open_breakers, twin._log = dict(self._open_breakers), []
        return twin

    def after(self, switches: Mapping[str, bool], start: Bools) -> Bools:
        target = start.copy()
        target[[self._network.switch_index[name] for name in switches]] = list(switches.values())
        return target

    def moving(self, start: Bools, target: Bools) -> list[str]:
        return [self._network.switches[index].name for index in np.flatnonzero(start != target)]

    def refusal(self, start: Bools, target: Bools) -> str | None:
        """Why the switches may not go from `start` to `target`, if they may not."""
        for index in np.flatnonzero(start != target).tolist():
            switch = self._network.switches[index]
            if switch.level is None:
                return f"switch {switch.name} cannot be operated"
            if self._off_plan(index, target[index]):
                return f"it would move the level-1 switch {switch.name} off the plan"
        return self.hazard(target)

    def hazard(self, target: Bools) -> str | None:
        """What is unsafe about a switch state, if anything is."""
        topology, branches = self._topology(self.outages), self._network.branches
        supply = topology.trace(target)
        if supply.loops:
            return f"it would close a loop through {branches[supply.loops[0]].name}"
        if supply.joins:
            return f"it would join two sources through {branches[supply.joins[0]].name}"
        if faults := live_faults(topology, target, self.faults) or self._back_fed(topology, target):
            return f"it would energise the fault on {faults[0]}"
        return None

    def move(self, target: Bools) -> list[LogEntry]:
        """Go to a safe state. Returns what the breakers do about it."""
        self._set(target)
        return self._settle()

    def disturb(self, faults: Iterable[str], held_out: Iterable[str], stuck: Iterable[str]) -> list[LogEntry]:
        """Take on the present troubles. Returns what the breakers do about them."""
        self.faults, self._held, self.stuck = frozenset(faults), frozenset(held_out), frozenset(stuck)
        for name in sorted(self._held):
            self._open_breakers.setdefault(name, self.closed)
        return self._settle()

    def describe(self, start: Bools, target: Bools) -> str:
        index = self._network.switch_index
        moves = sorted(self.moving(start, target), key=lambda name: not target[index[name]])
        return ", ".join(f"{'close' if target[index[name]] else 'open'} {name}" for name in moves)

    def _back_fed(self, topology: Topology, target: Bools) -> list[str]:
        """The tripped, faulted lines that `target` feeds from the far end, which has no breaker."""
        faults = sorted(self.faults & self.outages)
        if not faults:
            return []
        before, after = self._topology(self.outages).trace(self.closed).live, topology.trace(target).live
        fed = []
        for name in faults:
            branch = self._network.branch_index[name]
            ends, own = topology.bus_ends[branch], topology.switch_branch == branch
            closing = after[ends].all() and not self.closed[own].all()
            if target[own].all() and (closing or (after[ends] & ~before[ends]).any()):
                fed.append(name)
        return fed

    def _set(self, target: Bools) -> None:
        self.operations += int((target != self.closed).sum())
        self.closed = target

    def _off_plan(self, index: int, closed: bool) -> bool:
        return (
            self._network.switches[index].level == 1 and closed != self.planned[index] and not self.emergency
        )

    def _settle(self) -> list[LogEntry]:
        # One reclosure can bring the supply back to the next breaker.
        while any(self._reclose(name) for name in sorted(self.outages - self._held)):
            self._trip()
        self._trip()
        log, self._log = self._log, []
        return log

    def _trip(self) -> None:
        while faults := live_faults(self._topology(self.outages), self.closed, self.faults):
            for name in feeder_breaker(self._topology(self.outages), self.closed, faults[0]):
                self._open_breakers[name] = self.closed
                self._log.append(LogEntry("trip", name, f"The breaker tripped for the fault on {faults[0]}"))

    def _reclose(self, name: str) -> bool:
        topology = self._topology(self.outages - {name})
        supply, target = topology.trace(self.closed), self.closed
        if self.faults and not supply.live[topology.bus_ends[self._network.branch_index[name]]].any():
            return False
        if not supply.radial:
            if (handed_back := self._hand_back(topology, supply.live, self._open_breakers[name])) is None:
                return False
            target = handed_back
        if any(
            name in feeder_breaker(topology, target, f) for f in live_faults(topology, target, self.faults)
        ):
            return False
        if self._back_fed(topology, target):
            return False
        transfer = self.describe(self.closed, target)
        message = f"The breaker reclosed{f' and took its load back: {transfer}' if transfer else ''}"
        self._log.append(LogEntry("reclose", name, message))
        del self._open_breakers[name]
        self._set(target)
        return True

    def _hand_back(self, topology: Topology, live: Bools, at_trip: Bools) -> Bools | None:
        """A radial state that serves the same buses, by opening one link: best one closed since the trip."""
        for link in sorted(topology.links, key=lambda link: at_trip[list(link.switches)].all()):
            if not self._can_open(link.operated):
                continue
            target = self.closed.copy()
            target[list(link.operated)] = False
            supply = topology.trace(target)
            if supply.radial and (supply.live == live).all():
                return target
        return None

    def _can_open(self, switches: Collection[int]) -> bool:
        return not any(
            self._network.switches[index].name in self.stuck or self._off_plan(index, False)
            for index in switches
        )
