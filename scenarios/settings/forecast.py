"""How wrong the forecasts are."""

import datetime as dt
from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal

from pydantic import Field, field_validator

from scenarios.settings.section import Section

Kind = Literal["pv", "wind", "load"]
KINDS: tuple[Kind, ...] = ("pv", "wind", "load")
LEAD_STEP_MINUTES = 15


@dataclass(frozen=True)
class ErrorStatistics:
    """The statistics that the simulated errors of one element have; see `Errors`."""

    nrmse_percent: float
    intraday_nrmse_percent: tuple[float, ...]
    bias_percent: float
    autocorrelation_1h: float
    kurtosis: float
    site_correlation: float
    intraday_kurtosis: float


@dataclass(frozen=True)
class Variation:
    """How the truth of one element varies; see `Errors`."""

    mean_percent: float | None = None
    day_change_percent: float | None = None
    quarter_hour_change_percent: float | None = None


_OF_TRUTH = {field.name for field in fields(Variation)}

# Site PV is the mean of two PVOD stations, and the region is Elia's Belgian data. No single wind farm or
# feeder load is among those records, so their sizes are an assumption: twice the region's.
PRESETS: dict[str, dict[Kind, ErrorStatistics]] = {
    "site": {
        "pv": ErrorStatistics(12.3, (6.0, 7.0, 7.9), 0.0, 0.70, 7.1, 0.8, 18.0),
        "wind": ErrorStatistics(9.5, (2.2, 3.6, 4.6), 0.0, 0.83, 5.5, 0.8, 16.6),
        "load": ErrorStatistics(7.1, (2.4, 3.0, 3.4), 0.0, 0.86, 4.9, 0.4, 6.4),
    },
    "region": {
        "pv": ErrorStatistics(4.7, (1.1, 2.0, 2.9), 0.0, 0.83, 6.5, 1.0, 6.4),
        "wind": ErrorStatistics(4.8, (1.1, 1.8, 2.3), 0.0, 0.83, 5.5, 1.0, 16.6),
        "load": ErrorStatistics(3.5, (1.2, 1.5, 1.7), 0.0, 0.86, 4.9, 1.0, 6.4),
    },
}


class Errors(Section):
    """Forecast minus actual for each element of one kind, in % of its capacity (load: of its mean), and for
    PV in daylight. A key that is absent comes from the preset. PV errors follow the sun and the sky: sizes
    are a year's, under a `mixed` or `random` sky. The last three keys describe the truth, not the errors."""

    scale: float = Field(1.0, ge=0, le=100)
    """Multiplies the errors of this kind."""
    nrmse_percent: float | None = Field(None, ge=0, le=100)
    """Root mean square of the day-ahead error, %."""
    intraday_nrmse_percent: tuple[Annotated[float, Field(ge=0, le=100)], ...] | None = Field(
        None, min_length=1, max_length=96
    )
    """Root mean square of the intraday error 15, 30, 45, ... minutes ahead, %. Further ahead it approaches
    the day-ahead error. If absent, the preset's, in proportion to `nrmse_percent`."""
    bias_percent: float | None = Field(None, ge=-100, le=100)
    """Mean of the day-ahead error, %; positive forecasts too much. It is part of `nrmse_percent` where that
    is given, and otherwise comes on top of the preset's error."""
    autocorrelation_1h: float | None = Field(None, ge=0, le=0.99)
    """Correlation of day-ahead errors one hour apart."""
    kurtosis: float | None = Field(None, ge=3, le=50)
    """Weight of the tails of the day-ahead error; a normal distribution has 3."""
    intraday_kurtosis: float | None = Field(None, ge=3, le=100)
    """The same for the error 15 minutes ahead. If absent, the preset's, in proportion to `kurtosis`."""
    site_correlation: float | None = Field(None, ge=0, le=1)
    """Correlation between the errors of two elements."""
    mean_percent: float | None = Field(None, gt=0, le=100)
    """Mean output of the built-in `pv` (in daylight) or `wind` profile, %. If absent, it follows [site]."""
    day_change_percent: float | None = Field(None, ge=0, le=100)
    """Root mean square change of a built-in profile in 24 hours, %; for a load, besides its shape's own."""
    quarter_hour_change_percent: float | None = Field(None, ge=0, le=100)
    """The same from one quarter-hour's mean to the next, %."""

    @property
    def variation(self) -> Variation:
        return Variation(**self.model_dump(include=_OF_TRUTH))

    def statistics(self, preset: ErrorStatistics) -> ErrorStatistics:
        given = self.model_dump(exclude_none=True, exclude={"scale", *_OF_TRUTH})
        if self.kurtosis is not None and self.intraday_kurtosis is None:
            given["intraday_kurtosis"] = max(preset.intraday_kurtosis * self.kurtosis / preset.kurtosis, 3)
        if self.nrmse_percent is None:
            given["nrmse_percent"] = (preset.nrmse_percent**2 + (self.bias_percent or 0) ** 2) ** 0.5
        elif self.intraday_nrmse_percent is None:
            ratio = self.nrmse_percent / preset.nrmse_percent
            given["intraday_nrmse_percent"] = tuple(ratio * size for size in preset.intraday_nrmse_percent)
        return replace(preset, **given)


class _DailyWindow(Section):
    at: dt.time
    """Local time at which it begins, each day."""
    minutes: int = Field(120, ge=1, le=720)
    """How long it lasts, minutes."""

    @field_validator("at", mode="before")
    @classmethod
    def _is_not_seconds(cls, value: object) -> object:
        if isinstance(value, int | float):
            raise ValueError('at must be a time of day such as "13:00"')
        return value


class Front(_DailyWindow):
    """A cloud front that darkens all PV, and that the forecasts mistime or miss."""

    depth: float = Field(0.7, gt=0, lt=1)
    """The share of PV power that it takes away."""
    late_minutes: int = Field(60, ge=-360, le=360)
    """How much later the forecasts expect it, minutes; negative is earlier."""
    missed: bool = False
    """Whether the forecasts do not expect it at all."""


class Stale(_DailyWindow):
    """An outage of the forecast service: the intraday forecast issued at `at` stays in use."""


class ForecastErrors(Section):
    """Forecast errors. All scales multiply, and none changes the truth."""

    error_scale: float = Field(1.0, ge=0, le=100)
    """Multiplies every error; 0 is perfect foresight."""
    day_ahead_scale: float = Field(1.0, ge=0, le=100)
    """Multiplies the errors of the day-ahead forecast."""
    intraday_scale: float = Field(1.0, ge=0, le=100)
    """Multiplies the errors of the intraday forecast."""
    preset: Literal["site", "region"] = "site"
    """Default statistics: those of single plants and loads, or of a whole region's total."""
    recorded_intraday: Literal["persistence", "model"] = "persistence"
    """The intraday forecast of a recording that has none: smart persistence, or the error model."""
    pv: Errors = Errors()
    """Errors of PV plants."""
    wind: Errors = Errors()
    """Errors of wind plants."""
    load: Errors = Errors()
    """Errors of loads, and of generators that are neither PV nor wind."""
    front: Front | None = None
    """Stress: a mistimed or missed cloud front."""
    stale: Stale | None = None
    """Stress: a stale intraday forecast."""

    @field_validator("load")
    @classmethod
    def _load_has_its_own_mean(cls, load: Errors) -> Errors:
        if load.mean_percent is not None:
            raise ValueError("mean_percent is for pv and wind; to change the loads, set network.load_scale")
        return load

    def without_errors(self) -> "ForecastErrors":
        """Perfect foresight of the same truth."""
        kinds = {kind: self.errors(kind).model_dump(include=_OF_TRUTH, exclude_none=True) for kind in KINDS}
        return ForecastErrors.model_validate({"error_scale": 0, "front": self.front, **kinds})

    def errors(self, kind: Kind) -> Errors:
        return {"pv": self.pv, "wind": self.wind, "load": self.load}[kind]

    def statistics(self, kind: Kind) -> ErrorStatistics:
        return self.errors(kind).statistics(PRESETS[self.preset][kind])
