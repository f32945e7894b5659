"""The grid as a mosaik simulator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from controllers.contract import Measurement
from scenarios.scenario import Scenario
from simulators.forecast.weather import Truth
from simulators.grid.meters import Meters, first_measurement, status_of
from simulators.grid.plant import Plant
from simulators.messages import FieldState, GridState
from simulators.shell import Shell


class Grid:
    """The plant with its meters. `truth`, `state` and `measurement` are those of the latest step."""

    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.settings
        self.plant = Plant.of(scenario)
        self.meters = Meters(
            scenario.network, settings.seed, settings.time.plant_step_minutes, settings.telemetry
        )
        self.truth: Truth | None = None
        self.state: GridState | None = None
        self.measurement = first_measurement(scenario.network)
        self._measured: FieldState | None = None

    def step(self, step: int, truth: Truth, field: FieldState) -> Measurement:
        self.truth, self.state = truth, self.plant.step(truth, field)
        solved, now = field.spans[-1].field if field.spans else field, field.after or field
        state = self.state.at_end if now.acts_as(solved) else self.plant.instant(truth, now)
        self.measurement, self._measured = self.meters.read(step, state, field, now), now
        return self.measurement

    def reading(self, step: int, now: FieldState) -> Measurement:
        """What the meters show during plant step `step`, with the equipment as it is `now`."""
        if now is self._measured:
            return self.measurement
        if self.truth is None or self._measured is None or now.acts_as(self._measured):
            return replace(self.measurement, **status_of(now))
        return self.meters.peek(step, self.plant.instant(self.truth, now), now)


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
