"""Several runs side by side. The first is the baseline."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.report.runs.grid import loading_limit, transformer_loading, voltage_limits
from cosim.report.runs.overview import cost_name, scenario_name
from cosim.report.runs.wording import cautions, kpi_label
from cosim.report.toolkit import Bars, Block, Chart, Column, Limit, Line, Notice, Page, Section, Table, number
from cosim.results.columns import COST_PARTS
from cosim.results.run import Run

Runs = Mapping[str, Run]

LONGEST_SETTING = 80


def comparison_page(runs: Sequence[Run]) -> Page:
    named = dict(zip(_labels(runs), runs, strict=True))
    started = {label: run for label, run in named.items() if len(run.times)}
    notices = [notice for label, run in named.items() for notice in cautions(run, f"{label}: ")]
    if any(run.network != runs[0].network or not run.times.equals(runs[0].times) for run in runs):
        notices.append(
            Notice("These runs differ in network or period, so their totals are not like for like.")
        )
    sections = [
        Section("Summary", [*notices, *totals(started)]),
        Section("Over time", trends(started)),
        Section("What differs", [_differences(named)]),
    ]
    scenarios = dict.fromkeys(scenario_name(run) for run in runs)
    return Page(f"{len(runs)} runs compared", sections, subtitle=", ".join(scenarios))


def _labels(runs: Sequence[Run]) -> list[str]:
    """The shortest description that tells the runs apart."""
    controllers = [str(run.summary["controller"]) for run in runs]
    seeded = [f"{name}, seed {run.summary['seed']}" for name, run in zip(controllers, runs, strict=True)]
    for labels in (controllers, seeded, [run.name for run in runs]):
        if len(set(labels)) == len(runs):
            return labels
    return [f"{position}: {run.name}" for position, run in enumerate(runs, 1)]


def totals(runs: Runs, with_timing: bool = True) -> list[Block]:
    if not runs:
        return []
    figures = [run.kpis | (run.timing if with_timing else {}) for run in runs.values()]
    columns: list[str | Column] = ["KPI"]
    for position, label in enumerate(runs):
        columns += [Column(label, numeric=True), *([Column("change", numeric=True)] if position else [])]
    rows = []
    for name in dict.fromkeys(name for values in figures for name in values):
        base, *others = (values.get(name) for values in figures)
        changes = (cell for value in others for cell in (value, _change(base, value)))
        rows.append([", ".join(filter(None, kpi_label(name))), base, *changes])
    parts = [
        Bars(cost_name(part), list(runs), [run.kpis[part] for run in runs.values()], colour=colour)
        for colour, part in enumerate(COST_PARTS)
        if any(run.kpis[part] for run in runs.values())
    ]
    caption = f"Changes are relative to {next(iter(runs))}."
    return [
        Table("Key figures", columns, rows, caption, wide=len(runs) > 3),
        Chart("Cost by part", parts, "Cost", stacked=True, horizontal=True),
    ]


def _change(base: float | None, value: float | None) -> str:
    if not base or value is None or value == base:
        return ""
    return f"{'+' if value > base else ''}{number(100 * (value - base) / abs(base), 1)} %"


def trends(runs: Runs) -> list[Block]:
    if not runs:
        return []
    first = next(iter(runs.values()))
    same_start = all(run.times[0] == first.times[0] for run in runs.values())
    limits = first.settings.limits
    same_limits = all(run.settings.limits == limits for run in runs.values())
    low, high = voltage_limits(limits)

    def x(run: Run) -> Any:
        return (
            run.times if same_start else np.arange(len(run.times)) * run.settings.time.plant_step_minutes / 60
        )

    def chart(title: str, unit: str, read: Callable[[Run], ArrayLike], *drawn: Limit) -> list[Block]:
        values = {label: np.asarray(read(run), dtype=float) for label, run in runs.items()}
        if not any(np.nan_to_num(series).any() for series in values.values()):
            return []
        lines = [Line(label, x(run), values[label], steps=True) for label, run in runs.items()]
        x_title = "" if same_start else "Hours from the start"
        return [Chart(title, lines, unit, x_title, limits=drawn if same_limits else ())]

    return [
        *chart("Cost so far", "Cost", lambda run: run.steps["total_cost"].fillna(0).cumsum()),
        *chart("Net import", "MW", lambda run: run.steps["import_mw"] - run.steps["export_mw"]),
        *chart("Lowest voltage", "pu", lambda run: run.steps["vm_min_pu"], low),
        *chart("Highest voltage", "pu", lambda run: run.steps["vm_max_pu"], high),
        *chart(
            "Highest transformer loading",
            "% of rated current",
            lambda run: transformer_loading(run).max(axis=1),
            *loading_limit(limits.transformer_loading_percent),
        ),
        *chart("Transformer balance index", "", lambda run: run.steps["transformer_balance"]),
        *chart("Loss", "MW", lambda run: run.steps["loss_mw"]),
        *chart("Storage power", "MW, charging is positive", lambda run: run.steps["storage_mw"]),
        *chart("Curtailed generation", "MW", lambda run: run.steps["curtailed_mw"]),
        *chart("Unserved load", "MW", lambda run: run.steps["shed_mw"] + run.steps["dead_mw"]),
        *chart("Switch operations so far", "", lambda run: run.steps["switch_operations"].cumsum()),
    ]


def _differences(runs: Runs) -> Table:
    settings = [dict(_flat(run.settings.model_dump(mode="json"))) for run in runs.values()]
    rows = [["Run", *(run.name for run in runs.values())]]
    for key in dict.fromkeys(key for values in settings for key in values):
        cells = [values.get(key, "–") for values in settings]
        if len(set(cells)) > 1:
            rows.append(
                [key, *(c if len(c) <= LONGEST_SETTING else f"{c[:LONGEST_SETTING]}…" for c in cells)]
            )
    return Table("Scenario keys that differ", ["Key", *runs], rows)


def _flat(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", str(value)
