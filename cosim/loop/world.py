"""The mosaik world of the four simulators, halted at every plant step until it is given a dispatch.

It has an event loop of its own, which runs only inside `advance`. So controllers, servers and notebooks
stay outside it, and nothing moves between two calls. All state is in the cores that it is given, so a copy of
a run starts a new world at the step that it has reached.
"""

import asyncio
import threading
from collections.abc import Awaitable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple, TypeVar

from mosaik import AsyncWorld

from controllers.contract import Forecast
from scenarios.scenario import Scenario
from scenarios.sharing import Shared
from simulators.agent.simulator import AgentSimulator
from simulators.field.field import Field
from simulators.forecast.simulator import ForecastSimulator
from simulators.forecast.weather import Truth, Weather
from simulators.grid.simulator import Grid, GridSimulator
from simulators.messages import Dispatch, GridState
from simulators.shell import Shell

_Result = TypeVar("_Result")

_SIMULATORS: Any = {
    "forecast": {"python": f"{__name__}:LateForecastSimulator"},
    "agent": {"python": f"{__name__}:WaitingAgentSimulator"},
    "field": {"python": "simulators.field.simulator:FieldSimulator"},
    "grid": {"python": f"{__name__}:LateGridSimulator"},
}


class Forecasts(NamedTuple):
    intraday: Forecast
    day_ahead: Forecast


class SharedWeather(Weather, Shared):
    """One weather for a run and all its copies, in any threads. It is a pure function of the step."""

    def __init__(self, scenario: Scenario, perfect: bool) -> None:
        super().__init__(scenario, perfect)
        self._made_from, self._lock = (scenario, perfect), threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedWeather, self._made_from

    def truth(self, step: int) -> Truth:
        with self._lock:
            return super().truth(step)

    def intraday(self, step: int) -> Forecast:
        with self._lock:
            return super().intraday(step)

    def day_ahead(self, step: int) -> Forecast:
        with self._lock:
            return super().day_ahead(step)

    def forecasts(self, step: int) -> Forecasts:
        return Forecasts(self.intraday(step), self.day_ahead(step))


class _Late(Shell):
    """Its tick 0 is the plant step `first`."""

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Any:
        self.first: int = sim_params["first"]
        return super().init(sid, time_resolution, **sim_params)


class LateForecastSimulator(_Late, ForecastSimulator):
    """It takes the plant's state only to wait for it."""

    INPUTS: ClassVar = {"state": GridState}

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if not time:
            self.outputs |= self.core.forecasts(self.first)._asdict()
        return super().step(self.first + time, inputs, max_advance) - self.first


class LateGridSimulator(_Late, GridSimulator):
    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        return super().step(self.first + time, inputs, max_advance) - self.first


class WaitingAgentSimulator(AgentSimulator):
    """Its core is the `SteppedWorld`, which gets each decision from outside."""

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        received = self.received(inputs)
        self.outputs = {
            "dispatch": (yield self.core.ask(Forecasts(received["intraday"], received["day_ahead"])))
        }
        return time + 1

    def finalize(self) -> None:
        """The world closes its simulators, not they the world."""


class SteppedWorld:
    """It begins at the plant step that the field is in."""

    def __init__(self, scenario: Scenario, weather: SharedWeather, field: Field, grid: Grid) -> None:
        self._events = asyncio.new_event_loop()
        self._world: AsyncWorld | None = None
        self._asked: asyncio.Future[None] = self._events.create_future()
        try:
            self._drive(self._start(scenario, weather, field, grid))
        except BaseException:
            self.close()
            raise

    def advance(self, dispatch: Dispatch) -> Forecasts:
        """Finish the plant step. Returns the forecasts of the next, or after the last step of that one."""
        self._asked = self._events.create_future()
        self._answer.set_result(dispatch)
        self._drive(self._asked)
        if self._running.done():
            self._running.result()
        return self._forecasts

    def ask(self, forecasts: Forecasts) -> "asyncio.Future[Dispatch]":
        self._forecasts = forecasts
        self._answer: asyncio.Future[Dispatch] = self._events.create_future()
        self._halt()
        return self._answer

    def close(self) -> None:
        if not self._events.is_closed():
            # An interrupt leaves tasks whose exception nobody collects; it has reached the caller already.
            self._events.set_exception_handler(lambda *_: None)
            self._drive(self._stop())
            self._events.close()

    async def _start(self, scenario: Scenario, weather: SharedWeather, field: Field, grid: Grid) -> None:
        world = self._world = AsyncWorld(
            _SIMULATORS, skip_greetings=True, configure_logging=False, cache=False
        )
        given: Any = {"scenario": scenario, "json": False, "first": field.step}
        sky = await (await world.start("forecast", core=weather, **given)).Weather()
        agent = await (await world.start("agent", core=self, **given)).Agent()
        equipment = await (await world.start("field", core=field, **given)).Field()
        plant = await (await world.start("grid", core=grid, **given)).Grid()
        world.connect(sky, agent, "intraday", "day_ahead")
        world.connect(sky, plant, "truth")
        world.connect(agent, equipment, "dispatch")
        world.connect(equipment, plant, "field")
        # Only what comes back from the plant is a step old, so a command acts in the step that issues it.
        world.connect(plant, agent, "measurement", time_shifted=True, initial_data={"measurement": {}})
        world.connect(plant, equipment, "state", time_shifted=True, initial_data={"state": {}})
        # With this all four are in one cycle and none can run ahead, which spares mosaik its lazy stepping.
        world.connect(plant, sky, "state", time_shifted=True, initial_data={"state": {}})
        steps = weather.clock.steps - field.step
        self._running = asyncio.create_task(world.run(steps, print_progress=False, lazy_stepping=False))
        self._running.add_done_callback(lambda _: self._halt())
        await self._asked
        if self._running.done():
            self._running.result()

    def _halt(self) -> None:
        if not self._asked.done():
            self._asked.set_result(None)

    async def _stop(self) -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._world is not None:
            await self._world.shutdown()

    def _drive(self, work: Awaitable[_Result]) -> _Result:
        if not _inside_event_loop():
            return self._events.run_until_complete(work)
        with ThreadPoolExecutor(1) as thread:  # One thread cannot run two event loops.
            return thread.submit(self._events.run_until_complete, work).result()


def _inside_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
