"""What the exchange at an infeed costs: `buy` for each MWh imported, less `sell` for each MWh exported.

That is convex while `buy >= sell`. Otherwise it is the lesser of two straight lines, one for each *side*.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from controllers.contract import Forecast
from scenarios.arrays import Bools, Floats, Ints
from scenarios.settings.operation import Costs


class Side(IntEnum):
    EXPORT = -1
    OPEN = 0
    IMPORT = 1


class Rates(NamedTuple):
    buy: Floats
    sell: Floats

    @property
    def concave(self) -> Bools:
        return self.sell > self.buy

    def hourly(self, exchange_mw: Floats) -> Floats:
        return self.marginal(exchange_mw) * exchange_mw

    def marginal(self, exchange_mw: Floats) -> Floats:
        return np.where(exchange_mw > 0, self.buy, self.sell)

    def on(self, side: Ints | Side) -> "Rates":
        """Where concave, the straight line of that side. It lies nowhere below the true cost."""
        return Rates(
            np.where(self.concave & (side == Side.EXPORT), self.sell, self.buy),
            np.where(self.concave & (side == Side.IMPORT), self.buy, self.sell),
        )


@dataclass(frozen=True)
class Tariff:
    """For each period."""

    energy_per_mwh: Floats
    export_per_mwh: Floats
    carbon_per_mwh: Floats

    @classmethod
    def of(cls, costs: Costs, forecast: Forecast) -> "Tariff":
        def each(told: Floats | None, otherwise: float) -> Floats:
            return np.zeros(forecast.periods) + (otherwise if told is None else told)

        carbon = each(forecast.carbon_kg_per_mwh, costs.carbon_kg_per_mwh) * costs.carbon_per_tonne / 1000
        return cls(each(forecast.energy_per_mwh, 0), each(forecast.export_per_mwh, 0), carbon)

    def rates(self, period: Ints | slice = slice(None)) -> Rates:
        return Rates((self.energy_per_mwh + self.carbon_per_mwh)[period], self.export_per_mwh[period])
