"""What a run must achieve: the requirements of a validation suite, and the goals of an exercise."""

from typing import Literal, get_args

from pydantic import Field, model_validator

from scenarios.settings.section import Section

Measure = Literal[
    "total_cost", "loss_cost", "shedding_cost", "curtailment_cost", "carbon_cost", "storage_cost",
    "demand_response_cost", "switching_cost", "loss_kwh", "unserved_kwh", "curtailed_kwh",
    "absorption_percent", "carbon_kg", "transformer_balance", "switch_operations",
    "voltage_violation_bus_minutes", "overload_branch_minutes", "exchange_violation_minutes",
    "energy_cost", "tap_operations", "bank_operations", "unreturned_kwh",
    "customer_minutes", "interruptions", "saidi_minutes", "saifi",
    "voltage_excess_pu_minutes", "overload_excess_percent_minutes", "exchange_excess_mw_minutes",
    "storage_deficit_kwh", "advanced_kwh", "switches_off_normal",
    "shed_kwh", "dead_kwh", "refused_orders", "fallbacks", "deadline_misses", "busiest_switch_operations",
    "storage_deficit_percent", "score",
    "priced_cost", "trading_cost", "needless_shed_kwh", "needless_curtailed_kwh", "storage_cycled_kwh",
    "shifted_kwh", "reactive_loss_kwh",
]  # fmt: skip

Whole = Literal["cost", "demand", "generation", "storage", "customers", "switches", "minutes", "bus_minutes"]

_PARTS: dict[Whole, tuple[str, ...]] = {
    "cost": tuple(name for name in get_args(Measure) if name.endswith("_cost")),
    "demand": (
        *("unserved_kwh", "shed_kwh", "needless_shed_kwh", "dead_kwh", "loss_kwh", "reactive_loss_kwh"),
        *("shifted_kwh", "unreturned_kwh", "advanced_kwh"),
    ),
    "generation": ("curtailed_kwh", "needless_curtailed_kwh"),
    "storage": ("storage_cycled_kwh", "storage_deficit_kwh"),
    "customers": ("interruptions",),
    "switches": ("switch_operations", "switches_off_normal"),
    "minutes": ("overload_branch_minutes", "exchange_violation_minutes", "overload_excess_percent_minutes"),
    "bus_minutes": ("voltage_violation_bus_minutes", "voltage_excess_pu_minutes"),
}
WHOLES = {name: whole for whole, names in _PARTS.items() for name in names}
"""What `margin_percent` is a share of, for each measure that may have one."""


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
    towards_passive: float = Field(0.0, ge=0, le=1)
    """Where `passive` does worse than the baseline, the share of that difference which is allowed too."""
    margin_percent: float = Field(0.0, ge=0)
    """A further margin that grows with the case: % of its demand, generation, cost or the like."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> "Requirement":
        if (self.max is None) == (self.min is None):
            raise ValueError("give either max or min. With a baseline, max = 0 means no worse than it")
        if self.baseline is None and self.factor != 1:
            raise ValueError("factor needs a baseline")
        if self.towards_passive and (self.baseline is None or self.kpi == "score"):
            raise ValueError("towards_passive needs a baseline, and a measure other than score")
        if self.margin_percent and self.kpi not in WHOLES:
            raise ValueError(f"{self.kpi} takes no margin_percent. Give its margin as max or min")
        if self.margin_percent and WHOLES[self.kpi] == "cost" and self.baseline is None:
            raise ValueError("the margin_percent of a cost is a share of a baseline's, so it needs one")
        return self

    @property
    def title(self) -> str:
        return self.name or self.kpi

    @property
    def references(self) -> tuple[str, ...]:
        """The built-in controllers whose runs it is judged by."""
        if self.kpi == "score":
            return "passive", "oracle"
        return tuple(filter(None, (self.baseline, "passive" if self.towards_passive else None)))


class ViolationPrices(Section):
    """What the score charges on top of the total cost and the balance term."""

    voltage_per_bus_minute: float = Field(10.0, ge=0)
    """A minute of one bus outside the voltage band."""
    overload_per_branch_minute: float = Field(200.0, ge=0)
    """A minute of one branch above its limit."""
    exchange_per_minute: float = Field(200.0, ge=0)
    """A minute of one source beyond a limit on its P or Q."""
    voltage_depth_pu: float = Field(0.005, gt=0)
    """A bus's minute is charged once more for each such step beyond the band, pu."""
    overload_depth_percent: float = Field(5.0, gt=0)
    """A branch's minute is charged once more for each such step above its limit, % of its rating."""
    exchange_depth_mw: float = Field(1.0, gt=0)
    """A source's minute is charged once more for each such step beyond its limits, MW or Mvar."""
    unsettled_per_mwh: float | None = Field(None, ge=0)
    """Charge that a battery lacks at the end, and demand served in advance, per MWh. If absent, a tenth of
    `costs.shedding_per_mwh`."""
    scale: Literal["linear", "ratio"] = "linear"
    """With `ratio`, a run that costs twice as much as the yardstick scores at most 50, however dear `passive`
    is."""
