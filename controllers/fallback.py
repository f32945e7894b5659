"""What acts for one step in place of a controller that failed or was late."""

from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from controllers.contract import Command, Observation, Plan, Setup
from scenarios.settings.operation import Solver

if TYPE_CHECKING:
    from controllers.builtin.rolling import Corrective

_STEPS_RECALLED = 4


class Fallback:
    """Moves no switch, keeps storage and demand response on plan, and curtails or sheds to hold the limits.

    It costs nothing until it is needed, and then learns from the last few steps.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = replace(setup, solver=Solver())
        self._unseen: deque[tuple[Observation, Command]] = deque(maxlen=_STEPS_RECALLED)

    def note(self, observation: Observation, command: Command) -> None:
        """A step in which the controller answered."""
        self._unseen.append((observation, command))

    def step(self, observation: Observation, plan: Plan | None) -> Command:
        from controllers.optimiser.dispatch import SolverFailure

        while self._unseen:
            self._stand_in.watch(*self._unseen.popleft())
        self._stand_in.today = plan
        try:
            return self._stand_in.step(observation)
        except SolverFailure:
            return Command()

    @cached_property
    def _stand_in(self) -> "Corrective":
        from controllers.builtin.rolling import Corrective

        return Corrective(self._setup)
