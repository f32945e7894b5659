"""The levers at a moment: what was ordered, and what the oracle did with each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controllers.contract import POSITIONS, SET_POINTS, Command
from cosim.explaining.explanation import Cause
from cosim.explaining.inquiry import Inquiry, with_setpoints
from cosim.explaining.knowledge import megawatts
from cosim.explaining.replay import Choice, Moment
from cosim.results.columns import COLUMNS
from cosim.results.gauges import Bound
from cosim.results.run import Run
from scenarios.arrays import Floats
from scenarios.network.naming import listed
from simulators.agent.agent import FALLBACK
from simulators.grid.meters import first_measurement
from simulators.grid.plant import Memory
from simulators.messages import FieldState

HELD = [key for key, point in SET_POINTS.items() if point.values != "flag"]
"""The set-points that last until the next order."""

_NAMES = {
    "switches": "switching",
    "storage_mw": "use of storage",
    "demand_shift_mw": "demand response",
    "shed_share": "shedding",
    "generation_limit_mw": "curtailment",
    "generator_q_mvar": "generator Q",
    "svc_q_mvar": "SVC output",
    "tap_position": "tap setting",
}
_LABELS = {"storage_mw": "Storage power (positive charges)", "generation_limit_mw": "Cap on output"}
_MOST_NAMED, _MOST_SWITCHES = 4, 12
_SLIGHT = 1e-4


class Alternative(NamedTuple):
    """One of the oracle's levers in place of the controller's."""

    key: str
    name: str
    values: Floats
    """The gauges."""


class Exchanged(NamedTuple):
    key: str
    field: FieldState
    memory: Memory | None
    used: bool
    """Whether the oracle used the lever at all."""


def lever_name(key: str) -> str:
    return _NAMES.get(key, SET_POINTS[key].label.lower())


def moves(closed: Mapping[str, bool]) -> str:
    parts = (
        f"{verb} {listed(names, _MOST_SWITCHES)}"
        for verb, state in (("close", True), ("open", False))
        if (names := [name for name, value in closed.items() if value == state])
    )
    return (", and " if len(closed) > 2 else " and ").join(parts)


def order_text(command: Command) -> str:
    """Of each kind of set-point, the largest few."""
    parts = [", ".join(map(str, command.sequence)), moves(command.switches)]
    parts += [f"breakers: {moves(command.breakers)}"] * bool(command.breakers)
    for key in HELD:
        point, given = SET_POINTS[key], getattr(command, key)
        names = [name for name in given if point.idle != 0 or abs(given[name]) > _SLIGHT]
        names.sort(key=lambda name: abs(given[name]), reverse=point.idle == 0)
        values = [f"{_value(key, given[name])} at {name}" for name in names]
        label = _LABELS.get(key, point.label)
        if len(names) > _MOST_NAMED and point.unit:
            total = megawatts(sum(given[name] for name in names), point.unit)
            parts.append(
                f"{label}: {total} in all, over {len(names):,} {point.kind}, such as {', '.join(values[:2])}"
            )
        elif names:
            parts.append(f"{label}: {listed(values, _MOST_NAMED)}")
    parts += [f"{key} {listed(lines)}" for key in ("patrol", "repair") if (lines := getattr(command, key))]
    return "; ".join(filter(None, parts)) or "nothing"


def _value(key: str, value: float) -> str:
    if unit := SET_POINTS[key].unit:
        return megawatts(value, unit)
    return f"{value:g}" if SET_POINTS[key].values == "whole" else f"{100 * value:.3g} %"


def ordered(inquiry: Inquiry, choice: Choice) -> str:
    by = (
        " the safe fallback ordered, in its place" if choice.order and choice.order.author == FALLBACK else ""
    )
    text = f"At {inquiry.at(choice.time)}{by}: {order_text(choice.command)}."
    return text if inquiry.ever_orders else f"{text} It gave no order in the whole run."


def oracle_moves(inquiry: Inquiry, step: int) -> dict[str, bool]:
    """The switching that leads from the controller's state to the oracle's."""
    assert inquiry.oracle is not None
    own, other = (inquiry.wide(run, "switches", "closed")[step] for run in (inquiry.run, inquiry.oracle))
    return {inquiry.network.switches[n].name: bool(other[n]) for n in np.flatnonzero(own != other)}


def positions(inquiry: Inquiry, run: Run, key: str, step: int) -> dict[str, float]:
    """Of the tap changers or banks that take orders."""
    point = POSITIONS[key]
    held = inquiry.wide(run, point.kind, COLUMNS[point.kind][2])[step]
    units = zip(point.elements(run.network), held.tolist(), strict=True)
    return {unit.name: value for unit, value in units if len(set(point.span(unit))) > 1}


def oracle_did(inquiry: Inquiry, step: int) -> str:
    command = inquiry.oracle_commands.get(step, Command())
    text = f"Its set-points: {order_text(Command(**{key: getattr(command, key) for key in HELD}))}."
    if switching := oracle_moves(inquiry, step):
        return f"{text} Its switches stood otherwise; to get there, {moves(switching)}."
    return f"{text} Its switches stood the same." if inquiry.network.switches else text


def exchanged(inquiry: Inquiry, moment: Moment, field: FieldState) -> Iterator[Exchanged]:
    """`field` with one lever at a time as the oracle had it, where that differs."""
    if (oracle := inquiry.oracle) is None:
        return
    step, network = moment.step, inquiry.network
    if oracle_moves(inquiry, step):
        closed, out = inquiry.wide(oracle, "switches", "closed"), inquiry.wide(oracle, "outages", "out")
        outages = frozenset(network.branches[n].name for n in np.flatnonzero(out[step]))
        yield Exchanged(
            "switches", replace(field, switch_closed=closed[step].astype(bool), outages=outages), None, True
        )
    command, memory = inquiry.oracle_commands.get(step, Command()), inquiry.memory(moment)
    if step:  # Its batteries could do what it asked of them.
        memory = replace(memory, stored_mwh=inquiry.wide(oracle, "storages", "energy_mwh")[step - 1])
    for key in HELD:
        own, theirs = getattr(field.setpoints, key), getattr(command, key)
        if key in POSITIONS:
            own, theirs = (positions(inquiry, run, key, step) for run in (inquiry.run, oracle))
        if theirs != own:
            changed = with_setpoints(field, **{key: theirs})
            yield Exchanged(key, changed, memory if key == "storage_mw" else None, bool(theirs))


def alternatives(inquiry: Inquiry, moment: Moment, field: FieldState, but: str = "") -> Iterator[Alternative]:
    """Each lever that the oracle used and set otherwise, tried alone on `field`."""
    for key, changed, memory, used in exchanged(inquiry, moment, field):
        if used and key != but:
            yield Alternative(key, lever_name(key), inquiry.happens(moment, changed, memory=memory))


def helpful(found: Iterator[Alternative], bound: Bound, value: float) -> list[Alternative]:
    """Those that take a fifth or more off a breach, the best first."""
    able = [each for each in found if bound.over(each.values[bound.index]) < 0.8 * bound.over(value)]
    return sorted(able, key=lambda each: bound.over(each.values[bound.index]))


def alone(found: list[Alternative], bound: Bound, how: str = "With all else as the controller had it") -> str:
    gains = [f"{each.name} gives {bound.text(each.values[bound.index])}" for each in found[:3]]
    return f" {how}, the oracle's {', or its '.join(gains)}." if gains else ""


def spent_storage(
    inquiry: Inquiry, moment: Moment, field: FieldState, found: list[Alternative], bound: Bound
) -> Cause | None:
    """If the oracle's batteries helped, and the controller's had no charge, or no room, to do the same."""
    used = next((each for each in found if each.key == "storage_mw"), None)
    if used is None:
        return None
    theirs = inquiry.oracle_commands[moment.step].storage_mw
    own = inquiry.happens(moment, with_setpoints(field, storage_mw=theirs))[bound.index]
    actual = inquiry.happens(moment, field)[bound.index]
    if bound.over(actual) - bound.over(own) > (bound.over(actual) - bound.over(used.values[bound.index])) / 2:
        return None
    states = [
        f"{unit.name} was {'full' if theirs[unit.name] > 0 else 'empty'}"
        for unit, mwh in zip(inquiry.network.storages, inquiry.memory(moment).stored_mwh, strict=True)
        if theirs.get(unit.name)
        and abs(mwh / unit.energy_mwh - (unit.soc_max if theirs[unit.name] > 0 else unit.soc_min)) < 0.02
    ]
    text = (
        f"It had used up its storage earlier. At {inquiry.at(moment.step)} {listed(states)}; the oracle's "
        "was not."
    )
    return Cause("storage_spent", text) if states else None


def in_fallback(inquiry: Inquiry, moment: Moment) -> Cause | None:
    if not (moment.choice.order and moment.choice.order.author == FALLBACK):
        return None
    errors = inquiry.logged(["fallback"], last=moment.choice.step)["message"]
    return Cause(
        "fallback", f"The controller had failed, and the fallback was in charge. {''.join(errors[-1:])}."
    )


def own_doing(
    inquiry: Inquiry, moment: Moment, field: FieldState, bound: Bound, value: float
) -> Cause | None:
    """If a gauge that is at `value` in `field` holds its limit with one of the controller's levers undone."""
    network, normal = inquiry.network, inquiry.wires.normal.closed
    undone = {
        lever_name(key): with_setpoints(field, **{key: {}}) for key in HELD if getattr(field.setpoints, key)
    }
    for key, point in POSITIONS.items():  # These stay where an earlier order put them.
        first = dict(zip(point.names(network), getattr(first_measurement(network), key), strict=True))
        if back := {
            name: first[name]
            for name, at in positions(inquiry, inquiry.run, key, moment.step).items()
            if at != first[name]
        }:
            undone[lever_name(key)] = with_setpoints(field, **{key: back})
    if not (field.outages or field.faults) and (field.switch_closed != normal).any():
        undone["switching"] = replace(field, switch_closed=normal)
    undone["set-points"] = replace(field, setpoints=Command())
    for name, without in undone.items():
        values = inquiry.happens(moment, without)
        # A lever that holds another limit was not used idly.
        if (
            bound.held_by(values[bound.index])
            and not (
                inquiry.gauges.passed(values) & ~inquiry.gauges.passed(inquiry.happens(moment, field))
            ).any()
        ):
            text = (
                f"With it, {bound} is {bound.text(value)} at {inquiry.at(moment.step)}; without it, "
                f"{bound.text(values[bound.index])}."
            )
            return Cause("own_order", f"Its own {name} drove the network beyond a limit. {text}")
    return None
