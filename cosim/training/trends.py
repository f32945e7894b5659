"""The console's trends: what the meters showed so far, and what the forecasts and the plan expect."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Forecast, Measurement
from cosim.report.runs.grid import MOST_LINES, banded, shared_limit
from cosim.report.toolkit import Chart, Limit, Line, Series, Spans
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
    """Where the limits differ, as a share of each branch's own."""
    network, limit = desk.loop.setup.network, desk.loop.setup.envelope.loading_percent
    lines, drawn = len(network.lines), shared_limit(limit, "%")
    scale = np.ones_like(limit) if drawn else 100 / limit
    fullest = (
        np.argsort(-np.nan_to_num(scale * desk.readings[-1].loading_percent)[lines:])[:MOST_LINES] + lines
    )

    def own(branch: int) -> Line:
        return _seen(desk, network.branches[branch].name, lambda m: scale[branch] * m.loading_percent[branch])

    def fullest_line(measurement: Measurement) -> Any:
        return np.fmax.reduce((scale * measurement.loading_percent)[:lines], initial=np.nan)

    series = [*map(own, sorted(fullest.tolist())), _seen(desk, "Fullest line", fullest_line, 6)]
    return Chart("Loading", series, "%" if drawn else "% of its limit", limits=drawn or [Limit(100, "limit")])


def _voltage(desk: Desk) -> Chart:
    """Where the bands differ, the least margin to a bus's own."""
    limits, held = desk.loop.setup.envelope, banded(desk.loop.setup.network)
    low, high = limits.vm_min_pu[held], limits.vm_max_pu[held]

    def least(name: str, read: Callable[[Any], Any], sign: int = 1) -> Line:
        return _seen(desk, name, lambda m: sign * np.fmin.reduce(sign * read(m.vm_pu[held]), initial=np.nan))

    if len(drawn := shared_limit(low, "pu") + shared_limit(high, "pu")) == 2:
        return Chart(
            "Voltage", [least("Lowest", np.asarray), least("Highest", np.asarray, -1)], "pu", limits=drawn
        )
    series = [
        least("Above the lower limit", lambda vm: vm - low),
        least("Below the upper limit", lambda vm: high - vm),
    ]
    return Chart("Voltage", series, "Margin, pu", limits=[Limit(0, "limit")])


def _each(desk: Desk, elements: Sequence[Any], reading: str) -> list[Line]:
    def own(index: int) -> Line:
        return _seen(
            desk,
            elements[index].name,
            lambda m: np.nan if (all_ := getattr(m, reading)) is None else all_[index],
        )

    return [own(index) for index in range(min(len(elements), MOST_LINES))]


def _exchange(desk: Desk) -> Chart:
    sources, holders = desk.loop.setup.network.sources, defaultdict(list)
    for source in sources[:MOST_LINES]:
        for value in filter(np.isfinite, (source.p_min_mw, source.p_max_mw)):
            holders[value].append(source.name)
    drawn = [Limit(value, f"{', '.join(names)}: {value:.4g} MW") for value, names in holders.items()]
    return Chart("Exchange", _each(desk, sources, "source_p_mw"), "MW imported", limits=drawn)


def _taps(desk: Desk) -> Chart:
    return Chart(
        "Taps", _each(desk, desk.loop.setup.network.tap_changers, "tap_position"), "Position", whole_y=True
    )


def _price(desk: Desk) -> Chart:
    day = desk.loop.observation.day_ahead
    times, prices = stamps(day.start, day.step_minutes, day.periods), (day.energy_per_mwh, day.export_per_mwh)
    lines = [
        Line(name, times, price, steps=True)
        for name, price in zip(("Import", "Export"), prices, strict=True)
        if price is not None
    ]
    return Chart("Price", lines, "Per MWh")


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
    "Exchange": _exchange,
    "Taps": _taps,
    "Price": _price,
    "Plan": _plan,
}


def trend_names(desk: Desk) -> list[str]:
    """Those that this exercise has anything to show in."""
    network, day = desk.loop.setup.network, desk.loop.observation.day_ahead
    applies = {
        "Exchange": any(source.limited for source in network.sources),
        "Storage": network.storages,
        "Taps": network.tap_changers,
        "Price": any(price is not None and price.any() for price in (day.energy_per_mwh, day.export_per_mwh)),
    }
    return [name for name in TRENDS if applies.get(name, True)]


def trend(desk: Desk, name: str) -> dict[str, Any]:
    figure, clock = TRENDS[name](desk).figure(), desk.loop.clock
    span = Chart("", [Line("", [clock.start, clock.end], [0, 0])]).figure()["data"][0]
    figure["layout"]["xaxis"] |= {"range": [span["x0"], span["x0"] + span["dx"]], "title": None}
    return figure
