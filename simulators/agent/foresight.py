"""What the oracle is told in place of forecasts: true demand and generation, load steps included."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from controllers.builtin.outlook import scaled
from controllers.builtin.revising import REVISED_MINUTES
from controllers.contract import Forecast, Observation
from scenarios.arrays import Floats
from scenarios.prices import Tariff
from scenarios.scenario import Scenario
from simulators.field.schedule import schedule
from simulators.forecast.weather import Weather


class Foresight:
    """Faults, outages and events that are injected later stay hidden."""

    def __init__(self, scenario: Scenario) -> None:
        self._weather, self._tariff = Weather(scenario, perfect=True), Tariff(scenario)
        self._clock, self._loads = self._weather.clock, [load.name for load in scenario.network.loads]
        self._count = (
            max(REVISED_MINUTES, self._clock.settings.horizon_minutes) // self._clock.plant_step_minutes
        )
        self._truth = lru_cache(maxsize=2 * self._count)(self._weather.truth)
        coming = schedule(scenario.settings.events, scenario.network, self._clock, scenario.settings.seed)
        self._load_steps = [occurrence for occurrence in coming if occurrence.event.kind == "load_step"]

    def told(self, step: int, observation: Observation) -> Observation:
        """Its `forecast` runs in plant steps from `step`."""
        clock, day_ahead = self._clock, self._weather.day_ahead(step)
        minutes, count = clock.plant_step_minutes, max(min(self._count, clock.steps - step), 1)
        truths = [vars(self._truth(n)) for n in range(step, step + count)]
        forecast = Forecast(
            clock.time(step),
            minutes,
            **{key: np.array([truth[key] for truth in truths]) for key in truths[0]},
            **self._tariff.over(clock.minute(step), minutes, count)._asdict(),
        )
        if self._load_steps:
            forecast = scaled(forecast, self._factors(step, count), 1.0)
            times = day_ahead.step_minutes // minutes
            factors = self._factors(clock.plan_step(step), day_ahead.periods * times)
            day_ahead = scaled(day_ahead, factors.reshape(day_ahead.periods, times, -1).mean(axis=1), 1.0)
        return replace(observation, forecast=forecast, day_ahead=day_ahead)

    def _factors(self, first: int, count: int) -> Floats:
        """Plant step x load, as in the middle of each step."""
        seconds = 60 * self._clock.plant_step_minutes * (first + 0.5 + np.arange(count))
        factors = np.ones((count, len(self._loads)))
        for occurrence in self._load_steps:
            elapsed, event = seconds - occurrence.start_seconds, occurrence.event
            during = (elapsed >= 0) & (elapsed < 60 * (event.minutes or np.inf))
            struck = np.array([occurrence.element in ("", name) for name in self._loads], dtype=bool)
            factors[np.ix_(during, struck)] *= event.factor or 0.0
        return factors
