"""A recorded forecast and its outcome, per unit, with the rows that count."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from scenarios.arrays import Bools, Floats
from scenarios.errors import Finding, InputError
from scenarios.readers.series import open_series
from scenarios.recordings import in_one_unit
from scenarios.settings.forecast import Kind
from scenarios.settings.series import SeriesOptions

_LEAST_ROWS = 48
_FEW_DAYS = 60
_DARK = 0.002
"""Output below this share of the peak counts as none."""


@dataclass(frozen=True, eq=False)
class Record:
    """Values per unit of capacity (load: of its mean), NaN where they are missing or suspect."""

    kind: Kind
    step_minutes: float
    actual: Floats
    forecast: Floats
    counted: Bools
    """The rows that the statistics are taken over."""
    stated_per_unit: float
    """One unit as a share of the capacity that the user gave; 1 except for a load."""
    notes: tuple[Finding, ...]

    @property
    def error(self) -> Floats:
        return self.missed_by(self.forecast)

    def missed_by(self, forecast: Floats) -> Floats:
        return np.where(self.counted, forecast - self.actual, np.nan)


def read_record(
    path: Path, forecast: str, capacity: float | str | None, kind: Kind | None, options: SeriesOptions
) -> Record:
    """`options.column` is the actual. Columns named `suspect` and `daylight` are honoured if present."""
    file = open_series(path, options=options)
    present = {name.strip().lower(): name for name in file.columns}
    columns, findings = [], list[Finding]()
    for name in (options.column, forecast, *([capacity] if isinstance(capacity, str) else [])):
        try:
            columns.append(file.read(name))
        except InputError as error:
            findings.extend(error.findings)
    if findings:
        raise InputError(*dict.fromkeys(findings))
    step = columns[0].step_minutes
    if step > 360:
        raise InputError(
            Finding(str(path), f"Its step of {step:g} minutes is too long", "Use 6 hours or less.")
        )
    actual, predicted, *rating = in_one_unit(columns)
    if "suspect" in present:
        actual = np.where(file.read(present["suspect"]).values > 0, np.nan, actual)
    counted = np.isfinite(actual + predicted) & (rating[0] > 0 if rating else True)
    _check_enough(path, actual[counted], predicted[counted])

    kind = kind or _infer_kind(actual, step)
    natural = float(np.abs(actual[counted]).mean() if kind == "load" else np.abs(actual[counted]).max())
    stated = np.where(counted, rating[0], np.nan) if rating else np.full(len(actual), capacity or natural)
    unit = natural if kind == "load" else stated
    if kind == "pv":
        lit = envelope(actual, step) > _DARK * natural
        counted &= file.read(present["daylight"]).values > 0 if "daylight" in present else lit
        _check_enough(path, actual[counted], predicted[counted])

    notes = list(columns[0].warnings)
    if kind != "load" and capacity is None:
        notes.append(Finding("--capacity", f"Not given, so the peak of {natural:g} stands for it"))
    if kind != "load" and (peak := np.nanmax(actual / unit)) > 1.2:
        problem = f"The actual values reach {peak:.3g} times the capacity"
        notes.append(Finding("--capacity", problem, "Give it in their unit; for a load add --kind load."))
    if (days := np.isfinite(actual + predicted).sum() * step / 1440) < _FEW_DAYS:
        notes.append(Finding(str(path), f"Only {days:.0f} days are recorded, so the fit is rough"))
    stated_per_unit = natural / float(np.nanmean(stated)) if kind == "load" else 1.0
    return Record(kind, step, actual / unit, predicted / unit, counted, stated_per_unit, tuple(notes))


def envelope(actual: Floats, step_minutes: float) -> Floats:
    """The highest value at that time of day within a week either side: a recording's own clear sky."""
    highest: Floats = maximum_filter1d(_by_day(actual, step_minutes), 15, axis=0, mode="nearest")
    return highest.ravel()[: len(actual)]


def _by_day(values: Floats, step_minutes: float) -> Floats:
    per_day = round(1440 / step_minutes)
    return np.pad(np.nan_to_num(values), (0, -len(values) % per_day)).reshape(-1, per_day)


def _infer_kind(actual: Floats, step_minutes: float) -> Kind:
    """PV is dark at the same hours every day, and wind is sometimes calm. A load is neither."""
    low, high = np.nanquantile(actual, [0.02, 0.99])
    rows, sums = (
        _by_day(values, step_minutes).sum(axis=0) for values in (1.0 * np.isfinite(actual), abs(actual))
    )
    always_dark = sums < _DARK * high * rows
    if always_dark.mean() > 0.1:
        return "pv"
    return "wind" if abs(low) < 0.05 * high else "load"


def _check_enough(path: Path, actual: Floats, forecast: Floats) -> None:
    if len(actual) < _LEAST_ROWS:
        problem = f"Only {len(actual)} usable rows have both an actual value and a forecast"
        raise InputError(
            Finding(str(path), problem, f"At least {_LEAST_ROWS} are needed, and months are best.")
        )
    if not actual.any():
        raise InputError(Finding(str(path), "All actual values are 0", "Check --actual."))
    if np.ptp(forecast - actual) <= 1e-9 * np.abs(actual).max():
        raise InputError(
            Finding(str(path), "The forecast error never varies", "Check --actual and --forecast.")
        )
