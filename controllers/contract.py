"""The controller contract and its messages.

Arrays are read-only and follow the order of the elements in `Network`; those over time have the period
first. A stamp marks the start of its interval. Commands name their elements.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime

import numpy as np

from scenarios.arrays import Bools, Floats, read_only
from scenarios.network.model import Network
from scenarios.settings.operation import Control, Costs, Limits, Solver

QUANTILE_LEVELS = (0.001, 0.01, 0.05, 0.25, 0.75, 0.95, 0.99, 0.999)


@dataclass(frozen=True, eq=False)
class _Message:
    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), np.ndarray):
                object.__setattr__(self, item.name, read_only(value))


@dataclass(frozen=True)
class Setup:
    """What a controller is told before the run."""

    network: Network
    limits: Limits = field(default_factory=Limits)
    costs: Costs = field(default_factory=Costs)
    control: Control = field(default_factory=Control)
    solver: Solver = field(default_factory=Solver)
    step_minutes: int = 15


@dataclass(frozen=True, eq=False)
class Forecast(_Message):
    """Mean demand and available generation in equal periods from `start`.

    The quantiles (level x period x element, at `QUANTILE_LEVELS`) bound the value in any one plant step.
    """

    start: datetime
    step_minutes: int
    load_p_mw: Floats
    load_q_mvar: Floats
    generation_mw: Floats
    load_quantiles_mw: Floats | None = None
    generation_quantiles_mw: Floats | None = None

    @property
    def periods(self) -> int:
        return len(self.load_p_mw)


@dataclass(frozen=True, eq=False)
class Measurement(_Message):
    """The latest telemetry. Electrical values are those of the plant step that has just ended.

    They are NaN before the first step, at dead buses, and after a power flow that did not converge.
    """

    switch_closed: Bools
    storage_mwh: Floats
    vm_pu: Floats
    loading_percent: Floats
    """For each of `Network.branches`."""
    transformer_p_mw: Floats
    load_p_mw: Floats
    """Served demand."""
    generation_mw: Floats
    """Output, after curtailment."""
    switch_operations_today: int = 0
    outages: frozenset[str] = frozenset()
    """Branches that a breaker has disconnected."""
    faults: frozenset[str] = frozenset()
    """Faulted branches; their zones must stay dead."""
    stuck: frozenset[str] = frozenset()
    """Switches known not to answer."""
    unavailable: frozenset[str] = frozenset()
    """Generators and storages known to be out of service."""
    emergency: bool = False
    """Whether level-1 switches are released from the plan."""


@dataclass(frozen=True, eq=False)
class Observation:
    """All that a controller knows at `time`."""

    time: datetime
    measurement: Measurement
    forecast: Forecast
    """From `time` over the control horizon, in control steps."""
    day_ahead: Forecast
    """From the time of today's plan to the end of the day."""


@dataclass(frozen=True)
class Certificate:
    """How good a schedule is. `objective` is evaluated by an AC sweep, and no schedule beats `lower_bound`.

    `status` is `optimal` (gap within 0.01 %), `gap_met`, `feasible` (the search ended with a wider gap),
    `time_limit`, or `infeasible`, in which case `violations` names the limits that were not held.
    """

    objective: float
    lower_bound: float
    gap: float
    status: str
    solver: str
    solve_seconds: float
    switch_operations: int
    max_cone_slack_mw: float
    """The largest loss that the cone model has in a branch beyond what its flow explains."""
    ac_mismatch_pu: float
    """The largest difference in voltage between the cone model and the AC sweep."""
    costs: Mapping[str, float] = field(default_factory=dict)
    violations: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Plan(_Message):
    """A day-ahead schedule, period x element. The plant holds level-1 switches to `switch_closed`.

    The rest is advice to the controller's own later steps, and may be left out.
    """

    start: datetime
    step_minutes: int
    switch_closed: Bools
    storage_mw: Floats | None = None
    storage_mwh: Floats | None = None
    """At the end of each period."""
    demand_shift_mw: Floats | None = None
    shed_mw: Floats | None = None
    curtailed_mw: Floats | None = None
    generator_q_mvar: Floats | None = None
    svc_q_mvar: Floats | None = None
    certificate: Certificate | None = None

    def period(self, time: datetime) -> int:
        """The period that holds `time`; the last one goes on."""
        elapsed = int(time.timestamp() - self.start.timestamp()) // (60 * self.step_minutes)
        return min(max(elapsed, 0), len(self.switch_closed) - 1)


@dataclass(frozen=True)
class Command:
    """Orders for one control step. A switch not named stays; a device not named has no set-point.

    All of `switches` are one order, which the plant carries out or refuses as a whole.
    """

    switches: Mapping[str, bool] = field(default_factory=dict)
    """True closes."""
    storage_mw: Mapping[str, float] = field(default_factory=dict)
    """Positive charges."""
    demand_shift_mw: Mapping[str, float] = field(default_factory=dict)
    """Positive adds to the load's P."""
    shed_share: Mapping[str, float] = field(default_factory=dict)
    """The share of the load's unshifted P, and of its Q, to drop."""
    generation_limit_mw: Mapping[str, float] = field(default_factory=dict)
    generator_q_mvar: Mapping[str, float] = field(default_factory=dict)
    svc_q_mvar: Mapping[str, float] = field(default_factory=dict)


class Controller(ABC):
    """Subclass this and write `step`. One instance serves one run."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def plan(self, observation: Observation) -> Plan | None:
        """Called before the first step of each day. Without a plan, level-1 switches stay as they are."""
        return None

    @abstractmethod
    def step(self, observation: Observation) -> Command:
        """Decide what acts from `observation.time` until the next control step."""
