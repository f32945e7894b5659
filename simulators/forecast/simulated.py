"""The simulated weather of some sites, and simulated forecasts of any truth."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.settings.file import Settings
from scenarios.settings.forecast import Kind, Variation
from scenarios.settings.time import Site
from simulators.forecast import shapes
from simulators.forecast.climate import Climate, Course
from simulators.forecast.curves import LINE
from simulators.forecast.errors import DAY_AHEAD, Forecaster, Miss
from simulators.forecast.fitting import fit_climate, fit_forecaster
from simulators.forecast.noise import Noise
from simulators.forecast.tape import QUARTER, QUARTERS_A_DAY, Tape, Window, quarters_of

_USUAL_WIND_M_PER_S = Site().mean_wind_m_per_s
_ROWS_AT_ONCE = 48
"""One short forecast takes nearly as long as many together."""


class Drawn:
    """The true weather of one kind at the sites of `noise`, per unit of their usual shape."""

    def __init__(self, settings: Settings, kind: Kind, noise: Noise) -> None:
        site, east = settings.site, shapes.longitude(settings.site, settings.time)
        sky = site.sky if kind == "pv" else "mixed"
        climate = fit_climate(kind, sky, site.mean_wind_m_per_s, settings.forecast.errors(kind).variation)
        course = lru_cache(maxsize=4)(lambda day: climate.course(noise, quarters_of(day), east))
        self.climate = climate
        self.output = Tape(lambda day: climate.by_minute(noise, quarters_of(day), course(day)), kept=1)
        self._state = Tape(lambda day: course(day).state, QUARTERS_A_DAY)
        self._spread = Tape(lambda day: course(day).spread, QUARTERS_A_DAY)

    def course(self, quarters: Ints) -> Course:
        return Course(self._state.take(quarters), self._spread.take(quarters))


@dataclass(frozen=True, eq=False)
class Guess:
    """A simulated forecast, slot x site, per unit of the usual shape."""

    miss: Miss
    steady: Floats | None
    """The truth without its flicker, if it is drawn."""

    def take(self, rows: Ints) -> "Guess":
        miss = Miss(self.miss.mean.take(rows, axis=0), self.miss.quantiles.take(rows, axis=1))
        return Guess(miss, None if self.steady is None else self.steady.take(rows, axis=0))


class Simulated:
    """Forecasts of a `Drawn` truth. Of a given truth, errors are those of a straight curve."""

    def __init__(self, settings: Settings, kind: Kind, noise: Noise, drawn: Drawn | None) -> None:
        self._settings = settings
        self._kind = kind
        self._drawn = drawn
        self._surprise = Tape(
            lambda day: self._forecaster.surprise.draw(noise, quarters_of(day)), QUARTERS_A_DAY
        )
        self._block = lru_cache(maxsize=2)(self._issued_in_turn)

    @property
    def size(self) -> float:
        """Of the day-ahead error."""
        return self._forecaster.sizes.day_ahead

    def guess(self, slots: Window, issue: int | None, scale: float, rolling: bool = False) -> Guess:
        """As of the minute `issue`, or of the day before. A `rolling` issue keeps pace with the slots."""
        quarter_of_slot = np.arange(slots.start, slots.start + slots.minutes, slots.step) // QUARTER
        quarters = range(int(quarter_of_slot[0]), int(quarter_of_slot[-1]) + 1)
        count, rows = len(quarters), quarter_of_slot - quarters.start
        lead = DAY_AHEAD if issue is None else quarters.start - (issue - 1) // QUARTER
        if issue is None or rolling:
            return self._guessed(np.array(quarters), np.full(count, lead), scale).take(rows)
        issues = math.gcd(QUARTERS_A_DAY, max(_ROWS_AT_ONCE // count, 1))
        place = quarters.start % issues
        return self._block(quarters.start - place, issues, count, lead, scale).take(place * count + rows)

    def _issued_in_turn(self, first: int, issues: int, count: int, lead: int, scale: float) -> Guess:
        """Forecasts of `count` quarter-hours each, from `first` and from those after it, end to end."""
        issue, ahead = np.divmod(np.arange(issues * count), count)
        return self._guessed(first + issue + ahead, lead + ahead, scale)

    def _guessed(self, quarters: Ints, leads: Ints, scale: float) -> Guess:
        """A row for each quarter-hour, as it was forecast with its lead."""
        curve, course = LINE, Course(np.zeros((len(quarters), 1)), np.ones((len(quarters), 1)))
        if self._drawn:
            curve, course = self._drawn.climate.curve, self._drawn.course(quarters)
        unseen = self._surprise.take(quarters)
        if leads[0] != DAY_AHEAD:
            weights = self._forecaster.surprise.autocorrelations(leads)[:, None]
            unseen = unseen - weights * self._surprise.take(quarters - leads)
        miss = self._forecaster.miss(curve, course, unseen, leads, scale)
        return Guess(miss, curve(course.state) if self._drawn else None)

    @cached_property
    def _reference(self) -> Climate:
        """The climate in which errors have the stated statistics. In another they follow the weather."""
        site, errors = self._settings.site, self._settings.forecast.errors(self._kind)
        if not self._drawn:
            return fit_climate("load", "mixed", _USUAL_WIND_M_PER_S, Variation())
        wind = _USUAL_WIND_M_PER_S if errors.nrmse_percent is None else site.mean_wind_m_per_s
        sky = "random" if self._drawn.climate.sky == "random" else "mixed"
        return fit_climate(self._kind, sky, wind, errors.variation)

    @cached_property
    def _forecaster(self) -> Forecaster:
        # No flicker is left in a quarter-hour's mean, and a given truth has none.
        step = self._settings.time.plant_step_minutes if self._drawn else QUARTER
        return fit_forecaster(
            self._kind, self._reference, self._settings.forecast.statistics(self._kind), step
        )
