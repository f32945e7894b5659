"""The sections on prices and costs."""

import numpy as np
import pandas as pd

from cosim.report.runs.digest import over_time
from cosim.report.runs.wording import charge_name
from cosim.report.toolkit import Block, Chart, Column, KeyFigure, KeyFigures, Table, number
from cosim.results.columns import COST_PARTS
from cosim.results.run import Run

PARTS = (*COST_PARTS, "energy_cost")
"""Together they are the total. A run of the first format lacks the last."""


def priced(run: Run) -> bool:
    return bool(run.accounts[["energy_per_mwh", "export_per_mwh"]].any(axis=None))


def prices(run: Run) -> list[Block]:
    """With the storage beneath them, on the same time axis, to show whether it follows them."""
    if not priced(run):
        return []
    steps, price, export_price = run.steps, run.accounts["energy_per_mwh"], run.accounts["export_per_mwh"]

    def traded(label: str, mw: "pd.Series[float]", per_mwh: "pd.Series[float]") -> KeyFigure:
        mw = mw.fillna(0).clip(lower=0)
        mwh = mw.sum() * run.settings.time.plant_step_minutes / 60
        note = f"at a mean price of {number(np.average(per_mwh, weights=mw))}" if mwh > 1e-6 else ""
        return KeyFigure(label, round(mwh, 6), "MWh", note)

    figures = [
        KeyFigure("Energy cost", run.kpis["energy_cost"], note="import less export"),
        traded("Imported", steps["import_mw"], price),
        traded("Exported", steps["export_mw"], export_price),
    ]
    lines = [
        over_time("Import", run, price, colour=0),
        over_time("Export", run, export_price, colour=1, dashed=True),
    ]
    charts = [Chart("Energy price", lines, "Per MWh", wide=True)]
    followers = []
    if run.network.storages:
        figures += [
            traded("Charged", steps["storage_mw"], price),
            traded("Discharged", -steps["storage_mw"], price),
        ]
    if steps["storage_mw"].any():
        followers.append(over_time("Storage, charging is positive", run, steps["storage_mw"], colour=2))
    if steps["moved_mw"].any():
        followers.append(over_time("Demand added by shifting", run, steps["shift_mw"], colour=3))
    if followers:
        charts.append(Chart("What follows the price", followers, "MW in all", wide=True))
    return [KeyFigures(figures), *charts]


def costs(run: Run) -> list[Block]:
    kpis = run.kpis
    parts = [part for part in PARTS if part in kpis]
    shared = kpis["total_cost"] > 0 and all(kpis[part] >= 0 for part in parts)  # Earnings have no share.
    rows = [
        (charge_name(part), kpis[part], 100 * kpis[part] / kpis["total_cost"] if shared else None)
        for part in (*parts, "total_cost")
    ]
    accrued = [
        over_time(charge_name(part), run, _by_step(run, part).fillna(0).cumsum(), colour=PARTS.index(part))
        for part in parts
        if kpis[part]
    ]
    caption = "From the plant's AC results, in the currency of the scenario's prices."
    table = Table(
        "Cost by part", ["Part", Column("Cost", 1), Column("Share, %", 1)], rows, caption, wide=False
    )
    return [Chart("Cost so far", accrued, "Cost"), table] if accrued else [table]


def _by_step(run: Run, figure: str) -> "pd.Series[float]":
    return (run.steps if figure in run.steps else run.accounts)[figure]
