"""The controller contract and its messages.

Arrays are read-only and follow the order of the elements in `Network`; those over time have the period
first. A stamp marks the start of its interval. Commands name their elements.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Annotated, Literal

import numpy as np

from controllers.setpoints import Per, SetPoint, declared
from scenarios.arrays import Bools, Floats, read_only
from scenarios.network.envelope import Envelope
from scenarios.network.model import Generator, Network
from scenarios.settings.field import FieldEquipment
from scenarios.settings.knowledge import Telemetry
from scenarios.settings.operation import Control, Costs, Limits, Solver

QUANTILE_LEVELS = (0.001, 0.01, 0.05, 0.25, 0.75, 0.95, 0.99, 0.999)


@dataclass(frozen=True, eq=False)
class _Message:
    def __post_init__(self) -> None:
        own = vars(self)
        own.update({name: read_only(value) for name, value in own.items() if isinstance(value, np.ndarray)})


@dataclass(frozen=True)
class Setup:
    """What a controller is told before the run."""

    network: Network
    limits: Limits = field(default_factory=Limits)
    costs: Costs = field(default_factory=Costs)
    control: Control = field(default_factory=Control)
    solver: Solver = field(default_factory=Solver)
    step_minutes: int = 15
    telemetry: Telemetry = field(default_factory=Telemetry)
    plant_step_minutes: int = 5
    end: datetime | None = None
    """When the run ends."""
    error_correlation: Mapping[str, float] = field(default_factory=dict)
    """Between the forecast errors of two elements of a kind: `pv`, `wind`, or `load` for all the others."""
    equipment: FieldEquipment = field(default_factory=FieldEquipment)
    """The rules of switchgear, protection and crews."""
    horizon_minutes: int = 45

    @cached_property
    def envelope(self) -> Envelope:
        """`vm_min_pu` and `vm_max_pu` for each bus, and `loading_percent` for each branch."""
        return Envelope.of(self.network, self.limits)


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
    energy_per_mwh: Floats | None = None
    """The prices in each period, which are known exactly."""
    export_per_mwh: Floats | None = None
    carbon_kg_per_mwh: Floats | None = None

    @property
    def periods(self) -> int:
        return len(self.load_p_mw)


Action = Literal["open", "close", "open_breaker", "close_breaker", "earth", "unearth"]

_ACTIONS: dict[Action, tuple[str, Action, str]] = {
    "open": ("switch", "close", "open {}"),
    "close": ("switch", "open", "close {}"),
    "open_breaker": ("breaker", "close_breaker", "open the breaker of {}"),
    "close_breaker": ("breaker", "open_breaker", "close the breaker of {}"),
    "earth": ("earth", "unearth", "earth {}"),
    "unearth": ("earth", "earth", "take the earths off {}"),
}
"""The device, the reverse and the wording of each."""


@dataclass(frozen=True)
class Step:
    """One step of a switching order. `open` and `close` name a switch, and the other actions a branch."""

    action: Action
    element: str

    def __str__(self) -> str:
        return _ACTIONS[self.action][2].format(self.element)

    @property
    def device(self) -> str:
        """`switch`, `breaker` or `earth`."""
        return _ACTIONS[self.action][0]

    @property
    def closes(self) -> bool:
        return self.action in ("close", "close_breaker", "earth")

    @property
    def reverse(self) -> "Step":
        return Step(_ACTIONS[self.action][1], self.element)


@dataclass(frozen=True)
class Crew:
    """What a crew is doing, and at which branch; none if it is at the depot."""

    task: Literal["free", "switch", "patrol", "repair"]
    branch: str = ""
    travelling: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Status:
    """What protection, orders and crews are doing. The field states it, and a measurement passes it on."""

    woken: bool = False
    """Whether there is news from the field, such as a trip, that no command has answered yet."""
    under_way: tuple[Step, ...] = ()
    """What is left of the orders in hand, and the breakers that auto-reclosing is about to try."""
    open_breakers: frozenset[str] = frozenset()
    """The `outages` that an order can end."""
    trips: Mapping[str, int] = field(default_factory=dict)
    """How often each breaker has tripped for a fault, if it has."""
    indicators: frozenset[str] = frozenset()
    """The lines whose fault indicator is lit."""
    patrolling: frozenset[str] = frozenset()
    """The lines that a patrol has yet to inspect."""
    patrolled: frozenset[str] = frozenset()
    """The lines on which a patrol has found no fault."""
    crews: tuple[Crew, ...] = ()
    tagged: frozenset[str] = frozenset()
    """Switches and breakers with a do-not-operate tag."""
    earthed: frozenset[str] = frozenset()
    """Branches that are earthed for work; no path may join them to a supply."""
    declined: frozenset[str] = frozenset()
    """Switches that were not closed within the last hour, since their transfer would have interrupted."""


@dataclass(frozen=True, eq=False)
class Measurement(_Message, Status):
    """The latest telemetry. The state of the equipment is that of this instant, and electrical values are
    those of that state under the demand and generation of the plant step that has just ended.

    They are NaN where there is no meter, before the first step, at dead buses, and after a power flow that
    did not converge.
    """

    switch_closed: Annotated[Bools, Per("switches")]
    storage_mwh: Annotated[Floats, Per("storages", "MWh")]
    vm_pu: Annotated[Floats, Per("buses", "pu")]
    loading_percent: Annotated[Floats, Per("branches", "%")]
    transformer_p_mw: Annotated[Floats, Per("transformers", "MW")]
    load_p_mw: Annotated[Floats, Per("loads", "MW")]
    """Served demand."""
    generation_mw: Annotated[Floats, Per("generators", "MW")]
    """Output, after curtailment."""
    switch_operations_today: int = 0
    outages: frozenset[str] = frozenset()
    """Branches that a breaker has disconnected."""
    faults: frozenset[str] = frozenset()
    """Branches known to be faulted; no path may join them to a supply."""
    stuck: frozenset[str] = frozenset()
    """Switches known not to answer."""
    unavailable: frozenset[str] = frozenset()
    """Generators and storages known to be out of service."""
    emergency: bool = False
    """Whether level-1 switches are released from the plan."""
    tap_position: Annotated[Floats | None, Per("tap_changers")] = None
    owed_mwh: Annotated[Floats | None, Per("loads", "MWh")] = None
    """Demand that was shifted away and has not been given back; negative if it was given in advance."""
    branch_p_mw: Annotated[Floats | None, Per("branches", "MW")] = None
    """Into the from end."""
    branch_q_mvar: Annotated[Floats | None, Per("branches", "Mvar")] = None
    source_p_mw: Annotated[Floats | None, Per("sources", "MW")] = None
    source_q_mvar: Annotated[Floats | None, Per("sources", "Mvar")] = None
    age_minutes: float = 0.0
    """By how much the electrical readings are late, as their time tags show."""
    capacitor_step: Annotated[Floats | None, Per("capacitor_banks")] = None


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
    switch_closed: Annotated[Bools, Per("switches")]
    storage_mw: Annotated[Floats | None, Per("storages", "MW")] = None
    storage_mwh: Annotated[Floats | None, Per("storages", "MWh")] = None
    """At the end of each period."""
    demand_shift_mw: Annotated[Floats | None, Per("loads", "MW")] = None
    shed_mw: Annotated[Floats | None, Per("loads", "MW")] = None
    curtailed_mw: Annotated[Floats | None, Per("generators", "MW")] = None
    generator_q_mvar: Annotated[Floats | None, Per("generators", "Mvar")] = None
    svc_q_mvar: Annotated[Floats | None, Per("svcs", "Mvar")] = None
    certificate: Certificate | None = None
    tap_position: Annotated[Floats | None, Per("tap_changers")] = None
    capacitor_step: Annotated[Floats | None, Per("capacitor_banks")] = None

    def period(self, time: datetime) -> int:
        """The period that holds `time`; the last one goes on."""
        elapsed = int(time.timestamp() - self.start.timestamp()) // (60 * self.step_minutes)
        return min(max(elapsed, 0), len(self.switch_closed) - 1)


def _q_span(unit: Generator) -> tuple[float, float]:
    if unit.vm_pu is not None or unit.q_slopes[0] == unit.q_slopes[1]:
        return 0.0, 0.0
    lows, highs = zip(
        *(np.subtract(unit.q_range(mw), unit.q_per_p * mw) for mw in (0, unit.capacity_mw)), strict=True
    )
    return float(min(lows)), float(max(highs))


@dataclass(frozen=True)
class Command:
    """Orders for one control step. A switch not named stays; a device not named has no set-point.

    All its switching is one order: first `sequence` as given, then `breakers` and `switches` in a safe
    sequence that the field works out. A step that fails stops the rest.
    """

    switches: Annotated[
        Mapping[str, bool],
        SetPoint(
            "switches", label="Switch", meaning="True closes.",
            span=lambda switch: (0, 1) if switch.level else (switch.closed,) * 2, values="flag", idle=None,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    storage_mw: Annotated[
        Mapping[str, float],
        SetPoint(
            "storages", "MW", label="Storage power", meaning="Positive charges.",
            span=lambda unit: (-unit.max_discharge_mw, unit.max_charge_mw),
        ),
    ] = field(default_factory=dict)  # fmt: skip
    demand_shift_mw: Annotated[
        Mapping[str, float],
        SetPoint(
            "loads", "MW", label="Demand shift",
            meaning="Positive adds to the load's P, by up to its shiftable share of the present demand.",
            span=lambda load: (-(room := 2 * load.shiftable_share * abs(load.p_mw)), room),
        ),
    ] = field(default_factory=dict)  # fmt: skip
    shed_share: Annotated[
        Mapping[str, float],
        SetPoint(
            "loads", label="Shed", meaning="The share of the load's unshifted P, and of its Q, to drop.",
            span=lambda load: (0, load.sheddable_share),
        ),
    ] = field(default_factory=dict)  # fmt: skip
    generation_limit_mw: Annotated[
        Mapping[str, float],
        SetPoint(
            "generators", "MW", label="Generation limit", meaning="The most that it may feed in.",
            span=lambda unit: (min(unit.p_min_mw, unit.capacity_mw) if unit.curtailable else unit.capacity_mw,
                               unit.capacity_mw),
            idle=math.inf,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    generator_q_mvar: Annotated[
        Mapping[str, float],
        SetPoint(
            "generators", "Mvar", label="Generator Q", meaning="Injected on top of its q_per_p.",
            span=_q_span,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    svc_q_mvar: Annotated[
        Mapping[str, float],
        SetPoint(
            "svcs", "Mvar", label="SVC Q", meaning="Positive is injected.",
            span=lambda svc: svc.span,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    tap_position: Annotated[
        Mapping[str, float],
        SetPoint(
            "tap_changers", label="Tap position",
            meaning="For a changer that is commanded. One not named stays, or follows its regulator.",
            span=lambda tap: (tap.position_min, tap.position_max) if tap.commanded else (tap.position,) * 2,
            values="whole", idle=None,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    breakers: Annotated[
        Mapping[str, bool],
        SetPoint(
            "branches", label="Breaker",
            meaning="True closes. Transformers have one, and so have the lines that leave a busbar.",
            span=lambda branch: (0, 1), values="flag", idle=None,
        ),
    ] = field(default_factory=dict)  # fmt: skip
    sequence: tuple[Step, ...] = ()
    """A step may close a loop only if the next opens it, and a power flow of that brief parallel passes."""
    patrol: tuple[str, ...] = ()
    """Lines for one crew to inspect in this order, until it finds a fault."""
    repair: tuple[str, ...] = ()
    """Located faults to send a crew to."""
    without_interruption: bool = False
    """Leave out the transfers in `switches` that would have to open first. They are then `declined`."""
    capacitor_step: Annotated[
        Mapping[str, float],
        SetPoint(
            "capacitor_banks", label="Capacitor step", meaning="How many steps are on. One not named stays.",
            span=lambda bank: bank.span, values="whole", idle=None,
        ),
    ] = field(default_factory=dict)  # fmt: skip


SET_POINTS = declared(Command, SetPoint)
PLAN_TABLES = declared(Plan, Per)
READINGS = declared(Measurement, Per)
POSITIONS = {key: point for key, point in SET_POINTS.items() if key in READINGS}
"""The set-points that stay where they are put, and are read back under the same name."""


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
