"""The mosaik side of our simulators, which is the same for all of them."""

from collections.abc import Mapping
from typing import Any, ClassVar

import mosaik_api_v3

from scenarios.scenario import Scenario, load_scenario
from simulators.messages import from_json, to_json


class Shell(mosaik_api_v3.Simulator):
    """A time-based simulator with one entity. One mosaik tick is one plant step.

    Start it with `scenario`: a loaded one, or a name or path with `overrides`. Its outputs are JSON, which
    can cross a socket; with `json=False` they are the messages themselves. Inputs may have either form.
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
        self.core = sim_params.get("core") or self.build(scenario, sim_params)
        return self.meta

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
