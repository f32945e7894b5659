"""The simulated weather of some sites, and simulated forecasts of any truth."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from scenarios.arrays import Floats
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


class Drawn:
    """The true weather of one kind at the sites of `noise`, per unit of their usual shape."""

    def __init__(self, settings: Settings, kind: Kind, noise: Noise) -> None:
        site, east = settings.site, shapes.longitude(settings.site, settings.time)
        sky = site.sky if kind == "pv" else "mixed"
        climate = fit_climate(kind, sky, site.mean_wind_m_per_s, settings.forecast.errors(kind).variation)
        course = lru_cache(maxsize=4)(lambda day: climate.course(noise, quarters_of(day), east))
        self.climate = climate
        self.output = Tape(lambda day: climate.by_minute(noise, quarters_of(day), course(day)))
        self._state = Tape(lambda day: course(day).state, QUARTERS_A_DAY)
        self._spread = Tape(lambda day: course(day).spread, QUARTERS_A_DAY)

    def course(self, quarters: range) -> Course:
        return Course(*(tape.read(quarters.start, len(quarters)) for tape in (self._state, self._spread)))


@dataclass(frozen=True, eq=False)
class Guess:
    """A simulated forecast, slot x site, per unit of the usual shape."""

    miss: Miss
    steady: Floats | None
    """The truth without its flicker, if it is drawn."""


class Simulated:
    """Forecasts of a `Drawn` truth. Of a given truth, errors are those of a straight curve."""

    def __init__(self, settings: Settings, kind: Kind, noise: Noise, drawn: Drawn | None) -> None:
        self._settings = settings
        self._kind = kind
        self._drawn = drawn
        self._surprise = Tape(
            lambda day: self._forecaster.surprise.draw(noise, quarters_of(day)), QUARTERS_A_DAY
        )

    @property
    def size(self) -> float:
        """Of the day-ahead error."""
        return self._forecaster.sizes.day_ahead

    def guess(self, slots: Window, issue: int | None, scale: float, rolling: bool = False) -> Guess:
        """As of the minute `issue`, or of the day before. A `rolling` issue keeps pace with the slots."""
        quarter_of_slot = np.arange(slots.start, slots.start + slots.minutes, slots.step) // QUARTER
        quarters = range(int(quarter_of_slot[0]), int(quarter_of_slot[-1]) + 1)
        count = len(quarters)
        curve, course = LINE, Course(np.zeros((count, 1)), np.ones((count, 1)))
        if self._drawn:
            curve, course = self._drawn.climate.curve, self._drawn.course(quarters)
        unseen, leads = self._surprise.read(quarters.start, count), np.full(count, DAY_AHEAD)
        if issue is not None:
            latest = (issue - 1) // QUARTER
            leads = quarters.start - latest + (np.zeros(count, np.intp) if rolling else np.arange(count))
            weights = self._forecaster.surprise.autocorrelations(leads)[:, None]
            unseen = unseen - weights * self._surprise.read(latest, count if rolling else 1)
        miss, rows = (
            self._forecaster.miss(curve, course, unseen, leads, scale),
            quarter_of_slot - quarters.start,
        )
        steady = curve(course.state)[rows] if self._drawn else None
        return Guess(Miss(miss.mean[rows], miss.quantiles[:, rows]), steady)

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
