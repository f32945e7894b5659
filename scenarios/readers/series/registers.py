"""From the readings of an energy meter to the energy of each step."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats, gaps
from scenarios.errors import Finding, InputError
from scenarios.readers.series.messages import setting
from scenarios.readers.series.model import Series
from scenarios.readers.series.units import MWH_PER_UNIT

_LEAST_RISES = 10
_RESTART_SHARE = 0.1
"""A register that falls below this share of its last reading has started again from zero."""


def differences(readings: Series, max_gap_minutes: float) -> Series:
    """A register keeps counting through a gap, so the energy of a short one is known, and is spread."""
    if readings.unit is not None and readings.unit not in MWH_PER_UNIT:
        message = f"Meter readings are energy, but the unit is {readings.unit}"
        raise InputError(Finding(readings.place, message, f"Set {setting('unit')}, such as kWh."))
    known = np.flatnonzero(~np.isnan(readings.values))
    values, warnings = readings.values.copy(), list(readings.warnings)
    if (falls := np.diff(values[known]) < 0).any():
        days = (known[-1] - known[0]) * readings.step_minutes / 1440
        nightly = max(int(days) - 1, 1) <= falls.sum() <= days + 1 and _restarts(values[known])[falls].all()
        if not nightly or _jumps_back(values[known], falls):
            message = f"The meter reading falls at {readings.stamp(int(known[falls.argmax() + 1])):%F %R}"
            raise InputError(Finding(readings.place, message, "Split the file where the meter was reset."))
        values[known[1:]] += np.cumsum(values[known[:-1]] * falls)
        warnings.append(Finding(readings.place, "The register is read as starting from zero each day"))
    inner = [gap for gap in gaps(values) if gap.start > 0 and gap.stop < len(values)]
    idle = [gap for gap in inner if values[gap.start - 1] == values[gap.stop]]
    if bridged := sorted(
        {*idle, *(g for g in inner if len(g) * readings.step_minutes <= max_gap_minutes)}, key=min
    ):
        missing = np.concatenate(bridged)
        values[missing] = np.interp(missing, known, values[known])
        message = (
            f"Readings are missing, and the energy counted meanwhile is spread evenly: {len(missing):,}, "
            f"the first at {readings.stamp(bridged[0].start):%F %R}"
        )
        warnings.append(Finding(readings.place, message))
    return replace(readings, values=np.diff(values), warnings=tuple(warnings))


def doubting_register(series: Series) -> Series:
    """With a warning if the values look like a register that nobody has declared."""
    if series.unit is not None and series.unit not in MWH_PER_UNIT:
        return series
    values = series.values[~np.isnan(series.values)]
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), changes < 0
    if len(changes) < 20 or not rises:
        return series
    if not falls.any():
        message = "The values never fall"
    elif rises >= _LEAST_RISES and rises >= (5 if _restarts(values)[falls].all() else 50) * falls.sum():
        message = "The values hardly ever fall"
    else:
        return series
    doubt = Finding(series.place, message, f"If they are meter readings, set {setting('cumulative')}.")
    return replace(series, warnings=(*series.warnings, doubt))


def _restarts(values: Floats) -> Bools:
    return np.asarray(values[1:] < _RESTART_SHARE * values[:-1])


def _jumps_back(values: Floats, falls: Bools) -> bool:
    """A logger that loses its meter writes zero, and then the old count again."""
    after = np.flatnonzero(falls)
    resumed = [values[i + 1 :][values[i + 1 :] > _RESTART_SHARE * values[i]][:1] >= values[i] for i in after]
    return all(flag.any() for flag in resumed)
