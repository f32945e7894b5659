"""What a forecaster gets wrong, per unit of the usual shape.

A day ahead the forecaster knows the state but for a surprise. Later it also knows the latest quarter-hour,
and expects its surprise to fade: so an intraday forecast starts from the latest values
and approaches the day-ahead one. It issues the mean and the quantiles of the curve over what is left open.

The surprise is fitted to the stated errors, and draws on the same noise as the truth's own. Where the two
agree, as by default, a forecast holds nothing of the future. Where smaller errors are stated it sees some of
the surprise, and where larger ones, it adds noise. The truth stays as it is.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from simulators.forecast import sample
from simulators.forecast.climate import Climate, Course
from simulators.forecast.curves import Curve
from simulators.forecast.noise import fading, filtered, with_past
from simulators.forecast.quantiles import LEVELS, Mixture
from simulators.forecast.surprise import Surprise

_SATURATION_QUARTERS = 12
_NO_BIAS = 0.03
"""A mean error below this share of the deviation is within the sample's own noise."""
DAY_AHEAD = 2**30
"""A lead in quarter-hours by which all that was seen has faded."""


class Trial:
    """The errors that a surprise makes on the sample of a climate."""

    def __init__(self, climate: Climate, surprise: Surprise) -> None:
        self.climate = climate
        self.surprise = surprise
        noise, kernel = sample.noise(), fading(surprise.kept)
        self._drawn = replace(surprise, site_correlation=1.0).draw(noise, sample.QUARTERS)[:, 0]
        unrest = surprise.unrest(noise, with_past(sample.QUARTERS, kernel))
        self._lasting = surprise.lasting**2 * filtered(unrest, kernel**2)[:, 0]
        self._variance = self._lasting + surprise.passing**2 * unrest[-len(sample.QUARTERS) :, 0]

    def variance(self, lead: int) -> Floats:
        """Of what is left open, given the unrest, in each of the sample's rows."""
        if lead == 0:
            return np.zeros(len(sample.ROWS))
        weight, then = self.surprise.autocorrelation(lead), (sample.ROWS - lead) % len(sample.QUARTERS)
        covariance = self.surprise.kept**lead * self._lasting[then]
        return self._variance[sample.ROWS] + weight**2 * self._variance[then] - 2 * weight * covariance

    def errors(self, lead: int, shift: float = 0.0) -> Floats:
        """Forecast minus truth in each of the sample's rows, if the mean is taken about a shifted state."""
        course, curve = sample.course(self.climate), self.climate.curve
        state, spread = course.state[sample.ROWS], course.spread[sample.ROWS]
        seen = self.surprise.autocorrelation(lead) * self._drawn[(sample.ROWS - lead) % len(sample.QUARTERS)]
        believed = state - spread * (self._drawn[sample.ROWS] - seen)
        if curve.table is None:
            return believed - state
        nodes = Mixture(self.variance(lead)).nodes + shift
        return Mixture.mean(curve(believed + spread * nodes[:, None])) - curve(state)

    def unbiased(self, lead: int) -> tuple[float, float]:
        """The shift that leaves no mean error, and the errors' size then.

        Where the surprise is not the truth's own, a curve would otherwise bias the forecast.
        """
        plain = self.errors(lead)
        if self.climate.curve.table is None or abs(plain.mean()) < _NO_BIAS * plain.std():
            return 0.0, sample.rms(plain)
        nudge = self.surprise.size / 10
        slope = (self.errors(lead, nudge).mean() - plain.mean()) / nudge
        shift = float(np.clip(-plain.mean() / max(slope, 1e-3), -10 * nudge, 10 * nudge))
        return shift, sample.rms(self.errors(lead, shift))


@dataclass(frozen=True, eq=False)
class Lead:
    """What holds for all forecasts with one lead."""

    gain: float
    """It brings the errors to exactly the stated size."""
    bias: float
    nodes: Floats
    """States over which the mean is taken, about the believed one."""
    open: Floats
    """Quantiles of the state about the believed one."""
    with_flicker: Floats


@dataclass(frozen=True, eq=False)
class Miss:
    """Forecast minus truth, quarter-hour x site, and the same for each level of the quantiles."""

    mean: Floats
    quantiles: Floats


@dataclass(frozen=True)
class Sizes:
    """The stated errors per unit of the usual shape. `day_ahead` is without the bias."""

    day_ahead: float
    intraday: tuple[float, ...]
    bias: float


class Forecaster:
    def __init__(self, trial: Trial, sizes: Sizes, plant_step_minutes: int) -> None:
        self.surprise = trial.surprise
        self._trial = trial
        self.sizes = sizes
        self._flicker = trial.climate.flicker_in(plant_step_minutes)
        self._gain_and_shift = lru_cache(maxsize=None)(self._match)
        self._lead = lru_cache(maxsize=None)(self._fit_lead)

    def miss(self, curve: Curve, course: Course, unseen: Floats, leads: Ints, scale: float) -> Miss:
        """`unseen` is what the forecaster lacks of the surprise in each quarter-hour of `course`."""
        distinct, row_of = np.unique(leads, return_inverse=True)
        spread, rows = course.spread, [self._lead(lead) for lead in distinct.tolist()]
        believed, true = course.state - spread * unseen, curve(course.state)
        gain = scale * np.array([[row.gain] for row in rows])[row_of]
        middle = curve(believed)

        def about(states: list[Floats]) -> Floats:
            return spread * np.array(states).T[:, row_of, None]

        def offsets(centre: Floats, states: list[Floats]) -> Floats:
            """A straight line gives all sites the same."""
            if curve.table is None:
                return about(states)
            return curve.quantiles(centre + about(states)) - curve(centre)

        mean = middle
        if curve.table is not None:
            mean = Mixture.mean(curve(believed + about([row.nodes for row in rows])))
        # The gain stretches the error but not the flicker. With no error, the flicker is about the truth.
        of_error = offsets(believed, [row.open for row in rows]) ** 2
        of_flicker = np.maximum(offsets(believed, [row.with_flicker for row in rows]) ** 2 - of_error, 0)
        if scale < 1:
            alone = offsets(course.state, [self._lead(0).with_flicker] * len(rows)) ** 2
            of_flicker = scale**2 * of_flicker + (1 - scale**2) * alone
        sides = np.sign(LEVELS - 0.5)[:, None, None]
        quantiles = gain * (middle - true) + sides * np.sqrt(gain**2 * of_error + of_flicker)
        # The forecaster is unaware of a bias, so the quantiles have it too. It is small in a calm or a gloom.
        bias = scale * np.array([[row.bias] for row in rows])[row_of]
        if curve.table is not None:
            bias = bias * mean / self._usual_output
        return Miss(gain * (mean - true) + bias, quantiles + bias)

    def _fit_lead(self, lead: int) -> Lead:
        variance = self._trial.variance(lead)
        alone = Mixture(variance)
        both = Mixture(variance + self._flicker**2 * self._unrest) if self._flicker > 1e-9 else alone
        # A bias shows in the latest values, so little of it is left at a short lead.
        left = variance.mean() / self._trial.variance(DAY_AHEAD).mean()
        gain, shift = self._gain_and_shift(lead)
        return Lead(
            gain, left * self.sizes.bias, alone.nodes + shift, alone.quantiles(LEVELS), both.quantiles(LEVELS)
        )

    def _match(self, lead: int) -> tuple[float, float]:
        """The gain and the shift. Past the stated leads, both approach those of the day ahead."""
        stated = self.sizes.intraday
        if lead == 0:
            return 0.0, 0.0
        if lead == DAY_AHEAD or lead <= len(stated):
            shift, size = self._trial.unbiased(lead)
            return (self.sizes.day_ahead if lead == DAY_AHEAD else stated[lead - 1]) / max(size, 1e-12), shift
        last, final = (np.array(self._gain_and_shift(end)) for end in (len(stated), DAY_AHEAD))
        gain, shift = final + (last - final) * math.exp((len(stated) - lead) / _SATURATION_QUARTERS)
        return gain, shift

    @cached_property
    def _usual_output(self) -> float:
        climate = self._trial.climate
        return float(climate.curve(sample.course(climate).state[sample.ROWS]).mean())

    @cached_property
    def _unrest(self) -> Floats:
        """The truth's own, which drives the flicker."""
        unrest: Floats = self._trial.climate.surprise.unrest(sample.noise(), sample.QUARTERS)[sample.ROWS, 0]
        return unrest
