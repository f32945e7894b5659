"""Failures that build up over a run: wear, hunting, and what is left owing."""

from dataclasses import replace

import numpy as np

from controllers.contract import POSITIONS, Command
from cosim.explaining import levers
from cosim.explaining.explanation import Cause, Explanation, Heading, capital, times
from cosim.explaining.inquiry import Inquiry
from cosim.report.toolkit import Block, number
from cosim.results.columns import COLUMNS
from cosim.results.run import Run, element_names
from scenarios.arrays import Floats
from scenarios.network.naming import called, listed
from simulators.grid.meters import first_measurement

_IDLE_MW = 1e-4


def _reversals(values: Floats) -> int:
    signs = np.sign(values[np.abs(values) > _IDLE_MW])
    return int(np.count_nonzero(np.diff(signs)))


def order_at(inquiry: Inquiry, step: int) -> str:
    """The one in force."""
    given = [
        (each.step, order.command)
        for each in inquiry.run.dispatches
        if each.step <= step
        for order in each.orders
    ]
    since, command = given[-1] if given else (step, Command())
    return f"At {inquiry.at(since)}: {levers.order_text(command)}."


def told(
    inquiry: Inquiry,
    cause: Cause | None,
    step: int,
    element: str,
    facts: dict[Heading, str],
    *evidence: Block,
) -> Explanation:
    facts.setdefault("ordered", order_at(inquiry, step))
    time = inquiry.run.times[step].to_pydatetime()
    return Explanation((cause,) if cause else (), facts, time, element, evidence)


def _clipped(inquiry: Inquiry, key: str, element: str, asked: Floats, done: Floats) -> Cause | None:
    """If what the device did not follow would have made up half of what is `asked` less `done`."""
    entries = inquiry.logged(["clipped"])
    entries = entries[(entries["element"] == element) & entries["message"].str.startswith(key)]
    if not len(entries) or abs(asked.sum()) > abs(done.sum()) / 2:
        return None
    time, message = entries.iloc[-1][["time", "message"]]
    text = (
        f"Its orders for {element} would have balanced, but were cut back, last at {inquiry.at(time)}: "
        f"{message}."
    )
    return Cause("order_clipped", f"It asked more of a device than that could do. {text}")


def _asked(inquiry: Inquiry, key: str, element: str) -> Floats:
    """For each step, the set-point in force."""
    asked = np.zeros(len(inquiry.run.times))
    for dispatch in inquiry.run.dispatches:
        for order in dispatch.orders:
            if element in (given := getattr(order.command, key)) or not order.keep_setpoints:
                asked[dispatch.step :] = given.get(element, 0.0)
    return asked


def debt(inquiry: Inquiry, sign: int) -> Explanation:
    """Demand that is still owed at the end or, with a `sign` of -1, was served in advance."""
    shifts = sign * inquiry.wide(inquiry.run, "loads", "shift_mw")
    if not shifts.size or (owed := -shifts.sum(axis=0)).max() <= 0:
        return Explanation()
    load = int(owed.argmax())
    name, own = inquiry.network.loads[load].name, shifts[:, load]
    took, undo = (
        ("shifted demand away", "give it back") if sign > 0 else ("brought demand forward", "make up for it")
    )

    def account(run: Run) -> str:
        moved = sign * inquiry.wide(run, "loads", "shift_mw")
        left = inquiry.kwh((-moved.sum(axis=0)).clip(0))
        return (
            f"It {took} by {inquiry.kwh(-moved.clip(max=0))}, undid {inquiry.kwh(moved.clip(0))}, and left "
            f"{left}."
        )

    steps = np.flatnonzero(own < 0)
    text = (
        f"It {took} and did not {undo}. At {name} it moved {inquiry.kwh(-own[steps])} between "
        f"{inquiry.at(int(steps[0]))} and {inquiry.at(int(steps[-1]))}, and {inquiry.kwh(own.clip(0))} the "
        "other way."
    )
    cause = _clipped(inquiry, "demand_shift_mw", name, _asked(inquiry, "demand_shift_mw", name), own)
    chart = inquiry.chart(
        "Demand owed" if sign > 0 else "Demand served in advance",
        "kWh",
        lambda run: (
            (-sign * inquiry.wide(run, "loads", "shift_mw").cumsum(axis=0)).clip(0).sum(axis=1)
            * inquiry.minutes
            / 0.06
        ),
    )
    facts: dict[Heading, str] = {"happened": account(inquiry.run), "oracle": inquiry.of_oracle(account)}
    return told(inquiry, cause or Cause("not_returned", text), int(own.argmin()), name, facts, chart)


def deficit(inquiry: Inquiry) -> Explanation:
    units = inquiry.network.storages
    capacity, start = (
        np.array([getattr(unit, key) for unit in units]) for key in ("energy_mwh", "soc_start")
    )
    lacking = start * capacity - inquiry.wide(inquiry.run, "storages", "energy_mwh")[-1]
    if not (lacking > 0).any():
        return Explanation()
    unit = int(lacking.argmax())
    name, power = units[unit].name, inquiry.wide(inquiry.run, "storages", "p_mw")[:, unit]

    def charge(run: Run) -> Floats:
        return 100 * inquiry.wide(run, "storages", "energy_mwh")[:, unit] / units[unit].energy_mwh

    def account(run: Run) -> str:
        mw = inquiry.wide(run, "storages", "p_mw")[:, unit]
        return (
            f"{capital(called('battery', name))} gave {inquiry.kwh(-mw.clip(max=0))}, took "
            f"{inquiry.kwh(mw.clip(0))}, and went from {100 * start[unit]:.0f} % to {charge(run)[-1]:.0f} % "
            "of its capacity."
        )

    cause = _clipped(inquiry, "storage_mw", name, _asked(inquiry, "storage_mw", name), power)
    if cause is None and power.min() < -_IDLE_MW:
        below = int(np.flatnonzero(charge(inquiry.run) >= 100 * start[unit]).max(initial=-1)) + 1
        span = f"It stayed below its starting charge from {inquiry.at(below)}."
        cause = Cause(
            "not_recharged",
            f"It discharged a battery and did not charge it again. {account(inquiry.run)} {span}",
        )
    facts: dict[Heading, str] = {"happened": account(inquiry.run), "oracle": inquiry.of_oracle(account)}
    return told(
        inquiry,
        cause,
        int(power.argmin()),
        name,
        facts,
        inquiry.chart(f"Charge of {name}", "% of capacity", charge),
    )


def cycling(inquiry: Inquiry, table: str, column: str) -> Explanation:
    """Of the batteries or of demand response."""
    own = inquiry.wide(inquiry.run, table, column)
    other = 0 * own if inquiry.oracle is None else inquiry.wide(inquiry.oracle, table, column)
    if not own.any():
        return Explanation()
    unit = int((np.abs(own).sum(axis=0) - np.abs(other).sum(axis=0) - 1e9 * ~own.any(axis=0)).argmax())
    name, what = (
        element_names(inquiry.network, table)[unit],
        "a battery" if table == "storages" else "shiftable demand",
    )

    def account(run: Run) -> str:
        mw = inquiry.wide(run, table, column)[:, unit]
        text = (
            f"At {name} it moved {inquiry.kwh(np.abs(mw))}, counting both ways, and changed direction "
            f"{times(_reversals(mw))}."
        )
        if (price := run.accounts["energy_per_mwh"].to_numpy()[: len(mw)]).any() and mw.min() < 0 < mw.max():
            bought, sold = (number(np.average(price, weights=(side * mw).clip(0))) for side in (1, -1))
            text += f" It took energy at a mean price of {bought}, and gave it at {sold}."
        return text

    price, mw, cause = inquiry.run.accounts["energy_per_mwh"].to_numpy(), own[:, unit], None
    if _reversals(mw) > 2 * _reversals(other[:, unit]) + 2:
        cause = Cause("cycling", f"It drove {what} back and forth. {account(inquiry.run)}")
    elif (price - price.mean()) @ mw > 0.1 * price.std() * np.abs(mw).sum() > 0:
        cause = Cause(
            "against_tariff",
            f"It used {what} against the tariff, taking energy when that was dear. {account(inquiry.run)}",
        )
    elif inquiry.oracle is not None and np.abs(mw).sum() > 1.5 * np.abs(other[:, unit]).sum():
        cause = Cause(
            "cycling", f"It worked {what} far harder than the oracle needed to. {account(inquiry.run)}"
        )
    facts: dict[Heading, str] = {"happened": account(inquiry.run), "oracle": inquiry.of_oracle(account)}
    chart = inquiry.chart(
        f"Power of {name}", "MW, taking is positive", lambda run: inquiry.wide(run, table, column)[:, unit]
    )
    return told(inquiry, cause, int(np.abs(mw - other[:, unit]).argmax()), name, facts, chart)


def hunting(inquiry: Inquiry, table: str) -> Explanation:
    """Of switches, tap changers or banks."""
    column, names = COLUMNS[table][2], element_names(inquiry.network, table)
    start = first_measurement(inquiry.network)
    first = (
        start.switch_closed
        if table == "switches"
        else next(getattr(start, key) for key, point in POSITIONS.items() if point.kind == table)
    )

    def changes(run: Run) -> Floats:
        return np.diff(inquiry.wide(run, table, column), axis=0, prepend=np.asarray(first, dtype=float)[None])

    if not (own := changes(inquiry.run)).any():
        return Explanation()
    unit = int(np.abs(own).sum(axis=0).argmax())
    name, steps, kind = names[unit], np.flatnonzero(own[:, unit]), COLUMNS[table][1].replace("_", " ")

    def account(run: Run) -> str:
        moved = np.abs(changes(run))
        return (
            f"{capital(called(kind, name))} moved {times(moved[:, unit].sum())}, and all of its kind "
            f"{times(moved.sum())}."
        )

    cause, back = None, _reversals(own[:, unit])
    usual = 0 if inquiry.oracle is None else _reversals(changes(inquiry.oracle)[:, unit])
    if back >= usual + 2:
        who = "It" if _asked_of(inquiry, table, name) else "With no order for it, a local regulator"
        cause = Cause(
            "hunting",
            f"{who} hunted. {capital(called(kind, name))} went back the way it had come {back} times, mostly "
            f"{np.median(np.diff(steps)) * inquiry.minutes:g} min after its last move.",
        )
    elif inquiry.oracle is not None and np.abs(own).sum() > 1.5 * np.abs(changes(inquiry.oracle)).sum():
        text = f"{np.count_nonzero(own.any(axis=0))} of them moved."
        cause = Cause(
            "needless", f"It moved the {table.replace('_', ' ')} more than the oracle needed to. {text}"
        )
    facts: dict[Heading, str] = {
        "happened": (
            f"{account(inquiry.run)} It moved at {listed([inquiry.at(int(step)) for step in steps])}."
        ),
        "oracle": inquiry.of_oracle(account),
    }
    unit_name = "1 is closed" if table == "switches" else column.capitalize()
    chart = inquiry.chart(
        f"Position of {name}", unit_name, lambda run: inquiry.wide(run, table, column)[:, unit]
    )
    return told(inquiry, cause, int(steps[min(2, len(steps) - 1)]), name, facts, replace(chart, whole_y=True))


def _asked_of(inquiry: Inquiry, table: str, name: str) -> bool:
    keys = [key for key, point in POSITIONS.items() if point.kind == table]
    commands = (order.command for each in inquiry.run.dispatches for order in each.orders)
    return not keys or any(name in getattr(command, keys[0]) for command in commands)


def off_normal(inquiry: Inquiry) -> Explanation:
    names, normal = np.array(element_names(inquiry.network, "switches")), inquiry.wires.normal.closed
    off = inquiry.wide(inquiry.run, "switches", "closed") != normal
    if not off[-1].any():
        return Explanation()
    since = int(np.flatnonzero(~off[:, off[-1]].any(axis=1)).max(initial=-1)) + 1

    def account(run: Run) -> str:
        left = names[inquiry.wide(run, "switches", "closed")[-1] != normal]
        return f"Off normal at the end: {listed(left) or 'none'}."

    out = inquiry.wide(inquiry.run, "outages", "out")[-1].any()
    text = (
        f"The first of them had been off normal since {inquiry.at(since)}, and nothing was out of service at "
        "the end."
    )
    cause = None if out else Cause("not_returned", f"It did not put its switches back. {text}")
    facts: dict[Heading, str] = {"happened": account(inquiry.run), "oracle": inquiry.of_oracle(account)}
    return told(inquiry, cause, since, str(names[off[-1]][0]), facts)
