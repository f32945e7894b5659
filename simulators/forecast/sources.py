"""Where a profile's multipliers come from: a built-in model, inline values, or a recording."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from scenarios.arrays import Floats, read_only
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError, suggest
from scenarios.recordings import HISTORY_DAYS, Recording
from scenarios.scenario import Scenario
from scenarios.settings.forecast import Kind
from scenarios.settings.profiles import BUILT_IN_PROFILES, STANDARD_LOADS
from scenarios.settings.time import Site
from simulators.forecast import shapes
from simulators.forecast.noise import Noise
from simulators.forecast.tape import DAY, Tape, minutes_of, period_means
from simulators.forecast.variability import variability

_CLIMATE_DAYS = 48
_LEAST_HISTORY_DAYS = 3


@dataclass(frozen=True)
class Climate:
    """The model of how actual values depart from the typical ones, held over `step_minutes`."""

    kind: Kind
    site: Site
    step_minutes: int = 1


@dataclass(frozen=True)
class Source:
    """Tapes of multipliers, minute x site; a single column stands for all sites."""

    actual: Tape
    typical: Tape
    """The shape that is known beforehand, such as the clear sky. It never draws on the future."""
    climate: Climate | None = None
    """None if the actual values are the typical ones."""
    floor: float = 0.0
    ceiling: float = math.inf
    below_typical: bool = False
    """Whether the actual values never exceed the typical ones."""
    certain: bool = False
    """Whether forecasts of it have no error."""
    recorded: bool = False
    day_ahead: Tape | None = None
    intraday: Tape | None = None
    reactive: Tape | None = None


@lru_cache(maxsize=16)
def climate_sample(climate: Climate | None) -> Floats:
    """Actual over typical, minute by minute, over many days that belong to no run."""
    if climate is None:
        return np.ones(DAY)
    model = variability(climate.kind, climate.site, 0.0)
    sample = model(Noise(0, "climate", ["site"]), 0, _CLIMATE_DAYS)[:, 0]
    step = math.gcd(climate.step_minutes, DAY)
    return read_only(np.repeat(period_means(sample, step), step))


def find_source(scenario: Scenario, profile: str, kind: Kind, noise: Noise) -> Source:
    settings = scenario.settings
    site, east = settings.site, shapes.longitude(settings.site, settings.time)
    clear_sky = Tape(lambda day: shapes.clear_sky(site, east, day)[:, None])
    ones = Tape(lambda day: np.ones((DAY, 1)))

    def modelled(model: Kind, typical: Tape) -> Source:
        factor = variability(model, site, east)
        actual = Tape(lambda day: typical.read(day * DAY, DAY) * factor(noise, day, 1))
        bounded = model != "load"
        return Source(
            actual, typical, Climate(model, site), ceiling=1.0 if bounded else math.inf, below_typical=bounded
        )

    if profile in scenario.recordings:
        return _recorded(scenario.recordings[profile], kind, site, clear_sky)
    if profile in settings.profiles and (values := settings.profiles[profile].values):
        floor, ceiling = _bounds(np.array(values), kind)
        daily = Tape(partial(_inline_day, np.maximum(values, floor), Clock(settings.time)))
        return Source(daily, daily, floor=floor, ceiling=ceiling)
    if profile in STANDARD_LOADS:
        standard = partial(
            shapes.standard_load, STANDARD_LOADS[profile], settings.time.zone, site.latitude < 0
        )
        return modelled("load", Tape(lambda day: standard(day)[:, None]))
    if profile == "pv":
        return modelled("pv", clear_sky)
    if profile == "wind":
        return modelled("wind", ones)
    if profile == "constant":
        return Source(ones, ones, certain=True)
    remedy = suggest(profile, [*settings.profiles, *scenario.recordings, *BUILT_IN_PROFILES])
    raise InputError(Finding(noise.sites[0], f"There is no profile '{profile}'", remedy))


def _bounds(values: Floats, kind: Kind) -> tuple[float, float]:
    """A net load may be negative. The small negative readings of an idle plant count as 0."""
    if kind == "load":
        return -math.inf if values.min() < 0 else 0.0, math.inf
    return 0.0, max(values.max(), 1.0)


def _inline_day(values: Floats, clock: Clock, day: int) -> Floats:
    stamps = map(clock.local, range(day * DAY, (day + 1) * DAY))
    wall_minutes = np.array([60 * stamp.hour + stamp.minute for stamp in stamps])
    held: Floats = values[wall_minutes * len(values) // DAY, None]
    return held


def _recorded(recording: Recording, kind: Kind, site: Site, clear_sky: Tape) -> Source:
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
        if len(past) >= _LEAST_HISTORY_DAYS:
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
        climate=Climate(kind, site.model_copy(update={"sky": "random"}), recording.step_minutes),
        floor=floor,
        ceiling=ceiling,
        recorded=True,
        day_ahead=tape(recording.day_ahead),
        intraday=tape(recording.intraday),
        reactive=tape(recording.reactive),
    )
