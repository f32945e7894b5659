"""The sections on a run as a whole: key figures, the optimiser's certificates and the event log."""

import pandas as pd

from cosim.report.runs.money import priced
from cosim.report.runs.wording import cautions, kpi_label, noted, stamp, thinning
from cosim.report.toolkit import (
    Block,
    Column,
    KeyFigure,
    KeyFigures,
    Notes,
    Notice,
    Status,
    Table,
    Text,
    number,
)
from cosim.report.toolkit.blocks import MOST_TABLE_ROWS
from cosim.report.toolkit.style import Tone
from cosim.results.run import Run, each_plan

HEADLINES = (
    "total_cost",
    "energy_cost",
    "loss_kwh",
    "absorption_percent",
    "transformer_balance",
    "switch_operations",
    "tap_operations",
    "bank_operations",
    "unserved_kwh",
    "saidi_minutes",
    "saifi",
    "unreturned_kwh",
    "voltage_violation_bus_minutes",
    "overload_branch_minutes",
    "exchange_violation_minutes",
)
SHOULD_BE_ZERO = frozenset({*HEADLINES[HEADLINES.index("unserved_kwh") :], "fallbacks", "deadline_misses"})
MOST_NOTICES = 5
ROUTINE_EVENTS = frozenset({"plan", "switched", "clipped"})
EVENT_TONES: dict[str, Tone] = {
    "refused": "bad",
    "failed": "bad",
    "fallback": "bad",
    "not_converged": "bad",
    "trip": "bad",
    "cleared": "good",
    "reclose": "good",
}
PLAN_TONES: dict[str, Tone] = {
    "optimal": "good",
    "gap_met": "good",
    "time_limit": "warning",
    "infeasible": "bad",
}


def scenario_name(run: Run) -> str:
    return run.settings.name or run.network.name


def summary(run: Run) -> list[Block]:
    blocks: list[Block] = [*cautions(run), *noted(run)]
    if run.settings.description:
        blocks.append(Text(run.settings.description))
    if not len(run.times):
        return blocks
    steps, kpis = run.steps, run.kpis
    notes = {
        "total_cost": f"{number(kpis['carbon_kg'])} kg of CO₂",
        "absorption_percent": f"{number(kpis['curtailed_kwh'])} kWh curtailed",
        "transformer_balance": "0 is evenly shared",
        "unserved_kwh": "shed or dead",
        "saidi_minutes": f"{number(kpis.get('customer_minutes'))} customer-min",
        "saifi": f"{number(kpis.get('interruptions'))} customer interruptions",
        "unreturned_kwh": "owed at the end",
        "voltage_violation_bus_minutes": (
            f"{number(steps['vm_min_pu'].min(), 3)} to {number(steps['vm_max_pu'].max(), 3)} pu"
        ),
        "overload_branch_minutes": f"peak {number(steps['max_loading_percent'].max(), 1)} %",
    }
    applies = {
        "absorption_percent": run.network.generators,
        "transformer_balance": any(len(members) > 1 for members in run.network.substations.values()),
        "switch_operations": run.network.switches,
        "energy_cost": priced(run),
        "tap_operations": run.network.tap_changers,
        "bank_operations": run.network.banks,
        "saidi_minutes": kpis["unserved_kwh"],
        "saifi": kpis["unserved_kwh"],
        "unreturned_kwh": steps["moved_mw"].any(),
        "exchange_violation_minutes": any(source.limited for source in run.network.sources),
    }
    shown = [name for name in HEADLINES if name in kpis and applies.get(name, True)]
    figures = KeyFigures([_figure(name, kpis[name], notes.get(name, "")) for name in shown])
    return [*blocks, figures, *thinning(run)]


def _figure(name: str, value: float | None, note: str = "") -> KeyFigure:
    label, unit = kpi_label(name)
    return KeyFigure(label, value, unit, note, "bad" if name in SHOULD_BE_ZERO and value else "neutral")


def optimiser(run: Run) -> list[Block]:
    blocks: list[Block] = []
    if certified := [(plan.start, plan.certificate) for plan in each_plan(run) if plan.certificate]:
        columns: list[str | Column] = [
            "Plan from",
            "Status",
            Column("Objective", 1),
            Column("Lower bound", 1),
        ]
        columns += [Column("Gap, %", 2), "Switch operations", "Cone slack, MW", "AC mismatch, pu"]
        rows = [
            (
                stamp(start.astimezone(run.settings.time.zone)),
                Status(c.status.replace("_", " "), PLAN_TONES.get(c.status, "neutral")),
                *(c.objective, c.lower_bound, 100 * c.gap, c.switch_operations),
                *(float(f"{value:.2g}") for value in (c.max_cone_slack_mw, c.ac_mismatch_pu)),
                *(c.solver, c.solve_seconds),
            )
            for start, c in certified
        ]
        caption = (
            "No schedule for the day-ahead forecast beats the lower bound. The objective is for that forecast"
            " and includes any balance term, so it differs from the run's cost."
        )
        blocks.append(Table("Certificate", [*columns, "Solver", Column("Seconds", 2)], rows, caption))
        broken = [
            f"The plan from {row[0]} does not hold: {'; '.join(c.violations)}"
            for row, (_, c) in zip(rows, certified, strict=True)
            if c.violations
        ]
        if len(broken) > MOST_NOTICES:
            blocks.append(Notes(f"{len(broken)} plans do not hold", broken, "bad"))
        else:
            blocks += [Notice(text, "bad") for text in broken]
    if len(run.decisions):
        blocks.append(KeyFigures([_figure(name, round(value, 3)) for name, value in run.timing.items()]))
    return blocks


def events(run: Run) -> list[Block]:
    """Incidents have a table of their own, so that no amount of routine can push one out of sight."""
    is_routine = run.events["kind"].isin(ROUTINE_EVENTS)
    incidents, routine = run.events[~is_routine], run.events[is_routine]
    blocks: list[Block] = [Text("No refusal, fallback or field event.")]
    if len(incidents):
        blocks = [_log("Refusals, fallbacks and field events", incidents)]
    return [*blocks, _log("Routine log", routine)] if len(routine) else blocks


def _log(title: str, entries: pd.DataFrame) -> Table:
    rows = []
    for time, kind, element, message in entries.head(MOST_TABLE_ROWS).to_numpy():
        word = kind.replace("_", " ")
        event = word if kind in ROUTINE_EVENTS else Status(word, EVENT_TONES.get(kind, "warning"))
        rows.append((stamp(time), event, element, message))
    caption = f"The first {len(rows):,} of the {len(entries):,} in events.csv." * (len(rows) < len(entries))
    return Table(
        title,
        (Column("Time", unbroken=True), Column("Event", unbroken=True), "Element", "Detail"),
        rows,
        caption,
    )
