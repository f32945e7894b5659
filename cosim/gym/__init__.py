"""The loop for reinforcement learning: `gymnasium.make("cosim.gym:Grid-v0", scenario=...)`."""

from scenarios.errors import import_extra

import_extra("gymnasium", "gym").register("Grid-v0", "cosim.gym.flat:FlatGridEnv")

from cosim.gym.policy import Policy  # noqa: E402

__all__ = ["Policy"]
