"""Why generation was curtailed, or load shed: each decision is solved again with that put back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cosim.explaining import knowledge, levers
from cosim.explaining.explanation import Cause, Explanation, Heading, capital, prevailing
from cosim.explaining.inquiry import Inquiry, with_setpoints
from cosim.explaining.knowledge import megawatts
from cosim.explaining.replay import Moment
from cosim.report.toolkit import Column, Table
from cosim.results import measures
from cosim.results.gauges import NEAR, Bound
from cosim.results.run import Run
from scenarios.arrays import Floats
from scenarios.network.naming import listed
from simulators.messages import FieldState

Lever = Literal["generation_limit_mw", "shed_share"]

_WORDS = {"generation_limit_mw": ("curtailed", "curtailed_mw"), "shed_share": ("shed", "shed_mw")}
_SHARES = (0.0, 0.2, 0.4, 0.6)
_MOVED = 1e-3
"""The change of strain by which relief counts as bearing on a gauge. Slight relief needs less."""


@dataclass(frozen=True)
class _Relief:
    moment: Moment
    key: Lever
    mw: Floats
    """For each generator or load."""
    bound: Bound | None
    """Of the gauges that the relief eases, the one nearest to its limit without it."""
    actual: float = np.nan
    without: float = np.nan
    foreseen: float = np.nan
    """Without it, in the controller's model under its forecast."""


def relief(inquiry: Inquiry, key: Lever, measure: str = "") -> Explanation | None:
    """It looks where the run exceeds the oracle, or where a `measure` of needless relief grows.

    None if the power was lost with the supply, and not by order.
    """
    run, (verb, figure) = inquiry.run, _WORDS[key]
    if measure:
        excess = measures.by_element(run, measure).sum(axis=1).to_numpy()
    elif not (excess := inquiry.beyond_oracle(figure)).max() > 1e-6:
        excess = run.steps[figure].to_numpy()
    found = [_examined(inquiry, moment, key) for moment in inquiry.worst_moments(excess * (excess > 1e-6))]
    if not (found := [each for each in found if each.mw.any()]):
        return None
    causes = [_causes(inquiry, each) for each in found]
    index, given = prevailing(causes, [excess[each.moment.step] for each in found])
    shown = found[index]
    rows = [
        (
            *(inquiry.at(each.moment.choice.time), megawatts(each.mw.sum())),
            f"{each.bound}, {each.bound.limit_text}" if each.bound else "none",
            *(
                each.bound.text(value) if each.bound else ""
                for value in (each.foreseen, each.without, each.actual)
            ),
            " ".join(f"{cause.label}." for cause in own),
        )
        for each, own in sorted(zip(found, causes, strict=True), key=lambda pair: pair[0].moment.step)
    ]
    values = [Column(name, unbroken=True) for name in ("Expected without it", "True without it", "With it")]
    table = Table(
        "The worst decisions",
        ["Decided at", capital(verb), "Nearest limit that it eases", *values, "Cause"],
        rows,
    )
    chart = inquiry.chart(f"Power {verb}", "MW", lambda each: each.steps[figure])
    element = _units(inquiry, key)[int(shown.mw.argmax())]
    return Explanation(
        given, _facts(inquiry, shown), run.times[shown.moment.step].to_pydatetime(), element, (chart, table)
    )


def _units(inquiry: Inquiry, key: Lever) -> list[str]:
    return [
        unit.name for unit in (inquiry.network.loads if key == "shed_share" else inquiry.network.generators)
    ]


def _examined(inquiry: Inquiry, moment: Moment, key: Lever) -> _Relief:
    devices, gauges, network = moment.state.devices, inquiry.gauges, inquiry.network
    if key == "shed_share":
        mw = devices.shed_mw
    else:
        live = ~np.isnan(moment.state.flow.vm_pu)[
            [network.bus_index[unit.bus] for unit in network.generators]
        ]
        capped = np.isin(_units(inquiry, key), list(moment.field.setpoints.generation_limit_mw))
        mw = (devices.available_mw - devices.generation_mw).clip(0) * live * capped
    actual = inquiry.happens(moment, moment.field)
    without = inquiry.happens(moment, with_setpoints(moment.field, **{key: {}}))
    foreseen = inquiry.foreseen(moment, with_setpoints(moment.choice.intended, **{key: {}}))
    seen = gauges.of_meters(moment.choice.observation.measurement)
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(gauges.strain(without) - gauges.strain(actual), posinf=0, neginf=0)
    eased = change > np.clip(change.max() / 20, 1e-8, _MOVED)
    # A limit that only the forecast or a meter showed as passed is what it acted on.
    for values in (without, foreseen, seen):
        if bound := gauges.tightest(np.where(eased & gauges.passed(values), values, np.nan)):
            break
    else:
        bound = gauges.tightest(np.where(eased, without, np.nan))
    if bound is None:
        return _Relief(moment, key, mw, None)
    return _Relief(moment, key, mw, bound, actual[bound.index], without[bound.index], foreseen[bound.index])


def _causes(inquiry: Inquiry, found: _Relief) -> list[Cause]:
    moment, bound, verb = found.moment, found.bound, _WORDS[found.key][0]
    did = f"At {inquiry.at(moment.step)} it {verb} {megawatts(found.mw.sum())}"
    if fell_back := levers.in_fallback(inquiry, moment):
        return [fell_back]
    if bound is None:
        if np.isnan(inquiry.happens(moment, with_setpoints(moment.field, **{found.key: {}}))).all():
            return [
                Cause(
                    "collapse",
                    f"The voltage would have collapsed otherwise. {did}. Without that, the power flow has no "
                    "solution.",
                )
            ]
        return [
            Cause("needless", f"It {verb} for no limit. {did}, which eased no voltage, loading or exchange.")
        ]
    without = (
        f"{did}. Without that, {bound} would have been {bound.text(found.without)}, against a limit of "
        f"{bound.limit_text}"
    )
    if bound.passed_by(found.without):
        return _of_needed(inquiry, found, bound, without)
    if meter := knowledge.meter_cause(inquiry, moment, bound, hides=False):
        return [Cause("meter", f"{meter.text} {without}.")]
    if bound.passed_by(found.foreseen):
        return [_misled(inquiry, found, bound)]
    row = np.full(len(inquiry.gauges.elements), np.nan)
    row[bound.index] = max(found.without, found.foreseen, key=bound.over)
    told = f"Its own model and forecast give {bound.text(found.foreseen)}"
    if inquiry.gauges.strain(row).max() > -NEAR:
        return [Cause("wide_margin", f"It {verb} to keep a margin that was not needed. {without}. {told}.")]
    return [Cause("needless", f"It {verb} with no limit near. {without}. {told}.")]


def _misled(inquiry: Inquiry, found: _Relief, bound: Bound) -> Cause:
    moment, free = found.moment, with_setpoints(found.moment.choice.intended, **{found.key: {}})
    modelled = inquiry.foreseen(moment, free, true_model=True)[bound.index]
    if abs(found.foreseen - modelled) > abs(modelled - found.without):
        return knowledge.model_cause(inquiry, bound, found.foreseen, modelled)
    return knowledge.forecast_cause(inquiry, moment, bound, free, blame_margin=False)


def _of_needed(inquiry: Inquiry, found: _Relief, bound: Bound, without: str) -> list[Cause]:
    """Something had to be done."""
    moment, (verb, figure), gauges = found.moment, _WORDS[found.key], inquiry.gauges
    already = gauges.passed(inquiry.happens(moment, moment.field))

    def least(flow: Callable[[Moment, FieldState], Floats], field: FieldState) -> float:
        """The first of the shares of its relief that passes no further limit."""
        holding = (
            s
            for s in _SHARES
            if not (gauges.passed(flow(moment, _part(inquiry, found, field, s))) & ~already).any()
        )
        return next(holding, 1.0)

    causes = []
    if bound.held_by(found.actual) and (share := least(inquiry.happens, moment.field)) < 1:
        if least(inquiry.foreseen, moment.choice.intended) > share + 0.3:
            causes.append(_misled(inquiry, found, bound))
        enough = (
            f"{100 * share:.0f} % of it would have held every limit, and it left {bound.text(found.actual)}"
        )
        causes.append(
            Cause("wide_margin", f"It {verb} far more than the limit needed. {without}. But {enough}.")
        )
    free = with_setpoints(moment.field, **{found.key: {}})
    helpful = levers.helpful(levers.alternatives(inquiry, moment, free, but=found.key), bound, found.without)
    excess = inquiry.beyond_oracle(figure)[moment.step]
    if inquiry.oracle is not None and excess < 0.2 * found.mw.sum():
        return causes or [
            Cause(
                "unavoidable",
                f"Probably no lever would have spared it. {without}. The oracle {verb} about as much.",
            )
        ]
    if harm := levers.own_doing(inquiry, moment, free, bound, found.without):
        causes.append(harm)
    elif helpful:
        instead = levers.alone(helpful, bound, f"In place of its {levers.lever_name(found.key)}")
        text = f"It left a cheaper lever unused. {without}.{instead}"
        causes += filter(
            None, [levers.spent_storage(inquiry, moment, free, helpful, bound), Cause("lever_unused", text)]
        )
    return causes


def _part(inquiry: Inquiry, found: _Relief, field: FieldState, share: float) -> FieldState:
    given = getattr(field.setpoints, found.key)
    if found.key == "shed_share":
        return with_setpoints(field, shed_share={name: share * value for name, value in given.items()})
    lifted = dict(zip(_units(inquiry, found.key), (1 - share) * found.mw, strict=True))
    caps = {name: cap + lifted[name] for name, cap in given.items()}
    return with_setpoints(field, generation_limit_mw=caps if share else {})


def _facts(inquiry: Inquiry, found: _Relief) -> dict[Heading, str]:
    moment, bound, (verb, figure) = found.moment, found.bound, _WORDS[found.key]

    def total(run: Run) -> str:
        now = megawatts(run.steps[figure].iloc[moment.step])
        return f"It {verb} {inquiry.kwh(run.steps[figure])} in all, and {now} at {inquiry.at(moment.step)}."

    periods = inquiry.stretches(inquiry.run.steps[figure].to_numpy() > 1e-6)
    names = np.array(_units(inquiry, found.key))[np.argsort(-found.mw)[: np.count_nonzero(found.mw)]]
    facts: dict[Heading, str] = {
        "ordered": levers.ordered(inquiry, moment.choice),
        "happened": (
            f"{total(inquiry.run)} That was at {listed(names, 4)}. It {verb} in these periods: {periods}."
        ),
        "oracle": inquiry.of_oracle(lambda run: f"{total(run)} {levers.oracle_did(inquiry, moment.step)}"),
    }
    if bound is None:
        return facts
    facts["happened"] += f" {capital(str(bound))} was {bound.text(found.actual)}."
    return facts | {
        "limit": f"Of the limits that this eased, the nearest was on {bound}: {bound.limit_text}.",
        "saw": knowledge.saw(inquiry, moment, bound),
        "expected": f"{bound.text(found.foreseen)} with nothing {verb}. {knowledge.DERIVED}.",
    }
