"""Moments of a run, found again by replaying its dispatches: what was known then, and what was true."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from controllers.contract import Command, Observation
from cosim.loop.loop import Loop
from cosim.results.run import Run
from scenarios.scenario import Scenario
from simulators.forecast.weather import Truth, Weather
from simulators.messages import Dispatch, Distortion, FieldState, Flow, GridState, Order

_WITNESSES = ("demand_mw", "available_mw", "import_mw", "loss_mw", "vm_min_pu", "vm_max_pu")


class NotRepeatable(Exception):
    """The scenario and the dispatches do not give this run, as when other simulators took part in it."""


@dataclass(frozen=True)
class Choice:
    """An order, or a control step that passed without one."""

    step: int
    observation: Observation
    order: Order | None
    before: FieldState
    intended: FieldState
    """With the order carried out as far as the control room could foresee."""
    true_flow: Flow | None
    """What faultless meters would have shown. There is none before the first step."""
    distortion: Distortion
    """Of the readings, which were taken in the step before."""

    @property
    def time(self) -> datetime:
        return self.observation.time

    @property
    def command(self) -> Command:
        return self.order.command if self.order else Command()


@dataclass(frozen=True)
class Moment:
    """The middle of a plant step, and the choice in force then."""

    step: int
    choice: Choice
    field: FieldState
    state: GridState
    last: GridState | None
    """Of the step before."""
    weather: Truth
    forecast: Truth
    """The controller's, of this step."""


def is_informed(run: Run) -> bool:
    return bool(run.summary["controller"] == "oracle")


def moments(scenario: Scenario, run: Run, steps: Iterable[int]) -> list[Moment]:
    """In the order asked for. Raises NotRepeatable."""
    wanted = list(steps)
    with Loop(scenario, perfect=is_informed(run)) as loop:
        watcher = _Watcher(loop, run, set(wanted))
        loop.replay(run.dispatches, max(wanted) + 1, watcher.see)
        watcher.close_step()
    return [watcher.found[step] for step in wanted]


class _Watcher:
    def __init__(self, loop: Loop, run: Run, wanted: set[int]) -> None:
        self._loop, self._run, self._wanted = loop, run, wanted
        self._weather, self._every = Weather(loop.scenario), loop.clock.steps_per_control
        self._intervals = {step // self._every for step in wanted}
        self._step, self._choices = -1, list[Choice]()
        self._last: GridState | None = None
        self.found: dict[int, Moment] = {}

    def see(self, part: Dispatch, observation: Observation) -> None:
        loop, begins = self._loop, part.step != self._step
        if begins:
            self.close_step()
            self._step, self._last = part.step, loop.field.last
            loop.recorder.records.release(part.step - 1)
        if part.step // self._every not in self._intervals:
            return
        if part.orders or (begins and not part.step % self._every):
            order = part.orders[0] if part.orders else None
            intended = loop.what_if(order.command, order.keep_setpoints) if order else loop.what_if()
            true_flow = loop.present().state.flow if part.step else None
            now = loop.field.now
            metered = loop.recorder.records[-1].field if part.step and not loop.field.into_step else now
            self._choices.append(
                Choice(part.step, observation, order, now, intended.field, true_flow, metered.distortion)
            )

    def close_step(self) -> None:
        if (step := self._step) not in self._wanted:
            return
        record, clock = self._loop.recorder.records[step], self._loop.clock
        again, stored = (
            [row[name] for name in _WITNESSES] for row in (record.figures, self._run.steps.iloc[step])
        )
        if not np.allclose(again, stored, rtol=1e-5, atol=1e-6, equal_nan=True):
            raise NotRepeatable
        middle = clock.time(step).timestamp() + 30 * clock.plant_step_minutes
        choice = [each for each in self._choices if each.time.timestamp() <= middle][-1]
        weather, told = self._weather.truth(step), choice.observation.forecast
        forecast = Truth(told.load_p_mw[0], told.load_q_mvar[0], told.generation_mw[0])
        if is_informed(self._run):
            factor = record.field.load_factor
            forecast = replace(
                weather, load_p_mw=weather.load_p_mw * factor, load_q_mvar=weather.load_q_mvar * factor
            )
        self.found[step] = Moment(step, choice, record.field, record.state, self._last, weather, forecast)
