"""How the network is to be operated: the settings that a controller may see."""

from typing import Literal

from pydantic import Field, model_validator

from scenarios.settings.section import Section


class Limits(Section):
    """Operating limits. A key that is set holds for every element; otherwise a limit that the network's file
    states comes before the default. Source buses are exempt from the voltage band."""

    vm_min_pu: float = Field(0.93, gt=0, lt=2)
    """Lowest voltage, pu."""
    vm_max_pu: float = Field(1.07, gt=0, lt=2)
    """Highest voltage, pu."""
    line_loading_percent: float = Field(100.0, gt=0)
    """Highest line current, % of its rating."""
    transformer_loading_percent: float = Field(100.0, gt=0)
    """Highest transformer current, % of its rated current."""

    @model_validator(mode="after")
    def _band_is_open(self) -> "Limits":
        if self.vm_min_pu >= self.vm_max_pu:
            raise ValueError("vm_min_pu must be below vm_max_pu")
        return self


class Costs(Section):
    """Prices, all in one currency of your choice."""

    loss_per_mwh: float = Field(600.0, ge=0)
    """Loss in lines and transformers, per MWh."""
    shedding_per_mwh: float = Field(10_000.0, ge=0)
    """Load that is shed or dead, per MWh."""
    curtailment_per_mwh: float = Field(300.0, ge=0)
    """Available generation that is not used, per MWh."""
    carbon_per_tonne: float = Field(50.0, ge=0)
    """Carbon, per tonne of CO2."""
    carbon_kg_per_mwh: float = Field(600.0, ge=0)
    """CO2 in imported energy, kg per MWh. Export earns nothing."""
    storage_per_mwh: float = Field(30.0, ge=0)
    """Storage wear, per MWh charged or discharged."""
    demand_response_per_mwh: float = Field(100.0, ge=0)
    """Demand response, per MWh moved (half the sum of the absolute shifts)."""
    switch_operation: float = Field(5.0, ge=0)
    """One opening or one closing of a switch."""
    tap_operation: float = Field(1.0, ge=0)
    """One move of a tap changer by one position."""
    bank_operation: float = Field(1.0, ge=0)
    """One move of a switched bank by one step."""

    @property
    def import_per_mwh(self) -> float:
        return self.carbon_per_tonne * self.carbon_kg_per_mwh / 1000


class Control(Section):
    """The controller and its objective."""

    controller: str = "two-stage"
    """A built-in controller's name, or `path/to/file.py:Class`."""
    switch_budget: int | None = Field(None, ge=0)
    """Most switch operations in a day; no limit if absent."""
    balance_weight: float = Field(0.0, ge=0)
    """Price of one unit of the transformer balance index (summed per quarter-hour). It steers decisions and
    is not part of the total cost."""
    balance_in_plan: bool = True
    """Whether the day-ahead plan also follows the balance index."""
    balance_buys_curtailment: bool = False
    """Whether curtailment and shedding may be used to improve the balance index, as in Luo et al."""
    carbon_in_mpc: bool = True
    """Whether the MPC pays for carbon, as the plan does. In Luo et al. it does not."""
    risk: float = Field(0.02, gt=0, le=0.5)
    """For `robust`: the probability that a voltage, loading or exchange at its margin passes its limit in a
    plant step."""
    shedding_risk: float = Field(0.02, gt=0, le=0.5)
    """For `robust`: the same where only shedding holds the limit. At 0.5 it sheds for the forecast alone."""


class Solver(Section):
    """How plans and MPC windows are solved."""

    name: Literal["decomposition", "gurobi", "scip"] = "decomposition"
    """The solver. The default needs no licence."""
    formulation: Literal["branch-flow", "bus-injection"] = "branch-flow"
    """The cone model handed to Gurobi or SCIP."""
    gap: float | None = Field(None, ge=0, lt=1)
    """Relative gap to prove, as a fraction. If absent, the default solver stops when its search does."""
    time_limit_seconds: float | None = Field(None, gt=0)
    """Return the best so far after this many seconds. Results then depend on the machine."""
