"""How the truth departs from its usual shape: clouds, wind, and the whims of demand.

    output = usual shape x curve(known + spread (surprise + flicker))

`known` drifts over days, and forecasters know it. The flicker has no mean in any quarter-hour. The day's sky
moves `known` and sets `spread`. The defaults make the surprise about that of the `site` preset's errors.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import Kind
from scenarios.settings.time import Sky
from simulators.forecast.curves import Curve
from simulators.forecast.noise import Noise, fading
from simulators.forecast.surprise import Surprise
from simulators.forecast.tape import QUARTER, QUARTERS_A_DAY

_FLICKER_SHARE = 0.5
"""Of what a quarter-hour brings."""
_HARMONICS = np.array([1, 2])
# The state of a clear and of an overcast day, and their spread.
_CLEAR, _OVERCAST = (2.7, 0.4), (-0.75, 0.4)
_CLEAR_SCORE, _OVERCAST_SCORE = 0.6745, -0.8416
"""A `random` sky is clear on 25 % of days, and overcast on 20 %."""


@dataclass(frozen=True, eq=False)
class Course:
    """Quarter-hour x site; `spread` has one column."""

    state: Floats
    spread: Floats


@dataclass(frozen=True)
class Climate:
    curve: Curve
    level: float
    """The mean of `known`."""
    drift: float
    """Its standard deviation."""
    drift_hours: float
    drift_correlation: float
    """Between sites."""
    surprise: Surprise
    sky: Sky = "mixed"
    contrast: float = 1.0
    """How far clear and overcast days stand from mixed ones."""

    @property
    def flicker(self) -> float:
        return _FLICKER_SHARE * self.surprise.step

    def at_one_site(self) -> "Climate":
        return replace(self, drift_correlation=1.0, surprise=replace(self.surprise, site_correlation=1.0))

    def course(self, noise: Noise, quarters: range, longitude: float = 0.0) -> Course:
        """The state without its flicker."""
        level, spread = self._days(noise, quarters, longitude)
        hours = range(quarters.start // 4, quarters.stop // 4 + 2)
        kernel = fading(math.exp(-1 / self.drift_hours), smooth=True)
        hourly = noise.coloured("drift", hours, kernel, self.drift_correlation)
        hour, quarter = np.divmod(np.arange(quarters.start, quarters.stop) - 4 * hours.start, 4)
        drift = hourly[hour] + quarter[:, None] / 4 * (hourly[hour + 1] - hourly[hour])
        return Course(level + spread * (self.drift * drift + self.surprise.draw(noise, quarters)), spread)

    def by_minute(self, noise: Noise, quarters: range, course: Course) -> Floats:
        """The output per unit of the usual shape, minute x site."""
        phases = 2 * np.pi * np.outer(np.arange(QUARTER) + 0.5, _HARMONICS) / QUARTER
        waves = np.hstack([np.sin(phases), np.cos(phases)]) / math.sqrt(len(_HARMONICS))
        count = waves.shape[1]
        knots = range(count * quarters.start, count * quarters.stop)
        weights = noise.white("flicker", knots, self.surprise.site_correlation)
        size = self.flicker * course.spread * np.sqrt(self.surprise.unrest(noise, quarters))
        flicker = waves @ (size[:, None] * weights.reshape(len(quarters), count, -1))
        return self.curve(course.state[:, None] + flicker).reshape(QUARTER * len(quarters), -1)

    def flicker_in(self, step_minutes: int) -> float:
        """The standard deviation of the flicker's mean over a step."""
        return self.flicker * math.sqrt(np.mean(np.sinc(_HARMONICS * step_minutes / QUARTER) ** 2))

    def _days(self, noise: Noise, quarters: range, longitude: float) -> tuple[Floats, Floats]:
        """The level and the spread, quarter-hour x 1. They change at solar midnight, when nobody sees it."""
        if self.sky == "random":
            day = (
                np.arange(quarters.start, quarters.stop) + round(4 * longitude / QUARTER)
            ) // QUARTERS_A_DAY
            score = noise.white("sky", range(day[0], day[-1] + 1))[day - day[0]]
            skies = [score > _CLEAR_SCORE, score < _OVERCAST_SCORE]
        else:
            skies = [np.full((len(quarters), 1), self.sky == sky) for sky in ("clear", "overcast")]
        level = np.select(skies, [_CLEAR[0], _OVERCAST[0]], self.level)
        spread = np.select(skies, [_CLEAR[1], _OVERCAST[1]], 1.0)
        return self.level + self.contrast * (level - self.level), spread**self.contrast


def default_climate(kind: Kind, curve: Curve, sky: Sky) -> Climate:
    if kind == "load":
        return Climate(curve, 0.0, 0.075, 18, 0.25, Surprise(0.0702, 0.0129, 0.974, 0.47, 1.21, 0.40))
    if kind == "wind":
        return Climate(curve, 0.0, 0.97, 11, 0.97, Surprise(0.245, 0, 0.957, 0.00, 8.58, 0.82))
    if sky == "random":
        return Climate(curve, 1.15, 0.7, 12, 0.98, Surprise(1.77, 0.434, 0.954, 0.30, 4.12, 0.82), sky)
    return Climate(curve, 1.15, 0.7, 12, 0.98, Surprise(1.26, 0.321, 0.947, 0.42, 10.5, 0.82), sky)
