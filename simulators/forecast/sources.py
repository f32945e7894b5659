"""Where a profile's multipliers come from: a built-in model, inline values, or a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError, suggest
from scenarios.recordings import HISTORY_DAYS, Recording
from scenarios.scenario import Scenario
from scenarios.settings.file import Settings
from scenarios.settings.forecast import Kind
from scenarios.settings.profiles import BUILT_IN_PROFILES, STANDARD_LOADS
from simulators.forecast import shapes
from simulators.forecast.tape import DAY, Tape, minutes_of, side_by_side

LEAST_HISTORY_DAYS = 3
_SMOOTHING_MINUTES = 91


@dataclass(frozen=True, eq=False)
class Source:
    """Tapes of multipliers, minute x site. A single column, or number, stands for all sites."""

    actual: Tape
    typical: Tape
    """The shape that is known beforehand, such as the clear sky. It never draws on the future."""
    model: Kind | None = None
    """The weather that multiplies `actual` at each site; None if that is the truth as it stands."""
    floor: float | Floats = 0.0
    ceiling: float | Floats = math.inf
    certain: bool = False
    """Whether forecasts of it have no error."""
    recorded: bool = False
    first_minute: int = 0
    step_minutes: int = 1
    """These two are a recording's."""
    magnitude: float | Floats = 1.0
    """The usual size of a recording's values."""
    day_ahead: Tape | None = None
    intraday: Tape | None = None
    reactive: Tape | None = None

    @property
    def sort(self) -> tuple[object, ...]:
        """Sources of one sort are forecast in the same way."""
        tapes = self.day_ahead, self.intraday, self.reactive
        recording = self.recorded, self.first_minute, self.step_minutes
        return self.model, self.certain, *recording, *(tape is None for tape in tapes)


def joined(sources: Sequence[Source]) -> Source:
    """One source with a site for each of these, which are of one sort."""
    if len(set(sources)) == 1:
        return sources[0]
    columns: dict[str, Any] = {}
    join = cache(side_by_side)  # A standard profile is its own typical shape.
    for name in ("actual", "typical", "day_ahead", "intraday", "reactive"):
        if getattr(sources[0], name):
            columns[name] = join(tuple(getattr(source, name) for source in sources))
    for name in ("floor", "ceiling", "magnitude"):
        columns[name] = np.array([getattr(source, name) for source in sources])
    return replace(sources[0], **columns)


def find_source(scenario: Scenario, profile: str, kind: Kind, user: str) -> Source:
    """`user` names an element with that profile, for the error if there is none."""
    settings = scenario.settings
    if profile in scenario.recordings:
        return _recorded(scenario.recordings[profile], kind, _clear_sky(settings))
    if profile in settings.profiles and (values := settings.profiles[profile].values):
        floor, ceiling = _bounds(np.array(values), kind)
        daily = Tape(partial(_inline_day, np.maximum(values, floor), Clock(settings.time)))
        return Source(daily, daily, floor=floor, ceiling=ceiling)
    if source := built_in(settings, profile):
        return source
    remedy = suggest(profile, [*settings.profiles, *scenario.recordings, *BUILT_IN_PROFILES])
    raise InputError(Finding(user, f"There is no profile '{profile}'", remedy))


def built_in(settings: Settings, profile: str) -> Source | None:
    ones = Tape(lambda day: np.ones((DAY, 1)))
    if profile in STANDARD_LOADS:
        zone, southern = settings.time.zone, settings.site.latitude < 0
        shape = Tape(lambda day: shapes.standard_load(STANDARD_LOADS[profile], zone, southern, day)[:, None])
        return Source(shape, shape, "load")
    if profile == "pv":
        shape = _clear_sky(settings)
        return Source(shape, shape, "pv", ceiling=1.0)
    if profile == "wind":
        return Source(ones, ones, "wind", ceiling=1.0)
    return Source(ones, ones, certain=True) if profile == "constant" else None


def _clear_sky(settings: Settings) -> Tape:
    site, time = settings.site, settings.time
    return Tape(lambda day: shapes.clear_sky(site, shapes.longitude(site, time), day)[:, None])


def _bounds(values: Floats, kind: Kind) -> tuple[float, float]:
    """A net load may be negative. The small negative readings of an idle plant count as 0."""
    if kind == "load":
        return -math.inf if values.min() < 0 else 0.0, math.inf
    return 0.0, max(values.max(), 1.0)


def _inline_day(values: Floats, clock: Clock, day: int) -> Floats:
    held: Floats = values[clock.minutes_of_day(day * DAY, DAY) * len(values) // DAY, None]
    return held


def _smoothed(day: Floats) -> Floats:
    """The wiggles of a mean of a few days are chance, and would make persistence worse."""
    window = np.bartlett(_SMOOTHING_MINUTES)
    padded = np.pad(day[:, 0], _SMOOTHING_MINUTES // 2, mode="wrap")
    return np.convolve(padded, window / window.sum(), "valid")[:, None]


def _recorded(recording: Recording, kind: Kind, clear_sky: Tape) -> Source:
    floor, ceiling = _bounds(recording.actual, kind)
    actual = np.maximum(recording.actual, floor)
    first = to_minute(recording.start)

    def replay(values: Floats, day: int) -> Floats:
        return values[recording.steps_at(minutes_of(day)), None]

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
            usual: Floats = np.max(past, axis=0) if kind == "pv" else _smoothed(np.mean(past, axis=0))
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
        step_minutes=recording.step_minutes,
        magnitude=float(np.abs(actual[: LEAST_HISTORY_DAYS * DAY // recording.step_minutes]).mean()),
        day_ahead=tape(recording.day_ahead),
        intraday=tape(recording.intraday),
        reactive=tape(recording.reactive),
    )
