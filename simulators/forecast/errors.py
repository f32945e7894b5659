"""The error model. For one site, with s the shape of the day:

    day-ahead error = s (bias + size(lead) v z)
    intraday error  = s (a^2 bias + size(lead) v (a z + sqrt(1 - a^2) n)),  a = intraday size / day-ahead size

z is normal and autocorrelated. v is a slow log-normal volatility, common to all sites, that makes the tails
heavy. n is the news between issue and delivery, a scaled sum of white noise, so successive issues share the
news that neither has seen. The weight a makes the revision from the day-ahead to the intraday forecast
uncorrelated with the error that remains, as it is for a forecaster who uses what is known.
"""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.settings.forecast import LEAD_STEP_MINUTES, ErrorStatistics, Kind
from simulators.forecast.noise import Noise, Process
from simulators.forecast.tape import DAY, Tape

_VOLATILITY = Process("volatility", 240, 1.0, knot_minutes=15)
# The volatility, and for PV the moving sun, take this much off the 1-hour autocorrelation of z.
_AUTOCORRELATION_KEPT = {"pv": 0.95, "wind": 0.96, "load": 0.97}
_DAY_AHEAD_GROWTH = 0.2
"""How much the day-ahead error grows from the start of the day to its end."""
_SATURATION_MINUTES = 180
_DIMMEST_DAY = 0.25
"""On days whose clear sky has a lower root mean square than this, PV errors shrink with it."""
_MOST_GAIN, _MOST_VOLATILITY = 2.5, 0.8


@dataclass(frozen=True, eq=False)
class DayFit:
    """The model's parameters for one day, chosen so that errors have the stated statistics after clipping."""

    shape_unit: float
    """s is the typical profile times this."""
    volatility: float
    """The standard deviation of log v."""
    sizes: Floats
    gains: Floats
    """What each of `sizes` is multiplied by to make up for clipping."""

    def before_clipping(self, size: Floats) -> Floats:
        raised: Floats = size * np.interp(size, self.sizes, self.gains)
        return raised


@dataclass(frozen=True, eq=False)
class Draw:
    """Errors before shape, scale and clipping: period x site, with their standard deviation by period."""

    error: Floats
    deviation: Floats


class ErrorModel:
    def __init__(self, kind: Kind, statistics: ErrorStatistics, noise: Noise) -> None:
        self._kind = kind
        self._kurtosis = statistics.kurtosis
        self._bias = statistics.bias_percent / 100
        self._size = math.sqrt(max((statistics.nrmse_percent / 100) ** 2 - self._bias**2, 0))
        self._intraday_sizes = np.array(statistics.intraday_nrmse_percent) / 100
        hourly = min(statistics.autocorrelation_1h / _AUTOCORRELATION_KEPT[kind], 0.99)
        memory = -60 / math.log(hourly) if hourly > 0 else 0.0
        persistent = Process("day-ahead error", memory, statistics.site_correlation, knot_minutes=15)
        news = Process("news", 0, statistics.site_correlation)
        self._persistent = Tape(lambda day: noise.draw(persistent, day))
        self._news = Tape(lambda day: noise.draw(news, day))
        self._volatility = Tape(lambda day: noise.draw(_VOLATILITY, day)[:, :1])

    def day_ahead(self, fit: DayFit, midnight: int, start: int, step: int, periods: int) -> Draw:
        middles = _middles(step, periods)
        growth = 1 + _DAY_AHEAD_GROWTH * ((start + middles - midnight) / DAY - 0.5)
        deviation = fit.before_clipping(self._size * growth)[:, None]
        z = self._persistent.read(start, step * periods)[middles]
        return Draw(self._bias + deviation * self._v(fit, start, step, periods) * z, deviation)

    def intraday(self, fit: DayFit, issue: int, start: int, step: int, periods: int) -> Draw:
        leads = start - issue + step * np.arange(1, periods + 1)
        size = self._intraday_size(leads)
        a = np.minimum(size / self._size, 1)[:, None] if self._size else np.zeros((periods, 1))
        z = self._persistent.read(start, step * periods)[_middles(step, periods)]
        n = self._news.read(issue, int(leads[-1])).cumsum(axis=0)[leads - 1] / np.sqrt(leads)[:, None]
        deviation = fit.before_clipping(size)[:, None]
        normal = a * z + np.sqrt(1 - a**2) * n
        return Draw(a**2 * self._bias + deviation * self._v(fit, start, step, periods) * normal, deviation)

    def shape(self, fit: DayFit, typical: Floats) -> Floats:
        return np.ones_like(typical) if self._kind == "wind" else fit.shape_unit * np.abs(typical)

    def fit(self, typical: Floats, climate: Floats, floor: float, ceiling: float) -> DayFit:
        """Fit to a day's typical profile and a sample of actual over typical. The truth has no part in it."""
        typical = typical[typical != 0]
        sizes = np.linspace(0.2, 1, 5) * max(1.2 * self._size, *self._intraday_sizes, 1e-9)
        if not len(typical):
            return DayFit(0.0, 0.0, sizes, np.ones_like(sizes))
        rms = math.sqrt(np.mean(typical**2))
        unit = np.abs(typical).mean() / rms if self._kind == "load" else 1 / max(rms, _DIMMEST_DAY)
        plain = DayFit(unit, 0.0, sizes, np.ones_like(sizes))
        levels, factors = _strata(typical, 10), _strata(climate, 8)
        actual = np.outer(levels, factors).reshape(-1, 1)
        shape = np.repeat(self.shape(plain, levels), len(factors))[:, None]
        cases = _Cases(shape, floor - actual, ceiling - actual)
        volatility = cases.volatility_for(self._kurtosis, self._size or sizes[-1])
        return DayFit(unit, volatility, sizes, np.array([cases.match(size, volatility)[0] for size in sizes]))

    def _v(self, fit: DayFit, start: int, step: int, periods: int) -> Floats:
        normal = self._volatility.read(start, step * periods)[_middles(step, periods)]
        return volatility_factor(fit.volatility, normal)

    def _intraday_size(self, leads: Ints) -> Floats:
        """Like a random walk up to the first stated lead; past the last, on to the day-ahead size."""
        sizes = self._intraday_sizes
        stated = LEAD_STEP_MINUTES * np.arange(len(sizes) + 1)
        variance = np.interp(leads, stated, [0, *sizes**2])
        approach = 1 - np.exp(-np.maximum(leads - stated[-1], 0) / _SATURATION_MINUTES)
        size: Floats = np.sqrt(variance + approach * max(self._size**2 - sizes[-1] ** 2, 0))
        return size


def volatility_factor(volatility: float, normal: Floats) -> Floats:
    """v, with a mean square of 1. Times a normal variable it has the kurtosis 3 exp(4 volatility^2)."""
    return np.exp(volatility * normal - volatility**2)


def _middles(step: int, periods: int) -> Ints:
    # A period takes the error at its middle. Averaging would make the statistics depend on the step.
    return step * np.arange(periods, dtype=np.intp) + step // 2


def _strata(values: Floats, count: int) -> Floats:
    return np.quantile(values, (np.arange(count) + 0.5) / count)


@dataclass(frozen=True, eq=False)
class _Cases:
    """Equally likely situations (rows), each with its shape and the room for an error on either side."""

    shape: Floats
    lowest: Floats
    highest: Floats

    def match(self, size: float, volatility: float) -> tuple[float, float]:
        """The gain that restores the size of clipped errors, and their kurtosis, by quadrature."""
        z, log_v = np.linspace(-4.5, 4.5, 19), np.linspace(-3, 5, 9)
        weights = np.exp(-np.add.outer(z**2, log_v**2) / 2).ravel()
        weights /= weights.sum()
        errors = size * self.shape * np.outer(z, volatility_factor(volatility, log_v)).ravel()
        target = np.mean(errors**2 @ weights)
        gain = 1.0
        for _ in range(8):
            squares = np.clip(gain * errors, self.lowest, self.highest) ** 2
            reached = max(float(np.mean(squares @ weights)), 1e-100)
            if abs(reached / target - 1) < 0.005 or gain == _MOST_GAIN:
                break
            gain = min(gain * (target / reached) ** 0.6, _MOST_GAIN)
        return gain, float(np.mean(squares**2 @ weights) / reached**2)

    def volatility_for(self, kurtosis: float, size: float) -> float:
        low, high = 0.0, _MOST_VOLATILITY
        for _ in range(7):
            middle = (low + high) / 2
            low, high = (middle, high) if self.match(size, middle)[1] < kurtosis else (low, middle)
        return low
