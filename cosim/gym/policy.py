"""A policy that was trained on `Grid-v0`, as a controller."""

from abc import abstractmethod
from collections.abc import Collection
from typing import ClassVar

from numpy.typing import ArrayLike

from controllers.contract import Command, Controller, Observation, Setup
from cosim.gym.actions import Actions
from cosim.gym.observations import Flat, Observations


class Policy(Controller):
    """Subclass this and write `act`. Give `levers` and `readings` as the environment had them."""

    levers: ClassVar[Collection[str] | None] = None
    readings: ClassVar[Collection[str] | None] = None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._actions, self._observations = Actions(setup, self.levers), Observations(setup, self.readings)
        self.action_names, self.observation_names = self._actions.names, self._observations.names

    @abstractmethod
    def act(self, observation: Flat) -> ArrayLike:
        """The environment's action for the environment's observation."""

    def step(self, observation: Observation) -> Command:
        action = self.act(self._observations.flat(observation, self.setup.end))
        return self._actions.command(action, observation.measurement)
