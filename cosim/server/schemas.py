"""The bodies of requests and answers. They mirror the controller contract, with null for NaN."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, create_model

from controllers import contract
from simulators.agent.checks import MOST_STEPS

Numbers = list[float | None]
Table = list[list[float]]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, use_attribute_docstrings=True)


class NewRun(Body):
    """What is absent is as in the scenario."""

    seed: int | None = Field(None, ge=0, lt=2**53)
    error_scale: float | None = Field(None, ge=0, le=100)


_SET_POINTS: dict[str, Any] = {
    name: (
        dict[str, bool] if point.values == "flag" else dict[str, float],
        Field({}, description=point.meaning),
    )
    for name, point in contract.SET_POINTS.items()
}


class Step(Body):
    """`open` and `close` name a switch, and the other actions a branch."""

    action: contract.Action
    element: str


class _Orders(Body):
    sequence: list[Step] = Field([], max_length=MOST_STEPS)
    """Done first, in this order. A step may close a loop only if the next opens it."""
    patrol: list[str] = Field([], max_length=MOST_STEPS)
    """Lines for one crew to inspect in this order, until it finds a fault."""
    repair: list[str] = Field([], max_length=MOST_STEPS)
    """Located faults to send a crew to."""
    without_interruption: bool = False
    """Leave out the transfers in `switches` that would have to open first."""

    def message(self) -> contract.Command:
        return contract.Command(
            **{name: getattr(self, name) for name in contract.SET_POINTS},
            sequence=tuple(contract.Step(step.action, step.element) for step in self.sequence),
            patrol=tuple(self.patrol),
            repair=tuple(self.repair),
            without_interruption=self.without_interruption,
        )


if TYPE_CHECKING:
    Command = _Orders
else:
    Command = create_model("Command", __base__=_Orders, __doc__=contract.Command.__doc__, **_SET_POINTS)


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
    energy_per_mwh: list[float]
    export_per_mwh: list[float]
    carbon_kg_per_mwh: list[float]


class _Status(BaseModel):
    switch_closed: list[bool]
    switch_operations_today: int
    outages: list[str]
    faults: list[str]
    stuck: list[str]
    unavailable: list[str]
    emergency: bool
    age_minutes: float
    woken: bool
    under_way: list[Step]
    open_breakers: list[str]
    trips: dict[str, int]
    indicators: list[str]
    patrolling: list[str]
    patrolled: list[str]
    crews: list[contract.Crew]
    tagged: list[str]
    earthed: list[str]
    declined: list[str]


_READINGS: dict[str, Any] = {
    name: (Numbers | None, Field(description=f"For each of the {per.kind}. {per.unit}".strip()))
    for name, per in contract.READINGS.items()
    if name not in _Status.model_fields
}

if TYPE_CHECKING:
    Measurement = _Status
else:
    Measurement = create_model("Measurement", __base__=_Status, **_READINGS)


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
    telemetry: dict[str, Any]
    plant_step_minutes: int
    end: str
    horizon_minutes: int
    error_correlation: dict[str, float]
    equipment: dict[str, Any]


class LogEntry(BaseModel):
    kind: str
    element: str
    message: str
    seconds: float
    """After the stamp of its plant step."""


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
