"""The errors that the forecast simulator really makes with a given block."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cosim.calibration.statistics import LEADS_MINUTES, Misses, Statistics, earlier, measure
from scenarios.arrays import Floats
from scenarios.settings.file import Settings
from scenarios.settings.forecast import Errors, Kind
from simulators.forecast.group import Group, Outlook
from simulators.forecast.quantiles import LEVELS
from simulators.forecast.sources import Source, built_in
from simulators.forecast.tape import DAY, QUARTER, QUARTERS_A_DAY, Tape, Window, minutes_of, split

DAYS = 364
SITES = 2
_DAYS_AT_ONCE = 4
_FIRST_DAY = (date(2025, 1, 1) - date(1970, 1, 1)).days
_BAND = np.searchsorted(LEVELS, [0.05, 0.95])


@dataclass(frozen=True)
class Coverage:
    """The share of plant steps whose truth lies between the 5 and 95 % quantiles, %."""

    day_ahead_band_percent: float
    intraday_band_percent: float


@dataclass(frozen=True, eq=False)
class Simulation:
    misses: Misses
    statistics: Statistics
    coverage: Coverage


def simulate(kind: Kind, errors: Errors, week: Floats) -> Simulation:
    """A year at the default site. A load follows `week`, which has a value for each minute."""
    settings = Settings.model_validate({"network": {"model": "none"}, "forecast": {kind: errors}})
    usual = Tape(lambda day: week[minutes_of(day) % len(week), None])
    source = Source(usual, usual, "load") if kind == "load" else built_in(settings, kind)
    assert source
    group = Group(settings, kind, source, [str(site) for site in range(SITES)], perfect=False)
    plant_step = settings.time.plant_step_minutes
    truths, forecasts, inside = [], [], []
    for day in range(_FIRST_DAY, _FIRST_DAY + DAYS, _DAYS_AT_ONCE):
        window = Window(day * DAY, QUARTER, _DAYS_AT_ONCE * QUARTERS_A_DAY)
        steps = group.truth(Window(window.start, plant_step, window.minutes // plant_step))[0]
        true = split(steps, QUARTER // plant_step)
        outlooks = [group.day_ahead(window), *(group.rolling(window, lead) for lead in LEADS_MINUTES)]
        truths.append(true.mean(axis=1))
        forecasts.append([outlook.p for outlook in outlooks])
        inside.append([_inside(outlook, true) for outlook in outlooks[:2]])
    actual = np.concatenate(truths)
    counted = np.where((actual > 0) | (kind != "pv"), 1, np.nan)
    unit = counted / (week.mean() if kind == "load" else 1.0)
    day_ahead, *intraday = (np.concatenate(forecasts, axis=1) - actual) * unit
    yesterday, last = ((earlier(actual, rows) - actual) * unit for rows in (QUARTERS_A_DAY, 1))
    misses = Misses(QUARTER, day_ahead, yesterday, QUARTER, tuple(intraday), last)
    shares = 100 * np.nanmean(np.concatenate(inside, axis=1) * counted, axis=(1, 2))
    return Simulation(misses, measure(misses), Coverage(*shares.tolist()))


def _inside(outlook: Outlook, true: Floats) -> Floats:
    """Period x site, from a truth of period x plant step x site."""
    low, high = outlook.quantiles[_BAND, :, None]
    share: Floats = ((low <= true) & (true <= high)).mean(axis=1)
    return share
