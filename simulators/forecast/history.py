"""Forecasts that come with recordings or persist from them, with bands learnt from their own past errors."""

import math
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
from simulators.forecast.tape import DAY, QUARTER, Tape, Window, period_means, split

_LEAST_ROWS = 48
_TWILIGHT = 0.02
_SPELL_MINUTES = 720
_TAIL_FREEDOM = 4
"""Two weeks say little of one case in a thousand: there, bands are at least those of this Student's t."""


class History:
    def __init__(self, source: Source, kind: Kind, plant_step_minutes: int) -> None:
        self._source = source
        self._kind = kind
        self._row_minutes = max(math.gcd(plant_step_minutes, QUARTER), math.gcd(source.step_minutes, QUARTER))
        self._expected = source.typical if kind == "pv" else source.day_ahead or source.typical
        self._rows = lru_cache(maxsize=4 * (HISTORY_DAYS + 1))(self._read_day)
        self._learnt = lru_cache(maxsize=256)(self._learn)

    def persistence(self, slots: Window, issue: int, seen_minutes: int) -> Floats:
        """Slot x site."""
        last = Window(issue - seen_minutes, seen_minutes, 1)
        seen, was_expected = self._source.actual.means(last), self._expected.means(last)
        return smart_persistence(self._kind, seen, was_expected, self._expected.means(slots))

    def offsets(self, slots: Window, belief: Floats, recorded: Tape | None, issue: int) -> Floats:
        """Level x slot x site, about the forecast `recorded`, or else about persistence since `issue`.

        They are NaN where too little of the past is recorded.
        """
        leads = (slots.start - issue + slots.step * np.arange(slots.periods)) // QUARTER + 1
        tables = [self._learnt(issue // DAY, recorded, 0 if recorded else lead) for lead in leads.tolist()]
        return np.asarray(np.stack(tables, axis=1) * self._unit(belief, self._source.typical.means(slots)))

    def _learn(self, day: int, recorded: Tape | None, lead: int) -> Floats:
        """Level x site: quantiles of actual minus forecast, per `_unit`, over the days before."""
        days = range(max(day - HISTORY_DAYS, math.ceil(self._source.first_minute / DAY)), day)
        if len(days) < LEAST_HISTORY_DAYS:
            return np.full((len(LEVELS), 1), np.nan)
        source = self._source

        def past(tape: Tape) -> Floats:
            """Earlier days had less to learn their usual shape from, so today's stands for theirs."""
            return np.concatenate(
                [self._rows(tape, day if tape is source.typical else then) for then in days]
            )

        actual, typical, expected = (
            past(source.actual),
            past(source.typical),
            past(recorded or self._expected),
        )
        if self._kind == "load" and source.day_ahead:
            typical = past(source.day_ahead)
        belief = expected
        if not recorded:
            rows = QUARTER // self._row_minutes
            lag = lead * rows
            seen, was_expected = (
                period_means(v, rows).repeat(rows, axis=0)[:-lag] for v in (actual, expected)
            )
            belief = smart_persistence(self._kind, seen, was_expected, expected[lag:])
            actual, typical = actual[lag:], typical[lag:]
        unit = self._unit(belief, typical)
        counted = typical > 0.05 * typical.max(axis=0) if self._kind == "pv" else unit > 0
        return _quantiles(
            (actual - belief) / np.where(counted, unit, np.nan), _SPELL_MINUTES // self._row_minutes
        )

    def _unit(self, belief: Floats, typical: Floats) -> Floats:
        """What errors are in proportion to."""
        if self._kind == "pv":
            return (typical + _TWILIGHT * (typical > 0)) * brokenness(belief, typical)
        if self._kind == "wind":
            return 0.05 + np.sqrt(np.clip(belief, 0, 0.4))
        return np.asarray((np.abs(belief) + np.abs(typical)) / 2 + 0.1 * self._source.magnitude)

    def _read_day(self, tape: Tape, day: int) -> Floats:
        return period_means(tape.day(day), self._row_minutes)


def _quantiles(errors: Floats, spell: int) -> Floats:
    """Of the next error, from past ones (row x site, or NaN): the fewer are independent, the wider."""
    count, zeroed = np.isfinite(errors).sum(axis=0), np.nan_to_num(errors)
    squares = (zeroed**2).sum(axis=0)
    of_spells = (split(zeroed[len(errors) % spell :], spell).sum(axis=1) ** 2).sum(axis=0)
    independent = np.maximum(count * squares / np.maximum(of_spells, squares + 1e-30), 4)
    levels = LEVELS[:, None]
    wider = ndtr(stdtrit(independent / 2, levels) * np.sqrt(1 + 1 / independent))
    places = np.rint(wider * np.maximum(count - 1, 0)).astype(np.intp)
    quantiles = np.take_along_axis(np.sort(errors, axis=0), places, axis=0)
    deviation = np.sqrt(squares / np.maximum(count, 1))
    least = deviation * stdtrit(_TAIL_FREEDOM, levels) * math.sqrt(1 - 2 / _TAIL_FREEDOM)
    too_near = (np.abs(levels - 0.5) > 0.48) & (np.sign(least) * (least - quantiles) > 0)
    return np.where(count < _LEAST_ROWS, np.nan, np.where(too_near, least, quantiles))
