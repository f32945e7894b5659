"""The closed loop, one plant step at a time. Every way of running a scenario goes through it."""

import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from controllers.contract import Command, Measurement, Observation, Plan
from cosim.errors import RunError
from cosim.loop.world import SteppedWorld
from cosim.results.recorder import Recorder
from cosim.results.run import Run
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, as_scenario
from scenarios.settings.events import Event
from scenarios.settings.knowledge import Telemetry
from simulators.agent.briefing import setup_of
from simulators.agent.checks import checked_command, checked_dispatch
from simulators.field.field import Field
from simulators.forecast.weather import Truth
from simulators.grid.plant import Plant
from simulators.messages import Dispatch, Distortion, FieldState, GridState, Injection, Order


@dataclass(frozen=True)
class WhatIf:
    """If the switching order is refused, `state` shows the rest of the command without it."""

    state: GridState
    field: FieldState
    refusal: str | None


@dataclass(frozen=True)
class Present:
    """The truth in `state` and `field`, and what the meters show of it."""

    state: GridState
    field: FieldState
    measurement: Measurement


class Loop:
    """The closed loop, to be stepped by hand.

    It stands at the start of plant step `step`. What is handed in waits in `pending`, and acts in that step.
    Any thread may use it, but only one at a time. With `perfect`, forecasts have no error.
    """

    def __init__(
        self, scenario: str | Path | Scenario, controller: str = "external", perfect: bool = False
    ) -> None:
        scenario = as_scenario(scenario)
        self.scenario, self.setup, self.clock = (
            scenario,
            setup_of(scenario, perfect),
            Clock(scenario.settings.time),
        )
        self.recorder = Recorder(scenario, controller)
        self.pending = Dispatch(0)
        self.plan: Plan | None = None
        """The plan in force."""
        self._present: tuple[Dispatch, Present] | None = None
        self._world = SteppedWorld(scenario, perfect)
        self._close = weakref.finalize(self, self._world.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    @property
    def step(self) -> int:
        return self.pending.step

    @property
    def time(self) -> datetime:
        return self.clock.time(self.step)

    @property
    def done(self) -> bool:
        return self.step >= self.clock.steps

    @property
    def plan_due(self) -> bool:
        return not self.done and self.clock.is_plan_step(self.step)

    @property
    def command_due(self) -> bool:
        return not self.done and self.clock.is_control_step(self.step)

    @property
    def observation(self) -> Observation:
        """What a controller knows now. Between control steps the forecasts are the latest issued."""
        observation, last = self._world.observation, self._world.grid.measurement
        return replace(observation, time=self.time, measurement=last) if self.done else observation

    @property
    def dispatches(self) -> list[Dispatch]:
        """Everything handed in so far, `pending` included."""
        return [
            d for d in (*(record.dispatch for record in self.recorder.records), self.pending) if not d.empty
        ]

    def submit(self, dispatch: Dispatch) -> None:
        """Hand in what an `Agent` decided, or a dispatch of an earlier run. May raise InputError."""
        self._check_running()
        if dispatch.plan is not None and not self.plan_due:
            raise InputError(Finding("plan", "No plan is due", "Hand it in before the first step of a day."))
        self.pending = self.pending.then(checked_dispatch(dispatch, self.scenario.network))
        self.plan = self.pending.plan or self.plan

    def submit_plan(self, plan: Plan | None) -> None:
        self.submit(Dispatch(self.step, plan))

    def order(self, command: Command, author: str = "", keep_setpoints: bool = False) -> str | None:
        """Hand in a command, at any plant step. Returns why its switching will be refused, if it will."""
        order = Order(command, author or self.recorder.controller, keep_setpoints)
        self.submit(Dispatch(self.step, orders=(order,)))
        return self._world.field.what_if(self.step, self.plan, self.pending.orders)[1]

    def inject(self, event: Event, author: str = "") -> None:
        """Add a field event. Without a time it begins now."""
        self.submit(Dispatch(self.step, injections=(Injection(event, author),)))

    def advance(self) -> None:
        """Carry out one plant step."""
        self._check_running()
        world, observation = self._world, self._world.observation
        try:
            world.advance(self.pending)
            assert world.grid.state is not None
            forecasts = observation.forecast, observation.day_ahead
            self.recorder.add(self.pending, world.field.state, world.grid.state, *forecasts)
            self.pending = Dispatch(self.step + 1)
        except BaseException:
            self.close()  # Half a step cannot be taken up again.
            raise
        if self.plan_due:
            self.plan = None

    def advance_to_decision(self) -> None:
        """Carry out plant steps until a command is due or the run is done."""
        self.advance()
        while not (self.command_due or self.done):
            self.advance()

    def what_if(self, command: Command | None = None, keep_setpoints: bool = False) -> WhatIf:
        """A power flow with the pending orders and `command` done. It changes nothing and reveals nothing
        hidden: the network is the one in `setup`, every switch is taken to answer, and demand and generation
        are those of the last step if the meters show them exactly, or else the forecast's."""
        return self._what_if(self._world.field, self.pending.orders, command, keep_setpoints)

    def preview(self, command: Command | None = None, keep_setpoints: bool = False) -> WhatIf:
        """The same from the `present`, for someone who has seen the trips of the coming step."""
        self.present()
        return self._what_if(self._ahead, (), command, keep_setpoints)

    def present(self) -> Present:
        """The field as the coming step will really find it, under the last step's demand and generation.

        It shows at once what became of pending orders and injections (see `field.log`), and changes nothing.
        """
        if self._present is None or self._present[0] is not self.pending:
            grid = self._world.grid
            loading_percent = None if grid.state is None else grid.state.flow.loading_percent
            self._ahead = self._world.field.ahead(self.step, self.pending, loading_percent)
            field = self._ahead.state
            state = grid.plant.what_if(self._last_truth(), field)
            state = replace(state, devices=replace(state.devices, storage_mwh=grid.plant.memory.stored_mwh))
            self._present = self.pending, Present(state, field, grid.meters.peek(self.step, state, field))
        return self._present[1]

    def replay(
        self,
        dispatches: Iterable[Dispatch],
        until: int | None = None,
        rehearse: Callable[[Dispatch, Observation], None] | None = None,
    ) -> None:
        """Repeat the dispatches of an earlier run, up to the start of step `until` or else to the end.

        One for that very step becomes pending. `rehearse`, as of an `Agent`, sees each that is done.
        """
        by_step = {dispatch.step: dispatch for dispatch in dispatches}
        while not self.done:
            if self.step in by_step:
                self.submit(by_step[self.step])
            if until is not None and self.step >= until:
                break
            if rehearse is not None:
                rehearse(self.pending, self.observation)
            self.advance()

    def result(self) -> Run:
        """The tables and KPIs so far."""
        return self.recorder.run()

    def _what_if(
        self, start: Field, orders: tuple[Order, ...], command: Command | None, keep_setpoints: bool
    ) -> WhatIf:
        if command is not None:
            orders += (Order(checked_command(command, self.scenario.network), "", keep_setpoints),)
        field, refusal = start.what_if(self.step, self.plan, orders)
        truth = self._last_truth()
        if field.distortion != Distortion() or self.setup.telemetry != Telemetry():
            truth, field = self._expected(), replace(field, load_factor=np.ones_like(field.load_factor))
        state = self._told_plant.what_if(truth, field, self._world.grid.plant.memory)
        return WhatIf(state, field, None if command is None else refusal)

    @cached_property
    def _told_plant(self) -> Plant:
        if self.setup.network == self.scenario.network:
            return self._world.grid.plant
        return Plant(self.setup.network, self.setup.limits, self.clock.plant_step_minutes)

    def _last_truth(self) -> Truth:
        """Before the first step, the forecast stands in."""
        return self._world.grid.truth or self._expected()

    def _expected(self) -> Truth:
        forecast = self.observation.forecast
        return Truth(forecast.load_p_mw[0], forecast.load_q_mvar[0], forecast.generation_mw[0])

    def _check_running(self) -> None:
        if self.done:
            raise RunError("The run has reached its end.")
