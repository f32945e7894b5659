"""Forecasts that come with a recording or persist from it, with bands learnt from their own past errors."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtrit

from scenarios.arrays import Floats
from scenarios.recordings import HISTORY_DAYS
from scenarios.settings.forecast import Kind
from simulators.forecast.footing import brokenness
from simulators.forecast.persistence import smart_persistence
from simulators.forecast.quantiles import LEVELS
from simulators.forecast.sources import LEAST_HISTORY_DAYS, Source
from simulators.forecast.tape import DAY, QUARTER, Tape, Window, period_means

_LEAST_ROWS = 48
_TAIL_FREEDOM = 4
"""Two weeks say little of one case in a thousand: there, bands are at least those of this Student's t."""


class History:
    """For one recording. Offsets are level x minute x 1, or None where too little past is recorded."""

    def __init__(self, source: Source, kind: Kind, plant_step_minutes: int) -> None:
        self._source = source
        self._kind = kind
        self._step = plant_step_minutes
        self._expected = source.typical if kind == "pv" else source.day_ahead or source.typical
        self._past = lru_cache(maxsize=8)(self._read_past)
        self._learnt = lru_cache(maxsize=256)(self._learn)

    def persistence(self, window: Window, issue: int) -> Floats:
        """Minute x 1."""
        last = Window(issue - min(window.step, QUARTER), min(window.step, QUARTER), 1)
        seen, was_expected = self._source.actual.means(last), self._expected.means(last)
        return smart_persistence(
            self._kind, seen, was_expected, self._expected.read(window.start, window.minutes)
        )

    def offsets(self, window: Window, belief: Floats, recorded: Tape | None, issue: int) -> Floats | None:
        """About `belief`, which is the forecast `recorded`, or else persistence since `issue`."""
        leads = (window.start - issue + window.step * np.arange(window.periods)) // QUARTER + 1
        per_period = max(window.step // QUARTER, 1)
        tables = []
        for lead in leads.tolist():
            table = self._learnt(issue // DAY, recorded, 0 if recorded else lead + per_period // 2)
            if table is None:
                return None
            tables.append(table)
        unit = self._unit(belief, self._source.typical.read(window.start, window.minutes))
        return np.asarray(np.repeat(np.array(tables).T, window.step, axis=1)[:, :, None] * unit)

    def _learn(self, day: int, recorded: Tape | None, lead: int) -> Floats | None:
        """Quantiles of actual minus forecast, per `_unit`, over the days before."""
        if len(self._days(day)) < LEAST_HISTORY_DAYS:
            return None
        actual, typical = self._past(day, self._source.actual), self._past(day, self._source.typical)
        if recorded:
            belief = self._past(day, recorded)
        else:
            rows = QUARTER // np.gcd(self._step, QUARTER)
            expected, lag = self._past(day, self._expected), lead * rows
            seen, was_expected = (np.repeat(period_means(v, rows), rows)[:-lag] for v in (actual, expected))
            belief = smart_persistence(self._kind, seen, was_expected, expected[lag:])
            actual, typical = actual[lag:], typical[lag:]
        unit = self._unit(belief, typical)
        counted = typical > 0.05 * typical.max(initial=0) if self._kind == "pv" else unit > 0
        if counted.sum() < _LEAST_ROWS:
            return None
        return _quantiles((actual - belief)[counted] / unit[counted])

    def _unit(self, belief: Floats, typical: Floats) -> Floats:
        """What errors are in proportion to."""
        if self._kind == "pv":
            return typical * brokenness(belief, typical)
        if self._kind == "wind":
            return 0.05 + np.sqrt(np.clip(belief, 0, 0.4))
        return (np.abs(belief) + np.abs(typical)) / 2 + 0.1 * self._source.magnitude

    def _days(self, day: int) -> range:
        return range(max(day - HISTORY_DAYS, -(-self._source.first_minute // DAY)), day)

    def _read_past(self, day: int, tape: Tape) -> Floats:
        slot = int(np.gcd(self._step, QUARTER))
        return np.concatenate([period_means(tape.day(past)[:, 0], slot) for past in self._days(day)])


def _quantiles(errors: Floats) -> Floats:
    """Of the next error. They are wider than those of the past ones, the fewer of these are independent."""
    size = float(np.sqrt(np.mean(errors**2)))
    if size == 0:
        return np.zeros(len(LEVELS))
    spells = period_means(errors[: len(errors) - len(errors) % _LEAST_ROWS], _LEAST_ROWS)
    independent = max(len(spells) * size**2 / max(float(np.mean(spells**2)), 1e-3 * size**2), 4.0)
    scores = stdtrit(independent / 2, LEVELS) * np.sqrt(1 + 1 / independent)
    quantiles: Floats = np.quantile(errors, ndtr(scores))
    least = size * stdtrit(_TAIL_FREEDOM, LEVELS) * np.sqrt(1 - 2 / _TAIL_FREEDOM)
    far = np.abs(LEVELS - 0.5) > 0.48
    return np.where(far & (np.sign(least) * (least - quantiles) > 0), least, quantiles)
