"""The closed loop as a Gymnasium environment with Dict spaces. `cosim.gym` has the flat one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.contract import POSITIONS, SET_POINTS, Command
from cosim.gym.ranges import meant
from cosim.gym.stepping import LoopEnv
from scenarios.bundled import DEFAULT_SCENARIO
from scenarios.errors import Finding, InputError, import_extra, suggest
from scenarios.scenario import Scenario, as_scenario

spaces = import_extra("gymnasium.spaces", "gym")

Arrays = dict[str, NDArray[Any]]

_FAR, _SLIVER = 1e6, 1e-6
_READINGS = ("storage_mwh", "vm_pu", "loading_percent", "transformer_p_mw", "load_p_mw", "generation_mw")


class GridEnv(LoopEnv[Arrays, Mapping[str, ArrayLike] | Command]):
    """The closed loop as a Gymnasium environment.

    An action is a `Command`, or arrays under its field names; a field that is left out has no effect.

    A step lasts until the next control step, or until news from the field wakes the controller.
    Readings that do not exist are 0. The reward is the step's priced cost, negated, and `info` holds the KPIs
    so far. `observation` is what a `Controller` would see, and `loop` takes plans and what-ifs.
    """

    def __init__(self, scenario: str | Path | Scenario = DEFAULT_SCENARIO) -> None:
        self._scenario = as_scenario(scenario)
        super().__init__(self._scenario)
        self._episodes, net = 0, self._scenario.network
        actions: dict[str, Any] = {}
        for key, point in SET_POINTS.items():
            if (elements := point.elements(net)) and point.values != "flag":
                low, high = np.array([point.span(element) for element in elements], dtype=float).T
                closed = _SLIVER * (low == high)  # Gymnasium warns of a range without width.
                actions[key] = spaces.Box(low - closed, high + closed, dtype=np.float64)
        seen: dict[str, Any] = {
            key: spaces.Box(-_FAR, _FAR, values.shape, np.float64) for key, values in self._seen().items()
        }
        if net.switches:
            actions["switches"], seen["switch_closed"] = (
                spaces.MultiBinary(len(net.switches)) for _ in range(2)
            )
        self.action_space: Any = spaces.Dict(actions)
        self.observation_space: Any = spaces.Dict(seen)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        """Without a `seed`, the first episode has the scenario's, and later ones draw theirs."""
        if seed is None and not self._episodes:
            seed = self._scenario.settings.seed
        super().reset(seed=seed)
        self._episodes += 1
        return self._begin(self._scenario, seed)

    def _command(self, action: Mapping[str, ArrayLike] | Command) -> Command:
        if isinstance(action, Command):
            return action
        if not isinstance(action, Mapping):
            remedy = (
                "Give a dict like action_space.sample(). For flat arrays, see gymnasium.spaces.unflatten."
            )
            raise InputError(Finding("action", f"A {type(action).__name__} is not an action", remedy))
        parts: dict[str, Any] = {}
        for key, values in action.items():
            if key not in SET_POINTS:
                raise InputError(Finding("action", f"There is no field '{key}'", suggest(key, SET_POINTS)))
            names = SET_POINTS[key].names(self.setup.network)
            if np.shape(values) != (len(names),):
                raise InputError(
                    Finding(f"action[{key!r}]", f"This is not {len(names)} values", "See action_space.")
                )
            parts[key] = self._named(key, np.asarray(values).tolist())
        return Command(**parts)

    def _named(self, key: str, values: list[Any]) -> dict[str, Any]:
        """Within the space, an element that can follow nothing gets no order."""
        point, named = SET_POINTS[key], {}
        for element, value in zip(point.elements(self.setup.network), values, strict=True):
            low, high = point.span(element)
            if point.values == "flag" or not isinstance(value, int | float):
                named[element.name] = value
            elif low < high or not abs(value - low) <= 2 * _SLIVER * max(abs(low), 1):
                named[element.name] = meant(key, value, low, high)
        return named

    def _seen(self) -> Arrays:
        observation = self.observation
        measurement, forecast = observation.measurement, observation.forecast
        readings: dict[str, Any] = {key: getattr(measurement, key) for key in _READINGS} | {
            "hour": [observation.time.hour + observation.time.minute / 60],
            "forecast_load_p_mw": forecast.load_p_mw,
            "forecast_generation_mw": forecast.generation_mw,
        }
        readings |= {key: getattr(measurement, key) for key in POSITIONS}
        arrays: Arrays = {
            key: np.where(np.isnan(values), 0.0, np.minimum(np.maximum(values, -_FAR), _FAR))
            for key, values in readings.items()
            if np.size(values)
        }
        if len(measurement.switch_closed):
            arrays["switch_closed"] = measurement.switch_closed.astype(np.int8)
        return arrays
