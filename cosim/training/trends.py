"""The console's trends: what the meters showed so far, and what the forecasts and the plan expect."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Forecast, Measurement
from cosim.report.runs.grid import MOST_LINES, loading_limit, voltage_limits
from cosim.report.toolkit import Chart, Line, Series, Spans
from cosim.training.desk import Desk
from scenarios.clock import stamps

_BAND = [QUANTILE_LEVELS.index(level) for level in (0.05, 0.95)]


def _seen(desk: Desk, name: str, read: Callable[[Measurement], Any], colour: int | None = None) -> Line:
    times = [desk.loop.clock.time(step) for step in range(len(desk.readings))]
    return Line(name, times, [read(reading) for reading in desk.readings], steps=True, colour=colour)


def _expected(name: str, forecast: Forecast, mean: Any, quantiles: Any, colour: int) -> Line:
    times = stamps(forecast.start, forecast.step_minutes, forecast.periods)
    band = None if quantiles is None else tuple(quantiles[_BAND].sum(axis=2))
    return Line(name, times, mean.sum(axis=1), band=band, steps=True, dashed=True, colour=colour)


def _total(desk: Desk, title: str, mean: str, quantiles: str) -> Chart:
    observation = desk.loop.observation
    forecasts = {"Day ahead, 5 to 95 %": observation.day_ahead, "Latest forecast": observation.forecast}
    lines = [
        _expected(name, f, getattr(f, mean), getattr(f, quantiles), n)
        for n, (name, f) in enumerate(forecasts.items())
    ]
    return Chart(title, [*lines, _seen(desk, "Measured", lambda m: np.nansum(getattr(m, mean)), 6)], "MW")


def _loading(desk: Desk) -> Chart:
    setup = desk.loop.setup
    lines, branches = len(setup.network.lines), setup.network.branches
    fullest = np.argsort(-np.nan_to_num(desk.readings[-1].loading_percent[lines:]))[:MOST_LINES] + lines

    def own(branch: int) -> Line:
        return _seen(desk, branches[branch].name, lambda m: m.loading_percent[branch])

    series = [*map(own, sorted(fullest.tolist()))]
    series.append(
        _seen(desk, "Fullest line", lambda m: np.fmax.reduce(m.loading_percent[:lines], initial=np.nan), 6)
    )
    return Chart("Loading", series, "%", limits=loading_limit(setup.limits.transformer_loading_percent))


def _voltage(desk: Desk) -> Chart:
    series = [
        _seen(desk, "Lowest", lambda m: np.fmin.reduce(m.vm_pu)),
        _seen(desk, "Highest", lambda m: np.fmax.reduce(m.vm_pu)),
    ]
    return Chart("Voltage", series, "pu", limits=voltage_limits(desk.loop.setup.limits))


def _storage(desk: Desk) -> Chart:
    series = [_seen(desk, "Stored", lambda m: m.storage_mwh.sum(), 6)]
    if (plan := desk.loop.plan) is not None and plan.storage_mwh is not None:
        ends = stamps(plan.start, plan.step_minutes, len(plan.storage_mwh) + 1)[1:]
        series.append(Line("Planned", ends, plan.storage_mwh.sum(axis=1), dashed=True, colour=0))
    return Chart("Storage", series, "MWh")


def _plan(desk: Desk) -> Chart:
    """Level I binds, so it is shown alone if there is any."""
    plan, switches = desk.loop.plan, desk.loop.setup.network.switches
    series: list[Series] = []
    if plan is not None:
        edges = stamps(plan.start, plan.step_minutes, len(plan.switch_closed) + 1)
        moving = [i for i, s in enumerate(switches) if (plan.switch_closed[:, i] != s.closed).any()]
        rows = ([i for i, s in enumerate(switches) if s.level == 1] or moving)[:8]
        for closed in (True, False):
            cells = [
                (switches[i].name, edges[t], edges[t + 1])
                for i in rows
                for t in range(len(edges) - 1)
                if plan.switch_closed[t, i] == closed
            ]
            series += (
                [
                    Spans(
                        "Closed" if closed else "Open", *zip(*cells, strict=True), hollow=not closed, colour=0
                    )
                ]
                if cells
                else []
            )
    return Chart("Day-ahead plan", series)


TRENDS: dict[str, Callable[[Desk], Chart]] = {
    "Loading": _loading,
    "Voltage": _voltage,
    "Demand": lambda desk: _total(desk, "Demand", "load_p_mw", "load_quantiles_mw"),
    "Generation": lambda desk: _total(desk, "Generation", "generation_mw", "generation_quantiles_mw"),
    "Storage": _storage,
    "Plan": _plan,
}


def trend(desk: Desk, name: str) -> dict[str, Any]:
    figure, clock = TRENDS[name](desk).figure(), desk.loop.clock
    span = Chart("", [Line("", [clock.start, clock.end], [0, 0])]).figure()["data"][0]
    figure["layout"]["xaxis"] |= {"range": [span["x0"], span["x0"] + span["dx"]], "title": None}
    return figure
