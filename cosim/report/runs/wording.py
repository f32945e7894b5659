"""The words for a run's KPIs, stamps and state."""

from datetime import datetime

from cosim.report.toolkit import Notice
from cosim.results.run import Run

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
    "plan_seconds": ("Planning", "s"),
    "step_median_seconds": ("Median control step", "s"),
    "step_max_seconds": ("Longest control step", "s"),
    "deadline_misses": ("Missed deadlines", ""),
    "fallbacks": ("Fallbacks", ""),
}


def kpi_label(name: str) -> tuple[str, str]:
    """The label and unit of a KPI or a timing."""
    return KPI_LABELS.get(name, (name.replace("_", " ").capitalize(), ""))


def stamp(time: datetime) -> str:
    """With its zone, which tells apart the two hours of the same name when the clocks go back."""
    return f"{time:%Y-%m-%d %H:%M %Z}"


def hours(run: Run) -> float:
    return len(run.times) * run.settings.time.plant_step_minutes / 60


def cautions(run: Run, prefix: str = "") -> list[Notice]:
    """What a reader must know before trusting the run's figures."""
    notices = []
    if not run.complete:
        extent = (
            f"its figures cover only the first {hours(run):.4g} h" if len(run.times) else "it has no steps"
        )
        notices.append(Notice(f"{prefix}Incomplete run: {extent}.", "bad"))
    if failed := int((~run.steps["converged"].astype(bool)).sum()):
        text = f"The power flow did not converge in {failed} of {len(run.times)} steps."
        notices.append(Notice(f"{prefix}{text} They have no voltages, loadings or losses.", "bad"))
    if fallbacks := run.timing.get("fallbacks"):
        notices.append(Notice(f"{prefix}Decisions replaced by the safe fallback: {fallbacks:.0f}."))
    return notices
