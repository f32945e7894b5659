"""How the equipment in the field answers, and how long it waits for a controller."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.settings.section import Section


class FieldEquipment(Section):
    """Switchgear, protection, crews and deadlines."""

    switch_seconds: float = Field(10.0, ge=0, le=86_400)
    """Time that each step of a switching order takes, seconds."""
    parallel_seconds: float = Field(60.0, ge=0, le=600)
    """The longest that a transfer may keep a loop closed, seconds. With 0, every transfer opens first."""
    parallel_overload_percent: float = Field(0.0, ge=0, le=100)
    """By how much a branch may exceed its limit during such a parallel, % of that limit."""
    release_level_1: bool = False
    """Whether level-1 switches may leave the plan while there is a fault or an outage."""
    wake_controller: bool = True
    """Whether a trip, or other news from the field, calls the controller between its steps."""
    breakers: Literal["automatic", "ordered"] = "automatic"
    """How a breaker closes after a fault: `automatic`, as soon as that feeds no fault, or only when
    `ordered`."""
    reclose_seconds: tuple[Annotated[float, Field(gt=0, le=3600)], ...] = Field((), max_length=5)
    """The dead time before each attempt of auto-reclosing, seconds. After the last the breaker stays open."""
    fault_location: Literal["announced", "hidden"] = "announced"
    """Whether a faulted line is `announced` at once, or `hidden` until a patrol finds it. Fault indicators
    work in both cases."""
    indicator_miss_percent: float = Field(0.0, ge=0, le=100)
    """The chance that an indicator stays dark although the fault current passed it, %."""
    indicator_false_percent: float = Field(0.0, ge=0, le=100)
    """The chance that another indicator on the tripped feeder lights, %."""
    crews: int | None = Field(None, ge=1, le=1000)
    """The number of crews. If absent, there is one for every task, and a fault ends by itself after its
    `minutes`."""
    travel_minutes: float = Field(20.0, ge=0, le=1440)
    """Time for a crew to reach a branch, minutes. None is needed from one that shares a bus with it."""
    patrol_minutes: float = Field(5.0, gt=0, le=1440)
    """Time for a crew to inspect one line, minutes."""
    repair_minutes: float = Field(120.0, gt=0)
    """With `crews`: the work on a fault that has no `minutes` of its own, minutes."""
    repairs: Literal["automatic", "ordered"] = "automatic"
    """With `crews`: whether the next free one goes to a located fault by itself, or only when `ordered`."""
    cold_load_percent: float = Field(0.0, ge=0, le=500)
    """By how much a load returns higher after a long outage, %."""
    cold_load_after_minutes: float = Field(20.0, gt=0)
    """The shortest outage that has this effect, minutes."""
    cold_load_minutes: float = Field(30.0, gt=0)
    """How long the effect lasts, minutes."""
    momentary_minutes: float = Field(0.0, ge=0, le=60)
    """An outage no longer than this counts neither in `interruptions` nor in `customer_minutes`, minutes."""
    overload_trip_percent: float | None = Field(None, gt=0)
    """Loading above which a relay trips a branch, %. If absent, nothing trips."""
    overload_trip_minutes: float = Field(15.0, gt=0)
    """How long that loading must last, minutes."""
    overload_reset_minutes: float = Field(60.0, gt=0)
    """How long a branch stays out after such a trip, minutes."""
    deadline_seconds: float | None = Field(None, gt=0, le=86_400)
    """Wall-clock time allowed for a control decision, seconds. If absent: in a paced run, as long as a
    control step takes at that speed, but at least 1; otherwise 30 for `file.py:Class`, and no limit for other
    controllers."""
    plan_deadline_seconds: float | None = Field(None, gt=0, le=86_400)
    """Wall-clock time allowed for a day-ahead plan, seconds. If absent, 600 for `file.py:Class`, and no
    limit for other controllers."""
