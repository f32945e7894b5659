"""What the console is sent. The trainee's part holds only what the telemetry and the forecasts tell."""

from typing import Any, get_args

import numpy as np

from controllers.contract import Command
from cosim.report.diagram import drawing, state
from cosim.training.alarms import limit_conditions
from cosim.training.desk import Desk
from cosim.training.wording import describe_command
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
        "storages": [
            {"name": s.name, "bus": network.bus_index[s.bus], "energy_mwh": s.energy_mwh}
            for s in network.storages
        ],
        "generators": [
            {"name": g.name, "bus": network.bus_index[g.bus], "capacity_mw": g.capacity_mw}
            for g in network.generators
            if g.curtailable
        ],
        "loads": [
            {"name": x.name, "bus": network.bus_index[x.bus]} for x in network.loads if x.sheddable_share
        ],
        "events": [
            {"kind": kind, "elements": element_names(kind, network), "size": SIZE_KEYS.get(kind)}
            for kind in kinds
            if kind not in ELEMENTS or element_names(kind, network)
        ],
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
        "storage_mwh": measurement.storage_mwh,
        "setpoints": describe_command(present.field.setpoints, keep_setpoints=True),
        "alarms": desk.alarms.listed,
        "log": log[-_LOG_LINES:],
        "logged": len(log),
    }
    truth = _diagram(desk, present.field, present.state.flow.vm_pu, present.state.flow.loading_percent)
    instructor = trainee | {"truth": truth, "whole_log": desk.log[-_LOG_LINES:], "kpis": loop.recorder.kpis}
    return {TRAINEE: to_json(trainee), INSTRUCTOR: to_json(instructor)}


def preview(desk: Desk, command: Command, keep_setpoints: bool) -> dict[str, Any]:
    loop, network = desk.loop, desk.loop.setup.network
    now, then = desk.unchanged, loop.preview(command, keep_setpoints)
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
