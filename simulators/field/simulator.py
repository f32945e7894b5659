"""The field as a mosaik simulator."""

from collections.abc import Mapping
from typing import Any, ClassVar

from scenarios.scenario import Scenario
from simulators.agent.checks import checked_dispatch
from simulators.field.field import Field
from simulators.messages import Dispatch, GridState
from simulators.shell import Shell


class FieldSimulator(Shell):
    """The switchgear and the field events, as a mosaik simulator."""

    MODEL = "Field"
    INPUTS: ClassVar = {"dispatch": Dispatch, "state": GridState}
    OUTPUTS = ("field",)

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Field:
        return Field(scenario)

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        received = self.received(inputs)
        self.core.last = received["state"] or self.core.last
        dispatch = received["dispatch"] or Dispatch(time)
        if self.json:  # It may come from anyone's simulator.
            dispatch = checked_dispatch(dispatch, self.scenario.network)
        self.outputs = {"field": self.core.finish(dispatch)}
        return time + 1
