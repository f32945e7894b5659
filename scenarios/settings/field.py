"""How the equipment in the field answers, and how long it waits for a controller."""

from pydantic import Field

from scenarios.settings.section import Section


class FieldEquipment(Section):
    """Switchgear, protection and deadlines."""

    switch_seconds: float = Field(10.0, ge=0, le=86_400)
    """Time that a switching order takes, seconds. An order that is done by the middle of a plant step is in
    that step's power flow."""
    release_level_1: bool = False
    """Whether level-1 switches may leave the plan while there is a fault or an outage."""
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
