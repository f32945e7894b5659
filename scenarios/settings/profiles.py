"""The profiles that loads and generators name."""

from typing import Literal

from pydantic import Field, model_validator

from scenarios.settings.series import UNITS, Replayed

STANDARD_LOADS = {
    "residential": "h0",
    "commercial": "g0",
    "industrial": "g3",
    "agricultural": "l0",
    **{name: name for name in ("h0", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2")},
}
"""The BDEW standard load profile behind each class."""

BUILT_IN_PROFILES = ("constant", "pv", "wind", *STANDARD_LOADS)


class Profile(Replayed):
    """Multipliers for the elements that name this profile: either `values` or a recorded `file`.

    A profile with the name of a built-in one replaces it.
    """

    values: tuple[float, ...] | None = Field(None, min_length=1, max_length=1440)
    """Multipliers from local midnight, each held for `step_minutes` and repeated daily."""
    step_minutes: int | None = Field(None, ge=1, le=1440)
    """Length of each of `values`, minutes; if absent, they share the day equally. For a `file`, the step of
    one with no dates, or of a log whose rows come at no regular times."""
    file: str | None = None
    """A recorded time series, relative to the scenario file. `column` names its actual values."""
    day_ahead: str | None = None
    """The column of day-ahead forecasts. If absent, the error model makes them."""
    intraday: str | None = None
    """The column of intraday forecasts. If absent, see `forecast.recorded_intraday`."""
    capacity: float | str | None = None
    """What a multiplier of 1 stands for: a number in the column's unit, or the name of a column. If absent,
    the highest actual value in the file."""
    attach: Literal["loads", "generators"] | None = None
    """Gives each of the `loads` or `generators` the column of `file` that is headed by its name."""

    @model_validator(mode="after")
    def _has_one_source(self) -> "Profile":
        if (self.values is None) == (self.file is None):
            raise ValueError("a profile needs either values or file, and not both")
        if self.values is None:
            if isinstance(self.capacity, float) and self.capacity <= 0:
                raise ValueError("capacity must be above 0")
            if self.unit not in (None, *UNITS):
                raise ValueError(f"{self.unit} is no unit of a profile. Give {', '.join(UNITS)}.")
            single = [key for key in ("column", "day_ahead", "intraday", "capacity") if getattr(self, key)]
            if self.attach and single:
                raise ValueError(
                    f"with attach each element has its own column, so leave out {', '.join(single)}"
                )
            return self
        given = self.model_dump(exclude_defaults=True).keys() - {"values", "step_minutes"}
        if given:
            raise ValueError(f"only a profile with a file can have {', '.join(sorted(given))}")
        count = len(self.values)
        if count * (self.step_minutes or 1440 // count) != 1440:
            step = f"{self.step_minutes} minutes" if self.step_minutes else "whole minutes"
            raise ValueError(f"{count} values of {step} do not make a day of 1440 minutes")
        return self
