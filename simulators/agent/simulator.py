"""The agent as a mosaik simulator."""

from collections.abc import Mapping
from typing import Any, ClassVar

from controllers.contract import Forecast, Measurement, Observation
from scenarios.clock import Clock
from scenarios.scenario import Scenario
from simulators.agent.agent import Agent
from simulators.field.field import Field
from simulators.grid.simulator import Grid
from simulators.shell import Shell


class AgentSimulator(Shell):
    """A controller as a mosaik simulator. Start it with `controller`, unless the scenario's is meant."""

    MODEL = "Agent"
    INPUTS: ClassVar = {"measurement": Measurement, "intraday": Forecast, "day_ahead": Forecast}
    OUTPUTS = ("dispatch",)

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Agent:
        return Agent(scenario, options.get("controller"))

    def setup_done(self) -> None:
        self._clock = Clock(self.scenario.settings.time)

    def observe(self, time: int, inputs: Any) -> Observation:
        received = self.received(inputs)
        measurement = received["measurement"] or Grid(self.scenario).reading(0, Field(self.scenario).now)
        return Observation(self._clock.time(time), measurement, received["intraday"], received["day_ahead"])

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        self.outputs = {"dispatch": self.core.decide(time, self.observe(time, inputs))}
        return time + 1

    def finalize(self) -> None:
        if self.core is not None:
            self.core.close()
