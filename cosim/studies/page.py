"""The report on a study, from its table of runs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.report.runs.wording import kpi_label
from cosim.report.toolkit import (
    Bars,
    Block,
    Chart,
    Code,
    Column,
    Line,
    Notice,
    Page,
    Section,
    Table,
    Text,
    number,
)
from cosim.studies import statistics
from cosim.studies.cases import ALL_SOURCES, NO_SOURCE
from cosim.studies.ledger import PRICED, kpi_columns, label_columns
from cosim.studies.statistics import Estimate

VIOLATIONS = "violation_minutes"
_COMPARED = (PRICED, "total_cost", VIOLATIONS, "unserved_kwh", "curtailed_kwh", "transformer_balance")
_BREACHES = ("voltage_violation_bus_minutes", "overload_branch_minutes", "exchange_violation_minutes")
_OWN_LABELS = ("controller", "error_scale", "error_source", "day", "seed")
_WORST = 5
_NOISE = 1e-9


def varied_keys(table: pd.DataFrame) -> list[str]:
    return [name for name in label_columns(table) if name not in _OWN_LABELS]


def fallback_warning(table: pd.DataFrame) -> str:
    rows = table[table["fallbacks"].astype(float) > 0]
    if not len(rows):
        return ""
    counts = ", ".join(f"{count} of {name}" for name, count in rows["controller"].value_counts().items())
    return f"Runs in which the fallback replaced a decision: {counts}. To see why: {rows['command'].iloc[0]}"


class _Runs:
    """The finished runs with every error on, and the roles of their columns."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.labels, self.kpis = label_columns(table), kpi_columns(table)
        self.compared = [kpi for kpi in _COMPARED if kpi in (*self.kpis, VIOLATIONS)]
        self.charted = self.compared[: self.compared.index(VIOLATIONS) + 1]
        self.replicate = [name for name in ("day", "seed") if name in self.labels]
        self.varied = varied_keys(table)
        self.finished = table[table["status"] == "ok"].astype(dict.fromkeys(self.kpis, float))
        self.finished[VIOLATIONS] = self.finished.filter(_BREACHES).sum(axis=1)
        self.rows = self.finished
        if "error_source" in self.labels:
            self.rows = self.finished[self.finished["error_source"] == ALL_SOURCES]
        self.controllers = list(dict.fromkeys(self.rows["controller"]))
        self.setting = ["error_scale", *self.varied]

    def less(self, rows: pd.DataFrame, base: pd.DataFrame, on: Sequence[str]) -> pd.DataFrame:
        """Each KPI less that of the run in `base` which agrees in `on`, and had the same weather."""
        keys, kpis = [*on, *self.replicate], [*self.kpis, VIOLATIONS]
        both = rows.merge(base.drop_duplicates(keys)[[*keys, *kpis]], on=keys, suffixes=("", "_base"))
        return both.assign(**{kpi: both[kpi] - both[f"{kpi}_base"] for kpi in kpis})

    def estimate(self, rows: pd.DataFrame, kpi: str) -> Estimate:
        """Seeds share a day's recording, so with several days the days are the replicates."""
        by_day = "day" in self.replicate and rows["day"].nunique() > 1
        return statistics.mean(rows.groupby("day" if by_day else "seed")[kpi].mean())

    def chart(self, rows: pd.DataFrame, kpi: str, along: str = "error_scale", title: str = "") -> Chart:
        """One series for each controller, averaged over what else is varied."""
        series: list[Line | Bars] = []
        for controller, own in rows.groupby("controller", sort=False):
            groups = list(own.groupby(along))
            x: list[Any] = [value for value, _ in groups]
            y, low, high = np.array([self.estimate(group, kpi) for _, group in groups]).T
            name, colour = str(controller), self.controllers.index(controller)
            if len(x) > 1 and pd.api.types.is_any_real_numeric_dtype(own[along]):
                series.append(Line(name, x, y, band=(low, high), markers=True, colour=colour))
            else:
                series.append(Bars(name, [*map(str, x)], y, interval=(low, high), colour=colour))
        label, unit = _label(kpi)
        pooled = [key for key in self.setting if key != along and rows[key].nunique() > 1]
        caption = f"Averaged over {', '.join(pooled)}." if pooled else ""
        axis = "Error scale" if along == "error_scale" else along
        return Chart(title or label, series, unit, axis, caption=caption)


def study_page(table: pd.DataFrame, name: str) -> Page:
    runs, failed = _Runs(table), table[table["status"] != "ok"]
    sections = []
    if len(runs.rows):
        moving = [kpi for kpi in runs.kpis if np.ptp(runs.rows[kpi].to_numpy()) > _NOISE]
        varied = [runs.chart(runs.rows, kpi, key) for key in runs.varied for kpi in runs.charted]
        sections = [
            Section("Summary", _summary(runs, len(failed))),
            Section("Against the error", [runs.chart(runs.rows, kpi) for kpi in moving]),
            Section("Against what else is varied", varied),
            Section("Paired differences", _paired(runs)),
            Section("Regret", _regret(runs)),
            Section("Violations", [_violations(runs)]),
            Section("Error sources", _sources(runs)),
            Section("Worst runs", _worst(runs)),
        ]
    rows = [
        [*map(str, row[runs.labels]), row["reason"], Code(row["command"])] for _, row in failed.iterrows()
    ]
    sections.append(
        Section("Failed runs", [Table("", [*runs.labels, "Reason", "Replay"], rows)] if rows else [])
    )
    replicates = len(table.drop_duplicates(runs.replicate))
    return Page(
        f"{name}: forecast-error study", sections, f"{len(table):,} runs · {replicates} for each setting"
    )


def _label(kpi: str) -> tuple[str, str]:
    own = {VIOLATIONS: ("Violations and overloads", "element-min"), PRICED: ("Priced cost", "")}
    return own.get(kpi) or kpi_label(kpi)


def _columns(*names: str) -> list[Column]:
    return [Column(", ".join(filter(None, _label(name))), numeric=True) for name in names]


def _shown(estimate: Estimate, starred: bool = False) -> str:
    value, half = (0.0 if abs(x) < _NOISE else x for x in (estimate.value, estimate.high - estimate.value))
    spread = "" if np.isnan(half) else f" ± {number(float(f'{half:.2g}'))}"
    return f"{number(value)}{spread}{' *' if starred and value and estimate.significant else ''}"


def _by_setting(runs: _Runs, rows: pd.DataFrame) -> Iterator[tuple[list[Any], pd.DataFrame]]:
    return ((list(key), group) for key, group in rows.groupby(["controller", *runs.setting], sort=False))


def _table(runs: _Runs, rows: pd.DataFrame, title: str, caption: str, starred: bool = False) -> Table:
    cells = [
        [*key, *(_shown(runs.estimate(group, kpi), starred) for kpi in runs.compared)]
        for key, group in _by_setting(runs, rows)
    ]
    return Table(
        title, ["Controller", "Error scale", *runs.varied, *_columns(*runs.compared)], cells, caption
    )


def _summary(runs: _Runs, failed: int) -> list[Block]:
    blocks: list[Block] = [Notice(f"Runs that failed, and are left out: {failed}.", "bad")] if failed else []
    if warning := fallback_warning(runs.finished):
        blocks.append(Notice(warning))
    if len(runs.rows.drop_duplicates(runs.replicate)) < 5:
        blocks.append(Notice("With fewer than five seeds or days, the intervals say little."))
    caption = (
        "Means with 95 % intervals by Student's t, as are the bands below. All controllers had the same "
        "weather."
    )
    return [*blocks, _table(runs, runs.rows, "", caption)]


def _paired(runs: _Runs) -> list[Block]:
    first = runs.rows["controller"] == runs.controllers[0]
    differences = runs.less(runs.rows[~first], runs.rows[first], runs.setting)
    caption = "Run by run, on the same weather. * marks an interval that excludes zero."
    return (
        [_table(runs, differences, f"Less {runs.controllers[0]}", caption, starred=True)]
        if len(differences)
        else []
    )


def _regret(runs: _Runs) -> list[Block]:
    oracle = runs.rows["controller"] == "oracle"
    regret = runs.less(runs.rows[~oracle], runs.rows[oracle], runs.varied)
    if not len(regret):
        return [Text("Add the controller oracle to see the regret.")]
    note = (
        "The oracle's forecasts have no error. The priced cost adds what the scenario charges for imbalance "
        "and broken limits. The total cost leaves those out, so it can be below the oracle's."
    )
    return [
        Text(note),
        *(runs.chart(regret, kpi, title=f"{_label(kpi)[0]} above the oracle's") for kpi in runs.charted),
    ]


def _violations(runs: _Runs) -> Table:
    rows = []
    for key, group in _by_setting(runs, runs.rows):
        minutes = group[VIOLATIONS]
        chance = statistics.probability(int((minutes > 0).sum()), len(minutes))
        shown = "{:.0f} ({:.0f} to {:.0f})".format(*(100 * share for share in chance))
        rows.append(
            [*key, shown, minutes.mean(), minutes.quantile(0.9), statistics.tail_mean(minutes), minutes.max()]
        )
    tail = ["Mean", "90th percentile", "Mean of the worst tenth", "Worst"]
    columns: list[str | Column] = [
        "Controller",
        "Error scale",
        *runs.varied,
        Column("Runs with any, %", numeric=True),
        *tail,
    ]
    return Table(
        "", columns, rows, "The minutes that each bus, branch and source spends beyond its limit, added up."
    )


def _sources(runs: _Runs) -> list[Block]:
    if "error_source" not in runs.labels:
        return [Text("Add --sources to rank the errors of the forecasts, of the model and of the meters.")]
    rows = runs.finished[runs.finished["error_scale"] == runs.finished["error_scale"].max()]
    none = rows["error_source"] == NO_SOURCE
    effects = runs.less(
        rows[~none & (rows["controller"] != "oracle")], rows[none], ["controller", *runs.varied]
    )
    blocks: list[Block] = []
    for controller, own in effects.groupby("controller", sort=False):
        for kpi in runs.charted:
            ranked = sorted(
                ((runs.estimate(g, kpi), str(s)) for s, g in own.groupby("error_source")), reverse=True
            )
            y, low, high = np.array([estimate for estimate, _ in ranked]).T
            bars = Bars(
                str(controller),
                [source for _, source in ranked],
                y,
                interval=(low, high),
                colour=runs.controllers.index(controller),
            )
            blocks.append(
                Chart(f"{_label(kpi)[0]} added by each error alone", [bars], _label(kpi)[1], horizontal=True)
            )
    return blocks


def _worst(runs: _Runs) -> list[Block]:
    tables: list[Block] = []
    for kpi in (runs.compared[0], VIOLATIONS):
        worst = runs.rows[runs.rows[kpi] > 0].nlargest(_WORST, kpi)
        rows = [[*map(str, row[runs.labels]), row[kpi], Code(row["command"])] for _, row in worst.iterrows()]
        tables += [Table(_label(kpi)[0], [*runs.labels, *_columns(kpi), "Replay"], rows)] if rows else []
    return tables
