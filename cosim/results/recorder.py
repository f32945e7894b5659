"""Collects the plant steps of a run, and gives them as rows, as a summary and as a `Run`."""

import platform
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd

from controllers.contract import Forecast
from cosim.results import kpis
from cosim.results.columns import CHANGE_TABLES, COLUMNS, ELEMENT_TABLES, ELEMENTS, FIGURES, STEP_TABLES
from cosim.results.run import FORMAT_VERSION, Run, element_names, step_times
from cosim.results.stored import typed
from scenarios.arrays import Floats
from scenarios.clock import Clock, to_minute
from scenarios.network.envelope import Envelope
from scenarios.network.model import ASSETS, Network
from scenarios.prices import Tariff
from scenarios.scenario import Scenario
from simulators.grid.assets import quantities
from simulators.messages import STEP_KINDS, Decision, Dispatch, FieldState, GridState, LogEntry

_PACKAGES = ("mpc-cosim", "mosaik", "pandapower", "simpy", "clarabel", "numpy", "scipy", "pandas", "pvlib")


@dataclass(frozen=True, eq=False)
class Record:
    """One plant step. `expected` holds the day-ahead and the intraday forecast of it, by table."""

    dispatch: Dispatch
    field: FieldState
    state: GridState
    expected: dict[str, tuple[Floats, Floats]]
    figures: dict[str, float]
    """Its rows of the `STEP_TABLES`."""
    network: Network

    @property
    def log(self) -> tuple[LogEntry, ...]:
        plan, made = self.dispatch.plan, []
        if plan is not None:
            made = [
                LogEntry(
                    "plan", "", f"A plan of {len(plan.switch_closed)} x {plan.step_minutes} min was made"
                )
            ]
        return (*made, *self.dispatch.log, *self.field.log, *self.state.log)

    def values(self, table: str) -> Floats:
        """Element x column, for one of `ELEMENT_TABLES`."""
        if table in ASSETS:
            known = quantities(self.network, self.state, table)
            return np.column_stack([known[column] for column in ELEMENT_TABLES[table][2:]]) + 0.0
        devices, flow = self.state.devices, self.state.flow
        unserved_mw = devices.shed_mw + np.maximum(devices.dead_mw, 0)
        columns = {
            "buses": (devices.bus_p_mw, devices.bus_q_mvar, flow.vm_pu),
            "branches": (flow.p_mw, flow.q_mvar, flow.loading_percent, self._mean("loss_mw")),
            "sources": (self._mean("source_p_mw"), self._mean("source_q_mvar")),
            "loads": (devices.demand_mw, *self.expected["loads"], devices.shift_mw, unserved_mw),
            "generators": (
                devices.available_mw,
                *self.expected["generators"],
                devices.generation_mw,
                devices.generator_q_mvar,
            ),
            "storages": (devices.storage_mw, devices.storage_mwh),
            "tap_changers": (self.state.tap_position,),
        }
        return np.column_stack(columns[table]) + 0.0  # Adding zero clears the sign of -0.0.

    def _mean(self, name: str) -> Floats:
        """Of a power in the flows over the step, so that it balances with the devices' means."""
        if not (parts := [part for part in self.state.parts if part.state.flow.converged]):
            return np.asarray(getattr(self.state.flow, name))
        return np.asarray(sum(part.share * getattr(part.state.flow, name) for part in parts))


class Records(Sequence[Record]):
    """By plant step. Those before `first` have been handed to a store, and are no longer here."""

    def __init__(self) -> None:
        self.first, self._held = 0, list[Record]()

    def __len__(self) -> int:
        return self.first + len(self._held)

    @overload
    def __getitem__(self, steps: int) -> Record: ...
    @overload
    def __getitem__(self, steps: slice) -> list[Record]: ...
    def __getitem__(self, steps: int | slice) -> Record | list[Record]:
        if isinstance(steps, slice):
            return [self[step] for step in range(len(self))[steps]]
        if (step := range(len(self))[steps]) < self.first:
            raise LookupError(f"Step {step} is only in the run's folder")
        return self._held[step - self.first]

    def __copy__(self) -> "Records":
        other = Records()
        other.first, other._held = self.first, list(self._held)
        return other

    def append(self, record: Record) -> None:
        self._held.append(record)

    def release(self, until: int) -> None:
        if until > self.first:
            del self._held[: until - self.first]
            self.first = until


class Recorder:
    def __init__(self, scenario: Scenario, controller: str) -> None:
        self.scenario, self.controller = scenario, controller
        self.clock = Clock(scenario.settings.time)
        self._tariff = Tariff(scenario)
        self._envelope = Envelope.of(scenario.network, scenario.settings.limits)
        self.records = Records()
        self.read_back: Callable[[], Run] | None = None
        """Set by a store that takes records away."""
        self._sums, self._decisions = dict.fromkeys(FIGURES, 0.0), list[Decision]()
        self.names = {table: element_names(scenario.network, table) for table in ELEMENTS}

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no store."""
        return vars(self) | {"read_back": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recorder":
        """All but the lists is never changed in place, and so is shared."""
        other = copy(self)
        other.records, other._decisions = copy(self.records), list(self._decisions)
        return other

    def add(
        self, dispatch: Dispatch, field: FieldState, state: GridState, intraday: Forecast, day_ahead: Forecast
    ) -> None:
        minute, scenario = self.clock.minute(len(self.records)), self.scenario
        period = (minute - to_minute(day_ahead.start)) // day_ahead.step_minutes
        expected = {
            "loads": (day_ahead.load_p_mw[period], intraday.load_p_mw[0]),
            "generators": (day_ahead.generation_mw[period], intraday.generation_mw[0]),
        }
        hours, last = self.clock.plant_step_minutes / 60, len(self.records) + 1 == self.clock.steps
        prices = self._tariff.over(minute, self.clock.plant_step_minutes, 1)
        figures = kpis.step_figures(
            state, field, scenario.network, self._envelope, scenario.settings.costs, prices, hours, last
        )
        for name, table in (("demand", "loads"), ("available", "generators")):
            totals = (float(values.sum()) for values in expected[table])
            figures[f"{name}_day_ahead_mw"], figures[f"{name}_intraday_mw"] = totals
        self._sums = {name: total + figures[name] for name, total in self._sums.items()}
        self._decisions += dispatch.decisions
        self.records.append(Record(dispatch, field, state, expected, figures, scenario.network))

    @property
    def kpis(self) -> dict[str, float]:
        """So far."""
        return kpis.kpis(self._sums, self.clock.plant_step_minutes, sum(self.scenario.network.customers))

    def summary(self) -> dict[str, Any]:
        settings = self.scenario.settings
        return {
            "format_version": FORMAT_VERSION,
            "complete": len(self.records) == self.clock.steps,
            "scenario": settings.name,
            "controller": self.controller,
            "seed": settings.seed,
            "steps": len(self.records),
            "kpis": self.kpis,
            "timing": kpis.timing(self._decisions),
            "notes": [str(note) for note in self.scenario.notes],
            "versions": dict(_versions()),
        }

    def rows(self, table: str, step: int) -> Iterator[tuple[Any, ...]]:
        """What a step adds to a table that is not one of `ELEMENT_TABLES`, without the time."""
        record = self.records[step]
        if table in STEP_TABLES:
            yield tuple(record.figures[name] for name in COLUMNS[table][1:])
        elif table == "events":
            yield from (
                (entry.kind, entry.element, entry.message)
                for entry in record.log
                if entry.kind not in STEP_KINDS
            )
        elif table == "timeline":
            yield from ((entry.seconds, entry.kind, entry.element) for entry in record.field.log)
        elif table == "decisions":
            for made in record.dispatch.decisions:
                yield made.stage, made.author, made.seconds, int(made.fallback), int(made.late)
        else:
            now, before = self._held(table, step), self._held(table, step - 1) if step else None
            if now != before:
                for index, name in enumerate(self.names[table]):
                    if before is None or now[index] != before[index]:
                        yield name, now[index]

    def run(self, folder: Path | None = None) -> Run:
        if self.records.first and self.read_back is not None:
            return self.read_back()
        times = step_times(self.scenario.settings, len(self.records))
        tables = {name: self._element_table(name, times) for name in ELEMENT_TABLES}
        for name in (*STEP_TABLES, *CHANGE_TABLES, "events", "timeline", "decisions"):
            rows = [(step, *row) for step in range(len(times)) for row in self.rows(name, step)]
            table = pd.DataFrame(rows, columns=list(COLUMNS[name]))
            tables[name] = typed(table.assign(time=times[table["time"].to_numpy(dtype=int)]))
        dispatches = tuple(record.dispatch for record in self.records if not record.dispatch.empty)
        return Run(self.scenario.settings, self.scenario.network, self.summary(), tables, dispatches, folder)

    def _held(self, table: str, step: int) -> Any:
        """The value of each element, for one of `CHANGE_TABLES`."""
        record = self.records[step]
        if table == "supply":
            return record.state.infeed
        if table == "switches":
            return record.field.switch_closed.astype(int).tolist()
        return [int(name in record.field.outages) for name in self.names[table]]

    def _element_table(self, name: str, times: pd.DatetimeIndex) -> pd.DataFrame:
        _, element, *columns = ELEMENT_TABLES[name]
        values = np.array([record.values(name) for record in self.records]).reshape(-1, len(columns))
        table = pd.DataFrame(values, columns=columns, copy=False)
        table.insert(0, element, np.tile(np.array(self.names[name], dtype=object), len(times)))
        table.insert(0, "time", times.repeat(len(self.names[name])))
        return table


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _PACKAGES}
