"""What a record's own values say: the errors of persistence, and a load's usual week."""

from dataclasses import replace

import numpy as np

from cosim.calibration.record import Record, envelope
from cosim.calibration.statistics import LEADS_MINUTES, Misses, earlier, rows_in
from scenarios.arrays import Floats
from simulators.forecast.persistence import smart_persistence
from simulators.forecast.tape import DAY, QUARTER, period_means

WEEK = 7 * DAY
_LEAST_WEEKS = 3


def recorded_misses(record: Record) -> Misses:
    """A record has no intraday forecast, so smart persistence stands for it."""
    coarse = _in_quarter_hours(record)
    actual, step = coarse.actual, coarse.step_minutes
    expected = envelope(actual, step) if record.kind == "pv" else coarse.forecast

    def persisted(rows: int) -> Floats:
        return coarse.missed_by(
            smart_persistence(record.kind, earlier(actual, rows), earlier(expected, rows), expected)
        )

    return Misses(
        step_minutes=record.step_minutes,
        day_ahead=record.error,
        yesterday=record.missed_by(earlier(record.actual, rows_in(DAY, record.step_minutes))),
        intraday_step_minutes=step,
        intraday=tuple(persisted(rows_in(lead, step)) for lead in LEADS_MINUTES),
        last_reading=coarse.missed_by(earlier(actual, rows_in(QUARTER, step))),
    )


def usual_week(record: Record) -> Floats:
    """The mean size at each minute of the week, or of the day if too few weeks are recorded."""
    known = np.flatnonzero(np.isfinite(record.actual))
    cycle = WEEK if len(known) * record.step_minutes >= _LEAST_WEEKS * WEEK else DAY
    width = max(record.step_minutes, QUARTER)
    slots = (known * record.step_minutes % cycle // width).astype(np.intp)
    counts = np.bincount(slots)
    filled = np.flatnonzero(counts)
    means = np.bincount(slots, np.abs(record.actual[known]))[filled] / counts[filled]
    week: Floats = np.interp(np.arange(WEEK) + 0.5, (filled + 0.5) * width, means, period=cycle)
    return week


def _in_quarter_hours(record: Record) -> Record:
    """The keys speak of quarter-hours' means, so shorter rows are averaged."""
    rows = rows_in(QUARTER, record.step_minutes)
    whole = len(record.actual) - len(record.actual) % rows
    actual, forecast, counted = (
        period_means(values[:whole], rows)
        for values in (record.actual, record.forecast, 1.0 * record.counted)
    )
    return replace(
        record,
        step_minutes=rows * record.step_minutes,
        actual=actual,
        forecast=forecast,
        counted=counted == 1,
    )
