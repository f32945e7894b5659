"""Statistics of forecast errors. Time is the first axis, and NaN marks a row that does not count."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats


@dataclass(frozen=True)
class Statistics:
    """Percentages are of capacity (load: of its mean)."""

    nrmse_percent: float
    bias_percent: float
    autocorrelation_1h: float
    kurtosis: float
    intraday_nrmse_percent: tuple[float, ...]

    def scaled(self, factor: float) -> "Statistics":
        return replace(
            self,
            nrmse_percent=factor * self.nrmse_percent,
            bias_percent=factor * self.bias_percent,
            intraday_nrmse_percent=tuple(factor * size for size in self.intraday_nrmse_percent),
        )


def measure(day_ahead: Floats, step_minutes: float, intraday_nrmse_percent: tuple[float, ...]) -> Statistics:
    centred = day_ahead - np.nanmean(day_ahead)
    lag = max(round(60 / step_minutes), 1)
    correlation = autocorrelation(day_ahead, lag)
    return Statistics(
        nrmse_percent=nrmse_percent(day_ahead),
        bias_percent=100 * float(np.nanmean(day_ahead)),
        # Where no two rows are exactly an hour apart, the correlation is taken to decay exponentially.
        autocorrelation_1h=math.copysign(abs(correlation) ** (60 / (lag * step_minutes)), correlation),
        kurtosis=float(np.nanmean(centred**4) / np.nanmean(centred**2) ** 2),
        intraday_nrmse_percent=intraday_nrmse_percent,
    )


def nrmse_percent(error: Floats) -> float:
    return 100 * math.sqrt(np.nanmean(error**2))


def autocorrelation(error: Floats, lag: int) -> float:
    """Over the pairs of rows that both count; NaN if there are too few."""
    early, late = error[: max(len(error) - lag, 0)], error[lag:]
    both = np.isfinite(early + late)
    if both.sum() < 10 or not (np.ptp(early[both]) and np.ptp(late[both])):
        return math.nan
    return float(np.corrcoef(early[both], late[both])[0, 1])
