"""Why load was without supply."""

import numpy as np

from cosim.explaining import levers, shortfalls
from cosim.explaining.explanation import Cause, Explanation, Heading
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.knowledge import megawatts
from cosim.explaining.replay import Moment, moments
from cosim.report.toolkit import Table
from cosim.results.run import Run
from scenarios.network.naming import listed
from scenarios.network.wires import Position

_TOLD = ("switched", "refused", "failed", "declined", "lost", "trip", "lockout", "reclose", "onto_fault")
_UPSETS = (
    "line_fault",
    "passing_fault",
    "transformer_outage",
    "overload_trip",
    "stuck_switch",
    "slow_switch",
)
_MOST_ROWS = 40


def supply(inquiry: Inquiry) -> Explanation:
    """Of the unbroken stretch of steps in which the most was lost beyond the oracle."""
    run, dead_mw = inquiry.run, inquiry.run.steps["dead_mw"].to_numpy()
    excess = inquiry.beyond_oracle("dead_mw")
    avoidable = inquiry.oracle is not None and excess.sum() > 0.05 * dead_mw.sum()
    lost = excess.clip(0) if avoidable else dead_mw
    if not lost.any():
        return Explanation()
    stretch = np.cumsum(np.diff(dead_mw > 0, prepend=False))
    steps = np.flatnonzero(stretch == np.bincount(stretch, lost).argmax())
    first, last = int(steps[0]), int(steps[-1])
    middle = first + int(np.searchsorted(lost[steps].cumsum(), lost[steps].sum() / 2))
    (moment,) = moments(inquiry.scenario, run, [middle])
    loads = [
        load.name for load, mw in zip(run.network.loads, moment.state.devices.dead_mw, strict=True) if mw > 0
    ]
    log = inquiry.logged((*_TOLD, *_UPSETS, "not_converged", "located", "repaired"), first, last)

    def total(each: Run) -> str:
        now = megawatts(each.steps["dead_mw"].iloc[middle])
        return f"{now} was dead at {inquiry.at(middle)}, and {inquiry.kwh(each.steps['dead_mw'])} in all."

    began = f" It began at {inquiry.at(first)}: {log['message'].iloc[0]}." if len(log) else ""
    facts: dict[Heading, str] = {
        "saw": _saw(inquiry, moment),
        "ordered": levers.ordered(inquiry, moment.choice),
        "happened": f"{total(run)} Without supply: {listed(loads, 4)}.{began}",
        "oracle": inquiry.of_oracle(lambda each: f"{total(each)} {levers.oracle_did(inquiry, middle)}"),
    }
    rows = [(inquiry.at(time), message) for time, message in log[["time", "message"]].to_numpy()[:_MOST_ROWS]]
    evidence = (
        inquiry.chart("Load without supply", "MW", lambda each: each.steps["dead_mw"]),
        *([Table("The log of that outage", ["Time", "Entry"], rows)] if rows else []),
    )
    causes = _causes(inquiry, moment, first, avoidable)
    return Explanation(causes, facts, run.times[middle].to_pydatetime(), next(iter(loads), ""), evidence)


def _saw(inquiry: Inquiry, moment: Moment) -> str:
    seen = moment.choice.observation.measurement
    known = {
        "disconnected": seen.outages,
        "located faults": seen.faults,
        "lit fault indicators": seen.indicators,
        "stuck switches": seen.stuck,
    }
    told = "; ".join(f"{words}: {listed(sorted(names))}" for words, names in known.items() if names)
    return f"At {inquiry.at(moment.choice.time)}, {told or 'no outage and no fault'}."


def _causes(inquiry: Inquiry, moment: Moment, first: int, avoidable: bool) -> tuple[Cause, ...]:
    field, when, wires = moment.field, inquiry.at(moment.step), inquiry.wires
    if not moment.state.flow.converged:
        text = f"At {when} the power flow had no solution under its set-points, which counts as a blackout."
        return (Cause("collapse", f"The voltage collapsed. {text}"),)
    dead = ~wires.live(Position.of(field.switch_closed, field.outages))
    if not (field.outages or field.faults or field.hidden_faults):
        if not dead.any():
            text = f"In the step at {when} it opened a switch before the other way was closed."
            switched = len(inquiry.logged(["switched"], moment.step, moment.step))
            return (Cause("own_order", f"Its own switching interrupted the supply. {text}"),) * bool(switched)
        ends = zip(inquiry.network.switches, field.switch_closed, wires.normal.closed, strict=True)
        opened = [switch.name for switch, now, normal in ends if normal and not now]
        text = (
            f"At {when} there was no fault or outage, but it had left {listed(opened)} open, with no other "
            "way closed."
        )
        return (Cause("own_order", f"Its own switching cut the load off. {text}"),)
    if inquiry.oracle is not None and not avoidable:
        text = "The oracle, which has the same switches, lost about as much."
        return (Cause("unavoidable", f"Probably no lever would have restored it. {text}"),)
    causes = [levers.in_fallback(inquiry, moment)]
    if len(troubles := inquiry.logged(["refused", "failed", "lost"], first, moment.step)):
        time, kind, message = troubles.iloc[0][["time", "kind", "message"]]
        causes.append(shortfalls.stopped(kind, f"At {inquiry.at(time)}: {message}."))
    if inquiry.oracle is not None and (way := levers.oracle_moves(inquiry, moment.step)):
        did = (
            "did not restore all that could be"
            if len(inquiry.logged(["switched"], first, moment.step))
            else "did not switch to restore the supply"
        )
        text = (
            f"At {when}, with {listed(sorted(field.outages | field.faults))} out, the oracle had more load "
            "supplied"
        )
        causes.append(Cause("not_restored", f"It {did}. {text}. To get to its state, {levers.moves(way)}."))
    return tuple(filter(None, causes))
