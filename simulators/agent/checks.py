"""Turns what a controller returned into a command or plan that the plant can rely on, or says why not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from controllers.contract import PLAN_TABLES, SET_POINTS, Action, Certificate, Command, Plan, Step
from controllers.setpoints import SetPoint
from scenarios.errors import Finding, InputError, suggest
from scenarios.network.model import Network
from scenarios.settings.events import check_events
from simulators.messages import Dispatch, from_json, to_json

_MOST_FINDINGS = 20
MOST_STEPS = 1000


def checked_dispatch(dispatch: Dispatch, network: Network) -> Dispatch:
    if findings := check_events([item.event for item in dispatch.injections], network, "event"):
        raise InputError(*findings)
    for name in (tag.element for tag in dispatch.tags):
        if name not in network.switch_index and name not in network.branch_index:
            message = f"{_shown(name)} is neither a switch nor a branch"
            raise InputError(Finding("tag", message, suggest(str(name)[:200], network.switch_index)))
    if not all(0 <= item.after_seconds <= 900 for item in (*dispatch.in_turn, *dispatch.decisions)):
        raise InputError(Finding("after_seconds", "This is not a time within a plant step"))
    orders = (replace(order, command=checked_command(order.command, network)) for order in dispatch.orders)
    return replace(dispatch, plan=checked_plan(dispatch.plan, network), orders=tuple(orders))


def checked_command(command: object, network: Network) -> Command:
    """A copy of plain values, which its sender can no longer change. Raises InputError."""
    if not isinstance(command, Command):
        raise InputError(Finding("", f"{_shown(command)} is not a Command", "Return cosim.Command(...)."))
    findings, parts = [], dict[str, Any]()
    for key, point in SET_POINTS.items():
        values = getattr(command, key)
        if not isinstance(values, Mapping):
            findings.append(Finding(key, f"{_shown(values)} is not a mapping of names to values"))
            continue
        part, names = dict[str, Any](), dict.fromkeys(point.names(network) if values else ())
        for name, value in values.items():
            if len(findings) >= _MOST_FINDINGS:
                break
            if name not in names:
                message = f"{_shown(name)} is not among the network's {point.kind}"
                findings.append(Finding(key, message, suggest(str(name)[:200], names)))
            elif (plain := _plain(point, value)) is None:
                wanted = "True or False" if point.values == "flag" else "a finite number"
                findings.append(Finding(f"{key}[{name!r}]", f"{_shown(value)} is not {wanted}"))
            else:
                part[str(name)] = plain
        parts[key] = part
    lists: dict[str, Any] = {}
    for key, check in (("sequence", _step), ("patrol", _line), ("repair", _line)):
        items = getattr(command, key)
        if isinstance(items, str) or not isinstance(items, Sequence) or len(items) > MOST_STEPS:
            findings.append(Finding(key, f"{_shown(items)} is not a list of at most {MOST_STEPS} items"))
            continue
        lists[key] = tuple(check(item, network, f"{key}[{index}]") for index, item in enumerate(items))
        findings += [item for item in lists[key] if isinstance(item, Finding)][:_MOST_FINDINGS]
    if not isinstance(flag := command.without_interruption, bool | np.bool_):
        findings.append(Finding("without_interruption", f"{_shown(flag)} is not True or False"))
    if findings:
        raise InputError(*findings)
    return Command(**parts, **lists, without_interruption=bool(flag))


def _step(given: object, network: Network, place: str) -> Step | Finding:
    """A pair of action and element will do too."""
    pair = (given.action, given.element) if isinstance(given, Step) else given
    if not isinstance(pair, tuple | list) or len(pair) != 2 or not all(isinstance(x, str) for x in pair):
        return Finding(place, f"{_shown(given)} is not a step", 'Give cosim.Step("open", "a switch").')
    if pair[0] not in (actions := get_args(Action)):
        return Finding(place, f"{_shown(pair[0])} is not an action", f"Give one of {', '.join(actions)}.")
    step = Step(actions[actions.index(pair[0])], str(pair[1]))
    kind, names = (
        ("switches", network.switch_index) if step.device == "switch" else ("branches", network.branch_index)
    )
    if step.element not in names:
        message = f"{_shown(step.element)} is not among the network's {kind}"
        return Finding(place, message, suggest(step.element[:200], names))
    return step


def _line(name: object, network: Network, place: str) -> str | Finding:
    if isinstance(name, str) and network.branch_index.get(name, math.inf) < len(network.lines):
        return str(name)
    remedy = suggest(str(name)[:200], [line.name for line in network.lines])
    return Finding(place, f"{_shown(name)} is not among the network's lines", remedy)


def _plain(point: SetPoint, value: object) -> bool | float | None:
    if isinstance(value, np.ndarray) and value.size == 1:  # as a solver or a neural network returns it
        value = value.item()
    if not isinstance(value, Real | np.bool_):
        return None
    if point.values == "flag":
        return bool(value) if value in (0, 1) else None
    try:
        number = float(value)
    except OverflowError:
        return None
    if not math.isfinite(number):
        return number if number == point.idle else None
    return float(round(number)) if point.values == "whole" else number


def checked_plan(plan: object, network: Network) -> Plan | None:
    """A copy with arrays of the right type and shape. Raises InputError."""
    if plan is None:
        return None
    if not isinstance(plan, Plan):
        raise InputError(Finding("", f"{_shown(plan)} is not a Plan", "Return cosim.Plan(...) or None."))
    findings = []
    if not isinstance(plan.start, datetime) or plan.start.utcoffset() is None:
        findings.append(Finding("start", "This is not a stamp with a time zone", "Use observation.time."))
    if not isinstance(plan.step_minutes, Integral) or not 0 < int(plan.step_minutes) <= 1500:
        findings.append(Finding("step_minutes", "This is not a whole number from 1 to 1500"))
    arrays: dict[str, Any] = {}
    for key, per in PLAN_TABLES.items():
        kind = per.kind
        if getattr(plan, key) is None and key != "switch_closed":
            continue
        array, count = _table(getattr(plan, key)), len(getattr(network, kind))
        periods = len(arrays.get("switch_closed", array))
        if array.shape != (periods, count) or not periods:
            shape = f"Its shape is {array.shape}." if array.size else ""
            findings.append(Finding(key, f"This is not a table of numbers, period x {count} {kind}", shape))
        elif key == "switch_closed" and not np.isin(array, (0, 1)).all():
            findings.append(Finding(key, "Not every value is True or False"))
        elif not np.isfinite(array).all():
            findings.append(Finding(key, "Not every value is finite"))
        else:
            arrays[key] = array.astype(bool) if key == "switch_closed" else array
    try:
        certificate = plan.certificate and from_json(Certificate, to_json(plan.certificate))
    except ValueError:
        findings.append(Finding("certificate", "This is not a Certificate"))
    if findings:
        raise InputError(*findings)
    return replace(Plan(plan.start, int(plan.step_minutes), **arrays), certificate=certificate)


def _table(value: Any) -> Any:
    try:
        return np.atleast_1d(np.array(value, dtype=float))
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
