"""The mosaik side of our simulators, which is the same for all of them."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import mosaik_api_v3

from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, load_scenario
from simulators.messages import from_json, to_json


class Shell(mosaik_api_v3.Simulator):
    """A time-based simulator with one entity. Its `step` counts plant steps, whatever the world's ticks.

    Start it with `scenario`: a loaded one, or a name or path with `overrides`. Its outputs are JSON, which
    can cross a socket; with `json=False` they are the messages themselves. Inputs may have either form.

    mosaik does not tell whether a world has set its `time_resolution` or has the default of 1. With 1, a tick
    is one plant step, unless `step_size` says how many ticks that is.
    """

    MODEL: ClassVar[str]
    INPUTS: ClassVar[Mapping[str, type]]
    OUTPUTS: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": [*self.INPUTS, *self.OUTPUTS]}
        meta: Any = {"api_version": "3.0", "type": "time-based", "models": {self.MODEL: model}}
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self.outputs: dict[str, Any] = {}
        self.core: Any = None

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Any:
        """The plain object that does the work."""
        raise NotImplementedError

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Any:
        self.json = sim_params.get("json", True)
        scenario = sim_params["scenario"]
        if not isinstance(scenario, Scenario):
            scenario = load_scenario(scenario, sim_params.get("overrides"))
        self.scenario: Scenario = scenario
        self.sid, self.time_resolution = sid, time_resolution
        self.timed = time_resolution != 1 or "step_size" in sim_params
        """Whether ticks are known to be `time_resolution` seconds."""
        if self.timed:
            self.count_seconds(sim_params.get("step_size"))
        self.core = sim_params.get("core") or self.build(scenario, sim_params)
        return self.meta

    def count_seconds(self, step_size: float | None) -> None:
        ticks, plant_step = self.ticks_per_step(step_size), self.step

        def step(time: int, inputs: Any, max_advance: int) -> Any:
            return plant_step(time // ticks, inputs, max_advance // ticks) * ticks  # type: ignore[operator]

        self.step = step  # type: ignore[method-assign]

    def ticks_per_step(self, step_size: float | None) -> int:
        seconds = 60 * self.scenario.settings.time.plant_step_minutes
        ticks = seconds / self.time_resolution
        if not math.isclose(ticks, round(ticks)):
            message = (
                f"The plant step of {seconds} s is no whole number of ticks of {self.time_resolution:g} s"
            )
            remedy = "Change the world's time_resolution, or the scenario's time.plant_step_minutes."
            raise InputError(Finding(self.sid, message, remedy))
        if step_size not in (None, round(ticks)):
            message = f"The plant step of {seconds} s is {round(ticks)} ticks, not a step_size of {step_size}"
            raise InputError(
                Finding(self.sid, message, "Change it, or the scenario's time.plant_step_minutes.")
            )
        return round(ticks)

    def create(self, num: int, model: str, **model_params: Any) -> Any:
        if num != 1:
            raise ValueError(f"there is one {self.MODEL} in a simulator, not {num}")
        return [{"eid": self.MODEL, "type": model}]

    def received(self, inputs: Any) -> dict[str, Any]:
        """The message on each input; None if there is none or it is empty, as initial data is."""
        messages = {}
        for name, kind in self.INPUTS.items():
            value = next(iter(inputs.get(self.MODEL, {}).get(name, {}).values()), None) or None
            messages[name] = from_json(kind, value) if isinstance(value, dict) else value
        return messages

    def get_data(self, outputs: Any) -> Any:
        values = {name: self.outputs[name] for name in outputs.get(self.MODEL, ())}
        return {self.MODEL: to_json(values) if self.json else values}
