"""`Grid-v0`: the loop with flat, normalised spaces."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from controllers.contract import Command
from cosim.gym.actions import Actions
from cosim.gym.observations import Flat, Observations
from cosim.gym.stepping import LoopEnv
from scenarios.bundled import DEFAULT_SCENARIO
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, as_scenario, load_scenario


class FlatGridEnv(LoopEnv[Flat, ArrayLike]):
    """Each episode has a seed of its own, and one of `starts` if they are given.

    `levers` and `readings` name the fields to keep in the spaces; by default, all. `action_names` and
    `observation_names` give the quantity and the element of each entry.
    """

    def __init__(
        self,
        scenario: str | Path | Scenario = DEFAULT_SCENARIO,
        overrides: Mapping[str, Any] | None = None,
        starts: Sequence[str | date] = (),
        levers: Collection[str] | None = None,
        readings: Collection[str] | None = None,
        render_mode: str | None = None,  # Libraries pass it unasked. There is nothing to render.
    ) -> None:
        self._scenarios = _scenarios(scenario, dict(overrides or {}), starts)
        super().__init__(self._scenarios[0])
        self._actions, self._observations = Actions(self.setup, levers), Observations(self.setup, readings)
        self.action_names, self.observation_names = self._actions.names, self._observations.names
        self.action_space = Box(-1, 1, (len(self.action_names),), np.float32)
        self.observation_space = Box(-1, 1, (len(self.observation_names),), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Flat, dict[str, Any]]:
        """With a `seed`, the episode is that of `cosim run --seed`. Without one it draws its own."""
        super().reset(seed=seed)
        scenario = self._scenarios[int(self.np_random.integers(len(self._scenarios)))]
        return self._begin(scenario, seed)

    def _command(self, action: ArrayLike) -> Command:
        return self._actions.command(action, self.observation.measurement)

    def _seen(self) -> Flat:
        return self._observations.flat(self.observation, self.setup.end)


def _scenarios(
    scenario: str | Path | Scenario, overrides: dict[str, Any], starts: Sequence[str | date]
) -> list[Scenario]:
    if not overrides and not len(starts):
        return [as_scenario(scenario)]
    if isinstance(scenario, Scenario):
        message = "A loaded scenario cannot be changed"
        raise InputError(Finding("overrides, starts", message, "Give the scenario's name or path."))
    days = [{"time.start": start} for start in ([starts] if isinstance(starts, str) else starts)]
    return [load_scenario(scenario, overrides | day) for day in days or [{}]]
