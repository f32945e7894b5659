"""The words for a run's KPIs, stamps and state."""

from datetime import datetime

from cosim.report.runs.digest import window
from cosim.report.toolkit import Block, Notes, Notice, Text
from cosim.results.run import FORMAT_VERSION, Run

KPI_LABELS = {
    "total_cost": ("Total cost", ""),
    "loss_cost": ("Loss cost", ""),
    "shedding_cost": ("Unserved load cost", ""),
    "curtailment_cost": ("Curtailment cost", ""),
    "carbon_cost": ("Carbon cost", ""),
    "storage_cost": ("Storage cost", ""),
    "demand_response_cost": ("Demand response cost", ""),
    "switching_cost": ("Switching cost", ""),
    "loss_kwh": ("Loss", "kWh"),
    "unserved_kwh": ("Unserved", "kWh"),
    "curtailed_kwh": ("Curtailed", "kWh"),
    "absorption_percent": ("Generation absorbed", "%"),
    "carbon_kg": ("Carbon", "kg"),
    "transformer_balance": ("Balance index", ""),
    "switch_operations": ("Switch operations", ""),
    "voltage_violation_bus_minutes": ("Voltage violations", "bus-min"),
    "overload_branch_minutes": ("Overloads", "branch-min"),
    "exchange_violation_minutes": ("Exchange violations", "source-min"),
    "energy_cost": ("Energy cost", ""),
    "tap_operations": ("Tap operations", ""),
    "bank_operations": ("Bank operations", ""),
    "unreturned_kwh": ("Shifted and not returned", "kWh"),
    "customer_minutes": ("Supply lost", "customer-min"),
    "interruptions": ("Customer interruptions", ""),
    "saidi_minutes": ("SAIDI", "min"),
    "saifi": ("SAIFI", ""),
    "voltage_excess_pu_minutes": ("Depth of voltage violations", "pu-min"),
    "overload_excess_percent_minutes": ("Depth of overloads", "%-min"),
    "exchange_excess_mw_minutes": ("Depth of exchange violations", "MW-min"),
    "storage_deficit_kwh": ("Charge missing at the end", "kWh"),
    "advanced_kwh": ("Demand served in advance", "kWh"),
    "switches_off_normal": ("Switches left off normal", ""),
    "plan_seconds": ("Planning", "s"),
    "step_median_seconds": ("Median control step", "s"),
    "step_max_seconds": ("Longest control step", "s"),
    "deadline_misses": ("Missed deadlines", ""),
    "fallbacks": ("Fallbacks", ""),
}
_CHARGES = {
    "balance": "Transformer balance",
    "voltage": "Voltage violations",
    "overload": "Overloads",
    "exchange": "Exchange violations",
    "left_owing": "Charge, demand and switches not put back",
}


def kpi_label(name: str) -> tuple[str, str]:
    """The label and unit of a KPI or a timing."""
    words = name.removesuffix("_kwh").replace("_", " ").capitalize()
    return KPI_LABELS.get(name, (words, "kWh" * name.endswith("_kwh")))


def charge_name(part: str) -> str:
    """Of a part of the priced cost."""
    return _CHARGES.get(part) or kpi_label(part)[0].removesuffix(" cost")


def kpi_heading(name: str) -> str:
    return ", ".join(filter(None, kpi_label(name)))


def stamp(time: datetime) -> str:
    """With its zone, which tells apart the two hours of the same name when the clocks go back."""
    return f"{time:%Y-%m-%d %H:%M %Z}"


def duration(run: Run, steps: int | None = None) -> str:
    """Of the run, or of so many of its steps."""
    hours = (len(run.times) if steps is None else steps) * run.settings.time.plant_step_minutes / 60
    return f"{hours:.4g} h" if hours < 100 else f"{hours / 24:.4g} days"


def noted(run: Run, prefix: str = "") -> list[Block]:
    """What reading the inputs assumed, left out or doubted."""
    notes = run.summary.get("notes")
    return [Notes(f"{prefix}Notes on the inputs, which may bear on every figure", notes)] if notes else []


def thinning(run: Run, prefix: str = "") -> list[Block]:
    if window(run) == 1:
        return []
    span = duration(run, window(run))
    return [
        Text(f"{prefix}Charts show the lowest and highest value of every {span}. Figures count every step.")
    ]


def cautions(run: Run, prefix: str = "") -> list[Notice]:
    """What a reader must know before trusting the run's figures."""
    notices = []
    if run.summary["format_version"] < FORMAT_VERSION:
        text = "An earlier release made this run, with other weather and physics. These are its own figures"
        notices.append(Notice(f"{prefix}{text}, and KPIs that came later are not worked out for it."))
    if not run.complete:
        extent = f"its figures cover only the first {duration(run)}" if len(run.times) else "it has no steps"
        notices.append(Notice(f"{prefix}Incomplete run: {extent}.", "bad"))
    if failed := int((~run.steps["converged"].astype(bool)).sum()):
        text = f"The power flow did not converge in {failed} of {len(run.times)} steps."
        notices.append(Notice(f"{prefix}{text} They have no voltages, loadings or losses.", "bad"))
    if fallbacks := run.timing.get("fallbacks"):
        notices.append(Notice(f"{prefix}Decisions replaced by the safe fallback: {fallbacks:.0f}."))
    return notices
