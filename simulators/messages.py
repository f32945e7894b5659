"""What the simulators tell each other, beyond the controller contract, and the JSON form of every message.

In JSON a message is an object of its fields, an array is nested lists, a set is a sorted list, a stamp is
ISO 8601, NaN is null, and the infinities are "inf" and "-inf".
"""

import math
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

from controllers.contract import Action, Command, Plan, Status
from scenarios.arrays import Bools, Floats
from scenarios.settings.events import Event
from scenarios.sharing import Shared

_Message = TypeVar("_Message")

# An optimiser rides its limits exactly, and must not be blamed for the last digits.
VOLTAGE_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE_PERCENT = 0.1
EXCHANGE_TOLERANCE_MW = 1e-4

STEP_KINDS = (*get_args(Action), "parallel")
"""The log entries of the single steps of an order."""

OPEN_KINDS = (
    "refused", "failed", "switched", "clipped", "fallback", "trip", "reclose", "lockout", "onto_fault",
    "crew", "patrolled", "located", "repaired", "declined",
)  # fmt: skip
"""The log entries that an operator or a controller may know. The others tell of hidden events."""


@dataclass(frozen=True)
class LogEntry:
    kind: str
    element: str
    message: str
    seconds: float = 0.0
    """After the stamp of its plant step."""


@dataclass(frozen=True, kw_only=True)
class _Timed:
    after_seconds: float = 0.0
    """When it was handed in, after the stamp of its plant step."""
    turn: int = 0
    """How much had been handed in before it in that step."""


@dataclass(frozen=True)
class Order(_Timed):
    """A command and who gave it. With `keep_setpoints`, devices that it does not name go on as they are."""

    command: Command
    author: str
    keep_setpoints: bool = False


@dataclass(frozen=True)
class Injection(_Timed):
    """An event added to a run that is under way."""

    event: Event
    author: str


@dataclass(frozen=True)
class Tag(_Timed):
    """A do-not-operate tag on a switch, or on a branch's breaker, that is hung or taken off."""

    element: str
    author: str
    hung: bool = True


@dataclass(frozen=True)
class Decision(_Timed):
    """How one call of a controller went."""

    stage: Literal["plan", "step"]
    author: str
    seconds: float
    fallback: bool = False
    late: bool = False


@dataclass(frozen=True)
class Dispatch:
    """All that the agent sends in one plant step. A run's dispatches replay it exactly."""

    step: int
    plan: Plan | None = None
    """Only in the step that made it."""
    orders: tuple[Order, ...] = ()
    injections: tuple[Injection, ...] = ()
    decisions: tuple[Decision, ...] = ()
    log: tuple[LogEntry, ...] = ()
    tags: tuple[Tag, ...] = ()

    @property
    def empty(self) -> bool:
        return self.plan is None and not (self.in_turn or self.decisions or self.log)

    @property
    def in_turn(self) -> list[Order | Injection | Tag]:
        """What the field acts on, in the order in which it does."""
        items: list[Order | Injection | Tag] = [*self.injections, *self.tags, *self.orders]
        return sorted(items, key=lambda item: (item.after_seconds, item.turn))

    def parts(self) -> list[tuple[float, "Dispatch"]]:
        """What was handed in at once, each with its time in the step. A decision goes with its order."""
        made = [decision for decision in self.decisions if decision.stage == "step"]
        planning = tuple(decision for decision in self.decisions if decision.stage == "plan")
        parts = [(0.0, Dispatch(self.step, self.plan, decisions=planning))]
        for item in self.in_turn:
            if isinstance(item, Order):
                own = (made.pop(0),) if made and made[0].after_seconds == item.after_seconds else ()
                part = Dispatch(self.step, orders=(item,), decisions=own)
            elif isinstance(item, Injection):
                part = Dispatch(self.step, injections=(item,))
            else:
                part = Dispatch(self.step, tags=(item,))
            parts.append((item.after_seconds, part))
        return parts

    def then(self, later: "Dispatch") -> "Dispatch":
        """Both in one, for the same step."""
        return Dispatch(
            self.step,
            later.plan or self.plan,
            self.orders + later.orders,
            self.injections + later.injections,
            self.decisions + later.decisions,
            self.log + later.log,
            self.tags + later.tags,
        )


@dataclass(frozen=True)
class Distortion:
    """What is wrong with the telemetry."""

    noise_percent: float = 0.0
    delay_minutes: float = 0.0
    frozen: bool = False


@dataclass(frozen=True, eq=False)
class FieldState(Shared, Status):
    """The equipment at an instant. That of a plant step shows its middle, with the step's operations and log,
    its `spans` if the state changed during it, and the state `after` it."""

    switch_closed: Bools
    load_factor: Floats
    setpoints: Command = field(default_factory=Command)
    switch_operations: int = 0
    switch_operations_today: int = 0
    """In the day that the next step belongs to."""
    outages: frozenset[str] = frozenset()
    faults: frozenset[str] = frozenset()
    stuck: frozenset[str] = frozenset()
    """Only the switches that have been found to be stuck."""
    storages_out: frozenset[str] = frozenset()
    generators_out: frozenset[str] = frozenset()
    emergency: bool = False
    distortion: Distortion = Distortion()
    log: tuple[LogEntry, ...] = ()
    hidden_faults: frozenset[str] = frozenset()
    settling: bool = False
    """Whether this is in the first minute of switching, in which no breach of a limit is counted."""
    spans: tuple["Span", ...] = ()
    after: "FieldState | None" = None

    def drives_devices_as(self, other: "FieldState") -> bool:
        return (
            self.setpoints == other.setpoints
            and self.load_factor.tobytes() == other.load_factor.tobytes()
            and (self.storages_out, self.generators_out) == (other.storages_out, other.generators_out)
        )

    def acts_as(self, other: "FieldState") -> bool:
        """Whether both give the same power flow."""
        return self is other or (
            self.switch_closed.tobytes() == other.switch_closed.tobytes()
            and self.outages == other.outages
            and self.drives_devices_as(other)
        )


@dataclass(frozen=True)
class Span:
    """A stretch of a plant step in which the equipment stays as it is."""

    seconds: float
    field: FieldState


def in_middle(spans: Sequence[Span]) -> int:
    """Which of them holds the middle of the step."""
    ends = np.cumsum([span.seconds for span in spans])
    return int(np.searchsorted(ends, ends[-1] / 2, side="right"))


@dataclass(frozen=True, eq=False)
class Devices:
    """What the devices do during one plant step. A load takes demand + shift - shed - dead."""

    demand_mw: Floats
    shift_mw: Floats
    shed_mw: Floats
    dead_mw: Floats
    load_q_mvar: Floats
    available_mw: Floats
    generation_mw: Floats
    generator_q_mvar: Floats
    storage_mw: Floats
    storage_mwh: Floats
    """At the end of the step."""
    owed_mwh: Floats
    """For each load, at the end of the step: what was shifted away, less what was given back."""
    svc_q_mvar: Floats
    """The SVCs' part of `asset_q_mvar`."""
    bus_p_mw: Floats
    bus_q_mvar: Floats
    asset_p_mw: Floats
    """What each of `Network.assets` consumes."""
    asset_q_mvar: Floats
    """What each injects."""
    bus_fed_p_mw: Floats | None = None
    """What the other simulators of a user's world ask for at each bus, if there are any."""
    bus_fed_q_mvar: Floats | None = None

    @property
    def load_p_mw(self) -> Floats:
        return self.demand_mw + self.shift_mw - self.shed_mw - self.dead_mw


@dataclass(frozen=True, eq=False)
class Flow:
    """An AC power flow. Branch power is at the from end. A coupler has NaN, but for a rated one's loading."""

    converged: bool
    vm_pu: Floats
    p_mw: Floats
    q_mvar: Floats
    loading_percent: Floats
    loss_mw: Floats
    source_p_mw: Floats
    source_q_mvar: Floats
    va_degree: Floats | None = None
    i_ka: Floats | None = None
    """The greater of the two ends."""


@dataclass(frozen=True, eq=False)
class GridState(Shared):
    """The truth about the network during one plant step.

    If the equipment changed during it, `parts` has the state in each span. Then the devices' powers are means
    over the step, while the power flow, and the power at its buses, are those of the middle of the step.
    """

    devices: Devices
    flow: Flow
    infeed: tuple[str, ...]
    """The name of the infeed that supplies each bus; empty at a dead bus."""
    infeed_p_mw: Mapping[str, float]
    voltage_violation: Bools
    overload: Bools
    exchange_violation: Bools
    """For each source."""
    tap_position: Floats
    tap_operations: int
    log: tuple[LogEntry, ...] = ()
    customer_minutes: float = 0.0
    interruptions: float = 0.0
    parts: tuple["Part", ...] = ()
    bank_step: Floats = field(default_factory=lambda: np.zeros(0))
    """For each of `Network.banks`."""
    bank_operations: int = 0

    @property
    def at_end(self) -> "GridState":
        return self.parts[-1].state if self.parts else self


@dataclass(frozen=True)
class Part:
    share: float
    """Of the plant step."""
    state: GridState


def to_json(value: Any) -> Any:
    """A message as values that strict JSON can hold."""
    if is_dataclass(value):
        return {item.name: to_json(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else to_json(value.tolist())
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def from_json(kind: type[_Message], data: Any) -> _Message:
    """The inverse of `to_json`. Raises ValueError if `data` does not have the form of `kind`."""
    try:
        return cast(_Message, _decode(kind, data))
    except (TypeError, KeyError, AttributeError, OverflowError) as error:
        raise ValueError(f"not a {kind.__name__}: {error!r}") from error


_hints = cache(get_type_hints)


def _decode(kind: Any, data: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return None if data is None else _decode(arguments[0], data)
    if kind in (Floats, Bools):
        return np.array(data, dtype=float if kind == Floats else bool)
    if origin in (tuple, frozenset):
        return origin(_decode(arguments[0], item) for item in data)
    if origin is Mapping:
        return {key: _decode(arguments[1], item) for key, item in data.items()}
    if origin is Literal:
        return arguments[arguments.index(data)]
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{key: _decode(_hints(kind)[key], item) for key, item in data.items()})
    if issubclass(kind, BaseModel):
        return kind.model_validate(data)
    if kind is datetime:
        return datetime.fromisoformat(data)
    if kind is float:
        return math.nan if data is None else float(data)
    if kind is bool and data in (0, 1):
        return bool(data)
    if not isinstance(data, kind):
        raise TypeError(f"expected {kind.__name__}")
    return data
