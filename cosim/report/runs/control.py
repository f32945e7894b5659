"""The sections on what the controller knew and did: forecasts, dispatch and switching."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np

from cosim.report.runs.grid import leading_lines
from cosim.report.toolkit import Block, Chart, Line, Spans, Text, number
from cosim.results.run import Run

MOST_SWITCH_ROWS = 40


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
            Line("Truth", run.times, truth, steps=True, colour=6),
            Line("Day-ahead forecast", run.times, day_ahead, steps=True, dashed=True, colour=0),
            Line("Latest intraday forecast", run.times, intraday, steps=True, colour=1),
        ]
        errors = [number(((forecast - truth) ** 2).mean() ** 0.5, 3) for forecast in (day_ahead, intraday)]
        caption = f"Root-mean-square error of the total: {errors[0]} MW day-ahead, {errors[1]} MW intraday."
        blocks.append(Chart(title, lines, "MW", caption=caption))
    return blocks


def dispatch(run: Run) -> list[Block]:
    network, steps, times = run.network, run.steps, run.times
    blocks: list[Block] = []
    if network.storages:
        power = leading_lines(run.wide("storages", "p_mw"))
        blocks += [Chart("Storage power", power, "MW, charging is positive"), _state_of_charge(run)]
    if any(load.shiftable_share for load in network.loads):
        shift = run.wide("loads", "shift_mw")
        lines = [
            Line("Added", times, shift.clip(lower=0).sum(axis=1), steps=True),
            Line("Removed", times, shift.clip(upper=0).sum(axis=1), steps=True),
        ]
        blocks.append(Chart("Demand response", lines, "MW"))
    lost = [
        Line(name, times, steps[column], steps=True, colour=colour)
        for name, column, colour in (
            ("Curtailed generation", "curtailed_mw", 2),
            ("Shed load", "shed_mw", 1),
            ("Dead load", "dead_mw", 6),
        )
        if steps[column].abs().max() > 0
    ]
    if network.svcs:
        blocks.append(Chart("SVC output", leading_lines(run.wide("svcs", "q_mvar")), "Mvar injected"))
    if not lost:
        return [*blocks, Text("Nothing was curtailed, shed or dead.")]
    return [*blocks, Chart("Curtailment and unserved load", lost, "MW")]


def _state_of_charge(run: Run) -> Chart:
    storages = run.network.storages
    capacity_mwh = [storage.energy_mwh or np.nan for storage in storages]
    charge = 100 * run.wide("storages", "energy_mwh") / capacity_mwh
    # The table holds the charge at the end of each step.
    charge.index = run.times + _step(run)
    charge.loc[run.times[0]] = [100 * storage.soc_start for storage in storages]
    return Chart("State of charge", leading_lines(charge.sort_index(), steps=False), "% of capacity")


def _step(run: Run) -> timedelta:
    return timedelta(minutes=run.settings.time.plant_step_minutes)


def switching(run: Run) -> list[Block]:
    network = run.network
    blocks: list[Block] = []
    if network.switches:
        blocks.append(timeline(run))
    if any(len(members) > 1 for members in network.substations.values()):
        line = Line("Transformer balance index", run.times, run.steps["transformer_balance"], steps=True)
        caption = "How unevenly the transformers of each substation share their load; 0 is even."
        blocks.append(Chart("Transformer balance index", [line], caption=caption, wide=True))
    return blocks


def timeline(run: Run) -> Block:
    switches = run.network.switches
    closed = run.wide("switches", "closed").to_numpy(dtype=bool)
    changes = np.diff(closed, axis=0, prepend=[[switch.closed for switch in switches]])
    operations = changes.sum(axis=0)
    moved = [i for i in np.argsort(-operations, kind="stable").tolist() if operations[i]]
    if not moved:
        return Text("Every switch stayed in its normal state.")
    edges = [*run.times, run.times[-1] + _step(run)]
    spans: dict[bool, list[tuple[str, datetime, datetime]]] = defaultdict(list)
    order = []
    for index in sorted(moved[:MOST_SWITCH_ROWS], key=lambda i: (switches[i].level or 3, i)):
        switch = switches[index]
        level = "I" * switch.level if switch.level else "fixed"
        order.append(f"{switch.name} ({level}, {'NC' if switch.closed else 'NO'})")
        starts = sorted({0, *np.flatnonzero(changes[:, index]).tolist()})
        for start, end in zip(starts, [*starts[1:], len(closed)], strict=True):
            spans[bool(closed[start, index])].append((order[-1], edges[start], edges[end]))
    series = [
        Spans("Closed" if state else "Open", *zip(*spans[state], strict=True), hollow=not state, colour=0)
        for state in (True, False)
        if spans[state]
    ]
    shown = f"The {len(order)} most operated of the {len(moved)}" if len(order) < len(moved) else "The"
    caption = f"{shown} switches that moved, with their level and normal state (NC closed, NO open)."
    return Chart("Switching timeline", series, rows=order, caption=caption, wide=True)
