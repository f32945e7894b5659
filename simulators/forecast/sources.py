"""Where a profile's multipliers come from: a built-in model, inline values, or a recording."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError, suggest
from scenarios.recordings import HISTORY_DAYS, Recording
from scenarios.scenario import Scenario
from scenarios.settings.forecast import Kind
from scenarios.settings.profiles import BUILT_IN_PROFILES, STANDARD_LOADS
from simulators.forecast import shapes
from simulators.forecast.tape import DAY, Tape, minutes_of

LEAST_HISTORY_DAYS = 3


@dataclass(frozen=True, eq=False)
class Source:
    """Tapes of multipliers, minute x 1."""

    actual: Tape
    typical: Tape
    """The shape that is known beforehand, such as the clear sky. It never draws on the future."""
    model: Kind | None = None
    """The weather that multiplies `actual` at each site; None if that is the truth as it stands."""
    floor: float = 0.0
    ceiling: float = math.inf
    certain: bool = False
    """Whether forecasts of it have no error."""
    recorded: bool = False
    first_minute: int = 0
    """Of a recording."""
    magnitude: float = 1.0
    """The usual size of a recording's values."""
    day_ahead: Tape | None = None
    intraday: Tape | None = None
    reactive: Tape | None = None

    @property
    def sort(self) -> tuple[object, ...]:
        """Sources of one sort are forecast in the same way."""
        tapes = self.day_ahead, self.intraday, self.reactive
        return self.model, self.certain, self.recorded, *(tape is None for tape in tapes)


def find_source(scenario: Scenario, profile: str, kind: Kind, user: str) -> Source:
    """`user` names an element with that profile, for the error if there is none."""
    settings = scenario.settings
    site, time = settings.site, settings.time
    clear_sky = Tape(lambda day: shapes.clear_sky(site, shapes.longitude(site, time), day)[:, None])
    ones = Tape(lambda day: np.ones((DAY, 1)))
    if profile in scenario.recordings:
        return _recorded(scenario.recordings[profile], kind, clear_sky)
    if profile in settings.profiles and (values := settings.profiles[profile].values):
        floor, ceiling = _bounds(np.array(values), kind)
        daily = Tape(partial(_inline_day, np.maximum(values, floor), Clock(time)))
        return Source(daily, daily, floor=floor, ceiling=ceiling)
    if profile in STANDARD_LOADS:
        standard = partial(shapes.standard_load, STANDARD_LOADS[profile], time.zone, site.latitude < 0)
        daily = Tape(lambda day: standard(day)[:, None])
        return Source(daily, daily, "load")
    if profile == "pv":
        return Source(clear_sky, clear_sky, "pv", ceiling=1.0)
    if profile == "wind":
        return Source(ones, ones, "wind", ceiling=1.0)
    if profile == "constant":
        return Source(ones, ones, certain=True)
    remedy = suggest(profile, [*settings.profiles, *scenario.recordings, *BUILT_IN_PROFILES])
    raise InputError(Finding(user, f"There is no profile '{profile}'", remedy))


def _bounds(values: Floats, kind: Kind) -> tuple[float, float]:
    """A net load may be negative. The small negative readings of an idle plant count as 0."""
    if kind == "load":
        return -math.inf if values.min() < 0 else 0.0, math.inf
    return 0.0, max(values.max(), 1.0)


def _inline_day(values: Floats, clock: Clock, day: int) -> Floats:
    held: Floats = values[clock.minutes_of_day(day * DAY, DAY) * len(values) // DAY, None]
    return held


def _recorded(recording: Recording, kind: Kind, clear_sky: Tape) -> Source:
    floor, ceiling = _bounds(recording.actual, kind)
    actual = np.maximum(recording.actual, floor)
    first = to_minute(recording.start)
    length = len(recording.actual) * recording.step_minutes

    def replay(values: Floats, day: int) -> Floats:
        minute = minutes_of(day) - first
        cycle = min(DAY, length)
        minute = np.where(minute < 0, minute % cycle, minute)
        minute = np.where(minute < length, minute, length - cycle + (minute - length) % cycle)
        return values[minute // recording.step_minutes, None]

    def tape(values: Floats | None) -> Tape | None:
        return None if values is None else Tape(partial(replay, values))

    def typical(day: int) -> Floats:
        if kind == "wind":
            return np.ones((DAY, 1))
        if kind == "load" and recording.day_ahead is not None:
            return replay(recording.day_ahead, day)
        # Yesterday is left out: when a plan looks into this UTC day, yesterday has not ended.
        past = [replay(actual, d) for d in range(day - HISTORY_DAYS, day - 1) if d * DAY >= first]
        if len(past) >= LEAST_HISTORY_DAYS:
            usual: Floats = np.max(past, axis=0) if kind == "pv" else np.mean(past, axis=0)
            return usual
        if recording.day_ahead is not None:
            return replay(recording.day_ahead, day)
        if kind == "pv":
            return clear_sky.read(day * DAY, DAY)
        return np.full((DAY, 1), np.abs(actual).mean())

    return Source(
        actual=Tape(partial(replay, actual)),
        typical=Tape(typical),
        floor=floor,
        ceiling=ceiling,
        recorded=True,
        first_minute=first,
        magnitude=float(np.abs(actual[: LEAST_HISTORY_DAYS * DAY // recording.step_minutes]).mean()),
        day_ahead=tape(recording.day_ahead),
        intraday=tape(recording.intraday),
        reactive=tape(recording.reactive),
    )
