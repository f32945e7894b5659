"""The bodies of requests and answers. They mirror the controller contract, with null for NaN."""

from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from controllers import contract

Numbers = list[float | None]
Table = list[list[float]]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, use_attribute_docstrings=True)


class NewRun(Body):
    """What is absent is as in the scenario."""

    seed: int | None = Field(None, ge=0, lt=2**53)
    error_scale: float | None = Field(None, ge=0, le=100)


class Command(Body):
    """Orders for one control step, by element name. A switch not named stays; a device has no set-point."""

    switches: dict[str, bool] = {}
    """True closes. They are carried out or refused as a whole."""
    storage_mw: dict[str, float] = {}
    """Positive charges."""
    demand_shift_mw: dict[str, float] = {}
    shed_share: dict[str, float] = {}
    generation_limit_mw: dict[str, float] = {}
    generator_q_mvar: dict[str, float] = {}
    svc_q_mvar: dict[str, float] = {}

    def message(self) -> contract.Command:
        return contract.Command(**{name: getattr(self, name) for name in Command.model_fields})


class Plan(Body):
    """Level-1 switches may move only to their state in the plan."""

    start: Annotated[AwareDatetime, Field(strict=False)]
    step_minutes: int = Field(ge=1, le=1500)
    switch_closed: list[list[bool]]
    """Period x switch."""
    storage_mw: Table | None = None
    demand_shift_mw: Table | None = None


class Pace(Body):
    speed: float | None = Field(None, ge=1e-3, le=1e9)
    paused: bool | None = None


class Problem(BaseModel):
    detail: str


class Forecast(BaseModel):
    start: str
    step_minutes: int
    load_p_mw: Table
    load_q_mvar: Table
    generation_mw: Table
    load_quantiles_mw: list[Table]
    generation_quantiles_mw: list[Table]


class Measurement(BaseModel):
    switch_closed: list[bool]
    storage_mwh: Numbers
    vm_pu: Numbers
    loading_percent: Numbers
    transformer_p_mw: Numbers
    load_p_mw: Numbers
    generation_mw: Numbers
    switch_operations_today: int
    outages: list[str]
    faults: list[str]
    stuck: list[str]
    unavailable: list[str]
    emergency: bool


class Observation(BaseModel):
    time: str
    measurement: Measurement
    forecast: Forecast
    day_ahead: Forecast


class Setup(BaseModel):
    """Arrays follow the order of the elements in `network`; branches are its lines, then its transformers."""

    network: dict[str, Any]
    limits: dict[str, float]
    costs: dict[str, float]
    control: dict[str, Any]
    solver: dict[str, Any]
    step_minutes: int


class LogEntry(BaseModel):
    kind: str
    element: str
    message: str


class RunState(BaseModel):
    id: str
    done: bool
    plan_due: bool
    observation: Observation
    kpis: dict[str, float]
    log: list[LogEntry]
    """What became of the last command."""


class WhatIf(BaseModel):
    refusal: str | None
    converged: bool
    vm_pu: Numbers
    loading_percent: Numbers
    loss_mw: float
    dead_mw: float
