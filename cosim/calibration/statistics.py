"""Statistics of forecast errors. Time is the first axis, and NaN marks a row that does not count."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import LEAD_STEP_MINUTES

LEADS_MINUTES = tuple(LEAD_STEP_MINUTES * n for n in (1, 2, 3))
_LEAST_PAIRS = 10


@dataclass(frozen=True, eq=False)
class Misses:
    """Forecast minus actual, per unit, of the forecasts and of the plain persistence that they must beat."""

    step_minutes: float
    day_ahead: Floats
    yesterday: Floats
    intraday_step_minutes: float
    intraday: tuple[Floats, ...]
    """For each of `LEADS_MINUTES`, as near as whole steps come."""
    last_reading: Floats


@dataclass(frozen=True)
class Statistics:
    """Percentages are of capacity (load: of its mean). A skill is 1 - the error over that of persistence."""

    nrmse_percent: float
    bias_percent: float
    autocorrelation_1h: float
    kurtosis: float
    intraday_nrmse_percent: tuple[float, ...]
    intraday_kurtosis: float
    yesterday_nrmse_percent: float
    last_reading_nrmse_percent: float
    day_ahead_skill: float
    intraday_skill: float

    def scaled(self, factor: float) -> "Statistics":
        return replace(
            self,
            nrmse_percent=factor * self.nrmse_percent,
            bias_percent=factor * self.bias_percent,
            intraday_nrmse_percent=tuple(factor * size for size in self.intraday_nrmse_percent),
            yesterday_nrmse_percent=factor * self.yesterday_nrmse_percent,
            last_reading_nrmse_percent=factor * self.last_reading_nrmse_percent,
        )


def measure(misses: Misses) -> Statistics:
    """What the rows are too few for is NaN."""
    lag = rows_in(60, misses.step_minutes)
    correlation = autocorrelation(misses.day_ahead, lag)
    # Where no rows are exactly a lead apart, errors grow like a random walk, and a ramp like a straight line.
    step = misses.intraday_step_minutes
    shares = [lead / (rows_in(lead, step) * step) for lead in LEADS_MINUTES]
    sizes = [nrmse_percent(error) for error in misses.intraday]
    intraday = tuple(size * math.sqrt(share) for size, share in zip(sizes, shares, strict=True))
    last_reading = nrmse_percent(misses.last_reading)
    if shares[0] != 1:
        last_reading = math.sqrt(intraday[0] ** 2 + max(last_reading**2 - sizes[0] ** 2, 0) * shares[0] ** 2)
    day_ahead, yesterday = nrmse_percent(misses.day_ahead), nrmse_percent(misses.yesterday)
    return Statistics(
        nrmse_percent=day_ahead,
        bias_percent=100 * float(np.nanmean(misses.day_ahead)),
        # Where no two rows are exactly an hour apart, the correlation is taken to decay exponentially.
        autocorrelation_1h=math.copysign(abs(correlation) ** (60 / (lag * misses.step_minutes)), correlation),
        kurtosis=kurtosis(misses.day_ahead),
        intraday_nrmse_percent=intraday,
        intraday_kurtosis=kurtosis(misses.intraday[0]),
        yesterday_nrmse_percent=yesterday,
        last_reading_nrmse_percent=last_reading,
        day_ahead_skill=_skill(day_ahead, yesterday),
        intraday_skill=_skill(intraday[0], last_reading),
    )


def rows_in(minutes: float, step_minutes: float) -> int:
    return max(round(minutes / step_minutes), 1)


def earlier(values: Floats, rows: int) -> Floats:
    """In each row, the value of `rows` before."""
    moved = np.full_like(values, np.nan)
    moved[rows:] = values[: max(len(values) - rows, 0)]
    return moved


def nrmse_percent(error: Floats) -> float:
    counted = error[np.isfinite(error)]
    return 100 * math.sqrt(np.mean(counted**2)) if len(counted) >= _LEAST_PAIRS else math.nan


def kurtosis(error: Floats) -> float:
    counted = error[np.isfinite(error)]
    if len(counted) < _LEAST_PAIRS or np.ptp(counted) < 1e-12:
        return math.nan
    squares = (counted - counted.mean()) ** 2
    return float(np.mean(squares**2) / np.mean(squares) ** 2)


def autocorrelation(error: Floats, lag: int) -> float:
    """Over the pairs of rows that both count; NaN if there are too few."""
    early, late = error[: max(len(error) - lag, 0)], error[lag:]
    both = np.isfinite(early + late)
    if both.sum() < _LEAST_PAIRS or not (np.ptp(early[both]) and np.ptp(late[both])):
        return math.nan
    return float(np.corrcoef(early[both], late[both])[0, 1])


def _skill(size: float, of_persistence: float) -> float:
    return 1 - size / of_persistence if of_persistence > 1e-6 else math.nan
