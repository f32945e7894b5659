"""The sections on the grid's state: the diagram, voltages and loadings."""

import numpy as np
import pandas as pd

from cosim.report.diagram import Diagram, Frames
from cosim.report.runs.wording import stamp
from cosim.report.toolkit import Block, Chart, Column, Limit, Line, Status, Table, number
from cosim.results.run import Run
from scenarios.settings.operation import Limits

MOST_LINES = 6
"""More lines than this in one chart cannot be told apart; the rest become a band."""
MOST_RANKED = 8


def diagram(run: Run) -> list[Block]:
    converged = run.steps["converged"].tolist()
    labels = [
        stamp(t) + ("" if ok else ": not converged") for t, ok in zip(run.times, converged, strict=True)
    ]
    out = run.wide("outages", "out")
    frames = Frames(
        labels,
        run.wide("switches", "closed").to_numpy(dtype=bool),
        run.wide("buses", "vm_pu").to_numpy(dtype=float),
        run.wide("branches", "loading_percent").to_numpy(dtype=float),
        [frozenset(out.columns[row]) if row.any() else frozenset() for row in out.to_numpy(dtype=bool)],
    )
    for column, reason in (("dead_mw", "most dead load"), ("max_loading_percent", "highest loading")):
        if (values := run.steps[column].fillna(0).to_numpy()).any():
            start, title = int(values.argmax()), f"One-line diagram, opening at the step with the {reason}"
            break
    else:
        start, title = 0, "One-line diagram"
    return [Diagram(title, run.network, frames, limits=run.settings.limits, start=start)]


def voltage_limits(limits: Limits) -> list[Limit]:
    return [Limit(value, f"{value:g} pu") for value in (limits.vm_min_pu, limits.vm_max_pu)]


def loading_limit(percent: float) -> list[Limit]:
    return [Limit(percent, f"{percent:g} %")]


def transformer_loading(run: Run) -> pd.DataFrame:
    return run.wide("branches", "loading_percent").iloc[:, len(run.network.lines) :]


def voltage_and_loading(run: Run) -> list[Block]:
    limits, network, times = run.settings.limits, run.network, run.times
    voltage = run.wide("buses", "vm_pu").drop(columns=[source.bus for source in network.sources])
    low, high = voltage.min(axis=1), voltage.max(axis=1)
    band = [
        Line("Highest", times, high, steps=True, colour=1),
        Line("Median", times, voltage.median(axis=1), band=(low, high), steps=True, dashed=True, colour=6),
        Line("Lowest", times, low, steps=True, colour=0),
    ]
    caption = "Over all live buses but those of the sources."
    blocks: list[Block] = [Chart("Voltage band", band, "pu", limits=voltage_limits(limits), caption=caption)]
    loading = run.wide("branches", "loading_percent")
    for title, table, limit in (
        ("Transformer loading", transformer_loading(run), limits.transformer_loading_percent),
        ("Line loading", loading.iloc[:, : len(network.lines)], limits.line_loading_percent),
    ):
        if (table > 0).any(axis=None):
            series = leading_lines(table, MOST_LINES if title.startswith("Transformer") else 1)
            blocks.append(Chart(title, series, "% of rated current", limits=loading_limit(limit)))
    exchange = [Line("Net import", times, run.steps["import_mw"] - run.steps["export_mw"], steps=True)]
    blocks.append(Chart("Net import", exchange, "MW from the upstream grid"))
    return [*blocks, *_worst_buses(run, voltage), *_worst_branches(run, loading)]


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


def _worst_buses(run: Run, voltage: pd.DataFrame) -> list[Block]:
    limits = run.settings.limits
    excess = np.maximum(limits.vm_min_pu - voltage.to_numpy(), voltage.to_numpy() - limits.vm_max_pu)
    rows = _ranking(run, voltage, excess, 4)
    return (
        [Table("Buses nearest to or beyond a limit", _headings("Bus", "pu"), rows, wide=False)]
        if rows
        else []
    )


def _worst_branches(run: Run, loading: pd.DataFrame) -> list[Block]:
    limits, network = run.settings.limits, run.network
    limit = [limits.line_loading_percent] * len(network.lines)
    limit += [limits.transformer_loading_percent] * len(network.transformers)
    rows = _ranking(run, loading, loading.where(loading > 0).to_numpy() - limit, 1)
    return [Table("Most loaded branches", _headings("Branch", "%"), rows, wide=False)] if rows else []


def _headings(element: str, unit: str) -> list[str | Column]:
    return [element, Column(f"Worst, {unit}", numeric=True), "At", "Minutes beyond the limit"]


def _ranking(run: Run, values: pd.DataFrame, excess: np.ndarray, decimals: int) -> list[tuple[object, ...]]:
    """The elements whose `excess` over their limit gets largest."""
    excess = np.nan_to_num(excess, nan=-np.inf, neginf=-np.inf)
    worst, steps = excess.max(axis=0), excess.argmax(axis=0)
    rows: list[tuple[object, ...]] = []
    for index in np.argsort(-worst, kind="stable")[:MOST_RANKED]:
        if np.isfinite(worst[index]):
            minutes = int((excess[:, index] > 0).sum()) * run.settings.time.plant_step_minutes
            text = number(values.to_numpy()[steps[index], index], decimals)
            value = Status(text, "bad" if minutes else "neutral")
            rows.append((values.columns[index], value, stamp(run.times[steps[index]]), minutes))
    return rows
