"""Why a voltage, a loading or an exchange passed its limit.

From what the controller could expect to what happened there are three steps, each one power flow: the true
network in place of its model, the true weather in place of its forecast, and the equipment as it really was.
"""

from dataclasses import dataclass, replace

import numpy as np

from cosim.explaining import knowledge, levers, shortfalls
from cosim.explaining.explanation import Cause, Explanation, Heading, capital, prevailing
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.replay import Moment
from cosim.report.runs.digest import over_time
from cosim.report.toolkit import Block, Chart, Column, Limit, Line, Points, Status, Table
from cosim.results.gauges import Bound, Sort
from scenarios.arrays import Floats
from scenarios.network.naming import listed

_COUNTED = {"voltage": "voltage_violations", "loading": "overloads", "exchange": "exchange_violations"}
_UNCORRECTED = {
    "model": "It relied on a wrong network model, and did not correct it from its meters",
    "forecast": "It relied on a forecast that missed, and did not correct it from its meters",
}
_UPSETS = ("trip", "storage_outage", "generator_outage", "reclose", "cleared", "overload_trip")


@dataclass(frozen=True)
class _Breach:
    moment: Moment
    bound: Bound
    expected: float
    actual: float
    oracle: float
    oracle_too: bool
    helpful: list[levers.Alternative]


def breach(inquiry: Inquiry, sort: Sort) -> Explanation:
    """It looks at the steps in which the oracle did better, if there are any."""
    run, gauges = inquiry.run, inquiry.gauges
    own = inquiry.readings(run)
    other = np.full_like(own, np.nan) if inquiry.oracle is None else inquiry.readings(inquiry.oracle)
    depth, other_depth = (
        np.where(gauges.passed(values) & gauges.of_sort(sort), gauges.strain(values), 0)
        for values in (own, other)
    )
    counted = (run.accounts if sort == "exchange" else run.steps)[_COUNTED[sort]].to_numpy() > 0
    worst = depth.sum(axis=1) * counted
    avoidable = (worst - other_depth.sum(axis=1)) * (other_depth.sum(axis=1) < 0.7 * worst)
    found = []
    for moment in inquiry.worst_moments(badness := avoidable if avoidable.any() else worst):
        step = moment.step
        bound = gauges.bound(
            int((depth[step] - other_depth[step] * bool(avoidable[step])).argmax()), own[step]
        )
        expected = inquiry.foreseen(moment, moment.choice.intended)[bound.index]
        actual, oracle = own[step, bound.index], other[step, bound.index]
        helpful = levers.helpful(levers.alternatives(inquiry, moment, moment.field), bound, actual)
        found.append(_Breach(moment, bound, expected, actual, oracle, not avoidable[step], helpful))
    if not found:
        brief = (
            "No step is beyond the limit in its middle: it was passed only briefly, during switching or a "
            "trip."
        )
        return Explanation(facts={"happened": brief} if counted.any() else {})
    causes = [_causes(inquiry, each) for each in found]
    index, given = prevailing(causes, [badness[each.moment.step] for each in found])
    shown = found[index]
    course, other_course = own[:, shown.bound.index], other[:, shown.bound.index]
    evidence = _chart(inquiry, shown.bound, found, course, other_course), _table(inquiry, found, causes)
    ranked = np.argsort(-depth.sum(axis=0))[: np.count_nonzero(depth.any(axis=0))]
    facts = _facts(inquiry, shown, course, [gauges.elements[n] for n in ranked if n != shown.bound.index])
    return Explanation(
        given, facts, run.times[shown.moment.step].to_pydatetime(), shown.bound.element, evidence
    )


def _causes(inquiry: Inquiry, found: _Breach) -> list[Cause]:
    moment, bound = found.moment, found.bound
    if fell_back := levers.in_fallback(inquiry, moment):
        return [fell_back]
    meter = knowledge.meter_cause(inquiry, moment, bound, hides=True)
    if stopped := shortfalls.not_carried_out(inquiry, moment, bound):
        causes = [stopped, meter]
    elif found.oracle_too:
        text = f"At {inquiry.at(moment.step)} the oracle, which is told the truth, was about as far beyond"
        causes = [
            Cause("unavoidable", f"Probably no lever would have held it. {text} such a limit, or further.")
        ]
    elif bound.passed_by(found.expected) and (
        harm := levers.own_doing(inquiry, moment, moment.field, bound, found.actual)
    ):
        causes = [harm, meter]
    elif bound.over(found.expected) > bound.over(found.actual) / 2:
        spent = levers.spent_storage(inquiry, moment, moment.field, found.helpful, bound)
        causes = [meter, spent, _released(inquiry, found) or _unused(inquiry, found)]
    else:
        causes = [*_surprises(inquiry, found)]
        first = causes[0] if causes else None
        if meter:
            causes.insert(0 if first and first.kind == "no_margin" else len(causes), meter)
        elif ignored := _ignored(inquiry, found):
            if first and first.kind in _UNCORRECTED:
                causes[0] = first._replace(text=first.text.replace(first.label, _UNCORRECTED[first.kind], 1))
            causes.append(ignored)
        causes += [_unused(inquiry, found)] * bound.passed_by(found.expected)
    return [cause for cause in causes if cause]


def _released(inquiry: Inquiry, found: _Breach) -> Cause | None:
    moment, bound = found.moment, found.bound
    kept = inquiry.happens(moment, replace(moment.field, setpoints=moment.choice.before.setpoints))[
        bound.index
    ]
    if not bound.held_by(kept):
        return None
    return Cause(
        "released",
        "It lifted set-points that were holding the limit. Those in force until "
        f"{inquiry.at(moment.choice.time)} would have kept {bound} at {bound.text(kept)}. Its own model and "
        f"forecast give {bound.text(found.expected)} for the new ones.",
    )


def _unused(inquiry: Inquiry, found: _Breach) -> Cause:
    bound, seen = found.bound, knowledge.reading(inquiry, found.moment, found.bound)[0]
    text = f"With its order, they put {bound} at {bound.text(found.expected)}."
    text += f" It had also read {bound.text(seen)} there." if bound.passed_by(seen) else ""
    unused = found.helpful and not getattr(found.moment.choice.command, found.helpful[0].key)
    text += f" The oracle's {found.helpful[0].name} helps most." if found.helpful else ""
    did = "left a lever unused" if unused else "did too little"
    return Cause(
        "lever_unused", f"It {did}, though its own model and forecast showed the breach coming. {text}"
    )


def _surprises(inquiry: Inquiry, found: _Breach) -> list[Cause]:
    """The steps from the expected value to the true one that make up a third or more of the way."""
    moment, bound, intended = found.moment, found.bound, found.moment.choice.intended
    modelled = inquiry.foreseen(moment, intended, true_model=True)[bound.index]
    weathered = inquiry.happens(moment, intended)[bound.index]
    steps = np.nan_to_num(
        np.diff([bound.over(x) for x in (found.expected, modelled, weathered, found.actual)])
    )
    causes = []
    for which in np.argsort(-steps)[: np.count_nonzero(steps > steps.clip(0).sum() / 3)]:
        if which == 0:
            causes.append(knowledge.model_cause(inquiry, bound, found.expected, modelled))
        elif which == 1:
            causes.append(knowledge.forecast_cause(inquiry, moment, bound, intended, blame_margin=True))
        elif len(upsets := inquiry.logged(_UPSETS, moment.choice.step, moment.step)):
            time, message = upsets.iloc[0][["time", "message"]]
            text = (
                f"At {inquiry.at(time)}: {message}. Without that, {bound} would have been "
                f"{bound.text(weathered)}."
            )
            causes.append(Cause("event", f"The equipment changed after it had decided. {text}"))
        elif moment.field.under_way:
            text = (
                f"Still to do: {', '.join(map(str, moment.field.under_way))}. That done, {bound} is "
                f"{bound.text(weathered)}."
            )
            causes.append(Cause("order_failed", f"Its switching was not yet done. {text}"))
    return causes


def _ignored(inquiry: Inquiry, found: _Breach) -> Cause | None:
    moment, bound = found.moment, found.bound
    seen = knowledge.reading(inquiry, moment, bound)[0]
    if not (bound.passed_by(seen) and bound.over(seen) > bound.over(found.actual) / 2):
        return None
    before = inquiry.happens(moment, moment.choice.before)[bound.index]
    if bound.over(before) - bound.over(found.actual) > bound.over(seen) / 2:
        return None
    return Cause(
        "reading_ignored",
        f"It did not act on its meters. At {inquiry.at(moment.choice.time)} they already showed {bound} at "
        f"{bound.text(seen)}, and its order did little or nothing to bring that back.",
    )


def _facts(inquiry: Inquiry, found: _Breach, course: Floats, others: list[str]) -> dict[Heading, str]:
    moment, bound = found.moment, found.bound
    beyond = np.array([bound.passed_by(value) for value in course])
    also = f" Also beyond theirs at some time: {listed(others, 4)}." if others else ""
    totals = "; ".join(map(str, knowledge.totals(inquiry, moment, bound)))
    side, foreseen = "below" if bound.upper else "above", bound.passed_by(found.expected)
    facts: dict[Heading, str] = {
        "limit": (
            f"{capital(str(bound))} must stay {side} {bound.limit_text}. It was beyond its limit for "
            f"{beyond.sum() * inquiry.minutes:,} min: {inquiry.stretches(beyond)}.{also}"
        ),
        "saw": knowledge.saw(inquiry, moment, bound),
        "expected": (
            f"{bound.text(found.expected)}, which is {'beyond' if foreseen else 'not beyond'} the limit. "
            f"{knowledge.DERIVED} and its order."
        ),
        "ordered": levers.ordered(inquiry, moment.choice),
        "happened": f"{bound.text(found.actual)} at {inquiry.at(moment.step)}."
        + (f" {capital(totals)}." if totals else ""),
    }
    if inquiry.oracle is not None:
        facts["oracle"] = (
            f"It had {bound.text(found.oracle)} there. "
            f"{levers.oracle_did(inquiry, moment.step)}{levers.alone(found.helpful, bound)}"
        )
    return facts


def _chart(inquiry: Inquiry, bound: Bound, found: list[_Breach], course: Floats, oracle: Floats) -> Block:
    run, moments = inquiry.run, sorted((each.moment for each in found), key=lambda moment: moment.step)
    read = [knowledge.reading(inquiry, moment, bound)[0] for moment in moments]
    expected = [inquiry.foreseen(moment, moment.choice.intended)[bound.index] for moment in moments]
    series: list[Line | Points] = [
        over_time("What happened", run, course, colour=5),
        over_time("The oracle", run, oracle, colour=2, dashed=True),
        Points("It read", [moment.choice.time for moment in moments], read, colour=0),
        Points("It could expect", [run.times[moment.step] for moment in moments], expected, colour=1),
    ]
    drawn = [each for each in series if np.isfinite(np.asarray(each.y, dtype=float)).any()]
    caption = "The points are the decisions in the table below."
    limits = [Limit(bound.limit, bound.limit_text)]
    return Chart(capital(str(bound)), drawn, bound.unit, limits=limits, caption=caption, wide=True)


def _table(inquiry: Inquiry, found: list[_Breach], causes: list[list[Cause]]) -> Block:
    rows = [
        (
            *(inquiry.at(each.moment.choice.time), each.bound.element),
            knowledge.reading_text(inquiry, each.moment, each.bound),
            *(each.bound.text(each.expected), Status(each.bound.text(each.actual), "bad")),
            *(each.bound.text(each.oracle), " ".join(f"{cause.label}." for cause in own)),
        )
        for each, own in sorted(zip(found, causes, strict=True), key=lambda pair: pair[0].moment.step)
    ]
    values = [
        Column(name, unbroken=True) for name in ("It read", "It could expect", "Happened", "The oracle")
    ]
    return Table("The worst decisions", ["Decided at", "Element", *values, "Cause"], rows)
