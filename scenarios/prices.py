"""The prices of a run, over time."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock
from scenarios.local_time import DAY
from scenarios.recordings import Recording
from scenarios.scenario import Scenario
from scenarios.settings.prices import RecordedPrice


class PriceCurves(NamedTuple):
    """The mean in each period."""

    energy_per_mwh: Floats
    export_per_mwh: Floats
    carbon_kg_per_mwh: Floats


class Tariff:
    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        given = dict(settings.prices)
        if given["carbon_kg_per_mwh"] is None:
            given["carbon_kg_per_mwh"] = settings.costs.carbon_kg_per_mwh
        self._clock = Clock(settings.time)
        self._prices = [
            scenario.recordings[f"prices.{name}"]
            if isinstance(given[name], RecordedPrice)
            else _by_minute(given[name])
            for name in PriceCurves._fields
        ]
        numbers = [given[name] for name in PriceCurves._fields]
        self._constant = (
            np.array(numbers, float) if all(isinstance(n, int | float) for n in numbers) else None
        )

    def over(self, minute: int, step_minutes: int, periods: int) -> PriceCurves:
        """Equal periods from a minute of the clock."""
        if self._constant is not None:
            return PriceCurves(*self._constant[:, None].repeat(periods, axis=1))
        count = step_minutes * periods
        of_day = self._clock.minutes_of_day(minute, count)
        values = [
            price.actual[price.steps_at(minute + np.arange(count))]
            if isinstance(price, Recording)
            else price[of_day]
            for price in self._prices
        ]
        return PriceCurves(*np.reshape(values, (-1, periods, step_minutes)).mean(axis=2))


def _by_minute(price: float | tuple[float, ...]) -> Floats:
    values = np.atleast_1d(np.array(price, dtype=float))
    return np.asarray(values.repeat(DAY).reshape(DAY, -1).mean(axis=1))
