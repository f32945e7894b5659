"""What a controller was told at a moment, and where that departed from the truth."""

from typing import NamedTuple

import numpy as np

from controllers.contract import QUANTILE_LEVELS
from cosim.explaining.explanation import Cause
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.replay import Moment
from cosim.report.toolkit import number
from cosim.results.gauges import Bound
from scenarios.arrays import Bools, Floats
from scenarios.network.naming import called
from scenarios.network.wires import Position
from simulators.forecast.weather import Truth
from simulators.grid.meters import metered
from simulators.messages import FieldState

DERIVED = "The controller did not state this: it is a power flow of the model it was told, under its forecast"
_ABSENT = "absent"
_RARE = QUANTILE_LEVELS.index(0.01), QUANTILE_LEVELS.index(0.99)


class _Trouble(NamedTuple):
    """What was wrong with a meter: its name, the words for a reading, and what the controller knew of it."""

    name: str
    words: str
    told: str


class Total(NamedTuple):
    """Of the demand or the available generation that bears on a limit."""

    what: str
    forecast_mw: float
    true_mw: float
    range_mw: tuple[float, float] | None
    """From the forecast's own 1 % and 99 % quantiles."""

    def __str__(self) -> str:
        text = (
            f"{self.what} was {megawatts(self.true_mw)} against a forecast of {megawatts(self.forecast_mw)}"
        )
        if self.forecast_mw > max(self.true_mw / 10, 0):
            text += f" ({100 * (self.true_mw / self.forecast_mw - 1):+z.1f} %)"
        return text


def megawatts(value: float, unit: str = "MW") -> str:
    if abs(value) < 5e-5:
        return f"0 {unit}"
    if abs(value) < 0.1:
        return f"{number(1000 * value, 1)} {'kW' if unit == 'MW' else 'kvar'}"
    return f"{number(value, 2)} {unit}"


def reading(inquiry: Inquiry, moment: Moment, bound: Bound) -> tuple[float, float]:
    """What the meter showed at the decision, and what a faultless one would have."""
    choice, gauges = moment.choice, inquiry.gauges
    true = np.nan if choice.true_flow is None else gauges.of_flow(choice.true_flow)[bound.index]
    return float(gauges.of_meters(choice.observation.measurement)[bound.index]), float(true)


def meter_trouble(inquiry: Inquiry, moment: Moment, bound: Bound) -> _Trouble | None:
    seen, distortion = moment.choice.observation.measurement, moment.choice.distortion
    has, stated = metered(inquiry.network, inquiry.setup.telemetry.metering), inquiry.setup.telemetry
    if bound.sort != "exchange" and not np.concatenate([has["vm_pu"], has["loading_percent"]])[bound.index]:
        return _Trouble("the lack of a meter", _ABSENT, "Its readings there are always NaN")
    if distortion.frozen:
        since = inquiry.logged(["frozen_measurements"], last=moment.choice.step)["time"]
        words = f"frozen since {inquiry.at(since.iloc[-1])}" if len(since) else "frozen"
        return _Trouble("frozen meters", words, "Nothing told it so, but frozen readings repeat exactly")
    if seen.age_minutes:
        return _Trouble("late readings", f"{seen.age_minutes:g} min old", "It was told their age_minutes")
    if noise := np.hypot(distortion.noise_percent, stated.noise_percent):
        told = f"Its setup told of {stated.noise_percent:g} % noise"
        return _Trouble("noisy readings", f"with {noise:.3g} % noise", told)
    return None


def reading_text(inquiry: Inquiry, moment: Moment, bound: Bound) -> str:
    seen, trouble = reading(inquiry, moment, bound)[0], meter_trouble(inquiry, moment, bound)
    if np.isnan(seen):
        return "no meter" if trouble and trouble.words == _ABSENT else "no reading"
    return bound.text(seen) + (f", {trouble.words}" if trouble else "")


def meter_cause(inquiry: Inquiry, moment: Moment, bound: Bound, hides: bool) -> Cause | None:
    """If the meter hid a breach or its approach or, without `hides`, showed one that was not there."""
    (seen, true), trouble = reading(inquiry, moment, bound), meter_trouble(inquiry, moment, bound)
    if not hides:
        misled = bound.passed_by(seen) and bound.held_by(true)
    elif bound.passed_by(true):
        misled = not bound.over(seen) > bound.over(true) / 2
    else:
        actual = inquiry.gauges.of_flow(moment.state.flow)[bound.index]
        misled = bound.over(true) - bound.over(seen) > 2 * (bound.over(actual) - bound.over(true))
    if not (trouble and misled):
        return None
    shown = "it had no reading" if np.isnan(seen) else f"it read {bound.text(seen)} ({trouble.words})"
    text = f"At {inquiry.at(moment.choice.time)} {bound} was {bound.text(true)}, and {shown}"
    return Cause("meter", f"It did not guard against {trouble.name}. {text}. {trouble.told}.")


def saw(inquiry: Inquiry, moment: Moment, bound: Bound) -> str:
    (seen, true), choice = reading(inquiry, moment, bound), moment.choice
    shown, measurement = reading_text(inquiry, moment, bound), choice.observation.measurement
    if choice.true_flow is None:
        text = "there were no readings yet, since the run had just begun."
    elif np.isnan(seen):
        text = f"it had {shown} for {bound}, which was {bound.text(true)}."
    elif meter_trouble(inquiry, moment, bound):
        text = f"it read {bound} as {shown}; in truth it was {bound.text(true)}."
    else:
        text = f"it read {bound} as {shown}, which was fresh and right."
    told = [f"{each.what}, {megawatts(each.forecast_mw)}" for each in totals(inquiry, moment, bound)]
    text = f"At {inquiry.at(choice.time)} {text} Its forecast: {'; '.join(told) or 'nothing there'}."
    out = sorted(measurement.outages | measurement.unavailable | measurement.stuck)
    return text + (f" Known to be out of service: {', '.join(out)}." if out else "")


def totals(inquiry: Inquiry, moment: Moment, bound: Bound) -> list[Total]:
    network, (buses, where) = inquiry.network, _area(inquiry, moment, bound)
    told, devices = moment.choice.observation.forecast, moment.state.devices
    ahead_mw = np.minimum(moment.forecast.generation_mw, [unit.p_max_mw for unit in network.generators])
    demand = network.loads, moment.forecast.load_p_mw, devices.demand_mw, told.load_quantiles_mw
    generation = network.generators, ahead_mw, devices.available_mw, told.generation_quantiles_mw
    found = []
    for what, kind, (elements, ahead, true, quantiles) in (
        ("demand", "load", demand),
        ("available generation", "pv", generation),
    ):
        within = np.array(
            [buses[network.bus_index[e.bus]] and e.name not in moment.field.generators_out for e in elements],
            bool,
        )
        if ahead[within].any() or true[within].any():
            total, span = float(ahead[within].sum()), None
            if quantiles is not None:
                correlation = inquiry.setup.error_correlation.get(kind, 1.0)
                low, high = (_together((quantiles[n, 0] - ahead)[within], correlation) for n in _RARE)
                span = total - low, total + high
            found.append(Total(f"{what} {where}", total, float(true[within].sum()), span))
    sizes = [max(abs(each.forecast_mw), abs(each.true_mw)) for each in found]
    return [each for each, size in zip(found, sizes, strict=True) if size > max(sizes) / 200]


def forecast_cause(
    inquiry: Inquiry, moment: Moment, bound: Bound, field: FieldState, blame_margin: bool
) -> Cause:
    """Of demand and generation, it names the one whose error moves the gauge more."""
    factor, ahead, true = moment.field.load_factor, moment.forecast, moment.weather
    with_true_demand = Truth(true.load_p_mw, true.load_q_mvar, ahead.generation_mw)
    start = inquiry.foreseen(moment, field, true_model=True)[bound.index]
    middle, end = (inquiry.happens(moment, field, each)[bound.index] for each in (with_true_demand, true))
    sign = np.sign(end - start)
    what = "demand" if sign * (middle - start) >= sign * (end - middle) else "available"
    total = next((each for each in totals(inquiry, moment, bound) if each.what.startswith(what)), None)
    if total is None:
        return Cause("forecast", f"The forecast missed. It gave {bound.text(start)} for {bound}.")
    text = f"At {inquiry.at(moment.step)}, {total}"
    stepped = inquiry.logged(["load_step"], last=moment.step)
    if what == "demand" and (factor != 1).any() and len(stepped):
        event = stepped.iloc[-1]
        unforeseen = f"No forecast knew of the event at {inquiry.at(event['time'])}: {event['message']}"
        return Cause("forecast", f"The forecast missed. {text}. {unforeseen}.")
    if total.range_mw is None:
        return Cause("forecast", f"The forecast missed. {text}.")
    span = f"the forecast's own 1 to 99 % range, {' to '.join(map(megawatts, total.range_mw))}"
    if not total.range_mw[0] <= total.true_mw <= total.range_mw[1]:
        return Cause("forecast", f"The forecast missed. {text}, outside {span}.")
    if blame_margin:
        return Cause(
            "no_margin", f"It left too little margin for ordinary forecast error. {text}, within {span}."
        )
    return Cause("forecast", f"The forecast was too cautious. {text}, within {span}.")


def model_cause(inquiry: Inquiry, bound: Bound, told: float, true: float) -> Cause:
    given = inquiry.run.settings.mismatch
    errors = [f"are {given.impedance_scale:g} times the true ones"] * (given.impedance_scale != 1)
    errors += [f"err by about {100 * given.impedance_spread:.0f} % each"] * bool(given.impedance_spread)
    return Cause(
        "model",
        f"It relied on a wrong network model. The line impedances that it was told {' and '.join(errors)}. "
        f"For the same forecast and order, its model puts {bound} at {bound.text(told)}, and the true "
        f"network at {bound.text(true)}.",
    )


def _together(deviations: Floats, correlation: float) -> float:
    return float(np.sqrt(correlation * deviations.sum() ** 2 + (1 - correlation) * (deviations**2).sum()))


def _area(inquiry: Inquiry, moment: Moment, bound: Bound) -> tuple[Bools, str]:
    """The buses whose power bears on a gauge, and the words for them."""
    network, wires = inquiry.network, inquiry.wires
    position = Position.of(moment.field.switch_closed, moment.field.outages)
    live, cut = wires.live(position), []
    if bound.sort == "loading":
        cut, words = [bound.element], f"behind {bound.element}"
    elif bound.sort == "voltage":
        way = wires.way_to_source(bound.index, position) or []
        # The feeder begins with the last line before a transformer or the source.
        head = next((n for n, group in enumerate(way) if group[0] >= len(network.lines)), len(way))
        cut = [network.branches[index].name for index in way[max(head - 1, 0)]] if way else []
        words = f"on the feeder of {called('bus', bound.element)}"
    behind = live & ~wires.live(position.with_breakers(cut, closed=False))
    return (behind, words) if behind.any() else (live, "in the network")
