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
from simulators.forecast.tape import QUARTER, Tape, Window, period_means, side_by_side, split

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
    """`sources` has one for each of `sites`, all of the same `Source.sort`."""

    def __init__(
        self, settings: Settings, kind: Kind, sources: Sequence[Source], sites: Sequence[str], perfect: bool
    ) -> None:
        forecast, first, plant_step = settings.forecast, sources[0], settings.time.plant_step_minutes
        noise = Noise(settings.seed, first.model or kind, sites)
        drawn = Drawn(settings, first.model, noise) if first.model else None
        self._kind = kind
        self._sources = sources
        self._slot = math.gcd(plant_step, QUARTER)
        self._typical = typical = side_by_side([source.typical for source in sources])
        self._actual = side_by_side([source.actual for source in sources])
        if drawn:
            self._actual = Tape(lambda day: np.maximum(typical.day(day) * drawn.output.day(day), 0))
        self._reactive = side_by_side([s.reactive for s in sources if s.reactive]) if first.reactive else None
        self._floor, self._ceiling = np.array([(source.floor, source.ceiling) for source in sources]).T
        self._footing = Tape(self._footing_on)
        own_weather = first.model == kind
        self._simulated = Simulated(
            settings,
            kind,
            noise if own_weather else Noise(settings.seed, kind, sites),
            drawn if own_weather else None,
        )
        self._histories = {source: History(source, kind, plant_step) for source in sources if source.recorded}
        self._persists = first.recorded and not first.intraday and forecast.recorded_intraday == "persistence"
        self._front = (
            CloudFront(forecast.front, Clock(settings.time)) if forecast.front and kind == "pv" else None
        )
        scale = 0.0 if perfect or first.certain else forecast.error_scale * forecast.errors(kind).scale
        self._day_ahead_scale = scale * forecast.day_ahead_scale
        self._intraday_scale = scale * forecast.intraday_scale

    def truth(self, window: Window) -> tuple[Floats, Floats]:
        """The multipliers of P and of Q."""
        actual = self._actual.read(window.start, window.minutes)
        if self._front:
            actual = actual * self._front.actual.read(window.start, window.minutes)
        p = period_means(actual, window.step)
        return p, self._reactive.means(window) if self._reactive else p

    def day_ahead(self, window: Window) -> Outlook:
        return self._outlook(window, self._forecast(window, None, self._day_ahead_scale))

    def intraday(self, window: Window, issue: int) -> Outlook:
        near = self._forecast(window, issue, self._intraday_scale)
        beyond = (
            np.arange(window.start, window.start + window.minutes, self._slot) - issue - _PERSISTS_MINUTES
        )
        if not self._persists or beyond[-1] < 0:
            return self._outlook(window, near)
        far = self._forecast(window, None, self._intraday_scale)
        weight = np.exp(-np.maximum(beyond + self._slot, 0) / _FADES_MINUTES)[:, None]
        mean = far.mean + weight * (near.mean - far.mean)
        return self._outlook(window, _Slots(mean, far.quantiles + weight * (near.quantiles - far.quantiles)))

    def _forecast(self, window: Window, issue: int | None, scale: float) -> _Slots:
        """As of `issue`, or of the day before, with its error times `scale`."""
        slots = Window(window.start, self._slot, window.minutes // self._slot)
        true = self.truth(slots)[0]
        if self._sources[0].certain and not self._front:
            return _Slots(true, np.broadcast_to(true, (len(LEVELS), *true.shape)))
        guess = self._simulated.guess(
            range(slots.start, slots.start + slots.minutes, slots.step), issue, scale
        )
        unit = self._footing.means(slots)
        steady = (
            self._actual.means(slots) if guess.steady is None else self._typical.means(slots) * guess.steady
        )
        belief, error, offsets = steady, unit * guess.miss.mean, unit * guess.miss.quantiles
        if given := self._given(window, issue):
            belief, learnt = period_means(given[0], slots.step), given[1]
            error, offsets = np.zeros(1), unit * (guess.miss.quantiles - guess.miss.mean)
            learnt = scale * learnt.reshape(len(LEVELS), slots.periods, slots.step, -1).mean(axis=2)
            offsets = np.where(np.isnan(learnt), offsets, learnt)
        if self._front:
            expected = period_means(self._front.expected(issue, window.start, window.minutes), slots.step)
            belief, error, offsets = belief * expected, error * expected, offsets * expected
            steady = steady * self._front.actual.means(slots)
        # In this form a scale of 0 gives exactly the truth, and a scale of 1 keeps no trace of it.
        mean = (1 - scale) * true + scale * belief + error
        return _Slots(mean, (1 - scale) * steady + scale * belief + offsets)

    def _given(self, window: Window, issue: int | None) -> tuple[Floats, Floats] | None:
        """A forecast that is not simulated, by minute, and its quantiles about it, or NaN for none."""
        first = self._sources[0]
        if not (first.day_ahead if issue is None else first.intraday or self._persists):
            return None
        beliefs, offsets = {}, {}
        for source, history in self._histories.items():
            tape, now = (source.day_ahead, window.start) if issue is None else (source.intraday, issue)
            belief = tape.read(window.start, window.minutes) if tape else history.persistence(window, now)
            learnt = history.offsets(window, belief, tape, now)
            beliefs[source] = belief
            offsets[source] = np.full((len(LEVELS), *belief.shape), np.nan) if learnt is None else learnt
        return (
            np.concatenate([beliefs[source] for source in self._sources], axis=-1),
            np.concatenate([offsets[source] for source in self._sources], axis=-1),
        )

    def _outlook(self, window: Window, slots: _Slots) -> Outlook:
        rows = window.step // self._slot
        p = np.clip(period_means(slots.mean, rows), self._floor, self._ceiling)
        by_step = slots.quantiles.reshape(len(LEVELS), window.periods, rows, -1)
        ceiling = self._ceiling
        if self._sources[0].model == "pv":
            ceiling = split(self._typical.read(window.start, window.minutes), window.step).max(axis=1)
        quantiles = np.clip(pooled(by_step), self._floor, ceiling)
        if not self._reactive:
            return Outlook(p, p, quantiles)
        true_p, true_q = self.truth(window)
        return Outlook(p, true_q * np.divide(p, true_p, out=np.ones_like(p), where=true_p != 0), quantiles)

    def _footing_on(self, day: int) -> Floats:
        kind, first, typical = self._kind, self._sources[0], self._typical.day(day)
        if first.model == kind:
            return footing(kind, typical) if kind == "load" else typical
        unit, actual = footing(kind, typical), self._actual.day(day)
        if kind == "pv":
            # A recording's night need not be the site's.
            unit = unit * (actual > 0)
            if first.recorded:
                unit = unit * np.repeat(
                    brokenness(*(period_means(v, 60) for v in (actual, typical))), 60, axis=0
                )
        deviation = unit * self._simulated.size
        return unit * gain_for_clipping(deviation, actual - self._floor, self._ceiling - actual)
