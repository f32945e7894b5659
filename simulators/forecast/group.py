"""The truth and forecasts, as multipliers, of the elements that share a profile and a kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock, midnight
from scenarios.scenario import Scenario
from scenarios.settings.forecast import Kind
from simulators.forecast.errors import DayFit, Draw, ErrorModel
from simulators.forecast.noise import Noise
from simulators.forecast.persistence import smart_persistence
from simulators.forecast.quantiles import LEVELS, spread
from simulators.forecast.sources import climate_sample, find_source
from simulators.forecast.stress import CloudFront
from simulators.forecast.tape import DAY, period_means, split


@dataclass(frozen=True)
class Window:
    """`periods` of `step` minutes from the minute `start`."""

    start: int
    step: int
    periods: int

    @property
    def minutes(self) -> int:
        return self.step * self.periods


@dataclass(frozen=True, eq=False)
class Outlook:
    """Period x site, and level x period x site. A single column stands for all sites."""

    p: Floats
    q: Floats
    quantiles: Floats


class Group:
    def __init__(
        self, scenario: Scenario, profile: str, kind: Kind, sites: Sequence[str], perfect: bool
    ) -> None:
        forecast = scenario.settings.forecast
        noise = Noise(scenario.settings.seed, kind, sites)
        self._clock = Clock(scenario.settings.time)
        self._kind = kind
        self._source = find_source(scenario, profile, kind, noise)
        self._errors = ErrorModel(kind, forecast.statistics(kind), noise)
        self._front = CloudFront(forecast.front, self._clock) if forecast.front and kind == "pv" else None
        self._persists = self._source.recorded and forecast.recorded_intraday == "persistence"
        scale = 0.0 if perfect or self._source.certain else forecast.error_scale * forecast.errors(kind).scale
        self._day_ahead_scale = scale * forecast.day_ahead_scale
        self._intraday_scale = scale * forecast.intraday_scale
        self._fit = lru_cache(maxsize=4)(self._fit_day)

    def truth(self, window: Window) -> tuple[Floats, Floats]:
        """The multipliers of P and of Q."""
        actual = self._source.actual.read(window.start, window.minutes)
        if self._front:
            actual = actual * self._front.actual.read(window.start, window.minutes)
        p = period_means(actual, window.step)
        if self._source.reactive is None:
            return p, p
        return p, period_means(self._source.reactive.read(window.start, window.minutes), window.step)

    def day_ahead(self, window: Window) -> Outlook:
        today = self._midnight(window.start)
        draw = self._errors.day_ahead(self._fit(today), today, window.start, window.step, window.periods)
        recorded = self._source.day_ahead
        belief = (recorded or self._source.actual).read(window.start, window.minutes)
        if self._front:
            belief = belief * self._front.expected(window.start, window.minutes)
        return self._outlook(window, belief, draw, self._day_ahead_scale, simulated=recorded is None)

    def intraday(self, window: Window, issue: int) -> Outlook:
        fit = self._fit(self._midnight(window.start))
        draw = self._errors.intraday(fit, issue, window.start, window.step, window.periods)
        recorded = self._source.intraday
        if recorded is None and self._persists:
            belief = self._smart_persistence(window, issue)
        else:
            belief = (recorded or self._source.actual).read(window.start, window.minutes)
        if self._front:
            belief = belief * self._front.expected_at(issue, window.start, window.minutes)
        simulated = recorded is None and not self._persists
        return self._outlook(window, belief, draw, self._intraday_scale, simulated)

    def _outlook(self, window: Window, belief: Floats, draw: Draw, scale: float, simulated: bool) -> Outlook:
        """Scale the error of `belief` (minute x site), and add the drawn error if it is `simulated`."""
        source, plant_step = self._source, self._clock.plant_step_minutes
        fit = self._fit(self._midnight(window.start))
        typical = source.typical.read(window.start, window.minutes)
        typical_steps = split(period_means(typical, plant_step), window.step // plant_step)
        shape = scale * self._errors.shape(fit, typical_steps.mean(axis=1))
        true_p, true_q = self.truth(window)
        # In this form a scale of 0 gives exactly the truth, and a scale of 1 keeps no trace of it.
        p = (1 - scale) * true_p + scale * period_means(belief, window.step)
        if simulated:
            # A recording's night need not be the site's.
            p = p + shape * draw.error * (true_p > 0 if self._kind == "pv" else 1)
        p = np.clip(p, source.floor, source.ceiling)
        q = p
        if source.reactive is not None:
            q = true_q * np.divide(p, true_p, out=np.ones_like(p), where=true_p != 0)
        return Outlook(p, q, self._quantiles(window, fit, p, shape * draw.deviation, typical_steps))

    def _quantiles(
        self, window: Window, fit: DayFit, p: Floats, deviation: Floats, typical: Floats
    ) -> Floats:
        """`typical` is period x plant step x 1. Where it ramps, each side follows the step that is worst."""
        source = self._source
        mean, highest = typical.mean(axis=1), typical.max(axis=1)
        table = spread(source.climate, fit.volatility, self._clock.plant_step_minutes, window.step)
        about_mean = p + table.offsets(deviation, mean)
        worst = np.where(LEVELS[:, None, None] > 0.5, highest, typical.min(axis=1))
        if self._kind == "pv":
            quantiles = about_mean * np.divide(worst, mean, out=np.ones_like(worst), where=mean > 0)
        else:
            quantiles = about_mean + worst - mean
        return np.asarray(
            np.clip(quantiles, source.floor, highest if source.below_typical else source.ceiling)
        )

    def _smart_persistence(self, window: Window, issue: int) -> Floats:
        source = self._source
        expected = source.typical if self._kind == "pv" else source.day_ahead or source.typical
        seen, was_expected = (
            tape.read(issue - window.step, window.step).mean(axis=0) for tape in (source.actual, expected)
        )
        return smart_persistence(self._kind, seen, was_expected, expected.read(window.start, window.minutes))

    def _midnight(self, minute: int) -> int:
        return midnight(self._clock.local(minute).date(), self._clock.zone)

    def _fit_day(self, start: int) -> DayFit:
        source = self._source
        typical = source.typical.read(start, DAY)[:, 0]
        return self._errors.fit(typical, climate_sample(source.climate), source.floor, source.ceiling)
