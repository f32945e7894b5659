"""The section on which limit bound each decision."""

from collections import Counter
from datetime import timedelta

import numpy as np

from cosim.report.runs.wording import stamp
from cosim.report.toolkit import Block, Chart, Column, Spans, Status, Table, Text, number
from cosim.report.toolkit.style import Tone
from cosim.results.binding import Binding, Outcome, bindings
from cosim.results.run import FORMAT_VERSION, Run

MOST_DECISIONS = 100
_MOST_ROWS = 12

_OUTCOMES: dict[Outcome, tuple[str, Tone, int]] = {
    "held": ("Held", "good", 2),
    "reached": ("Reached", "neutral", 0),
    "kept clear": ("Kept clear", "neutral", 4),
    "passed": ("Breached", "bad", 5),
    "none": ("Not bound", "neutral", 6),
}
_LEVERS = {
    "switches": "switches off normal: {:.0f}",
    "taps": "tap positions off normal: {:.0f}",
    "banks": "bank steps off normal: {:.0f}",
    "reactive": "Q {:.3g} Mvar",
}
_MEANING = (
    "Held: without control the limit would have been breached. Reached: control took the network to within "
    "1 % of it. Kept clear: without control it would have been within 10 %."
)


def binding_limits(run: Run) -> list[Block]:
    if run.summary["format_version"] < FORMAT_VERSION:
        return []
    steps = _most_strained(run)
    found, blocks = list(bindings(run, steps)), list[Block]()
    if len(steps) < len(run.times):
        blocks.append(
            Text(
                f"These are the {len(found)} most strained control steps in a row, from "
                f"{stamp(run.times[steps.start])}."
            )
        )
    if bound := [each for each in found if each.outcome != "none"]:
        blocks.append(_timeline(run, bound))
    else:
        blocks.append(Text("No limit bound any decision."))
    columns: list[str | Column] = [
        Column("Time", unbroken=True),
        "At work",
        Column("Outcome", unbroken=True),
        "Nearest or binding limit",
    ]
    columns += [Column(name, numeric=True) for name in ("Limit", "Without control", "With it")]
    caption = (
        "Each row is the most strained plant step of its control step, under the true demand and "
        "generation. Without control, devices are idle, and switches, taps and banks are in their normal "
        "state. Only a regulator's tap, and the switches during an outage, stay as they were."
    )
    return [*blocks, Table("Each decision", columns, [_row(run, each) for each in found], caption)]


def _most_strained(run: Run) -> range:
    """By the steps with a limit passed, and then by what was shed or curtailed, and by the loading."""
    time, steps = run.settings.time, run.steps.drop(columns="time").fillna(0)
    every = time.control_step_minutes // time.plant_step_minutes
    if len(steps) <= (length := MOST_DECISIONS * every):
        return range(len(steps))
    passed = steps["voltage_violations"] + steps["overloads"] + run.accounts["exchange_violations"] > 0
    relief = steps["shed_mw"] + steps["curtailed_mw"]
    strain = passed + relief / (relief.max() or 1) + steps["max_loading_percent"] / 1e4
    so_far = np.append(0, strain.cumsum())
    first = every * int((so_far[length:] - so_far[:-length])[::every].argmax())
    return range(first, first + length)


def _name(found: Binding) -> str:
    return f"{found.bound.name} at {found.bound.place}" if found.bound else ""


def _row(run: Run, found: Binding) -> list[object]:
    levers = [
        _LEVERS[name].format(value) if name in _LEVERS else f"{name} {number(value, 3)} MW"
        for name, value in found.levers.items()
    ]
    (word, tone, _), bound = _OUTCOMES[found.outcome], found.bound
    values = ["" if bound is None or np.isnan(x) else bound.text(x) for x in (found.without, found.value)]
    return [
        stamp(run.times[found.first]),
        ", ".join(levers) or "nothing",
        Status(word, tone),
        _name(found),
        bound.limit_text if bound else "",
        *values,
    ]


def _timeline(run: Run, found: list[Binding]) -> Chart:
    count, length = Counter(map(_name, found)), timedelta(minutes=run.settings.time.control_step_minutes)
    rows = [name for name, _ in count.most_common(_MOST_ROWS)]
    series = []
    for outcome, (word, _, colour) in _OUTCOMES.items():
        if own := [each for each in found if each.outcome == outcome]:
            starts = [run.times[each.first] for each in own]
            names = [_name(each) if _name(each) in rows else "Others" for each in own]
            series.append(Spans(word, names, starts, [start + length for start in starts], colour=colour))
    return Chart("The limit that bound each decision", series, rows=rows, caption=_MEANING, wide=True)
