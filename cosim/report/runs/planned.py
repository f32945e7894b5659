"""What the day-ahead plan meant to do, beside what was forecast and what was done."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.report.runs.digest import over_time
from cosim.report.toolkit import Block, Chart, Text, number
from cosim.results.run import FORMAT_VERSION, Run, each_plan, held_at
from scenarios.arrays import Floats

_LEVERS = {
    "storage_mw": ("Storage power", "storage_mw", "MW in all, charging is positive", 1),
    "demand_shift_mw": ("Demand shift", "shift_mw", "MW added in all", 1),
    "curtailed_mw": ("Curtailment", "curtailed_mw", "MW in all", 1),
    "shed_mw": ("Shedding", "shed_mw", "MW in all", -1),
}
"""For each table of a plan: its title, its figure in `steps`, its unit, and its sign in the net demand."""
_SLIGHT_MW = 1e-4


def against_plan(run: Run) -> list[Block]:
    if run.summary["format_version"] < FORMAT_VERSION:
        return []
    steps, (planned, off_plan) = run.steps, _planned(run)
    if np.isnan(off_plan).all():
        return [Text("The controller made no day-ahead plan.")]
    forecast = (steps["demand_day_ahead_mw"] - steps["available_day_ahead_mw"]).to_numpy()
    truth = steps["demand_mw"] - steps["available_mw"]
    meant = (
        forecast
        + sum(sign * np.nan_to_num(planned[key]) for key, (*_, sign) in _LEVERS.items())
        + 0 * off_plan
    )
    done = truth - steps["dead_mw"] + sum(sign * steps[figure] for _, figure, _, sign in _LEVERS.values())
    lines = [
        over_time("Day-ahead forecast", run, forecast, colour=0, dashed=True),
        over_time("Truth", run, truth, colour=0),
        over_time("Plan", run, meant, colour=5, dashed=True),
        over_time("Done", run, done, colour=5),
    ]
    if np.nanmax(np.abs(np.append(meant - forecast, done - truth))) < _SLIGHT_MW:
        lines = [
            replace(lines[0], name="Day-ahead forecast, and plan"),
            replace(lines[1], name="Truth, and done"),
        ]
    caption = (
        "Demand less generation. Forecast and truth are before control; plan and done are after storage, "
        "demand response, curtailment and shedding. Done departs from the plan by "
        f"{number(((done - meant) ** 2).mean() ** 0.5, 3)} MW, root mean square."
    )
    blocks: list[Block] = [
        Chart("Net demand: forecast, truth, plan and what was done", lines, "MW", caption=caption, wide=True)
    ]
    for key, (title, figure, unit, _) in _LEVERS.items():
        if (
            np.isfinite(planned[key]).any()
            and (np.abs(np.append(planned[key], steps[figure])) > _SLIGHT_MW).any()
        ):
            pair = (
                over_time("Plan", run, planned[key], colour=6, dashed=True),
                over_time("Done", run, steps[figure], colour=5),
            )
            blocks.append(Chart(f"{title} against the plan", pair, unit))
    if (off_plan > 0).any():
        line = over_time("Switches off the plan", run, off_plan)
        blocks.append(Chart(line.name, [line], "Switches", whole_y=bool(np.nanmax(off_plan) < 10)))
    return blocks


def _planned(run: Run) -> tuple[dict[str, Floats], Floats]:
    """For each plant step: the plan's total of each lever, and the switches off it. NaN without a plan."""
    seconds = (run.times - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    totals, off_plan = {key: np.full(len(seconds), np.nan) for key in _LEVERS}, np.full(len(seconds), np.nan)
    for plan in each_plan(run):
        period = (seconds - plan.start.timestamp()) // (60 * plan.step_minutes)
        if not len(steps := np.flatnonzero((period >= 0) & (period < len(plan.switch_closed)))):
            continue
        periods = period[steps].astype(int)
        for key, values in totals.items():
            if (table := getattr(plan, key)) is not None:
                values[steps] = table.sum(axis=1)[periods]
        closed = held_at(run, "switches", steps) if run.network.switches else plan.switch_closed[periods]
        off_plan[steps] = (closed != plan.switch_closed[periods]).sum(axis=1)
    return totals, off_plan
