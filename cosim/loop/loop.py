"""The closed loop, on the field's timeline. Every way of running a scenario goes through it."""

import copy
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from controllers.contract import Command, Measurement, Observation, Plan
from cosim.errors import RunError
from cosim.loop.previews import Preview, WhatIf
from cosim.loop.world import SharedWeather, SteppedWorld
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
from simulators.grid.simulator import Grid
from simulators.messages import Dispatch, Distortion, FieldState, GridState, Injection, Order, Tag


@dataclass(frozen=True)
class Present:
    """The truth in `state` and `field`, and what the meters show of it."""

    state: GridState
    field: FieldState
    measurement: Measurement


class Loop:
    """The closed loop, to be stepped by hand.

    It stands at `time`, in plant step `step`: at its stamp, or later if a trip has woken the controller. What
    is handed in acts from that instant. Any thread may use it, but only one at a time. A deep copy or a
    pickle goes on as the original does. With `perfect`, forecasts have no error.
    """

    def __init__(
        self, scenario: str | Path | Scenario, controller: str = "external", perfect: bool = False
    ) -> None:
        self.scenario = scenario = as_scenario(scenario)
        self.setup, self.clock = setup_of(scenario, perfect), Clock(scenario.settings.time)
        self.recorder = Recorder(scenario, controller)
        self.pending = Dispatch(0)
        """What has been handed in during the present plant step."""
        self.plan: Plan | None = None
        """The plan in force."""
        self._weather = SharedWeather(scenario, perfect)
        self._forecasts = self._weather.forecasts(0)
        self.field, self._grid = Field(scenario, self._weather.truth), Grid(scenario)
        self._told_plant: Plant | None = None
        self._before_plan: Field | None = None
        self._seen: tuple[FieldState, Observation] | None = None
        self._world: SteppedWorld | None = None
        self._closed = self._unheard = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_world": None, "_seen": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        never_changed = self.scenario, self.setup, self.clock, self.pending, self.plan, self._forecasts
        memo.update({id(x): x for x in (*never_changed, self._grid.truth, self._grid.measurement)})
        memo[id(self)] = twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def close(self) -> None:
        self._closed = True
        if self._world is not None:
            self._world.close()

    @property
    def step(self) -> int:
        return self.pending.step

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.clock.start.timestamp() + self.field.seconds, self.clock.zone)

    @property
    def done(self) -> bool:
        return self.step >= self.clock.steps

    @property
    def plan_due(self) -> bool:
        return not (self.done or self.field.into_step) and self.clock.is_plan_step(self.step)

    @property
    def command_due(self) -> bool:
        """At a control step, and when news from the field has woken the controller."""
        on_step = not self.field.into_step and self.clock.is_control_step(self.step)
        return not self.done and (on_step or self.field.now.woken)

    @property
    def observation(self) -> Observation:
        """What a controller knows now. Between control steps the forecasts are the latest issued."""
        now = self.field.now
        if self._seen is None or self._seen[0] is not now:
            self._seen = now, Observation(self.time, self._grid.reading(self.step, now), *self._forecasts)
        return self._seen[1]

    def submit(self, dispatch: Dispatch) -> str | None:
        """Hand in what an `Agent` decided, to act now. Returns what `order` does. May raise InputError."""
        self._check_running()
        if dispatch.plan is not None and not self.plan_due:
            raise InputError(Finding("plan", "No plan is due", "Hand it in before the first step of a day."))
        dispatch, seconds = checked_dispatch(dispatch, self.scenario.network), self.field.into_step
        if dispatch.plan is not None:
            self._adopt(dispatch.plan)
        elif self.plan_due and self._before_plan is None and dispatch.in_turn:
            self._before_plan = copy.deepcopy(self.field)
        turns = enumerate(dispatch.in_turn, start=len(self.pending.in_turn))
        items = [replace(item, after_seconds=seconds, turn=turn) for turn, item in turns]
        self.pending = self.pending.then(
            Dispatch(
                self.step,
                dispatch.plan,
                tuple(item for item in items if isinstance(item, Order)),
                tuple(item for item in items if isinstance(item, Injection)),
                tuple(replace(made, after_seconds=seconds) for made in dispatch.decisions),
                tuple(replace(entry, seconds=seconds) for entry in dispatch.log),
                tuple(item for item in items if isinstance(item, Tag)),
            )
        )
        refusals = [self.field.take(item) for item in items]
        self._unheard = self.field.now.woken if dispatch.orders else self._unheard
        return refusals[-1] if refusals else None

    def submit_plan(self, plan: Plan | None) -> None:
        self.submit(Dispatch(self.step, plan))

    def order(self, command: Command, author: str = "", keep_setpoints: bool = False) -> str | None:
        """Hand in a command, at any time. Returns why its switching is refused or will stop, if it will."""
        order = Order(command, author or self.recorder.controller, keep_setpoints)
        return self.submit(Dispatch(self.step, orders=(order,)))

    def inject(self, event: Event, author: str = "") -> None:
        """Add a field event. Without a time it begins now."""
        self.submit(Dispatch(self.step, injections=(Injection(event, author),)))

    def tag(self, element: str, author: str = "", hung: bool = True) -> None:
        """Hang a do-not-operate tag on a switch or on a branch's breaker, or take it off."""
        self.submit(Dispatch(self.step, tags=(Tag(element, author, hung),)))

    def advance(self) -> None:
        """Carry out what is left of the plant step, whatever happens in it."""
        self._check_running()
        try:
            if self._world is None:
                self._world = SteppedWorld(self.scenario, self._weather, self.field, self._grid)
                weakref.finalize(self, self._world.close)
            forecasts, self._forecasts = self._forecasts, self._world.advance(self.pending)
            self.field.last = state = self._grid.state
            assert state is not None
            self.recorder.add(self.pending, self.field.state, state, *forecasts)
        except BaseException:
            self.close()  # Half a step cannot be taken up again.
            raise
        self.pending, self._seen, self._before_plan, self._unheard = (
            Dispatch(self.step + 1),
            None,
            None,
            False,
        )
        if self.plan_due:
            self.plan = None

    def advance_within(self, seconds: float | None = None) -> None:
        """Go on to so many seconds after the plant step's stamp, or to its end, but halt when woken."""
        self._check_running()
        length = 60.0 * self.clock.plant_step_minutes
        if self._unheard:  # The last order had its outcome at once.
            self._unheard = False
            return
        self._seen = None
        self.field.run(length if seconds is None else min(seconds, length), until_woken=True)
        if self.field.into_step == length:
            self.advance()

    def advance_to_decision(self) -> None:
        """Go on until a command is due or the run is done."""
        self.advance_within()
        while not (self.command_due or self.done):
            self.advance_within()

    def what_if(self, command: Command | None = None, keep_setpoints: bool = False) -> WhatIf:
        """A power flow with the orders under way and `command` done. It changes nothing and reveals nothing
        hidden: the network is the one in `setup`, every switch is taken to answer, and demand and generation
        are those of the last step if the meters show them exactly, or else the forecast's."""
        return self._preview(command, keep_setpoints).result()

    def study(self, command: Command, keep_setpoints: bool = False) -> list[WhatIf]:
        """The same after each step of the command's switching. The last has the refusal, if there is one."""
        return self._preview(command, keep_setpoints).step_by_step()

    def present(self) -> Present:
        """This instant, under the last step's demand and generation, or at first the forecast's."""
        grid, now = self._grid, self.field.now
        state = grid.plant.instant(grid.truth or self._expected(), now)
        if grid.truth is None:
            return Present(state, now, grid.meters.peek(self.step, state, now))
        return Present(state, now, self.observation.measurement)

    def replay(
        self,
        dispatches: Iterable[Dispatch],
        until: int | None = None,
        rehearse: Callable[[Dispatch, Observation], None] | None = None,
    ) -> None:
        """Repeat the dispatches of an earlier run, up to the start of step `until` or else to the end.

        They come in the order of their steps. `rehearse`, as of an `Agent`, sees each part before it acts.
        """
        coming = (dispatch for dispatch in dispatches if dispatch.step >= self.step)
        due = next(coming, None)
        while not self.done and (until is None or self.step < until):
            dispatch = Dispatch(self.step)
            if due is not None and due.step == self.step:
                dispatch, due = checked_dispatch(due, self.scenario.network), next(coming, None)
            for seconds, part in dispatch.parts():
                self._seen = None
                self.field.run(min(seconds, 60.0 * self.clock.plant_step_minutes))
                if rehearse is not None:
                    rehearse(part, self.observation)
                self.submit(part)
            self.pending = replace(self.pending, log=dispatch.log)
            self.advance()

    def result(self) -> Run:
        """The tables and KPIs of the plant steps that are done."""
        return self.recorder.run()

    def _adopt(self, plan: Plan) -> None:
        """A plan holds for all of its first instant, even for orders that were handed in before it."""
        self.plan = plan
        if self._before_plan is None:
            self.field.follow(plan)
            return
        if self._world is not None:
            self._world.close()
        self.field, self._world = copy.deepcopy(self._before_plan), None
        self.field.follow(plan)
        for item in self.pending.in_turn:
            self.field.take(item)

    def _preview(self, command: Command | None, keep_setpoints: bool) -> Preview:
        setup, grid = self.setup, self._grid
        given = Command() if command is None else checked_command(command, self.scenario.network)
        if self._told_plant is None:
            told = Plant(setup.network, setup.limits, self.clock.plant_step_minutes)
            self._told_plant = grid.plant if setup.network == self.scenario.network else told
        exact = self.field.now.distortion == Distortion() and setup.telemetry == Telemetry()
        truth = grid.truth if exact and grid.truth else self._expected()
        order = Order(given, "", keep_setpoints or command is None)
        memory = grid.plant.memory
        if not exact:
            memory = replace(memory, stored_mwh=self.observation.measurement.storage_mwh)
        return Preview(setup, self.field, self._told_plant, memory, truth, exact, order)

    def _expected(self) -> Truth:
        forecast = self._forecasts.intraday
        return Truth(forecast.load_p_mw[0], forecast.load_q_mvar[0], forecast.generation_mw[0])

    def _check_running(self) -> None:
        if self.done:
            raise RunError("The run has reached its end.")
        if self._closed:
            raise RunError("The run has been closed.")
