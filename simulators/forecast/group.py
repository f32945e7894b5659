"""The truth and forecasts, as multipliers, of the elements of one kind whose profiles are of one sort."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.clock import Clock
from scenarios.settings.file import Settings
from scenarios.settings.forecast import Kind
from simulators.forecast.footing import brokenness, footing, gain_for_clipping
from simulators.forecast.history import History
from simulators.forecast.noise import Noise
from simulators.forecast.quantiles import LEVELS, pooled
from simulators.forecast.simulated import Drawn, Simulated
from simulators.forecast.sources import Source
from simulators.forecast.stress import CloudFront
from simulators.forecast.tape import QUARTER, Tape, Window, period_means, split

_PERSISTS_MINUTES, _FADES_MINUTES = 45, 180
"""Persistence holds this long, and then gives way to the day-ahead forecast with this time constant."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """Period x site, and level x period x site. A single column stands for all sites."""

    p: Floats
    q: Floats
    quantiles: Floats


@dataclass(frozen=True, eq=False)
class _Slots:
    """A forecast in slots so short that none straddles a quarter-hour or a plant step."""

    mean: Floats
    quantiles: Floats


class Group:
    def __init__(
        self, settings: Settings, kind: Kind, source: Source, sites: Sequence[str], perfect: bool
    ) -> None:
        forecast, time = settings.forecast, settings.time
        self._kind = kind
        self._source = source
        self._slot = math.gcd(time.plant_step_minutes, QUARTER)
        self._seen_minutes = min(time.control_step_minutes, QUARTER)
        noise, drawn = Noise(settings.seed, kind, sites), None
        self._actual = source.actual
        if source.model:
            own = source.model == kind
            weather = Drawn(
                settings, source.model, noise if own else Noise(settings.seed, source.model, sites)
            )
            self._actual = Tape(lambda day: np.maximum(source.actual.day(day) * weather.output.day(day), 0))
            drawn = weather if own else None
        self._simulated = Simulated(settings, kind, noise, drawn)
        self._footing = Tape(self._footing_on)
        self._history = History(source, kind, time.plant_step_minutes)
        self._persists = (
            source.recorded and not source.intraday and forecast.recorded_intraday == "persistence"
        )
        self._front = CloudFront(forecast.front, Clock(time)) if forecast.front and kind == "pv" else None
        scale = 0.0 if perfect or source.certain else forecast.error_scale * forecast.errors(kind).scale
        self._day_ahead_scale = scale * forecast.day_ahead_scale
        self._intraday_scale = scale * forecast.intraday_scale

    def truth(self, window: Window) -> tuple[Floats, Floats]:
        """The multipliers of P and of Q."""
        p, reactive = self._true_p(window), self._source.reactive
        return p, reactive.means(window) if reactive else p

    def day_ahead(self, window: Window) -> Outlook:
        return self._outlook(window, self._forecast(window, None, self._day_ahead_scale))

    def intraday(self, window: Window, issue: int) -> Outlook:
        near = self._forecast(window, issue, self._intraday_scale)
        ends = window.start - issue + self._slot * np.arange(1, len(near.mean) + 1)
        if not self._persists or ends[-1] <= _PERSISTS_MINUTES:
            return self._outlook(window, near)
        far = self._forecast(window, None, self._intraday_scale)
        weight = np.exp(-np.maximum(ends - _PERSISTS_MINUTES, 0) / _FADES_MINUTES)[:, None]
        mean = far.mean + weight * (near.mean - far.mean)
        return self._outlook(window, _Slots(mean, far.quantiles + weight * (near.quantiles - far.quantiles)))

    def rolling(self, window: Window, lead_minutes: int) -> Outlook:
        """Each quarter-hour as the simulated forecast had it so long before its end, all at once."""
        issue = window.start + QUARTER - lead_minutes
        return self._outlook(window, self._forecast(window, issue, self._intraday_scale, rolling=True))

    def _true_p(self, window: Window) -> Floats:
        actual = self._actual.read(window.start, window.minutes)
        if self._front:
            actual = actual * self._front.actual.read(window.start, window.minutes)
        return period_means(actual, window.step)

    def _forecast(self, window: Window, issue: int | None, scale: float, rolling: bool = False) -> _Slots:
        """As of `issue`, or of the day before, with its error times `scale`."""
        source, slots = self._source, Window(window.start, self._slot, window.minutes // self._slot)
        true = self._true_p(slots)
        if scale == 0 and source.model != self._kind:
            return _Slots(true, np.broadcast_to(true, (len(LEVELS), *true.shape)))
        recorded = source.day_ahead if issue is None else source.intraday
        if recorded or (issue is not None and self._persists):
            steady, error = self._actual.means(slots), np.zeros(1)
            belief, offsets = self._not_simulated(slots, issue, recorded, scale)
        else:
            guess, unit = self._simulated.guess(slots, issue, scale, rolling), self._footing.means(slots)
            steady = (
                self._actual.means(slots)
                if guess.steady is None
                else source.typical.means(slots) * guess.steady
            )
            belief, error, offsets = steady, unit * guess.miss.mean, unit * guess.miss.quantiles
        if self._front:
            expected = period_means(self._front.expected(issue, slots.start, slots.minutes), slots.step)
            belief, error, offsets = belief * expected, error * expected, offsets * expected
            steady = steady * self._front.actual.means(slots)
        # In this form a scale of 0 gives exactly the truth, and a scale of 1 keeps no trace of it.
        mean = (1 - scale) * true + scale * belief + error
        return _Slots(mean, (1 - scale) * steady + scale * belief + offsets)

    def _not_simulated(
        self, slots: Window, issue: int | None, recorded: Tape | None, scale: float
    ) -> tuple[Floats, Floats]:
        """The forecast `recorded`, or else persistence, and the quantiles about it."""
        now = slots.start if issue is None else issue
        belief = (
            recorded.means(slots) if recorded else self._history.persistence(slots, now, self._seen_minutes)
        )
        offsets = scale * self._history.offsets(slots, belief, recorded, now)
        if np.isnan(offsets).any():
            miss = self._simulated.guess(slots, issue, scale).miss
            offsets = np.where(
                np.isnan(offsets), self._footing.means(slots) * (miss.quantiles - miss.mean), offsets
            )
        return belief, offsets

    def _outlook(self, window: Window, slots: _Slots) -> Outlook:
        source, rows = self._source, window.step // self._slot
        p = np.clip(period_means(slots.mean, rows), source.floor, source.ceiling)
        ceiling = source.ceiling
        if source.model == "pv":
            ceiling = split(source.typical.read(window.start, window.minutes), window.step).max(axis=1)
        by_step = slots.quantiles.reshape(len(LEVELS), window.periods, rows, -1)
        quantiles = np.clip(pooled(by_step), source.floor, ceiling)
        if not source.reactive:
            return Outlook(p, p, quantiles)
        true_p, true_q = self.truth(window)
        return Outlook(p, true_q * np.divide(p, true_p, out=np.ones_like(p), where=true_p != 0), quantiles)

    def _footing_on(self, day: int) -> Floats:
        kind, source, typical = self._kind, self._source, self._source.typical.day(day)
        if source.model == kind:
            return footing(kind, typical) if kind == "load" else typical
        unit, actual = footing(kind, typical), self._actual.day(day)
        if kind == "pv":
            # A recording's night need not be the site's.
            unit = unit * (actual > 0)
            if source.recorded:
                unit = unit * brokenness(period_means(actual, 60), period_means(typical, 60)).repeat(
                    60, axis=0
                )
        deviation = unit * self._simulated.size
        return unit * gain_for_clipping(deviation, actual - source.floor, source.ceiling - actual)
