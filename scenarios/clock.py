"""The stamps of a run.

Python adds to and subtracts stamps of one zone on the wall clock, which is wrong across a clock change.
So all arithmetic here is on *minutes*: whole minutes since 1970 in UTC.
"""

import math
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property

import numpy as np

from scenarios.arrays import Ints
from scenarios.settings.time import Time


def to_minute(stamp: datetime) -> int:
    return int(stamp.timestamp() // 60)


def midnight(day: date, zone: tzinfo) -> int:
    """The minute at which a local day begins."""
    return to_minute(datetime.combine(day, time(), zone))


def stamps(start: datetime, step_minutes: int, count: int) -> list[datetime]:
    """Equal periods from `start`, in its zone."""
    minutes = range(to_minute(start), to_minute(start) + step_minutes * count, step_minutes)
    return [datetime.fromtimestamp(60 * minute, start.tzinfo) for minute in minutes]


class Clock:
    """Maps the index of a plant step to its stamp. Indices past the end of the run are valid too."""

    def __init__(self, settings: Time) -> None:
        self.settings = settings
        self.zone = settings.zone
        self.start = settings.local_start
        self.plant_step_minutes = settings.plant_step_minutes
        self.steps_per_control = settings.control_step_minutes // settings.plant_step_minutes
        self.horizon_periods = settings.horizon_minutes // settings.control_step_minutes
        self._first_minute = to_minute(self.start)
        if settings.hours is None:
            minutes: float = to_minute(self.start + timedelta(days=settings.days)) - self._first_minute
        else:
            minutes = round(60 * settings.hours, 6)
        self.steps = max(math.ceil(minutes / self.plant_step_minutes), 1)

    def minute(self, step: int) -> int:
        return self._first_minute + step * self.plant_step_minutes

    def local(self, minute: int) -> datetime:
        return datetime.fromtimestamp(60 * minute, self.zone)

    def time(self, step: int) -> datetime:
        """The local stamp at which a plant step begins."""
        return self.local(self.minute(step))

    @property
    def end(self) -> datetime:
        return self.time(self.steps)

    @cached_property
    def times(self) -> tuple[datetime, ...]:
        return tuple(map(self.time, range(self.steps)))

    @property
    def control_steps(self) -> range:
        return range(0, self.steps, self.steps_per_control)

    @cached_property
    def plan_steps(self) -> tuple[int, ...]:
        return tuple(filter(self.is_plan_step, self.control_steps))

    def is_control_step(self, step: int) -> bool:
        return step % self.steps_per_control == 0

    def is_plan_step(self, step: int) -> bool:
        """Whether this is the run's first step, or the first control step of a local day."""
        if step == 0 or not self.is_control_step(step):
            return step == 0
        return self.time(step).date() > self.time(step - self.steps_per_control).date()

    def plan_step(self, step: int) -> int:
        """The step at which the plan in force at `step` was made."""
        step -= step % self.steps_per_control
        while step > 0 and not self.is_plan_step(step):
            step -= self.steps_per_control
        return step

    def plan_minutes(self, step: int) -> int:
        """The length of the periods of a plan made at `step`: shorter than set, if that fits the day."""
        return math.gcd(self.settings.plan_step_minutes, self._rest_of_day(step))

    def plan_periods(self, step: int) -> int:
        """How many of them cover the local day from `step` on."""
        return self._rest_of_day(step) // self.plan_minutes(step)

    def minutes_of_day(self, first: int, count: int) -> Ints:
        """What the local clock shows, in minutes from 00:00, at each of `count` minutes."""
        minutes = first + np.arange(count)
        offsets = [self._offset(minute) for minute in (*range(first, first + count, 1440), first + count)]
        shift = (
            offsets[0] if len(set(offsets)) == 1 else np.array([self._offset(m) for m in minutes.tolist()])
        )
        return (minutes + shift) % 1440

    def _offset(self, minute: int) -> int:
        return (self.local(minute).utcoffset() or timedelta()) // timedelta(minutes=1)

    def _rest_of_day(self, step: int) -> int:
        """Minutes, in whole control steps."""
        end = midnight(self.time(step).date() + timedelta(days=1), self.zone)
        control = self.settings.control_step_minutes
        return control * max(math.ceil((end - self.minute(step)) / control), 1)
