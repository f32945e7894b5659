"""The result of a run, the same whether it was just made or read from its folder."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controllers.contract import Plan
from cosim.results.columns import COLUMNS, ELEMENT_TABLES, ELEMENTS
from cosim.results.stored import Dispatches, Tables
from scenarios.arrays import Floats, Ints
from scenarios.errors import Finding, InputError, suggest
from scenarios.network.assets import Bank
from scenarios.network.model import Network, kinds_of
from scenarios.settings.file import Settings
from simulators.messages import Dispatch

FORMAT_VERSION = 2
"""Of the run folder as a whole. Version 1 has fewer tables and KPIs."""


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A run's results. Each of `tables` is also an attribute, as in `run.buses`."""

    settings: Settings
    network: Network
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    dispatches: Sequence[Dispatch]
    """Every plan, command and injected event, from which the run can be replayed."""
    folder: Path | None = None

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in COLUMNS:
            raise AttributeError(f"A run has no attribute '{name}'")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *COLUMNS]

    def __repr__(self) -> str:
        extent = f"{len(self.times)} steps{'' if self.complete else ' (incomplete)'}"
        return f"<Run {self.name}: {extent}, total cost {self.kpis['total_cost']:.1f}>"

    @property
    def name(self) -> str:
        return (
            self.folder.resolve().name
            if self.folder
            else f"{self.settings.name}-{self.summary['controller']}"
        )

    @property
    def complete(self) -> bool:
        return bool(self.summary["complete"])

    @property
    def kpis(self) -> dict[str, float]:
        return dict(self.summary["kpis"])

    @property
    def timing(self) -> dict[str, float]:
        return dict(self.summary["timing"])

    @property
    def plans(self) -> tuple[Plan, ...]:
        return tuple(each_plan(self))

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The local stamp of each plant step."""
        return step_times(self.settings, self.summary["steps"])

    def wide(self, table: str, column: str) -> pd.DataFrame:
        """One column of a table as plant step x element, in the order of the network."""
        if table not in ELEMENTS:
            raise InputError(
                Finding("", f"There is no table of elements '{table}'", suggest(table, ELEMENTS))
            )
        _, element, *columns = COLUMNS[table]
        if column not in columns:
            raise InputError(Finding(table, f"There is no column '{column}'", suggest(column, columns)))
        names = pd.Index(element_names(self.network, table), name=element)
        if table in ELEMENT_TABLES:
            values = np.concatenate([np.empty((0, len(names))), *in_blocks(self, table, column)])
        else:
            values = held_at(self, table, np.arange(len(self.times)))
        return pd.DataFrame(values, self.times, names)


def in_blocks(run: Run, table: str, column: str) -> Iterator[Floats]:
    """Step x element for one of `ELEMENT_TABLES`, in runs of steps. A table still on the disk stays there."""
    if isinstance(run.tables, Tables) and (stored := run.tables.unread(table)):
        yield from stored.blocks(column)
    else:
        yield (
            run.tables[table][column]
            .to_numpy()
            .reshape(len(run.times), len(element_names(run.network, table)))
        )


def in_stretch(run: Run, table: str, steps: range) -> dict[str, Floats]:
    """Step x element for each column of one of `ELEMENT_TABLES`. A table still on the disk stays there."""
    width = len(element_names(run.network, table))
    if isinstance(run.tables, Tables) and (stored := run.tables.unread(table)):
        rows = stored.stretch(steps)
    else:
        rows = run.tables[table].iloc[steps.start * width : steps.stop * width]
    return {column: rows[column].to_numpy().reshape(len(steps), width) for column in COLUMNS[table][2:]}


def held_at(run: Run, table: str, steps: Ints) -> Any:
    """Step x element for one of `CHANGE_TABLES`, at these steps, which are in order."""
    _, element, column = COLUMNS[table]
    changes, names = run.tables[table], pd.Index(element_names(run.network, table))
    first_seen = np.searchsorted(steps, run.times.get_indexer(pd.Index(changes["time"])))
    latest = np.zeros((len(steps) + 1, len(names)), dtype=int)
    np.maximum.at(
        latest, (first_seen, names.get_indexer(pd.Index(changes[element]))), np.arange(len(changes))
    )
    return changes[column].to_numpy()[np.maximum.accumulate(latest[:-1])]


def bank_steps(run: Run) -> pd.DataFrame:
    """Plant step x `Network.banks`."""
    tables = (run.wide(kind, "step") for kind in kinds_of(Bank) if getattr(run.network, kind))
    return pd.concat([pd.DataFrame(index=run.times), *tables], axis=1)


def each_plan(run: Run) -> Iterator[Plan]:
    if isinstance(run.dispatches, Dispatches):
        return run.dispatches.plans()
    return (dispatch.plan for dispatch in run.dispatches if dispatch.plan is not None)


def element_names(network: Network, table: str) -> list[str]:
    return [element.name for element in getattr(network, ELEMENTS[table])]


def step_times(settings: Settings, steps: int) -> pd.DatetimeIndex:
    start, step = pd.Timestamp(settings.time.local_start), f"{settings.time.plant_step_minutes}min"
    in_utc = pd.date_range(start.tz_convert("UTC"), periods=steps, freq=step, name="time")
    return in_utc.tz_convert(settings.time.zone)
