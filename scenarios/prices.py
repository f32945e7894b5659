"""The prices of a run, over time."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock
from scenarios.scenario import Scenario


class PriceCurves(NamedTuple):
    """The mean in each period."""

    energy_per_mwh: Floats
    export_per_mwh: Floats
    carbon_kg_per_mwh: Floats


class Tariff:
    def __init__(self, scenario: Scenario) -> None:
        settings, prices = scenario.settings, scenario.settings.prices
        carbon = prices.carbon_kg_per_mwh
        given = (
            prices.energy_per_mwh,
            prices.export_per_mwh,
            settings.costs.carbon_kg_per_mwh if carbon is None else carbon,
        )
        self._clock = Clock(settings.time)
        self._by_minute = np.array([_by_minute(price) for price in given])

    def over(self, minute: int, step_minutes: int, periods: int) -> PriceCurves:
        """Equal periods from a minute of the clock."""
        values = self._by_minute[:, self._clock.minutes_of_day(minute, step_minutes * periods)]
        return PriceCurves(*values.reshape(-1, periods, step_minutes).mean(axis=2))


def _by_minute(price: float | tuple[float, ...]) -> Floats:
    values = np.atleast_1d(np.array(price, dtype=float))
    return np.asarray(values.repeat(1440).reshape(1440, -1).mean(axis=1))
