"""The mosaik world of the four simulators, halted at every plant step until it is given a dispatch.

It has an event loop of its own, which runs only inside `advance`. So controllers, servers and notebooks
stay outside it, and nothing moves between two calls.
"""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from mosaik import AsyncWorld

from controllers.contract import Observation
from cosim.errors import RunError
from scenarios.clock import Clock
from scenarios.scenario import Scenario
from simulators.agent.simulator import AgentSimulator
from simulators.field.field import Field
from simulators.grid.simulator import Grid
from simulators.messages import Dispatch

_Result = TypeVar("_Result")

_SIMULATORS: Any = {
    "forecast": {"python": "simulators.forecast.simulator:ForecastSimulator"},
    "agent": {"python": f"{__name__}:WaitingAgentSimulator"},
    "field": {"python": "simulators.field.simulator:FieldSimulator"},
    "grid": {"python": "simulators.grid.simulator:GridSimulator"},
}


class WaitingAgentSimulator(AgentSimulator):
    """Its core is the `SteppedWorld`, which gets each decision from outside."""

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        self.outputs = {"dispatch": (yield self.core.ask(self.observe(time, inputs)))}
        return time + 1

    def finalize(self) -> None:
        """The world closes its simulators, not they the world."""


class SteppedWorld:
    """`observation` is that of the step which waits; after the last step, of that one."""

    observation: Observation

    def __init__(self, scenario: Scenario, perfect: bool) -> None:
        self.field, self.grid = Field(scenario), Grid(scenario)
        self._events = asyncio.new_event_loop()
        self._world: AsyncWorld | None = None
        self._asked: asyncio.Future[None] = self._events.create_future()
        try:
            self._drive(self._start(scenario, perfect))
        except BaseException:
            self.close()
            raise

    def advance(self, dispatch: Dispatch) -> None:
        """Carry out one plant step."""
        if self._events.is_closed():
            raise RunError("The run has been closed.")
        self._asked = self._events.create_future()
        self._answer.set_result(dispatch)
        self._drive(self._halted())

    def ask(self, observation: Observation) -> "asyncio.Future[Dispatch]":
        self.observation = observation
        self._answer: asyncio.Future[Dispatch] = self._events.create_future()
        self._asked.set_result(None)
        return self._answer

    def close(self) -> None:
        if not self._events.is_closed():
            # An interrupt leaves tasks whose exception nobody collects; it has reached the caller already.
            self._events.set_exception_handler(lambda *_: None)
            self._drive(self._stop())
            self._events.close()

    async def _start(self, scenario: Scenario, perfect: bool) -> None:
        world = self._world = AsyncWorld(_SIMULATORS, skip_greetings=True, configure_logging=False)
        given: Any = {"scenario": scenario, "json": False}
        weather = await (await world.start("forecast", perfect=perfect, **given)).Weather()
        agent = await (await world.start("agent", core=self, **given)).Agent()
        field = await (await world.start("field", core=self.field, **given)).Field()
        grid = await (await world.start("grid", core=self.grid, **given)).Grid()
        world.connect(weather, agent, "intraday", "day_ahead")
        world.connect(weather, grid, "truth")
        world.connect(agent, field, "dispatch")
        world.connect(field, grid, "field")
        # Only what comes back from the plant is a step old, so a command acts in the step that issues it.
        world.connect(grid, agent, "measurement", time_shifted=True, initial_data={"measurement": {}})
        world.connect(grid, field, "state", time_shifted=True, initial_data={"state": {}})
        steps = Clock(scenario.settings.time).steps
        self._running = asyncio.create_task(world.run(steps, print_progress=False))
        await self._halted()

    async def _halted(self) -> None:
        await asyncio.wait([self._asked, self._running], return_when=asyncio.FIRST_COMPLETED)
        if self._running.done():
            self._running.result()

    async def _stop(self) -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._world is not None:
            await self._world.shutdown()

    def _drive(self, work: Coroutine[Any, Any, _Result]) -> _Result:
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
