"""From the statistics that a scenario states to the model's parameters, by iteration on the sample."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import ErrorStatistics, Kind, Variation
from scenarios.settings.time import Sky
from simulators.forecast import sample
from simulators.forecast.climate import Climate, default_climate
from simulators.forecast.curves import curve_of
from simulators.forecast.errors import DAY_AHEAD, Forecaster, Sizes, Trial
from simulators.forecast.sample import SHAPES, rms
from simulators.forecast.surprise import Surprise
from simulators.forecast.tape import QUARTERS_A_DAY

_ROUNDS = 14
_MOST_EXCESS = 1.6
_LARGEST_SURPRISE = 2.5
"""Past this a curve gives only its ends."""
_MOST_KEPT, _MOST_VOLATILITY, _MOST_SUDDEN = 0.99, 2.5, 400.0


@lru_cache(maxsize=32)
def fit_climate(kind: Kind, sky: Sky, mean_wind_m_per_s: float, wanted: Variation) -> Climate:
    """The default climate, with its level, drift and surprise scaled to vary as `wanted`."""
    if sky in ("clear", "overcast"):
        return replace(fit_climate(kind, "mixed", mean_wind_m_per_s, wanted), sky=sky, contrast=1.0)
    climate = usual = default_climate(kind, curve_of(kind, mean_wind_m_per_s), sky)
    if wanted == Variation():
        return usual
    shape, level, daily, quick = SHAPES[kind], usual.level, 1.0, 1.0
    # The kind of day changes in the dark.
    within_days = np.array(sample.QUARTERS[1:]) % QUARTERS_A_DAY > 0
    for _ in range(_ROUNDS):
        output = climate.curve(sample.course(climate).state)
        if wanted.mean_percent is not None:
            level += 2.5 * (min(wanted.mean_percent / 100 / shape.mean, 0.97) - output.mean())
        if wanted.day_change_percent is not None:
            change = shape.rms * rms(output[QUARTERS_A_DAY:] - output[:-QUARTERS_A_DAY])
            daily = _towards(daily, wanted.day_change_percent / 100, change, kind)
        if wanted.quarter_hour_change_percent is not None:
            # The sun's own course is part of the change, but some must be left to the weather.
            change = wanted.quarter_hour_change_percent / 100
            left = math.sqrt(max(change**2 - (shape.ramp * rms(output)) ** 2, change**2 / 10))
            quick = _towards(quick, left, shape.rms * rms(np.diff(output)[within_days]), kind)
        # Where days differ little, even the lasting surprise must give way.
        lasting, passing = min(quick, 3 * daily) * usual.surprise.lasting, quick * usual.surprise.passing
        surprise = replace(usual.surprise, lasting=lasting, passing=passing)
        contrast = min(daily, 1.0)
        climate = replace(usual, level=level, drift=daily * usual.drift, surprise=surprise, contrast=contrast)
    return climate


def _towards(factor: float, wanted: float, found: float, kind: Kind) -> float:
    step = min(max(wanted / max(found, 1e-12), 0.4), 2.5)
    return min(max(factor * step, 1e-3), 30.0 if kind == "load" else 5.0)


@lru_cache(maxsize=32)
def fit_forecaster(
    kind: Kind, reference: Climate, statistics: ErrorStatistics, plant_step_minutes: int
) -> Forecaster:
    """The forecaster whose errors under the `reference` climate have these statistics."""
    shape, bias = SHAPES[kind], statistics.bias_percent
    sizes = Sizes(
        math.sqrt(max(statistics.nrmse_percent**2 - bias**2, 0)) / 100 / shape.rms,
        tuple(size / 100 / shape.rms for size in statistics.intraday_nrmse_percent),
        bias / 100 / shape.mean,
    )
    size = max(sizes.day_ahead, sizes.intraday[0], 1e-6)
    wanted = np.array(
        [
            size,
            max(sizes.intraday[0] / size, 0.05),
            min(statistics.autocorrelation_1h / shape.autocorrelation_1h, 0.99),
            statistics.kurtosis / shape.kurtosis,
            statistics.intraday_kurtosis / shape.kurtosis,
        ]
    )
    # A curve takes a little off the correlation.
    correlation = statistics.site_correlation ** (1 if reference.curve.table is None else 0.9)
    trial = Trial(reference, replace(reference.surprise, site_correlation=correlation))
    for _ in range(_ROUNDS):
        better = _improved(trial, wanted)
        if _alike(better, trial.surprise):
            break
        trial = Trial(reference, better)
    return Forecaster(trial, sizes, plant_step_minutes)


def _improved(trial: Trial, wanted: Floats) -> Surprise:
    """Each parameter moves by what its own statistic lacks."""
    now, day, quarter = trial.surprise, trial.errors(DAY_AHEAD), trial.errors(1)
    hourly = np.corrcoef(day[1:], day[:-1])[0, 1]
    found = np.array([day.std(), quarter.std() / day.std(), hourly, _kurtosis(day), _kurtosis(quarter)])
    lack = wanted / np.maximum(found, 1e-12)

    hourly = min(max(now.autocorrelation(4) + wanted[2] - hourly, 0.0), 0.99)
    next_quarter = math.sqrt(max(1 - (1 - now.autocorrelation(1) ** 2) * lack[1] ** 2, 1e-6))
    # With the lasting share s, these two are s kept^4 and s kept. The first comes first.
    kept = min((hourly / next_quarter) ** (1 / 3), max(_MOST_KEPT, hourly**0.25))
    kept = max(kept, hourly**0.25)
    share = min(hourly / kept**4, 1.0) if kept else 0.0
    size = now.size * lack[0]
    if trial.climate.curve.table is not None:
        size = min(size * lack[0] ** 0.3, _LARGEST_SURPRISE)
    volatility = now.volatility**2 + math.log(lack[3]) * (1 + 3 * now.volatility**2) / 4
    # Sudden quarter-hours give way where they alone make the day-ahead tails far too heavy.
    sudden = now.sudden * (min(lack[4], _MOST_EXCESS * lack[3]) if volatility <= 0 else lack[4])
    return Surprise(
        lasting=size * math.sqrt(share),
        passing=size * math.sqrt(1 - share),
        kept=kept,
        volatility=min(math.sqrt(max(volatility, 0)), _MOST_VOLATILITY),
        sudden=min(max(sudden, 1.0), _MOST_SUDDEN),
        site_correlation=now.site_correlation,
    )


def _alike(one: Surprise, other: Surprise) -> bool:
    return (
        math.isclose(one.lasting, other.lasting, rel_tol=0.015)
        and math.isclose(one.step, other.step, rel_tol=0.015)
        and math.isclose(one.sudden, other.sudden, rel_tol=0.04)
        and abs(one.kept - other.kept) < 0.002
        and abs(one.volatility**2 - other.volatility**2) < 0.01
    )


def _kurtosis(error: Floats) -> float:
    squares = (error - error.mean()) ** 2
    return float(np.mean(squares**2) / np.mean(squares) ** 2)
