"""The truth and the forecasts for a whole network."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Forecast
from scenarios.arrays import Floats, Ints, read_only
from scenarios.clock import Clock
from scenarios.prices import Tariff
from scenarios.scenario import Scenario
from scenarios.settings.forecast import Kind
from simulators.forecast.group import Group, Outlook
from simulators.forecast.sources import find_source, joined
from simulators.forecast.stress import last_issue
from simulators.forecast.tape import Window
from simulators.streams import stream

_TRUE_AT_ONCE = 12
"""Plant steps. They take no longer than one."""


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
        self._groups = _groups(scenario, perfect)
        self._loads = len(loads)
        self._p_mw = np.array([*(load.p_mw for load in loads), *(item.capacity_mw for item in generators)])
        self._q_mvar = np.array([load.q_mvar for load in loads])
        self._misjudged = np.ones(len(self._p_mw))
        if not perfect and (spread := scenario.settings.mismatch.load_spread):
            self._misjudged[: len(loads)] = [
                _lasting_error(scenario.settings.seed, load.name, spread) for load in loads
            ]
        self._plan_forecast = lru_cache(maxsize=1)(self._issue_day_ahead)
        self._true_block = lru_cache(maxsize=2)(self._true_from)

    def truth(self, step: int) -> Truth:
        row = step % _TRUE_AT_ONCE
        return Truth(*(values[row] for values in self._true_block(step - row)))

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

    def _true_from(self, step: int) -> list[Floats]:
        window = Window(self.clock.minute(step), self.clock.plant_step_minutes, _TRUE_AT_ONCE)
        p, q = np.empty((2, window.periods, len(self._p_mw)))
        for group, columns in self._groups:
            p[:, columns], q[:, columns] = group.truth(window)
        return [read_only(values) for values in self._in_mw(p, q)]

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
        p, q, quantiles = (self._misjudged * values for values in (p, q, quantiles))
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


def _groups(scenario: Scenario, perfect: bool) -> list[tuple[Group, Ints]]:
    """Each with its columns among the loads and then the generators."""
    network = scenario.network
    elements: list[tuple[str, str, Kind]] = [
        (f"load {load.name}", load.profile, "load") for load in network.loads
    ]
    for unit in network.generators:
        elements.append(
            (f"generator {unit.name}", unit.profile, "load" if unit.kind == "other" else unit.kind)
        )
    users = {(profile, kind): site for site, profile, kind in elements}
    found = {key: find_source(scenario, *key, site) for key, site in users.items()}
    sources = [found[profile, kind] for _, profile, kind in elements]
    members: dict[tuple[Kind, object], list[int]] = {}
    for column, (_, _, kind) in enumerate(elements):
        members.setdefault((kind, sources[column].sort), []).append(column)
    groups = []
    for (kind, _), columns in members.items():
        source, sites = joined([sources[c] for c in columns]), [elements[c][0] for c in columns]
        groups.append((Group(scenario.settings, kind, source, sites, perfect), np.array(columns)))
    return groups


def _lasting_error(seed: int, load: str, spread: float) -> float:
    """A factor with a mean of 1. It is log-normal, so that no load is told with the wrong sign."""
    variance = math.log1p(spread**2)
    return float(stream(seed, "mismatch", "load", load).lognormal(-variance / 2, math.sqrt(variance)))
