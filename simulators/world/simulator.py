"""The grid as users start it: with children, and with its own weather and field where none are connected."""

import math
import warnings
from functools import cached_property
from typing import Any

from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from simulators.field.field import Field
from simulators.forecast.weather import Truth, Weather
from simulators.grid import simulator as plant
from simulators.messages import Dispatch, FieldState, Order
from simulators.world.entities import MODELS, Solved, children, located
from simulators.world.feeds import Feeds

AUTHOR = "mosaik"


class GridSimulator(plant.GridSimulator):
    """The plant and its meters, as a mosaik simulator. Its `Grid` has a child for each element.

    Alone, with neither `truth` nor `field` connected, it takes a tick as `time_resolution` seconds even if
    that is 1, and it may step less often than the plant: its inputs then hold for several plant steps.
    """

    def __init__(self) -> None:
        super().__init__()
        for name, model in MODELS.items():
            attributes = list({**model.outputs, **model.inputs})
            self.meta["models"][name] = {"public": False, "params": [], "attrs": attributes}
        self._step_size: float | None = None
        self._next, self._wanted = 0, dict[str, bool]()

    def count_seconds(self, step_size: float | None) -> None:
        """That has to wait for the first inputs."""
        self._step_size = step_size

    def create(self, num: int, model: str, **model_params: Any) -> Any:
        (grid,) = super().create(num, model, **model_params)
        return [grid | {"children": children(self.scenario.network)}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        received = self.received(inputs)
        fed = {eid: attributes for eid, attributes in inputs.items() if eid != self.MODEL}
        if not self._next:
            self._ticks, self._steps = self._pace(alone=not any(received.values()), fed=bool(fed))
        feeds, first = Feeds(self.scenario.network, fed), self._next
        if first >= self._clock.steps and not all(received.values()):
            message = f"The scenario ends at tick {time}, and the world runs on"
            raise InputError(Finding(self.sid, message, "Run until then, or raise time.hours."))
        self._solved = self._solve(first, feeds, **received)
        self.outputs = {"measurement": self.core.measurement, "state": self.core.state}
        self._next = first + self._steps
        for step in range(first + 1, min(self._next, self._clock.steps)):
            self._solve(step, feeds, **received)
        return time + self._ticks

    def get_data(self, outputs: Any) -> Any:
        data, columns = super().get_data(outputs), dict[tuple[str, str], Any]()
        for eid in (eid for eid in outputs if eid != self.MODEL):
            (model, index), data[eid] = located(eid), {}
            for attribute in outputs[eid]:
                if attribute not in model.outputs:
                    remedy = f"Its outputs are: {', '.join(model.outputs)}."
                    raise InputError(Finding(f"{eid}, {attribute}", "This is an input only", remedy))
                if (key := (model.kind, attribute)) not in columns:
                    columns[key] = model.outputs[attribute](self._solved)
                value = math.nan if columns[key] is None else columns[key][index]
                data[eid][attribute] = bool(value) if attribute == "closed" else float(value)
        return data

    def _pace(self, alone: bool, fed: bool) -> tuple[int, int]:
        """The ticks, and the plant steps, that one step of the simulator takes."""
        if not (alone or self.timed):
            if fed:
                remedy = "If your other simulators count seconds, start ours with step_size."
                warnings.warn(f"{self.sid}: One tick is one plant step here. {remedy}", stacklevel=1)
            return 1, 1
        ticks = self._step_size or 1
        steps = ticks * self.time_resolution / (60 * self._clock.plant_step_minutes)
        if alone and round(steps) > 1 and math.isclose(steps, round(steps)):
            return round(ticks), round(steps)
        return self.ticks_per_step(self._step_size), 1

    def _solve(self, step: int, feeds: Feeds, truth: Truth | None, field: FieldState | None) -> Solved:
        truth = feeds.truth(truth or self._weather.truth(step))
        if field is None:
            field = self._own_field(step, feeds, truth)
        elif feeds.command.switches:
            message = "A switch has an input, but a connected Field operates the switches"
            raise InputError(Finding(self.sid, message, "Send the order to the Field, in a dispatch."))
        else:
            field = feeds.field(field)
        self.core.step(step, truth, field)
        return Solved(self.scenario.network, self.core.state, field)

    def _own_field(self, step: int, feeds: Feeds, truth: Truth) -> FieldState:
        """The inputs are one order, which passes the interlocks. A refusal is a warning, once."""
        self._truth, self._field.last = truth, self.core.state
        field = self._field.finish(Dispatch(step, orders=(Order(feeds.command, AUTHOR),)))
        if feeds.command.switches != self._wanted:
            for entry in (entry for entry in field.log if entry.kind in ("refused", "failed")):
                warnings.warn(f"{self.sid}, {self._clock.time(step):%H:%M}: {entry.message}", stacklevel=1)
        self._wanted = dict(feeds.command.switches)
        return field

    @cached_property
    def _clock(self) -> Clock:
        return Clock(self.scenario.settings.time)

    @cached_property
    def _weather(self) -> Weather:
        return Weather(self.scenario)

    @cached_property
    def _field(self) -> Field:
        """Its relays and its checks of parallels see what the other simulators feed in."""
        return Field(self.scenario, lambda _: self._truth)
