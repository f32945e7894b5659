"""The truth and the forecasts for a whole network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Forecast
from scenarios.arrays import Floats, Ints, read_only
from scenarios.clock import Clock
from scenarios.prices import Tariff
from scenarios.scenario import Scenario
from scenarios.settings.forecast import Kind
from simulators.forecast.group import Group, Outlook, Window
from simulators.forecast.stress import last_issue


@dataclass(frozen=True, eq=False)
class Truth:
    """Mean demand and available generation over one plant step, in the order of the network's elements."""

    load_p_mw: Floats
    load_q_mvar: Floats
    generation_mw: Floats


class Weather:
    """Every method is a pure function of the plant step. With `perfect`, forecasts have no error."""

    def __init__(self, scenario: Scenario, perfect: bool = False) -> None:
        self.clock = Clock(scenario.settings.time)
        self._tariff = Tariff(scenario)
        self._stale = scenario.settings.forecast.stale
        loads, generators = scenario.network.loads, scenario.network.generators
        members: dict[tuple[str, Kind], list[int]] = {}
        for index, load in enumerate(loads):
            members.setdefault((load.profile, "load"), []).append(index)
        for index, generator in enumerate(generators, len(loads)):
            kind: Kind = "load" if generator.kind == "other" else generator.kind
            members.setdefault((generator.profile, kind), []).append(index)
        sites = [*(f"load {item.name}" for item in loads), *(f"generator {item.name}" for item in generators)]
        self._groups: Sequence[tuple[Group, Ints]] = [
            (Group(scenario, profile, kind, [sites[i] for i in indices], perfect), np.array(indices))
            for (profile, kind), indices in members.items()
        ]
        self._loads = len(loads)
        self._p_mw = np.array([*(load.p_mw for load in loads), *(item.capacity_mw for item in generators)])
        self._q_mvar = np.array([load.q_mvar for load in loads])
        self._plan_forecast = lru_cache(maxsize=1)(self._issue_day_ahead)

    def truth(self, step: int) -> Truth:
        window = Window(self.clock.minute(step), self.clock.plant_step_minutes, 1)
        p, q = np.empty((2, 1, len(self._p_mw)))
        for group, columns in self._groups:
            p[:, columns], q[:, columns] = group.truth(window)
        return Truth(*(read_only(values[0]) for values in self._in_mw(p, q)))

    def day_ahead(self, step: int) -> Forecast:
        """The forecast behind the plan in force at `step`, from that plan's time to the end of its day."""
        return self._plan_forecast(self.clock.plan_step(step))

    def intraday(self, step: int) -> Forecast:
        """The forecast over the horizon, from the control step that holds `step`."""
        clock = self.clock
        start = clock.minute(step - step % clock.steps_per_control)
        window = Window(start, clock.settings.control_step_minutes, clock.horizon_periods)
        issue = last_issue(self._stale, clock, start)
        return self._assemble(window, lambda group: group.intraday(window, issue))

    def _issue_day_ahead(self, step: int) -> Forecast:
        clock = self.clock
        window = Window(clock.minute(step), clock.plan_minutes(step), clock.plan_periods(step))
        return self._assemble(window, lambda group: group.day_ahead(window))

    def _assemble(self, window: Window, outlook_of: Callable[[Group], Outlook]) -> Forecast:
        p, q = np.empty((2, window.periods, len(self._p_mw)))
        quantiles = np.empty((len(QUANTILE_LEVELS), *p.shape))
        for group, columns in self._groups:
            outlook = outlook_of(group)
            p[:, columns], q[:, columns], quantiles[..., columns] = outlook.p, outlook.q, outlook.quantiles
        # A negative load turns its quantiles round; the levels are symmetric.
        quantiles_mw = self._p_mw * np.where(self._p_mw < 0, quantiles[::-1], quantiles)
        return Forecast(
            self.clock.local(window.start),
            window.step,
            *self._in_mw(p, q),
            load_quantiles_mw=quantiles_mw[..., : self._loads],
            generation_quantiles_mw=quantiles_mw[..., self._loads :],
            **self._tariff.over(window.start, window.step, window.periods)._asdict(),
        )

    def _in_mw(self, p: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
        p_mw = p * self._p_mw
        return p_mw[:, : self._loads], q[:, : self._loads] * self._q_mvar, p_mw[:, self._loads :]
