"""What the console is sent. The trainee's part holds only what the telemetry and the forecasts tell."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, get_args

from controllers.contract import POSITIONS, SET_POINTS, Measurement
from cosim.report.diagram import drawing
from cosim.report.runs.overview import HEADLINES
from cosim.report.runs.wording import kpi_label
from cosim.report.toolkit import number
from cosim.training import previews
from cosim.training.actions import MPC, Action
from cosim.training.assessment import NAMES, goals_of, help_taken, safety_errors
from cosim.training.conduct import PROCEDURE, rules
from cosim.training.desk import FIELD, Desk, Entry
from cosim.training.permits import INSTRUCTOR, Permit
from cosim.training.wording import clock_text, describe_command, sentence, shown_as
from scenarios.network.model import Network
from scenarios.settings.events import ELEMENTS, SIZE_KEYS, EventKind, element_names
from scenarios.settings.exercise import Exercise
from simulators.messages import to_json

__all__ = ["INSTRUCTOR", "TRAINEE", "briefing", "clock_time", "event_forms", "shown"]

TRAINEE = "trainee"
_LOG_LINES = 200
_drawing = lru_cache(maxsize=4)(drawing)


def clock_time(desk: Desk, step: int) -> str:
    return clock_text(desk.loop.clock, step * desk.step_seconds, exact=False)


def briefing(desk: Desk, role: str) -> dict[str, Any]:
    """What stays the same throughout an attempt."""
    loop, network = desk.loop, desk.loop.setup.network
    settings, equipment = loop.scenario.settings, loop.setup.equipment
    repairs = bool(equipment.crews) and equipment.repairs == "ordered"
    return {
        "title": settings.exercise.title or settings.name,
        "briefing": settings.exercise.briefing or "Keep the network within its limits, at least cost.",
        "goals": _goals(settings.exercise),
        "rules": {NAMES[key]: texts for key, texts in rules(settings.exercise, repairs).items()},
        "ordered_repairs": repairs,
        "times": [clock_time(desk, step) for step in range(loop.clock.steps + 1)],
        "steps_per_control": loop.clock.steps_per_control,
        "drawing": _drawing(network, settings.limits, equipment=True),
        "setpoints": _forms(network),
        "events": event_forms(network) if role == INSTRUCTOR else [],
    }


def _goals(exercise: Exercise) -> list[str]:
    timed = (
        ("Isolate any fault", exercise.isolate_minutes),
        ("After a trip, restore every customer whom switching can reach", exercise.restore_minutes),
    )
    return [
        *(f"Have the work on {work.line} done, and give the line back" for work in exercise.work),
        *(f"{task} within {minutes:g} min" for task, minutes in timed if minutes),
        *(goal.title for goal in goals_of(exercise)),
    ]


def event_forms(network: Network) -> list[dict[str, Any]]:
    """The kinds of event that the network allows, with what each can strike, and at which bus."""
    forms = []
    for kind in get_args(EventKind):
        elements = getattr(network, ELEMENTS[kind]) if kind in ELEMENTS else ()
        buses = [network.bus_index.get(getattr(element, "bus", "")) for element in elements]
        if elements or kind not in ELEMENTS:
            form = {"kind": kind, "part": ELEMENTS.get(kind), "size": SIZE_KEYS.get(kind)}
            forms.append(form | {"elements": element_names(kind, network), "buses": buses})
    return forms


def _forms(network: Network) -> list[dict[str, Any]]:
    """Each set-point but the switches and breakers, with the elements that can follow it and their ranges."""
    forms = []
    for field, point in SET_POINTS.items():
        factor, unit = shown_as(point)
        elements = [
            {"name": element.name, "bus": network.bus_index.get(getattr(element, "bus", "")), "span": span}
            for element in point.elements(network)
            if (span := [float(end) for end in point.span(element)])[0] < span[1]
        ]
        if elements and point.values != "flag":
            words = {"label": point.label, "meaning": point.meaning, "noun": point.kind.replace("_", " ")}
            scale = {"factor": factor, "unit": unit, "whole": point.values != "real"}
            forms.append({"field": field, **words, **scale, "elements": elements})
    return forms


def _states(network: Network, measurement: Measurement) -> dict[str, dict[str, str]]:
    """For a set-point: what an operator would want to read beside each element's name."""
    charges = zip(network.storages, measurement.storage_mwh, strict=True)
    positions = {
        key: {name: f"at {number(at, 0)}" for name, at in zip(point.names(network), read, strict=True)}
        for key, point in POSITIONS.items()
        if (read := getattr(measurement, key)) is not None
    }
    return {
        "storage_mw": {
            s.name: f"{number(100 * mwh / s.energy_mwh, 0)} %" for s, mwh in charges if s.energy_mwh
        },
        **positions,
    }


def shown(desk: Desk, history: Sequence[Action]) -> dict[str, dict[str, Any]]:
    """The present, for each role."""
    loop, present, clock = desk.loop, desk.present, desk.loop.clock
    measurement, plan, quality = present.measurement, loop.plan, _quality(desk)
    log = [entry for entry in desk.log if not entry.hidden]
    readings = previews.diagram(desk, present.field, measurement.vm_pu, measurement.loading_percent)
    trainee = to_json(
        {
            "version": len(history),
            "step": loop.step,
            "time": clock_text(clock, desk.seconds),
            "done": loop.done,
            "automatic": desk.automatic,
            "emergency": measurement.emergency,
            "quality": quality,
            "planned": plan.switch_closed[plan.period(loop.time)] if plan else desk.topology.normal,
            "tags": sorted(desk.procedure.permits.tags),
            "customers_off": previews.customers_off(desk, present.field),
            "field": _field(desk),
            "states": _states(loop.setup.network, measurement),
            "price": _price(desk),
            "setpoints": describe_command(present.field.setpoints, keep_setpoints=True),
            "alarms": [
                vars(a) | {"time": clock_text(clock, a.raised, exact=False)} for a in desk.alarms.listed
            ],
            "logged": len(log),
        }
    )
    sheet = previews.sheet(desk)
    sheet["rows"] = [row | {"item": to_json(row["item"])} for row in sheet["rows"]]
    trainee |= {"diagram": readings | {"quality": quality}, "sheet": sheet, "log": _lines(desk, log)}
    flow = present.state.flow
    instructor = trainee | {
        "truth": previews.diagram(desk, present.field, flow.vm_pu, flow.loading_percent, truth=True),
        "whole_log": _lines(desk, desk.log),
        "kpis": _so_far(desk),
        "glance": _glance(desk, history) | {"customers_off": trainee["customers_off"]},
    }
    return {TRAINEE: trainee, INSTRUCTOR: instructor}


def _lines(desk: Desk, log: Sequence[Entry]) -> list[dict[str, Any]]:
    clock = desk.loop.clock
    return [
        {"time": clock_text(clock, e.seconds), "author": e.author, "text": e.text, "hidden": e.hidden}
        for e in log[-_LOG_LINES:]
    ]


def _quality(desk: Desk) -> dict[str, Any]:
    """Of the readings. A spell of noise has no flag, since nothing would tell a control room of it."""
    telemetry, minutes = desk.loop.setup.telemetry, max(desk.seconds - desk.scanned, 0) / 60
    frozen = desk.present.field.distortion.frozen or desk.loop.field.state.distortion.frozen
    late = desk.present.measurement.age_minutes > 0
    word = "frozen" if frozen else "late" if late else "good" if desk.loop.step else "estimated"
    parts = [word, f"{minutes:.0f} min old" if word != "estimated" else "first scan to come"]
    parts += [f"±{telemetry.noise_percent:g} %"] * bool(telemetry.noise_percent)
    parts += ["partly metered"] * (telemetry.metering != "full")
    return {"text": ", ".join(parts), "stale": frozen or late}


def _price(desk: Desk) -> str:
    prices = desk.loop.observation.forecast.energy_per_mwh
    return f"{number(prices[0])} per MWh" if prices is not None and len(prices) and prices.any() else ""


def _field(desk: Desk) -> dict[str, Any]:
    now, permits = desk.present.measurement, desk.procedure.permits
    reasons = {name: f": {reason}" for name, reason in permits.reasons.items() if reason}
    return {
        "crews": now.crews,
        "under_way": [sentence(step) for step in now.under_way],
        "patrolling": now.patrolling,
        "repairing": sorted(desk.procedure.conduct.repairs & now.faults),
        "earthed": now.earthed,
        "tags": [[name, f"{by}{reasons.get(name, '')}"] for name, by in sorted(permits.tags.items())],
        "work": [_work(desk, permit) for permit in permits.work.values()],
    }


def _work(desk: Desk, permit: Permit) -> dict[str, str]:
    """`next` is the action that its button takes."""
    if permit.issued is None:
        text, action = f"The party waits for its permit, and needs {permit.minutes:g} min.", "permit"
    elif not permit.finished(desk.seconds):
        text, action = f"The party is at work until {clock_text(desk.loop.clock, permit.ends)}.", ""
    elif permit.in_force:
        text, action = "The work is finished, and the party is clear.", "cancel_permit"
    else:
        text, action = "The permit is cancelled. The line may go back into service.", ""
    return {"line": permit.line, "text": text, "next": action}


def _glance(desk: Desk, history: Sequence[Action]) -> dict[str, Any]:
    listed = desk.alarms.listed
    deeds = (entry.text for entry in reversed(desk.log) if entry.author not in (FIELD, MPC))
    return help_taken(history) | {
        "time": clock_text(desk.loop.clock, desk.seconds, exact=False),
        "alarms": sum(alarm.cleared is None for alarm in listed),
        "unacknowledged": sum(alarm.acknowledged is None for alarm in listed),
        "safety_errors": len(safety_errors(desk, history)),
        "procedure_errors": desk.procedure.conduct.count(PROCEDURE),
        "last": next(deeds, ""),
    }


def _so_far(desk: Desk) -> list[list[str]]:
    """The total cost, and the other headline KPIs that are not zero."""
    return [
        [kpi_label(name)[0], f"{number(value)} {kpi_label(name)[1]}".rstrip()]
        for name, value in desk.loop.recorder.kpis.items()
        if name == "total_cost" or (name in HEADLINES and abs(value) > 1e-6)
    ]
