"""The mosaik shell round `Weather`. One mosaik tick is one plant step."""

from typing import Any

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from scenarios.scenario import Scenario
from simulators.forecast.weather import Weather

_ENTITY = "weather"
_META: Meta = {
    "api_version": "3.0",
    "type": "time-based",
    "models": {"Weather": {"public": True, "params": [], "attrs": ["truth", "intraday", "day_ahead"]}},
}


class ForecastSimulator(mosaik_api_v3.Simulator):
    """Gives the `truth` of each step, and the latest `intraday` and `day_ahead` forecasts."""

    def __init__(self) -> None:
        super().__init__(_META)
        self._outputs: dict[str, object] = {}

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, *, scenario: Scenario, perfect: bool = False
    ) -> Meta:
        self._weather = Weather(scenario, perfect)
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        return [{"eid": _ENTITY, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        weather = self._weather
        self._outputs["truth"] = weather.truth(time)
        if weather.clock.is_control_step(time):
            self._outputs["intraday"] = weather.intraday(time)
        if weather.clock.is_plan_step(time):
            self._outputs["day_ahead"] = weather.day_ahead(time)
        return time + 1

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return {_ENTITY: {name: self._outputs[name] for name in outputs.get(_ENTITY, [])}}
