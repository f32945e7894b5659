"""Several runs side by side. The first is the baseline."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.report.runs.digest import chart_times, over_time
from cosim.report.runs.grid import banded, shared_limit
from cosim.report.runs.money import PARTS
from cosim.report.runs.overview import scenario_name
from cosim.report.runs.wording import cautions, charge_name, kpi_heading, noted, thinning
from cosim.report.toolkit import Bars, Block, Chart, Column, Limit, Notice, Page, Section, Table, number
from cosim.results.run import Run, in_blocks
from scenarios.network.envelope import Envelope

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
    alike = all(run.summary.get("notes") == runs[0].summary.get("notes") for run in runs)
    notes = noted(runs[0]) if alike else [b for label, run in named.items() for b in noted(run, f"{label}: ")]
    thinned = [text for label, run in started.items() for text in thinning(run, f"{label}: ")]
    sections = [
        Section("Summary", [*notices, *notes, *totals(started)]),
        Section("Over time", [*thinned, *trends(started)]),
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
    names = [name for run in runs.values() for name in run.kpis] + [
        name for values in figures for name in values
    ]
    for name in dict.fromkeys(names):
        base, *others = (values.get(name) for values in figures)
        changes = (cell for value in others for cell in (value, _change(base, value)))
        rows.append([kpi_heading(name), base, *changes])
    parts = [
        Bars(charge_name(part), list(runs), [run.kpis.get(part, 0) for run in runs.values()], colour=colour)
        for colour, part in enumerate(PARTS)
        if any(run.kpis.get(part, 0) for run in runs.values())
    ]
    caption = f"Changes are relative to {next(iter(runs))}."
    if len({len(values) for values in figures}) > 1:
        caption += " A dash is a KPI that the run's release did not have."
    return [
        Table("Key figures", columns, rows, caption, wide=len(runs) > 3, scrolls=False),
        Chart("Cost by part", parts, "Cost", stacked=True, horizontal=True),
    ]


def _change(base: float | None, value: float | None) -> str:
    if not base or value is None or abs(value - base) < 5e-4 * abs(base):
        return ""
    return f"{'+' if value > base else ''}{number(100 * (value - base) / abs(base), 1)} %"


def trends(runs: Runs) -> list[Block]:
    if not runs:
        return []
    first = next(iter(runs.values()))
    same_start = all(run.times[0] == first.times[0] for run in runs.values())
    low, high, rating = _shared_limits(list(runs.values()))

    def chart(title: str, unit: str, read: Callable[[Run], ArrayLike], *drawn: Limit) -> list[Block]:
        lines = []
        for colour, (label, run) in enumerate(runs.items()):
            if len(
                values := np.asarray(read(run), dtype=float)
            ):  # An earlier release's run lacks some tables.
                line = over_time(label, run, values, colour=colour)
                hours = (chart_times(run) - run.times[0]).total_seconds().to_numpy() / 3600
                lines.append(line if same_start else replace(line, x=hours))
        if not any(np.nan_to_num(np.asarray(line.y)).round(9).any() for line in lines):
            return []
        return [Chart(title, lines, unit, "" if same_start else "Hours from the start", limits=drawn)]

    return [
        *chart("Cost so far", "Cost", lambda run: run.steps["total_cost"].fillna(0).cumsum()),
        *chart("Net import", "MW", lambda run: run.steps["import_mw"] - run.steps["export_mw"]),
        *chart("Lowest voltage", "pu", lambda run: run.steps["vm_min_pu"], *low),
        *chart("Highest voltage", "pu", lambda run: run.steps["vm_max_pu"], *high),
        *chart("Highest transformer loading", "% of rated current", _fullest_transformer, *rating),
        *chart("Buses outside their band", "", lambda run: run.steps["voltage_violations"]),
        *chart("Branches above their limit", "", lambda run: run.steps["overloads"]),
        *chart("Sources beyond their limits", "", lambda run: run.accounts["exchange_violations"]),
        *chart("Transformer balance index", "", lambda run: run.steps["transformer_balance"]),
        *chart("Loss", "MW", lambda run: run.steps["loss_mw"]),
        *chart("Energy price", "Per MWh", lambda run: run.accounts["energy_per_mwh"]),
        *chart("Storage power", "MW, charging is positive", lambda run: run.steps["storage_mw"]),
        *chart("Energy cost so far", "Cost", lambda run: run.accounts["energy_cost"].cumsum()),
        *chart("Demand owed", "MWh", lambda run: run.accounts["owed_mwh"]),
        *chart("Curtailed generation", "MW", lambda run: run.steps["curtailed_mw"]),
        *chart("Unserved load", "MW", lambda run: run.steps["shed_mw"] + run.steps["dead_mw"]),
        *chart("Switch operations so far", "", lambda run: run.steps["switch_operations"].cumsum()),
        *chart("Tap operations so far", "", lambda run: run.accounts["tap_operations"].cumsum()),
    ]


def _shared_limits(runs: Sequence[Run]) -> tuple[list[Limit], list[Limit], list[Limit]]:
    """On the voltage from below and above, and on transformers, each if it is the same throughout."""
    low, high, rating = [], [], []
    for run in runs:
        limits, held = Envelope.of(run.network, run.settings.limits), banded(run.network)
        low.append(limits.vm_min_pu[held])
        high.append(limits.vm_max_pu[held])
        rating.append(limits.loading_percent[len(run.network.lines) :])
    return (
        shared_limit(np.concatenate(low), "pu"),
        shared_limit(np.concatenate(high), "pu"),
        shared_limit(np.concatenate(rating), "%"),
    )


def _fullest_transformer(run: Run) -> ArrayLike:
    if not run.network.transformers:
        return []
    blocks = in_blocks(run, "branches", "loading_percent")
    return np.concatenate([np.fmax.reduce(block[:, len(run.network.lines) :], axis=1) for block in blocks])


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
