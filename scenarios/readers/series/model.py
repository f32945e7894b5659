"""A regular time series, and what can be done with it once it is read."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from scenarios.arrays import Floats, gaps
from scenarios.errors import Finding, InputError
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.units import MW_PER_UNIT, MWH_PER_UNIT, SHARE_PER_UNIT

Cycle = Literal["day", "week", "year"]


@dataclass(frozen=True, eq=False)
class Series:
    """Value `i` holds for one step from `stamp(i)`. NaN marks a gap.

    If no zone is known, `first` is naive and is compared with other times by the wall clock.
    """

    place: str
    column: str
    first: datetime
    step: timedelta
    values: Floats
    unit: str | None = None
    warnings: tuple[Finding, ...] = ()
    cycle: Cycle | None = None
    """Set for a shape, which stands for any day, week or year. Then the year of `first` means nothing."""
    offsets: tuple[tuple[int, int], ...] = ()
    """If the stamps state several offsets from UTC: the minute from which each holds, and its minutes."""

    @property
    def step_minutes(self) -> float:
        return self.step.total_seconds() / 60

    @property
    def end(self) -> datetime:
        return self.stamp(len(self.values))

    def stamp(self, index: int) -> datetime:
        if self.first.tzinfo is None:
            return self.first + index * self.step
        return (self.first.astimezone(UTC) + index * self.step).astimezone(self.first.tzinfo)

    def window(self, start: datetime, end: datetime) -> "Series":
        """The steps that overlap the span, which may overhang either end by less than a step."""
        return self._covering(self._position(start), self._position(end), f"{start:%F %R} to {end:%F %R}")

    def trimmed(self) -> "Series":
        """Without the empty steps before the first value and after the last."""
        known = np.flatnonzero(~np.isnan(self.values))
        if not len(known) or (dropped := len(self.values) - (known[-1] - known[0] + 1)) == 0:
            return self
        warning = Finding(self._place, f"Empty steps at the start or the end are left out: {dropped:,}")
        return replace(self._part(int(known[0]), int(known[-1]) + 1), warnings=(*self.warnings, warning))

    def filled(self, max_gap_minutes: float = 120.0) -> "Series":
        """With short gaps bridged by straight lines, and a warning. Longer gaps are refused."""
        missing = np.isnan(self.values)
        if not missing.any():
            return self
        if missing.all():
            message = f"There is no value from {self.first:%F %R} to {self.end:%F %R}"
            raise InputError(Finding(self._place, message, "Choose another column or period."))
        if long := self._gaps_over(max_gap_minutes):
            raise InputError(*list_findings(self._place, long, self._describe_gap))
        steps = np.arange(len(missing))
        message = (
            f"Missing values are filled by straight lines: {missing.sum():,}, "
            f"the first at {self.stamp(int(missing.argmax())):%F %R}"
        )
        values = np.interp(steps, steps[~missing], self.values[~missing])
        return replace(self, values=values, warnings=(*self.warnings, Finding(self._place, message)))

    def with_leap_days(self) -> "Series":
        """Models with years of 365 days leave out 29 February. The day before stands in, with a warning."""
        values, years = self.values.copy(), []
        for gap in gaps(self.values):
            start = self.stamp(gap.start)
            whole_day = len(gap) * self.step == timedelta(days=1) and gap.start >= len(gap)
            if whole_day and f"{start:%m-%d %H}" == "02-29 00" and gap.stop < len(values):
                values[gap.start : gap.stop] = values[gap.start - len(gap) : gap.start]
                years.append(str(start.year))
        message = f"29 February is left out in {', '.join(years)}, so the 28th stands in for it"
        return (
            replace(self, values=values, warnings=(*self.warnings, Finding(self._place, message)))
            if years
            else self
        )

    def zeroed(self, max_gap_minutes: float) -> "Series":
        """With zero in the longer gaps, and a warning."""
        if np.isnan(self.values).all() or not (long := self._gaps_over(max_gap_minutes)):
            return self
        values = self.values.copy()
        for gap in long:
            values[gap.start : gap.stop] = 0
        hours = max(map(len, long)) * self.step_minutes / 60
        message = f"Long gaps are read as zero: {len(long):,}, the longest of {hours:,.4g} hours"
        return replace(self, values=values, warnings=(*self.warnings, Finding(self._place, message)))

    def to_mw(self, rating_mw: float | None = None) -> "Series":
        """As mean power. Values in pu or % need the rating that they refer to."""
        if self.unit in MW_PER_UNIT:
            factor = MW_PER_UNIT[self.unit]
        elif self.unit in MWH_PER_UNIT:
            factor = MWH_PER_UNIT[self.unit] * 60 / self.step_minutes
        elif self.unit in SHARE_PER_UNIT and rating_mw is not None:
            factor = SHARE_PER_UNIT[self.unit] * rating_mw
        else:
            message = f"{self.unit} is no unit of power or energy" if self.unit else "No unit is stated"
            raise InputError(Finding(self._place, message, f"Set {setting('unit')}, such as kW or kWh."))
        return replace(self, values=self.values * factor, unit="MW")

    def resample(self, start: datetime, step: timedelta, count: int) -> Floats:
        """Other steps with the same energy: sums for a unit of energy, else means. Gaps spread as NaN."""
        ratio, offset = step / self.step, self._position(start)
        part = self._covering(offset, offset + count * ratio, f"{count:,} steps from {start:%F %R}")
        values = np.pad(part.values, 1, mode="edge")
        edges = 1 + offset - max(0, math.floor(offset)) + ratio * np.arange(count + 1)

        def totals(heights: Floats) -> Floats:
            return np.asarray(
                np.diff(np.interp(edges, np.arange(len(heights) + 1), np.append(0, np.cumsum(heights))))
            )

        sums = np.where(totals(np.isnan(values) * 1.0) > 1e-9, np.nan, totals(np.nan_to_num(values)))
        return sums if self.unit in MWH_PER_UNIT else sums / ratio

    @property
    def _place(self) -> str:
        return f"{self.place}, column '{self.column}'"

    def _position(self, time: datetime) -> float:
        if self.first.tzinfo is None:
            return (time.replace(tzinfo=None) - self.first) / self.step
        aware = time if time.tzinfo else time.replace(tzinfo=self.first.tzinfo)
        return (aware.astimezone(UTC) - self.first.astimezone(UTC)) / self.step

    def _covering(self, start: float, end: float, wanted: str) -> "Series":
        low, high = max(0, math.floor(start)), min(len(self.values), math.ceil(end - 1e-9))
        if start <= -1 or end >= len(self.values) + 1 or low >= high:
            message = f"It runs from {self.first:%F %R} to {self.end:%F %R} and does not cover {wanted}"
            raise InputError(Finding(self._place, message, "Choose a period within it."))
        return self._part(low, high)

    def _part(self, low: int, high: int) -> "Series":
        return replace(self, first=self.stamp(low), values=self.values[low:high])

    def _gaps_over(self, minutes: float) -> list[range]:
        return [gap for gap in gaps(self.values) if len(gap) * self.step_minutes > minutes]

    def _describe_gap(self, gap: range) -> Finding:
        minutes = len(gap) * self.step_minutes
        message = f"Values are missing for {minutes:,.10g} minutes from {self.stamp(gap.start):%F %R}"
        remedy = (
            f"Supply them, or raise {setting('max_gap_minutes')} for a straight line. If nothing flowed, as "
            f"in an inverter's night, set {setting('long_gaps')} to zero."
        )
        return Finding(self._place, message, remedy)
