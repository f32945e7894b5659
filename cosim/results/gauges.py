"""Every quantity of a network that has a limit, in one row: voltages, loadings, and the sources' P and Q."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.contract import Measurement
from scenarios.arrays import Bools, Floats
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.network.naming import called
from scenarios.network.topology import Topology
from scenarios.settings.operation import Limits
from simulators.messages import EXCHANGE_TOLERANCE_MW, LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, Flow

Sort = Literal["voltage", "loading", "exchange"]

COLUMNS = (("buses", "vm_pu"), ("branches", "loading_percent"), ("sources", "p_mw"), ("sources", "q_mvar"))
"""The columns of a run's tables that make up the row, in its order."""

NEAR = 0.1
"""A strain above minus this is near its limit."""


@dataclass(frozen=True)
class Bound:
    """One side of one gauge. `index` is its place in the row."""

    index: int
    sort: Sort
    element: str
    unit: str
    limit: float
    upper: bool
    tolerance: float

    def __str__(self) -> str:
        if self.sort == "voltage":
            return f"the voltage at {self.place}"
        if self.sort == "loading":
            return f"the loading of {self.element}"
        return f"the {'active' if self.unit == 'MW' else 'reactive'} power at {self.element}"

    @property
    def place(self) -> str:
        return called("bus", self.element) if self.sort == "voltage" else self.element

    @property
    def name(self) -> str:
        """Of the kind of limit."""
        side = "Upper" if self.upper else "Lower"
        exchange = f"{side} limit on {'P' if self.unit == 'MW' else 'Q'}"
        return {"voltage": f"{side} voltage", "loading": "Loading", "exchange": exchange}[self.sort]

    def over(self, value: float) -> float:
        """By how much a value is beyond the limit; negative inside it, and NaN without a value."""
        return value - self.limit if self.upper else self.limit - value

    def passed_by(self, value: float) -> bool:
        return bool(self.over(value) > self.tolerance)

    def held_by(self, value: float) -> bool:
        return bool(self.over(value) <= self.tolerance)

    def text(self, value: float) -> str:
        decimals = {"voltage": 4, "loading": 1, "exchange": 3}[self.sort]
        return "no value" if np.isnan(value) else f"{value:z.{decimals}f} {self.unit}"

    @property
    def limit_text(self) -> str:
        return f"{self.limit:.5g} {self.unit}"


class Gauges:
    """*Strain* is the distance beyond a limit, as a share of the room that the limit leaves.

    So -0.1 is a loading of 90 % of the limit, or a voltage 0.9 of the way from the middle of its band.
    """

    def __init__(self, network: Network, limits: Limits) -> None:
        envelope, topology = Envelope.of(network, limits), Topology(network)
        parts = network.buses, network.branches, network.sources, network.sources
        counts, exempt = [len(part) for part in parts], np.isin(topology.node, topology.source_node)
        self.elements = [element.name for part in parts for element in part]
        self._part = np.repeat(range(4), counts)
        self._tolerance = np.repeat(
            [VOLTAGE_TOLERANCE_PU, LOADING_TOLERANCE_PERCENT, *[EXCHANGE_TOLERANCE_MW] * 2], counts
        )
        lowest, highest = (
            np.where(exempt, -np.inf, envelope.vm_min_pu),
            np.where(exempt, np.inf, envelope.vm_max_pu),
        )
        self._low = np.concatenate([lowest, np.full(counts[1], -np.inf), *envelope.exchange_min.T])
        self._high = np.concatenate([highest, envelope.loading_percent, *envelope.exchange_max.T])
        # A limit of 0 on a source leaves no room to measure by, so a share of the network's load stands in.
        least_mw = max(sum(abs(load.p_mw) for load in network.loads) / 4, 1e-3)
        stated = np.nan_to_num([envelope.exchange_min.T, envelope.exchange_max.T], posinf=0, neginf=0)
        self._room = np.concatenate(
            [
                (envelope.vm_max_pu - envelope.vm_min_pu) / 2,
                envelope.loading_percent,
                *np.abs(stated).max(axis=0).clip(least_mw),
            ]
        )

    @staticmethod
    def of_flow(flow: Flow) -> Floats:
        return np.concatenate([flow.vm_pu, flow.loading_percent, flow.source_p_mw, flow.source_q_mvar])

    @staticmethod
    def of_meters(seen: Measurement) -> Floats:
        assert seen.source_p_mw is not None and seen.source_q_mvar is not None
        return np.concatenate([seen.vm_pu, seen.loading_percent, seen.source_p_mw, seen.source_q_mvar])

    def of_sort(self, sort: Sort) -> Bools:
        return np.asarray(self._part.clip(max=2) == ("voltage", "loading", "exchange").index(sort))

    def strain(self, values: Floats) -> Floats:
        """Of a row, or of several. It is -inf where there is no value or no limit."""
        strain = np.maximum(self._low - values, values - self._high) / self._room
        return np.where(np.isnan(strain), -np.inf, strain)

    def passed(self, values: Floats) -> Bools:
        return np.asarray(self.strain(values) > self._tolerance / self._room)

    def bound(self, index: int, values: Floats) -> Bound:
        """The side of a gauge that is nearer to its value in this row."""
        part, value = int(self._part[index]), values[index]
        upper = bool(value - self._high[index] >= self._low[index] - value)
        sorts: tuple[Sort, ...] = ("voltage", "loading", "exchange", "exchange")
        limit = float((self._high if upper else self._low)[index])
        unit, tolerance = ("pu", "%", "MW", "Mvar")[part], float(self._tolerance[index])
        return Bound(index, sorts[part], self.elements[index], unit, limit, upper, tolerance)

    def tightest(self, values: Floats) -> Bound | None:
        """None if nothing that has a limit has a value."""
        strain = self.strain(values)
        return self.bound(int(strain.argmax()), values) if np.isfinite(strain.max()) else None
