"""The sections on the grid's state against its limits: the diagram, voltages, loadings, taps and exchange."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.report.diagram import Diagram, Frames
from cosim.report.runs.digest import Band, Digest, course, digest, over_time, window
from cosim.report.runs.wording import stamp
from cosim.report.toolkit import Block, Chart, Column, Limit, Line, Status, Table, Text, number
from cosim.results.run import Run, held_at
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.network.naming import listed
from scenarios.network.topology import Topology
from simulators.messages import EXCHANGE_TOLERANCE_MW, LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU

MOST_LINES = 6
"""More lines than this in one chart cannot be told apart; the rest become a band."""
MOST_RANKED = 8
MOST_BANDS = 3
"""Up to this many different voltage bands get a chart each."""
MOST_FRAMES = 1500


class Readings(NamedTuple):
    """`shown` are the steps that the diagram has."""

    envelope: Envelope
    shown: Ints
    voltage: Digest
    loading: Digest


def readings(run: Run) -> Readings:
    limits, shown = Envelope.of(run.network, run.settings.limits), _most_strained(run, MOST_FRAMES)
    band = Band(limits.vm_min_pu, limits.vm_max_pu, VOLTAGE_TOLERANCE_PU)
    rating = Band(high=limits.loading_percent, tolerance=LOADING_TOLERANCE_PERCENT)
    voltage, loading = (
        digest(run, "buses", "vm_pu", band, shown),
        digest(run, "branches", "loading_percent", rating, shown),
    )
    return Readings(limits, shown, voltage, loading)


def _most_strained(run: Run, count: int) -> Ints:
    """One step of each of up to `count` stretches: by dead load, then by limits passed, then by loading."""
    steps = run.steps.drop(columns="time").fillna(0)
    keys = steps["max_loading_percent"], steps["voltage_violations"] + steps["overloads"], steps["dead_mw"]
    rank, length = np.argsort(np.lexsort((-np.arange(len(steps)), *keys))), math.ceil(len(steps) / count)
    return np.array([first + rank[first : first + length].argmax() for first in range(0, len(rank), length)])


def diagram(run: Run, read: Readings) -> list[Block]:
    steps, names = run.steps.iloc[read.shown], np.array([branch.name for branch in run.network.branches])
    frames = Frames(
        [
            stamp(t) + ("" if ok else ": not converged")
            for t, ok in zip(steps["time"], steps["converged"], strict=True)
        ],
        held_at(run, "switches", read.shown).astype(bool),
        read.voltage.frames,
        read.loading.frames,
        [frozenset(names[row].tolist()) for row in held_at(run, "outages", read.shown).astype(bool)],
    )
    for column, reason in (("dead_mw", "most dead load"), ("max_loading_percent", "highest loading")):
        if (values := steps[column].fillna(0).to_numpy()).any():
            start, title = int(values.argmax()), f"One-line diagram, opening at the step with the {reason}"
            break
    else:
        start, title = 0, "One-line diagram"
    caption = ""
    if len(steps) < len(run.times):
        length = math.ceil(len(run.times) / MOST_FRAMES)
        caption = f"The slider has the most strained of every {length} steps."
    return [Diagram(title, run.network, frames, limits=run.settings.limits, start=start, caption=caption)]


def banded(network: Network) -> Bools:
    """The buses that are held to a band: all but the busbars of the sources."""
    topology = Topology(network)
    return ~np.isin(topology.node, topology.source_node)


def shared_limit(limits: Floats, unit: str) -> list[Limit]:
    """A line for a chart, if these elements all have the same limit."""
    values = np.unique(limits)
    return (
        [Limit(values[0], f"{values[0]:.5g} {unit}")] if len(values) == 1 and np.isfinite(values[0]) else []
    )


def transformer_loading(run: Run) -> pd.DataFrame:
    return course(run, "branches", "loading_percent").iloc[:, len(run.network.lines) :]


def voltage_and_loading(run: Run, read: Readings) -> list[Block]:
    network, limits = run.network, read.envelope
    blocks = _voltages(run, read)
    for title, part, most in (
        ("Transformer loading", slice(len(network.lines), None), MOST_LINES),
        ("Line loading", slice(len(network.lines)), 1),
    ):
        table, limit = read.loading.course.iloc[:, part], limits.loading_percent[part]
        if not (rated := (table > 0).any().to_numpy()).any():
            continue
        if drawn := shared_limit(limit[rated], "%"):
            blocks.append(Chart(title, leading_lines(table, most), "% of rated current", limits=drawn))
        else:
            caption = f"The limits are {limit[rated].min():.4g} to {limit[rated].max():.4g} % of the rating."
            lines, drawn = leading_lines(table.mul(100 / limit), most), [Limit(100, "limit")]
            blocks.append(Chart(title, lines, "% of its own limit", limits=drawn, caption=caption))
    bands = [f"{low:g} to {high:g}" for low, high in zip(limits.vm_min_pu, limits.vm_max_pu, strict=True)]
    buses = _ranking(run, read.voltage, banded(network), bands, 4)
    ratings = [f"{percent:.4g}" for percent in limits.loading_percent]
    branches = _ranking(run, read.loading, (read.loading.course > 0).any().to_numpy(), ratings, 1)
    tables = [
        Table("Buses nearest to or beyond their band", _headings("Bus", "pu"), buses, wide=False),
        Table("Branches nearest to or beyond their limit", _headings("Branch", "%"), branches, wide=False),
    ]
    return [*blocks, *_taps(run), *(table for table in tables if table.rows)]


def _taps(run: Run) -> list[Block]:
    if not (changers := run.network.tap_changers):
        return []
    at_first = listed([f"{tap.name} at {tap.position}" for tap in changers])
    if not (moves := run.kpis["tap_operations"]):
        return [Text(f"No tap moved: {at_first}.")]
    lines = leading_lines(course(run, "tap_changers", "position"))
    caption = f"Moves by one position: {moves:,.0f}. Before the first step: {at_first}."
    return [Chart("Tap positions", lines, "Position", caption=caption, whole_y=True, wide=True)]


def _voltages(run: Run, read: Readings) -> list[Block]:
    held = banded(run.network)
    voltage = read.voltage.course.loc[:, held]
    low, high = read.envelope.vm_min_pu[held], read.envelope.vm_max_pu[held]
    bands, which = np.unique(np.column_stack([low, high]), axis=0, return_inverse=True)
    caption = "Over all live buses but those of the sources."
    if len(bands) > MOST_BANDS:
        margins = [
            Line("Below the upper limit", voltage.index, (high - voltage).min(axis=1), steps=True, colour=1),
            Line("Above the lower limit", voltage.index, (voltage - low).min(axis=1), steps=True, colour=0),
        ]
        about = f"Of the bus that is nearest to its own limit. The buses have {len(bands)} different bands."
        return [
            Chart("Voltage band", _spread(run, voltage), "pu", caption=caption),
            Chart("Voltage margin", margins, "pu", limits=[Limit(0, "limit")], caption=about),
        ]
    charts: list[Block] = []
    for index in np.argsort(-np.bincount(which.ravel()), kind="stable"):
        band = bands[index]
        own, title = voltage.loc[:, which.ravel() == index], "Voltage band"
        if len(bands) > 1:
            title += f" {band[0]:g} to {band[1]:g} pu"
            caption = f"Over the {own.shape[1]:,} of {voltage.shape[1]:,} buses that have this band."
        drawn = [Limit(value, f"{value:g} pu") for value in band]
        charts.append(Chart(title, _spread(run, own), "pu", limits=drawn, caption=caption))
    return charts


def _spread(run: Run, voltage: pd.DataFrame) -> list[Line]:
    times, low, high = voltage.index, voltage.min(axis=1), voltage.max(axis=1)
    median = voltage.median(axis=1) if window(run) == 1 else None  # That of thinned values is no step's.
    middle = "Between" if median is None else "Median"
    return [
        Line("Highest", times, high, steps=True, colour=1),
        Line(middle, times, median, band=(low, high), steps=True, dashed=True, colour=6),
        Line("Lowest", times, low, steps=True, colour=0),
    ]


def exchange(run: Run, limits: Envelope) -> list[Block]:
    """The total, and the sources that have a limit on P or on Q, the nearest to it first."""
    net = over_time("Net import", run, run.steps["import_mw"] - run.steps["export_mw"])
    charts, rows = list[Block](), list[tuple[object, ...]]()
    for side, (column, unit, what) in enumerate((("p_mw", "MW", "Active"), ("q_mvar", "Mvar", "Reactive"))):
        low, high = limits.exchange_min[:, side], limits.exchange_max[:, side]
        if not (limited := np.isfinite(low) | np.isfinite(high)).any():
            continue
        power = digest(run, "sources", column, Band(low, high, EXCHANGE_TOLERANCE_MW))
        ranges = [f"{number(a)} to {number(b)} {unit}" for a, b in zip(low, high, strict=True)]
        rows += _ranking(run, power, limited, ranges, 3)
        for index in _nearest(power, limited)[:MOST_BANDS]:
            name, values = power.course.columns[index], power.course.iloc[:, index]
            # A limit far beyond anything that flowed would flatten the line. The table has it.
            drawn = [
                Limit(x, f"{number(x)} {unit}")
                for x in (low[index], high[index])
                if abs(x) <= 4 * values.abs().max()
            ]
            if drawn:
                line = Line(name, values.index, values, steps=True)
                charts.append(
                    Chart(f"{what} power at {name}", [line], f"{unit}, import is positive", limits=drawn)
                )
    headings: list[str | Column] = [
        "Source",
        Column("Worst", numeric=True),
        Column("Limits", numeric=True),
        "At",
        "Minutes beyond",
    ]
    tables = [Table("Sources nearest to or beyond their limits", headings, rows, wide=False)] if rows else []
    return [Chart("Net import", [net], "MW from the upstream grid"), *charts, *tables]


def leading_lines(table: pd.DataFrame, most: int = MOST_LINES, steps: bool = True) -> list[Line]:
    """The columns that reach the highest values, in their own order, and a band over the others."""
    peaks = table.abs().max().fillna(-1).to_numpy()
    leading = np.zeros(len(peaks), dtype=bool)
    leading[np.argsort(-peaks, kind="stable")[: most if len(peaks) > most + 1 else None]] = True
    lines = [Line(str(name), table.index, table[name], steps=steps) for name in table.columns[leading]]
    if (rest := table.loc[:, ~leading]).shape[1]:
        band = (rest.min(axis=1), rest.max(axis=1))
        lines.append(
            Line(f"The other {rest.shape[1]:,}", table.index, None, band=band, steps=steps, colour=6)
        )
    return lines


def _headings(element: str, unit: str) -> list[str | Column]:
    worst, limit = Column(f"Worst, {unit}", numeric=True), Column(f"Limit, {unit}", numeric=True)
    return [Column(element, unbroken=True), worst, limit, "At", "Minutes beyond"]


def _nearest(found: Digest, among: Bools) -> list[int]:
    order = np.argsort(-found.excess, kind="stable")
    return list(order[(among & np.isfinite(found.excess))[order]])


def _ranking(
    run: Run, found: Digest, among: Bools, limits: list[str], decimals: int
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for index in _nearest(found, among)[:MOST_RANKED]:
        minutes = int(found.steps_beyond[index]) * run.settings.time.plant_step_minutes
        value = Status(number(found.worst_value[index], decimals), "bad" if minutes else "neutral")
        when = stamp(run.times[found.worst_step[index]])
        rows.append((found.course.columns[index], value, limits[index], when, minutes))
    return rows
