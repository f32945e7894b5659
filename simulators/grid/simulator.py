"""The grid as a mosaik simulator."""

from collections.abc import Mapping
from typing import Any, ClassVar

from controllers.contract import Measurement
from scenarios.scenario import Scenario
from simulators.forecast.weather import Truth
from simulators.grid.meters import Meters, first_measurement
from simulators.grid.plant import Plant
from simulators.messages import FieldState, GridState
from simulators.shell import Shell


class Grid:
    """The plant with its meters. `truth`, `state` and `measurement` are those of the latest step."""

    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self.plant = Plant(scenario.network, settings.limits, settings.time.plant_step_minutes)
        self.meters = Meters(
            scenario.network, settings.seed, settings.time.plant_step_minutes, settings.telemetry
        )
        self.truth: Truth | None = None
        self.state: GridState | None = None
        self.measurement = first_measurement(scenario.network)

    def step(self, step: int, truth: Truth, field: FieldState) -> Measurement:
        self.truth, self.state = truth, self.plant.step(truth, field)
        self.measurement = self.meters.read(step, self.state, field)
        return self.measurement


class GridSimulator(Shell):
    """The plant and its meters, as a mosaik simulator."""

    MODEL = "Grid"
    INPUTS: ClassVar = {"truth": Truth, "field": FieldState}
    OUTPUTS = ("measurement", "state")

    def build(self, scenario: Scenario, options: Mapping[str, Any]) -> Grid:
        return Grid(scenario)

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        measurement = self.core.step(time, **self.received(inputs))
        self.outputs = {"measurement": measurement, "state": self.core.state}
        return time + 1
