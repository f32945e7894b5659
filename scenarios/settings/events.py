"""What goes wrong in the field: the `[[events]]` of a scenario."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from scenarios.errors import Finding, suggest
from scenarios.network.model import Network
from scenarios.settings.section import Section

EventKind = Literal[
    "line_fault",
    "transformer_outage",
    "overload_trip",
    "stuck_switch",
    "slow_switch",
    "storage_outage",
    "generator_outage",
    "load_step",
    "noisy_measurements",
    "frozen_measurements",
    "late_measurements",
    "lost_commands",
    "passing_fault",
]

FAULT_KINDS = ("line_fault", "passing_fault")

ELEMENTS: dict[EventKind, str] = {
    "line_fault": "lines",
    "passing_fault": "lines",
    "transformer_outage": "transformers",
    "overload_trip": "branches",
    "stuck_switch": "switches",
    "slow_switch": "switches",
    "storage_outage": "storages",
    "generator_outage": "generators",
    "load_step": "loads",
}
"""The part of `Network` that each kind of event strikes. The other kinds strike no element."""

SIZE_KEYS: dict[EventKind, str] = {
    "slow_switch": "switch_seconds",
    "load_step": "factor",
    "noisy_measurements": "noise_percent",
    "late_measurements": "delay_minutes",
}


class Event(Section):
    """One event at a set time, or events at random times."""

    kind: EventKind
    """What happens."""
    element: str | None = None
    """The name of what it strikes. If absent, a load step strikes every load, and any other event an element
    drawn from the seed; a fault is not drawn on a line that is normally open."""
    at: dt.time | dt.datetime | None = None
    """When it begins: a local time of day (the first such time in the run), or a date and time. If absent,
    at once."""
    per_day: float | None = Field(None, gt=0, le=288)
    """In place of `at`: the mean number of such events in a day, at times drawn from the seed."""
    minutes: float | None = Field(None, gt=0)
    """How long it lasts, minutes; for a fault, the time to repair. If absent, to the end of the run. With
    `field.crews`, a fault's time counts from when a crew is there."""
    factor: float | None = Field(None, ge=0, le=100)
    """For `load_step`: multiplies P and Q."""
    switch_seconds: float | None = Field(None, ge=0, le=86_400)
    """For `slow_switch`: the time it takes to operate, seconds."""
    noise_percent: float | None = Field(None, ge=0, le=100)
    """For `noisy_measurements`: the standard deviation of each reading, % of its value."""
    delay_minutes: float | None = Field(None, gt=0, le=1440)
    """For `late_measurements`: the age of the readings, minutes."""

    @field_validator("at", mode="before")
    @classmethod
    def _is_a_time(cls, value: Any) -> dt.time | dt.datetime | None:
        if isinstance(value, str):
            with suppress(ValueError):
                dated = "-" in value[:5]
                value = dt.datetime.fromisoformat(value) if dated else dt.time.fromisoformat(value.zfill(5))
        if type(value) is dt.date:
            value = dt.datetime.combine(value, dt.time())
        if isinstance(value, dt.datetime) and not 1900 <= value.year <= 2200:
            raise ValueError("at must lie between the years 1900 and 2200")
        if value is None or isinstance(value, dt.time | dt.datetime):
            return value
        raise ValueError('at must be a time of day such as "13:00", or a stamp such as 2025-06-18T13:00:00')

    @field_validator("element", mode="before")
    @classmethod
    def _number_is_a_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> "Event":
        problems = []
        for kind, key in SIZE_KEYS.items():
            if kind == self.kind and getattr(self, key) is None:
                problems.append(f"{kind} needs {key}")
            if kind != self.kind and getattr(self, key) is not None:
                problems.append(f"{key} belongs to {kind}, not to {self.kind}")
        if self.element is not None and self.kind not in ELEMENTS:
            problems.append(f"{self.kind} takes no element")
        if self.kind == "passing_fault" and self.minutes is not None:
            problems.append("a passing_fault is gone once its line is dead, and takes no minutes")
        if self.at is not None and self.per_day is not None:
            problems.append("give either at or per_day, not both")
        if problems:
            raise ValueError("; ".join(problems))
        return self

    def first_time(self, now: dt.datetime) -> dt.datetime:
        """When it begins if it is given at `now`, a stamp in the local zone."""
        at = self.at
        if at is None:
            return now
        if isinstance(at, dt.datetime):
            return at if at.tzinfo else at.replace(tzinfo=now.tzinfo)
        days = (now.date() + dt.timedelta(days=offset) for offset in range(-1, 3))
        stamps = (dt.datetime.combine(day, at, at.tzinfo or now.tzinfo) for day in days)
        return next(stamp for stamp in stamps if stamp.timestamp() >= now.timestamp())


def element_names(kind: EventKind, network: Network) -> list[str]:
    """The elements that an event of this kind can strike."""
    elements = getattr(network, ELEMENTS[kind]) if kind in ELEMENTS else ()
    return [element.name for element in elements]


def check_events(events: Sequence[Event], network: Network, place: str = "events") -> list[Finding]:
    """The events that strike something which the network does not have."""
    findings = []
    for number, event in enumerate(events, start=1):
        if event.kind not in ELEMENTS:
            continue
        names, part, here = element_names(event.kind, network), ELEMENTS[event.kind], f"{place}[{number}]"
        if not names:
            findings.append(Finding(here, f"The network has no {part} for {event.kind}", "Remove the event."))
        elif event.element is not None and event.element not in names:
            message = f"'{event.element}' is not among the network's {part}"
            findings.append(Finding(f"{here}.element", message, suggest(event.element, names)))
    return findings
