"""The sections on what the controller knew and did: forecasts, dispatch and switching."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from cosim.report.runs.digest import course, over_time
from cosim.report.runs.grid import leading_lines
from cosim.report.toolkit import Bars, Block, Chart, Spans, Text, number
from cosim.results.columns import COLUMNS
from cosim.results.run import Run
from scenarios.network.model import ASSETS

MOST_SWITCH_ROWS = 40
MOST_SPANS = 3000
_ASSET_CHARTS = {
    "p_mw": ("consumption", "MW"),
    "q_mvar": ("output", "Mvar injected"),
    "step": ("steps", "Step"),
}


def forecasts(run: Run) -> list[Block]:
    blocks: list[Block] = []
    for title, name, elements in (
        ("Demand", "demand", run.network.loads),
        ("Available generation", "available", run.network.generators),
    ):
        if not elements:
            continue
        truth = run.steps[f"{name}_mw"]
        day_ahead, intraday = run.steps[f"{name}_day_ahead_mw"], run.steps[f"{name}_intraday_mw"]
        lines = [
            over_time("Truth", run, truth, colour=6),
            over_time("Day-ahead forecast", run, day_ahead, dashed=True, colour=0),
            over_time("Latest intraday forecast", run, intraday, colour=1),
        ]
        errors = [number(((forecast - truth) ** 2).mean() ** 0.5, 3) for forecast in (day_ahead, intraday)]
        caption = f"Root-mean-square error of the total: {errors[0]} MW day-ahead, {errors[1]} MW intraday."
        blocks.append(Chart(title, lines, "MW", caption=caption))
    return blocks


def dispatch(run: Run) -> list[Block]:
    network, steps = run.network, run.steps
    blocks: list[Block] = []
    if network.storages:
        power = course(run, "storages", "p_mw")
        if power.any(axis=None):
            chart = Chart("Storage power", leading_lines(power), "MW, charging is positive")
            blocks += [chart, _state_of_charge(run)]
        else:
            blocks.append(Text("No storage was charged or discharged."))
    if any(load.shiftable_share for load in network.loads):
        lines = [
            over_time("Added", run, steps["moved_mw"] + steps["shift_mw"] / 2),
            over_time("Removed", run, steps["shift_mw"] / 2 - steps["moved_mw"]),
        ]
        blocks.append(Chart("Demand response", lines, "MW"))
        if run.accounts["owed_mwh"].round(6).any():
            caption = "Shifted away and not yet given back. What is owed at the end costs what shedding does."
            owed = over_time("Demand owed", run, run.accounts["owed_mwh"])
            blocks.append(Chart("Demand owed", [owed], "MWh", caption=caption))
    lost = [
        over_time(name, run, steps[column], colour=colour)
        for name, column, colour in (
            ("Curtailed generation", "curtailed_mw", 2),
            ("Shed load", "shed_mw", 1),
            ("Dead load", "dead_mw", 6),
        )
        if steps[column].abs().max() > 0
    ]
    blocks += _assets(run)
    if not lost:
        return [*blocks, Text("Nothing was curtailed, shed or dead.")]
    return [*blocks, Chart("Curtailment and unserved load", lost, "MW")]


def _assets(run: Run) -> list[Block]:
    """A chart for each quantity of each kind."""
    charts: list[Block] = []
    for kind, asset in ASSETS.items():
        for column in COLUMNS[kind][2:] if getattr(run.network, kind) else ():
            (title, unit), values = _ASSET_CHARTS[column], course(run, kind, column)
            if column != "p_mw" or values.any(axis=None):
                charts.append(
                    Chart(f"{asset.title()} {title}", leading_lines(values), unit, whole_y=column == "step")
                )
    return charts


def _state_of_charge(run: Run) -> Chart:
    storages = run.network.storages
    capacity_mwh = [storage.energy_mwh or np.nan for storage in storages]
    charge = 100 * course(run, "storages", "energy_mwh") / capacity_mwh
    # The table holds the charge at the end of each step.
    charge.index = charge.index + _step(run)
    charge.loc[run.times[0]] = [100 * storage.soc_start for storage in storages]
    return Chart("State of charge", leading_lines(charge.sort_index(), steps=False), "% of capacity")


def _step(run: Run) -> timedelta:
    return timedelta(minutes=run.settings.time.plant_step_minutes)


def switching(run: Run) -> list[Block]:
    network = run.network
    blocks: list[Block] = []
    if network.switches:
        blocks.append(timeline(run))
    if run.steps["transformer_balance"].any():
        line = over_time("Transformer balance index", run, run.steps["transformer_balance"])
        caption = "How unevenly the transformers of each substation share their load; 0 is even."
        blocks.append(Chart("Transformer balance index", [line], caption=caption, wide=True))
    return blocks


def timeline(run: Run) -> Block:
    switches = run.network.switches
    histories = dict(iter(run.switches.groupby("switch", sort=False)))
    states = [histories[switch.name]["closed"].to_numpy() for switch in switches]
    operations = np.array(
        [np.count_nonzero(np.diff(own, prepend=s.closed)) for s, own in zip(switches, states, strict=True)]
    )
    moved = [i for i in np.argsort(-operations, kind="stable").tolist() if operations[i]]
    if not moved:
        return Text("Every switch stayed in its normal state.")
    if operations[moved[:MOST_SWITCH_ROWS]].sum() > MOST_SPANS:
        busiest = moved[:MOST_SWITCH_ROWS]
        bars = Bars("Operations by switch", [switches[i].name for i in busiest], operations[busiest])
        caption = (
            f"The {len(busiest)} most operated of the {len(moved)} that moved. switches.csv has each move."
        )
        return Chart(bars.name, [bars], "Operations", caption=caption, wide=True)
    spans: dict[bool, list[tuple[str, datetime, datetime]]] = defaultdict(list)
    order = []
    for index in sorted(moved[:MOST_SWITCH_ROWS], key=lambda i: (switches[i].level or 3, i)):
        switch = switches[index]
        level = "I" * switch.level if switch.level else "fixed"
        order.append(f"{switch.name} ({level}, {'NC' if switch.closed else 'NO'})")
        edges = [*histories[switch.name]["time"], run.times[-1] + _step(run)]
        for closed, (start, end) in zip(states[index], pairwise(edges), strict=True):
            spans[bool(closed)].append((order[-1], start, end))
    series = [
        Spans("Closed" if state else "Open", *zip(*spans[state], strict=True), hollow=not state, colour=0)
        for state in (True, False)
        if spans[state]
    ]
    shown = f"The {len(order)} most operated of the {len(moved)}" if len(order) < len(moved) else "The"
    caption = f"{shown} switches that moved, with their level and normal state (NC closed, NO open)."
    return Chart("Switching timeline", series, rows=order, caption=caption, wide=True)
