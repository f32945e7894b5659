"""What a run must achieve: the requirements of a validation suite, and the goals of an exercise."""

from typing import Literal

from pydantic import Field, model_validator

from scenarios.settings.section import Section

Measure = Literal[
    "total_cost", "loss_cost", "shedding_cost", "curtailment_cost", "carbon_cost", "storage_cost",
    "demand_response_cost", "switching_cost", "loss_kwh", "unserved_kwh", "curtailed_kwh",
    "absorption_percent", "carbon_kg", "transformer_balance", "switch_operations",
    "voltage_violation_bus_minutes", "overload_branch_minutes", "exchange_violation_minutes",
    "energy_cost", "tap_operations", "unreturned_kwh",
    "customer_minutes", "interruptions", "saidi_minutes", "saifi",
    "shed_kwh", "dead_kwh", "refused_orders", "fallbacks", "deadline_misses", "busiest_switch_operations",
    "storage_deficit_percent", "score",
]  # fmt: skip


class Requirement(Section):
    """A limit on one measure of a run."""

    name: str = ""
    """What it asks for, in words."""
    kpi: Measure
    """A KPI, or one of the further measures."""
    max: float | None = None
    """The highest value allowed; with a baseline, the margin above that."""
    min: float | None = None
    """The lowest value allowed; with a baseline, what is added to that."""
    baseline: str | None = None
    """A built-in controller, whose value on the same seed the limit is relative to."""
    factor: float = Field(1.0, ge=0)
    """Multiplies the baseline's value."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> "Requirement":
        if (self.max is None) == (self.min is None):
            raise ValueError("give either max or min. With a baseline, max = 0 means no worse than it")
        if self.baseline is None and self.factor != 1:
            raise ValueError("factor needs a baseline")
        return self

    @property
    def title(self) -> str:
        return self.name or self.kpi


class ViolationPrices(Section):
    """What the score charges on top of the total cost and the balance term."""

    voltage_per_bus_minute: float = Field(10.0, ge=0)
    """A minute of one bus outside the voltage band."""
    overload_per_branch_minute: float = Field(200.0, ge=0)
    """A minute of one branch above its limit."""
    exchange_per_minute: float = Field(200.0, ge=0)
    """A minute of one source beyond a limit on its P or Q."""
