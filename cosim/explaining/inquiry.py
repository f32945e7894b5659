"""A failed run beside the oracle's, and power flows of its moments with one thing changed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from controllers.contract import Command
from cosim.explaining.replay import Moment, is_informed, moments
from cosim.report.runs.digest import over_time
from cosim.report.toolkit import Chart, number
from cosim.results.gauges import COLUMNS, Gauges
from cosim.results.run import Run
from scenarios.arrays import Bools, Floats
from scenarios.network.naming import listed
from scenarios.network.wires import Wires
from scenarios.scenario import Scenario
from simulators.agent.briefing import setup_of
from simulators.forecast.weather import Truth
from simulators.grid.plant import Memory, Plant
from simulators.messages import FieldState, GridState

MOST_MOMENTS = 12


class Inquiry:
    """`oracle` is None if there is no run to compare with. Flows are rows of `gauges`."""

    def __init__(self, scenario: Scenario, run: Run, oracle: Run | None) -> None:
        self.scenario, self.run, self.network = scenario, run, run.network
        self.oracle = oracle if oracle is not None and len(oracle.times) >= len(run.times) else None
        self.setup, self.wires = setup_of(scenario, is_informed(run)), Wires(run.network)
        self.gauges = Gauges(run.network, run.settings.limits)
        self.minutes = run.settings.time.plant_step_minutes
        self._wide: dict[tuple[bool, str, str], Any] = {}

    def wide(self, run: Run, table: str, column: str) -> Floats:
        """Step x element, of either run, over the steps that the failed one has."""
        if (key := (run is self.run, table, column)) not in self._wide:
            self._wide[key] = run.wide(table, column).to_numpy(dtype=float)[: len(self.run.times)]
        return np.asarray(self._wide[key])

    def readings(self, run: Run) -> Floats:
        """Step x gauge."""
        return np.hstack([self.wide(run, *column) for column in COLUMNS])

    def beyond_oracle(self, figure: str) -> Floats:
        """For each step: one of its figures, less the oracle's."""
        own = self.run.steps[figure].fillna(0).to_numpy()
        return (
            own if self.oracle is None else own - self.oracle.steps[figure].fillna(0).to_numpy()[: len(own)]
        )

    def worst_moments(self, badness: Floats) -> list[Moment]:
        """The worst step of each of the worst control steps, the worst first. Only what is above 0 counts."""
        every, chosen = self.run.settings.time.control_step_minutes // self.minutes, dict[int, int]()
        badness = badness * np.where(
            np.arange(len(badness)) < every, 0.5, 1
        )  # The first has no readings to tell of.
        for step in np.argsort(-badness, kind="stable")[: np.count_nonzero(badness > 0)].tolist():
            if len(chosen) < MOST_MOMENTS:
                chosen.setdefault(step // every, step)
        return moments(self.scenario, self.run, chosen.values()) if chosen else []

    def chart(self, title: str, unit: str, read: Callable[[Run], ArrayLike]) -> Chart:
        """Of one value for each step of the run, beside the oracle's."""
        lines = [over_time("The controller", self.run, read(self.run), colour=5)]
        if self.oracle is not None:
            theirs = np.asarray(read(self.oracle))[: len(self.run.times)]
            lines.append(over_time("The oracle", self.run, theirs, colour=2, dashed=True))
        return Chart(title, lines, unit, wide=True)

    def of_oracle(self, words: Callable[[Run], str]) -> str:
        return "" if self.oracle is None else words(self.oracle)

    def kwh(self, mw: ArrayLike) -> str:
        """The energy of powers that last a step each."""
        return f"{number(float(np.nansum(mw)) * self.minutes / 0.06)} kWh"

    def logged(self, kinds: Iterable[str], first: int = 0, last: int = -1) -> pd.DataFrame:
        """The run's events of these kinds, in these steps."""
        events, times = self.run.events, self.run.times
        return events[events["kind"].isin(list(kinds)) & events["time"].between(times[first], times[last])]

    def at(self, time: datetime | int) -> str:
        """A stamp or a step, with no more of the date than tells it apart."""
        times, stamp = self.run.times, self.run.times[time] if isinstance(time, int | np.integer) else time
        day = "%Y-%m-%d " if times[0].date() != times[-1].date() else ""
        return f"{stamp:{day}%H:%M{':%S' if stamp.second else ''}}"

    def stretches(self, during: Bools) -> str:
        """The unbroken periods of some steps."""
        edges, step = (
            np.flatnonzero(np.diff(during, prepend=False, append=False)),
            timedelta(minutes=self.minutes),
        )
        return listed(
            [f"{self.at(int(a))} to {self.run.times[b - 1] + step:%H:%M}" for a, b in edges.reshape(-1, 2)], 5
        )

    @cached_property
    def oracle_commands(self) -> dict[int, Command]:
        dispatches = self.oracle.dispatches if self.oracle else ()
        return {dispatch.step: dispatch.orders[-1].command for dispatch in dispatches if dispatch.orders}

    @cached_property
    def ever_orders(self) -> bool:
        return any(order.command != Command() for each in self.run.dispatches for order in each.orders)

    def memory(self, moment: Moment) -> Memory:
        return self._true.memory_after(moment.last)

    def state(
        self, moment: Moment, field: FieldState, weather: Truth | None = None, memory: Memory | None = None
    ) -> GridState:
        """In the true network, under the true demand and generation."""
        field = replace(field, load_factor=moment.field.load_factor)
        return self._true.what_if(weather or moment.weather, field, memory or self.memory(moment))

    def happens(
        self, moment: Moment, field: FieldState, weather: Truth | None = None, memory: Memory | None = None
    ) -> Floats:
        return self.gauges.of_flow(self.state(moment, field, weather, memory).flow)

    def foreseen(self, moment: Moment, field: FieldState, true_model: bool = False) -> Floats:
        """In the network that the controller was told, under its forecast."""
        field = replace(field, load_factor=np.ones_like(field.load_factor))
        plant = self._true if true_model else self._told
        return self.gauges.of_flow(plant.what_if(moment.forecast, field, self.memory(moment)).flow)

    @cached_property
    def _true(self) -> Plant:
        return Plant.of(self.scenario)

    @cached_property
    def _told(self) -> Plant:
        if self.setup.network == self.network:
            return self._true
        return Plant(self.setup.network, self.setup.limits, self.minutes)


def with_setpoints(field: FieldState, **setpoints: Any) -> FieldState:
    return replace(field, setpoints=replace(field.setpoints, **setpoints))
