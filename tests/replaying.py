"""A run's timeline, replayed in pandapower: the outside view of the field's tests and benchmarks."""

import numpy as np
from pandapower.topology import unsupplied_buses

from scenarios.network.to_pandapower import Layout, to_pandapower


class Replay:
    """Iterating puts `net` in the state after each instant of the timeline, and gives that instant's rows."""

    def __init__(self, run, net=None):
        self.run, self.network, self._layout = run, run.network, Layout.of(run.network)
        self.net = to_pandapower(run.network) if net is None else net
        self.closed = np.array([switch.closed for switch in run.network.switches], dtype=bool)
        self.outages, self.faults = set(), []

    def __iter__(self):
        for (time, seconds), rows in self.run.timeline.groupby(["time", "seconds"]):
            for kind, element in zip(rows.kind, rows.element, strict=True):
                self._apply(kind, element)
            self._layout.set_switches(self.net, self.closed, self.outages)
            yield time, (time - self.run.times[0]).total_seconds() + seconds, rows

    def _apply(self, kind, element):
        if kind in ("open", "close"):
            self.closed[self.network.switch_index[element]] = kind == "close"
        elif kind in ("trip", "open_breaker", "transformer_outage"):
            self.outages.add(element)
        elif kind in ("reclose", "close_breaker"):
            self.outages.discard(element)
        elif kind == "line_fault":
            self.faults.append(element)
        elif kind in ("repaired", "cleared"):
            self.faults = [name for name in self.faults if name != element]

    def dead_buses(self):
        return {self.network.buses[index].name for index in unsupplied_buses(self.net)}

    def live_ends(self, name, busbars):
        """The supplied buses that a line is joined to. An open breaker parts it from `busbars` alone."""
        line, dead = self.network.branches[self.network.branch_index[name]], self.dead_buses()
        gaps = {
            switch.end
            for switch, closed in zip(self.network.switches, self.closed, strict=True)
            if switch.branch == name and not closed
        }
        ends = {"from": line.from_bus, "to": line.to_bus}
        joined = {bus for end, bus in ends.items() if gaps.isdisjoint({end, None})}
        return joined - dead - (busbars if name in self.outages else set())


def busbars(network):
    """The buses of sources and of transformers' low sides, and those coupled to them."""
    found = {source.bus for source in network.sources} | {unit.to_bus for unit in network.transformers}
    couplers = [{line.from_bus, line.to_bus} for line in network.lines if line.is_coupler]
    while more := [ends for ends in couplers if len(ends & found) == 1]:
        found.update(*more)
    return found
