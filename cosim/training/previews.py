"""What the console is told of a study or a preview. All of it comes from the control room's own model."""

from dataclasses import replace
from typing import Any

import numpy as np

from controllers.contract import Command
from cosim.loop.previews import WhatIf
from cosim.report.diagram import state
from cosim.training.alarms import limit_conditions
from cosim.training.desk import Desk
from cosim.training.sheet import Check, Row
from cosim.training.symbols import symbols
from cosim.training.wording import describe_command, sentence
from scenarios.arrays import Floats
from scenarios.network.wires import Position
from simulators.messages import FieldState, GridState, to_json


def diagram(
    desk: Desk, field: FieldState, vm_pu: Floats, loading_percent: Floats, truth: bool = False
) -> dict[str, Any]:
    shown = state(desk.topology, field.switch_closed, vm_pu, loading_percent, outages=field.outages)
    return shown | symbols(desk.loop.setup.network, field, truth)


def customers_off(desk: Desk, field: FieldState) -> int:
    live = desk.loop.field.wires.live(Position.of(field.switch_closed, field.outages))
    return desk.procedure.sections.customers(~live)


def preview(desk: Desk, command: Command, keep_setpoints: bool) -> dict[str, Any]:
    loop, network = desk.loop, desk.loop.setup.network
    now, then = desk.unchanged, loop.what_if(command, keep_setpoints)
    cut_off = (then.state.devices.dead_mw > 0) & ~(now.devices.dead_mw > 0)
    barred = desk.procedure.barring(command)
    return _outcome(desk, then) | {
        "command": command,
        "keep_setpoints": keep_setpoints,
        "text": describe_command(command, keep_setpoints),
        "refusal": barred[1] if barred else then.refusal,
        "cut_off": [load.name for load, cut in zip(network.loads, cut_off, strict=True) if cut],
        "before": _figures(now),
    }


def advice(desk: Desk, command: Command) -> dict[str, Any]:
    """With its switching as `items` for a written order, and the `rest` apart."""
    steps = [step for stage in desk.loop.study(command) for step in stage.steps]
    rest = replace(command, switches={}, breakers={}, sequence=(), without_interruption=False)
    news = rest != desk.present.field.setpoints
    return preview(desk, command, keep_setpoints=False) | {
        "items": steps,
        "rest": {"command": rest, "text": describe_command(rest, keep_setpoints=True)} if news else None,
    }


def sheet(desk: Desk) -> dict[str, Any]:
    order = desk.procedure.sheet
    studied = order.studied(desk.loop.field.known())

    def row(row: Row) -> dict[str, Any]:
        check = row.check if studied and row in order.waiting else None
        return {
            "item": row.item,
            "text": sentence(row.item),
            "state": row.state,
            "check": check and _check(desk, check),
        }

    stale = not studied and any(row.check for row in order.waiting)
    return {"number": order.number, "rows": [*map(row, order.rows)], "studied": studied, "stale": stale}


def _check(desk: Desk, check: Check) -> dict[str, Any]:
    if not check.shown:
        outcome = replace(check.outcome, field=replace(check.outcome.field, tagged=check.tagged))
        check.shown.update(
            to_json(_outcome(desk, outcome)), refusal=check.refusal, parallel=check.parallel, idle=check.idle
        )
    return check.shown


def _outcome(desk: Desk, then: WhatIf) -> dict[str, Any]:
    flow = then.state.flow
    violations = [found.text for found in limit_conditions(desk.loop.setup, flow.vm_pu, flow.loading_percent)]
    return {
        "diagram": diagram(desk, then.field, flow.vm_pu, flow.loading_percent),
        "violations": violations if flow.converged else ["The power flow has no solution"],
        "customers_off": customers_off(desk, then.field),
        "after": _figures(then.state),
    }


def _figures(grid: GridState) -> dict[str, float]:
    flow, devices = grid.flow, grid.devices
    figures = {
        "Highest loading, %": np.fmax.reduce(flow.loading_percent, initial=np.nan),
        "Lowest voltage, pu": np.fmin.reduce(flow.vm_pu),
        "Highest voltage, pu": np.fmax.reduce(flow.vm_pu),
        "Loss, kW": 1000 * np.nansum(flow.loss_mw),
        "Unserved, kW": 1000 * (devices.dead_mw + devices.shed_mw).sum(),
        "Curtailed, kW": 1000 * (devices.available_mw - devices.generation_mw).sum(),
    }
    return {name: round(float(value), 4) for name, value in figures.items()}
