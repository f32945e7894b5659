"""The sections on a run as a whole: key figures, costs, the optimiser's certificates and the event log."""

from cosim.report.runs.wording import cautions, kpi_label, stamp
from cosim.report.toolkit import (
    Block,
    Chart,
    Column,
    KeyFigure,
    KeyFigures,
    Line,
    Notice,
    Status,
    Table,
    Text,
    number,
)
from cosim.report.toolkit.style import Tone
from cosim.results.columns import COST_PARTS
from cosim.results.run import Run

HEADLINES = (
    "total_cost",
    "loss_kwh",
    "absorption_percent",
    "transformer_balance",
    "switch_operations",
    "unserved_kwh",
    "voltage_violation_bus_minutes",
    "overload_branch_minutes",
)
SHOULD_BE_ZERO = frozenset(
    {
        "unserved_kwh",
        "voltage_violation_bus_minutes",
        "overload_branch_minutes",
        "fallbacks",
        "deadline_misses",
    }
)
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
    blocks: list[Block] = [*cautions(run)]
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
        "voltage_violation_bus_minutes": (
            f"{number(steps['vm_min_pu'].min(), 3)} to {number(steps['vm_max_pu'].max(), 3)} pu"
        ),
        "overload_branch_minutes": f"peak {number(steps['max_loading_percent'].max(), 1)} %",
    }
    applies = {
        "absorption_percent": run.network.generators,
        "transformer_balance": any(len(members) > 1 for members in run.network.substations.values()),
        "switch_operations": run.network.switches,
    }
    shown = [name for name in HEADLINES if applies.get(name, True)]
    return [*blocks, KeyFigures([_figure(name, kpis[name], notes.get(name, "")) for name in shown])]


def _figure(name: str, value: float | None, note: str = "") -> KeyFigure:
    label, unit = kpi_label(name)
    return KeyFigure(label, value, unit, note, "bad" if name in SHOULD_BE_ZERO and value else "neutral")


def cost_name(part: str) -> str:
    return kpi_label(part)[0].removesuffix(" cost")


def costs(run: Run) -> list[Block]:
    total = run.kpis["total_cost"]
    rows = [
        (cost_name(part), run.kpis[part], 100 * run.kpis[part] / total if total else None)
        for part in (*COST_PARTS, "total_cost")
    ]
    accrued = [
        Line(cost_name(part), run.times, run.steps[part].fillna(0).cumsum(), steps=True, colour=colour)
        for colour, part in enumerate(COST_PARTS)
        if run.kpis[part]
    ]
    caption = "From the plant's AC results, in the currency of the scenario's prices."
    table = Table(
        "Cost by part", ["Part", Column("Cost", 1), Column("Share, %", 1)], rows, caption, wide=False
    )
    return [Chart("Cost so far", accrued, "Cost"), table] if accrued else [table]


def optimiser(run: Run) -> list[Block]:
    blocks: list[Block] = []
    if certified := [(plan.start, plan.certificate) for plan in run.plans if plan.certificate]:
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
        blocks += [
            Notice(f"The plan from {row[0]} does not hold: {'; '.join(c.violations)}", "bad")
            for row, (_, c) in zip(rows, certified, strict=True)
            if c.violations
        ]
    if len(run.decisions):
        blocks.append(KeyFigures([_figure(name, round(value, 3)) for name, value in run.timing.items()]))
    return blocks


def events(run: Run) -> list[Block]:
    """Incidents have a table of their own, so that no amount of routine can push one out of sight."""
    incidents, routine = [], []
    columns = (run.events[name].tolist() for name in ("time", "kind", "element", "message"))
    for time, kind, element, message in zip(*columns, strict=True):
        word = kind.replace("_", " ")
        if kind in ROUTINE_EVENTS:
            routine.append((stamp(time), word, element, message))
        else:
            incidents.append((stamp(time), Status(word, EVENT_TONES.get(kind, "warning")), element, message))
    headings = Column("Time", unbroken=True), Column("Event", unbroken=True), "Element", "Detail"
    blocks: list[Block] = [Text("No refusal, fallback or field event.")]
    if incidents:
        blocks = [Table("Refusals, fallbacks and field events", headings, incidents)]
    return [*blocks, Table("Routine log", headings, routine)] if routine else blocks
