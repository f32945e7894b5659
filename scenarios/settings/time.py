"""When and where a run takes place."""

from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from scenarios.errors import suggest
from scenarios.readers.zones import REGION_OF
from scenarios.settings.section import Section

MAX_DAYS = 732

Sky = Literal["clear", "mixed", "overcast", "random"]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = suggest(REGION_OF.get(name.upper(), name), sorted(available_timezones()))
        raise ValueError(f"'{name}' is not an IANA time zone such as 'Europe/Berlin'. {remedy}") from None
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


class Time(Section):
    """The start, length and steps of a run."""

    start: datetime = datetime(2025, 6, 18)
    """The first stamp: a date, or a date and time. Without a UTC offset it is local time."""
    timezone: ZoneName = "UTC"
    """IANA name of the local time zone. Plans are made at its midnights."""
    days: int = Field(1, ge=1, le=MAX_DAYS)
    """Length in local days; one across a clock change has 23 or 25 hours."""
    hours: float | None = Field(None, gt=0, le=24 * MAX_DAYS)
    """Length in hours, rounded up to whole plant steps. If given, it replaces `days`."""
    plant_step_minutes: int = Field(5, ge=1, le=15)
    """Time between power flows, minutes. It divides the control step."""
    control_step_minutes: int = Field(15, ge=1, le=60)
    """Time between control decisions, minutes. It divides an hour."""
    horizon_minutes: int = Field(45, ge=1, le=1440)
    """How far each control decision looks ahead, minutes; a whole number of control steps."""
    plan_step_minutes: int = Field(60, ge=1, le=240)
    """Length of a period of the day-ahead plan, minutes; a whole number of control steps."""

    @field_validator("start", mode="before")
    @classmethod
    def _date_means_midnight(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise ValueError("start must be a date such as 2025-06-18, or a stamp such as 2025-06-18T06:00")
        return datetime.combine(value, time()) if type(value) is date else value

    @model_validator(mode="after")
    def _steps_nest(self) -> "Time":
        control = self.control_step_minutes
        if not 1900 <= self.start.year <= 2200:
            raise ValueError("start must lie between the years 1900 and 2200")
        start = self.local_start
        problems = []
        if 60 % control:
            problems.append(f"control_step_minutes ({control}) must divide 60")
        if control % self.plant_step_minutes:
            problems.append(
                f"plant_step_minutes ({self.plant_step_minutes}) must divide control_step_minutes ({control})"
            )
        for key in ("horizon_minutes", "plan_step_minutes"):
            if getattr(self, key) % control:
                problems.append(
                    f"{key} ({getattr(self, key)}) must be a multiple of control_step_minutes ({control})"
                )
        if (
            self.start.tzinfo is None
            and start.replace(tzinfo=None) != self.start
            and self.start.time() != time()
        ):
            problems.append(f"start ({self.start}) is skipped by a clock change in {self.timezone}")
        if start.minute % control or start.second or start.microsecond:
            problems.append(f"start ({start:%H:%M:%S}) must fall on a control step of {control} minutes")
        if problems:
            raise ValueError("; ".join(problems))
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def local_start(self) -> datetime:
        aware = self.start if self.start.tzinfo else self.start.replace(tzinfo=self.zone)
        return aware.astimezone(UTC).astimezone(self.zone)


class Site(Section):
    """The place and its weather, for the built-in `pv` and `wind` profiles."""

    latitude: float = Field(45.0, ge=-90, le=90)
    """Degrees north."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east. If absent, the meridian of the time zone's standard time."""
    tilt_degree: float = Field(30.0, ge=0, le=90)
    """Tilt of the PV panels from the horizontal, degrees."""
    azimuth_degree: float | None = Field(None, ge=0, le=360)
    """Direction that the panels face, degrees clockwise from north. If absent, the equator."""
    sky: Sky = "mixed"
    """The kind of day: `clear`, `mixed`, `overcast`, or `random` to draw one of them for each day."""
    mean_wind_m_per_s: float = Field(7.0, gt=0, le=20)
    """Long-term mean wind speed at hub height, m/s."""
