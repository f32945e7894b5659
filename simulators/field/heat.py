"""What builds up with time: the heat that trips an overload relay, and the demand that waits in an outage."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.network.model import Network
from scenarios.settings.field import FieldEquipment
from simulators.field.timeline import Timeline, exact


class Relays:
    """`trip` is called with a branch that has been overloaded for long enough without a break."""

    def __init__(self, timeline: Timeline, settings: FieldEquipment, trip: Callable[[int], None]) -> None:
        self._timeline, self._settings, self._trip = timeline, settings, trip
        self._tickets: dict[int, int] = {}

    def watch(self, loading_percent: Floats) -> None:
        over = np.flatnonzero(loading_percent > (self._settings.overload_trip_percent or np.inf)).tolist()
        for branch in self._tickets.keys() - over:
            self._timeline.cancel(self._tickets.pop(branch))
        for branch in over:
            if branch not in self._tickets:
                seconds = 60 * self._settings.overload_trip_minutes
                self._tickets[branch] = self._timeline.after(seconds, self._run_out, branch)

    def _run_out(self, branch: int) -> None:
        del self._tickets[branch]
        self._trip(branch)


class ColdLoads:
    def __init__(self, timeline: Timeline, network: Network, settings: FieldEquipment) -> None:
        self._timeline, self._settings = timeline, settings
        self._bus = np.array([network.bus_index[load.bus] for load in network.loads], dtype=np.intp)
        self._takes = np.array([load.p_mw > 0 for load in network.loads], dtype=bool)
        self._dead_since = np.full(len(network.loads), np.nan)
        self._high_until = np.zeros(len(network.loads))

    @property
    def factor(self) -> Floats:
        """What was not supplied is counted at its ordinary size."""
        high = (self._high_until > self._timeline.now) & np.isnan(self._dead_since)
        return np.where(high, 1 + self._settings.cold_load_percent / 100, 1.0)

    def watch(self, live: Bools) -> None:
        now, supplied, settings = self._timeline.now, live[self._bus], self._settings
        cold = supplied & self._takes & (now - self._dead_since >= 60 * settings.cold_load_after_minutes)
        if cold.any():
            self._high_until[cold] = until = exact(now + 60 * settings.cold_load_minutes)
            self._timeline.at(until, self._warm)
        self._dead_since = np.where(supplied, np.nan, np.fmin(self._dead_since, now))

    def _warm(self) -> None:
        """`factor` follows the clock, which only has to stop here."""
