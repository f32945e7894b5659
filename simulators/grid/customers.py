"""Customers without supply: how often, and for how long."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.network.model import Network
from simulators.messages import Devices


@dataclass(frozen=True, eq=False)
class Outages:
    """For each load: how long it has been dead, and the share of its customers that count as interrupted."""

    dead_seconds: Floats
    share: Floats


class Count(NamedTuple):
    customer_minutes: float
    interruptions: float
    outages: Outages


class Customers:
    """Shedding a share of a load interrupts that share of its customers."""

    def __init__(self, network: Network, momentary_minutes: float) -> None:
        self._customers, self._momentary_seconds = (
            np.array(network.customers, dtype=float),
            60 * momentary_minutes,
        )
        self._bus = np.array([network.bus_index[load.bus] for load in network.loads], dtype=np.intp)
        self.start = Outages(np.zeros(len(self._bus)), np.zeros(len(self._bus)))

    def count(self, before: Outages, live: Bools, devices: Devices, seconds: float) -> Count:
        dead, shed = ~live[self._bus], devices.shed_mw
        if not (dead.any() or shed.any()):
            return Count(0.0, 0.0, self.start)
        dead_seconds = ((before.dead_seconds + seconds) * dead).round(6)
        sustained = dead_seconds > self._momentary_seconds
        shed_share = np.divide(shed, devices.demand_mw, out=np.zeros(len(shed)), where=shed > 0)
        share = np.where(sustained, 1.0, np.where(dead, before.share, shed_share))
        # An outage counts from its beginning, once it has proved to be more than momentary.
        uncounted = before.dead_seconds * sustained * (1 - before.share)
        return Count(
            float(self._customers @ (share * seconds + uncounted)) / 60,
            float(self._customers @ np.maximum(share - before.share, 0).round(12)),
            Outages(dead_seconds, share),
        )
