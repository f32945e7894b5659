"""Failures that the log holds: refused orders, fallbacks and missed deadlines."""

from contextlib import suppress

import numpy as np

from cosim.explaining.explanation import Cause, Explanation, Heading, Kind, times
from cosim.explaining.habits import order_at, told
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.knowledge import megawatts
from cosim.explaining.replay import NotRepeatable, moments
from cosim.report.toolkit import Table
from scenarios.network.naming import listed

_MOST_ROWS = 20


def logged(inquiry: Inquiry, kind: Kind) -> Explanation:
    """Refused orders, fallbacks or missed deadlines."""
    run, entries = inquiry.run, inquiry.logged(["refused" if kind == "order_refused" else "fallback"])
    if kind == "late":
        entries = entries[entries["time"].isin(run.decisions["time"][run.decisions["late"] == 1])]
    if not len(entries):
        return Explanation()
    time, element, message = entries.iloc[0][["time", "element", "message"]]
    step = int(run.times.searchsorted(time))
    opening = {
        "order_refused": "An interlock refused its switching",
        "late": "It did not answer in time",
    }.get(kind, "The controller failed, and the safe fallback decided in its place")
    groups = entries.groupby("message", sort=False)["time"]
    rows = [(inquiry.at(each.iloc[0]), len(each), text) for text, each in groups][:_MOST_ROWS]
    facts: dict[Heading, str] = {
        "happened": f"This happened {times(len(entries))}, first at {inquiry.at(time)}."
    }
    if kind != "order_refused":
        facts["ordered"] = (
            f"Nothing valid. The order in force instead: {order_at(inquiry, step).partition(': ')[2]}"
        )
        with suppress(NotRepeatable):
            facts["saw"] = _oddities(inquiry, step)
    cause = Cause(kind, f"{opening}. {message}.")
    return told(inquiry, cause, step, element, facts, Table("The log", ["First at", "Times", "Entry"], rows))


def _oddities(inquiry: Inquiry, step: int) -> str:
    """What often breaks a controller: readings that are NaN, and equipment that is out."""
    choice = moments(inquiry.scenario, inquiry.run, [step])[0].choice
    seen, demand_mw = choice.observation.measurement, choice.observation.forecast.load_p_mw[0].sum()
    missing, out = int(np.isnan(seen.vm_pu).sum()), sorted(seen.outages | seen.unavailable | seen.stuck)
    why = ", as all are before the first step" * (not choice.step)
    return (
        f"At {inquiry.at(choice.time)}, {missing:,} of {len(seen.vm_pu):,} voltage readings were NaN{why}. "
        f"Out of service: {listed(out) or 'nothing'}. Its forecast of demand: {megawatts(demand_mw)}."
    )
