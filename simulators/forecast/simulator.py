"""The weather as a mosaik simulator."""

from collections.abc import Mapping
from typing import Any, ClassVar

from scenarios.scenario import Scenario
from simulators.forecast.weather import Weather
from simulators.shell import Shell


class ForecastSimulator(Shell):
    """The truth and the latest forecasts, as a mosaik simulator. With `perfect=True` they have no error."""

    MODEL = "Weather"
    INPUTS: ClassVar = {}
    OUTPUTS = ("truth", "intraday", "day_ahead")

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Weather:
        return Weather(scenario, options.get("perfect", False))

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        weather: Weather = self.core
        self.outputs["truth"] = weather.truth(time)
        if weather.clock.is_control_step(time):
            self.outputs["intraday"] = weather.intraday(time)
        if weather.clock.is_plan_step(time):
            self.outputs["day_ahead"] = weather.day_ahead(time)
        return time + 1
