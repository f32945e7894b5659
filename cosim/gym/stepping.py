"""What both environments do with the loop."""

from dataclasses import replace
from typing import Any, Generic, TypeVar

import gymnasium

from controllers.contract import Command, Observation
from cosim.loop.loop import Loop
from cosim.results.score import priced_cost
from scenarios.scenario import Scenario

Seen = TypeVar("Seen")
Action = TypeVar("Action")

CONTROLLER = "gymnasium"


class LoopEnv(gymnasium.Env[Seen, Action], Generic[Seen, Action]):
    """A step leads to the next decision: a control step on, or sooner if a trip wakes the controller."""

    def __init__(self, scenario: Scenario) -> None:
        self.loop = Loop(scenario, CONTROLLER)
        self.setup = self.loop.setup

    @property
    def observation(self) -> Observation:
        return self.loop.observation

    def step(self, action: Action) -> tuple[Seen, float, bool, bool, dict[str, Any]]:
        """The end of the scenario truncates the episode, since the network goes on."""
        loop, settings = self.loop, self.loop.scenario.settings
        before = priced_cost(loop.recorder.kpis, settings)
        refusal = loop.order(self._command(action))
        loop.advance_to_decision()
        info = {"kpis": loop.recorder.kpis, "refusal": refusal or ""}
        return self._seen(), before - priced_cost(loop.recorder.kpis, settings), False, loop.done, info

    def close(self) -> None:
        self.loop.close()

    def _begin(self, scenario: Scenario, seed: int | None) -> tuple[Seen, dict[str, Any]]:
        drawn = int(self.np_random.integers(2**62)) if seed is None else seed
        self.loop.close()
        settings = scenario.settings.model_copy(update={"seed": drawn})
        self.loop = Loop(replace(scenario, settings=settings), CONTROLLER)
        self.setup = self.loop.setup
        return self._seen(), {"kpis": self.loop.recorder.kpis}

    def _command(self, action: Action) -> Command:
        raise NotImplementedError

    def _seen(self) -> Seen:
        raise NotImplementedError
