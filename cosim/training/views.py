"""What the console is sent. The trainee's part holds only what the telemetry and the forecasts tell."""

from typing import Any, get_args

import numpy as np

from controllers.contract import POSITIONS, SET_POINTS, Command, Measurement
from cosim.report.diagram import drawing, state
from cosim.report.runs.overview import HEADLINES
from cosim.report.runs.wording import kpi_label
from cosim.report.toolkit import number
from cosim.training.alarms import limit_conditions
from cosim.training.desk import Desk
from cosim.training.wording import describe_command, shown_as
from scenarios.network.model import Network
from scenarios.settings.events import ELEMENTS, SIZE_KEYS, EventKind, element_names
from simulators.messages import FieldState, GridState, to_json

TRAINEE, INSTRUCTOR = "trainee", "instructor"
_LOG_LINES = 200


def clock_time(desk: Desk, step: int) -> str:
    clock = desk.loop.clock
    return f"{clock.time(step):{'%H:%M' if len(clock.plan_steps) == 1 else '%a %H:%M'}}"


def briefing(desk: Desk, role: str) -> dict[str, Any]:
    """What stays the same throughout an attempt."""
    loop, network = desk.loop, desk.loop.setup.network
    settings = loop.scenario.settings
    kinds = get_args(EventKind) if role == INSTRUCTOR else ()
    return {
        "title": settings.exercise.title or settings.name,
        "briefing": settings.exercise.briefing or "Keep the network within its limits, at least cost.",
        "goals": [goal.title for goal in settings.exercise.goals],
        "times": [clock_time(desk, step) for step in range(loop.clock.steps + 1)],
        "steps_per_control": loop.clock.steps_per_control,
        "drawing": drawing(network, settings.limits),
        "setpoints": _forms(network),
        "events": [
            {"kind": kind, "elements": element_names(kind, network), "size": SIZE_KEYS.get(kind)}
            for kind in kinds
            if kind not in ELEMENTS or element_names(kind, network)
        ],
    }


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


def shown(desk: Desk, version: int) -> dict[str, dict[str, Any]]:
    """The present, for each role."""
    loop, present = desk.loop, desk.present
    measurement, plan = present.measurement, loop.plan
    log = [entry for entry in desk.log if not entry.hidden]
    trainee = {
        "version": version,
        "step": loop.step,
        "done": loop.done,
        "automatic": desk.automatic,
        "emergency": measurement.emergency,
        "diagram": _diagram(desk, present.field, measurement.vm_pu, measurement.loading_percent),
        "planned": plan.switch_closed[plan.period(loop.time)] if plan else desk.topology.normal,
        "tags": sorted(desk.tags),
        "states": _states(loop.setup.network, measurement),
        "setpoints": describe_command(present.field.setpoints, keep_setpoints=True),
        "alarms": desk.alarms.listed,
        "log": log[-_LOG_LINES:],
        "logged": len(log),
    }
    truth = _diagram(desk, present.field, present.state.flow.vm_pu, present.state.flow.loading_percent)
    instructor = trainee | {"truth": truth, "whole_log": desk.log[-_LOG_LINES:], "kpis": _so_far(desk)}
    return {TRAINEE: to_json(trainee), INSTRUCTOR: to_json(instructor)}


def _so_far(desk: Desk) -> list[list[str]]:
    """The total cost, and the other headline KPIs that are not zero."""
    return [
        [kpi_label(name)[0], f"{number(value)} {kpi_label(name)[1]}".rstrip()]
        for name, value in desk.loop.recorder.kpis.items()
        if name == "total_cost" or (name in HEADLINES and abs(value) > 1e-6)
    ]


def preview(desk: Desk, command: Command, keep_setpoints: bool) -> dict[str, Any]:
    loop, network = desk.loop, desk.loop.setup.network
    now, then = desk.unchanged, loop.what_if(command, keep_setpoints)
    flow = then.state.flow
    cut_off = (then.state.devices.dead_mw > 0) & ~(now.devices.dead_mw > 0)
    violations = [
        condition.text for condition in limit_conditions(loop.setup, flow.vm_pu, flow.loading_percent)
    ]
    return {
        "command": command,
        "keep_setpoints": keep_setpoints,
        "text": describe_command(command, keep_setpoints),
        "refusal": desk.refusal(command) or then.refusal,
        "diagram": _diagram(desk, then.field, flow.vm_pu, flow.loading_percent),
        "violations": violations if flow.converged else ["The power flow has no solution"],
        "cut_off": [load.name for load, cut in zip(network.loads, cut_off, strict=True) if cut],
        "before": _figures(now),
        "after": _figures(then.state),
    }


def _figures(grid: GridState) -> dict[str, float]:
    flow, devices = grid.flow, grid.devices
    return {
        "Highest loading, %": np.fmax.reduce(flow.loading_percent, initial=np.nan),
        "Lowest voltage, pu": np.fmin.reduce(flow.vm_pu),
        "Highest voltage, pu": np.fmax.reduce(flow.vm_pu),
        "Loss, kW": 1000 * np.nansum(flow.loss_mw),
        "Unserved, kW": 1000 * (devices.dead_mw + devices.shed_mw).sum(),
        "Curtailed, kW": 1000 * (devices.available_mw - devices.generation_mw).sum(),
    }


def _diagram(desk: Desk, field: FieldState, vm_pu: Any, loading_percent: Any) -> dict[str, Any]:
    tags = dict.fromkeys(field.stuck, "Stuck") | dict.fromkeys(desk.tags, "Do not operate")
    return state(
        desk.topology,
        field.switch_closed,
        vm_pu,
        loading_percent,
        outages=field.outages,
        faults=field.faults,
        tags=tags,
    )
