"""From a record to the settings of the error model.

The model's settings are the statistics themselves, so the fit measures them and then checks, by running the
simulator, that they come back.
"""

import math
from dataclasses import dataclass

import numpy as np

from cosim.calibration.record import Record
from cosim.calibration.simulation import Simulation, simulate
from cosim.calibration.statistics import LEADS_MINUTES, Misses, Statistics, measure, nrmse_percent
from cosim.calibration.yardsticks import recorded_misses, usual_week
from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.settings.forecast import Errors
from simulators.forecast.tape import QUARTER, QUARTERS_A_DAY, period_means

# A record tends to understate its tails, and one with light tails would make a study optimistic.
_LIMITS = {"kurtosis": (4.5, 50.0), "intraday_kurtosis": (4.5, 100.0), "autocorrelation_1h": (0.0, 0.99)}
_STILL_PERCENT = 1e-4
"""A record that changes less says nothing of the weather, so the default stays."""
_TOLERANCE_NRMSE, _TOLERANCE_AUTOCORRELATION, _TOLERANCE_SKILL, _TOLERANCE_KURTOSIS = 0.1, 0.1, 0.1, 1.5


@dataclass(frozen=True, eq=False)
class Calibration:
    record: Record
    misses: Misses
    recorded: Statistics
    errors: Errors
    simulation: Simulation
    notes: tuple[Finding, ...]

    @property
    def block(self) -> str:
        """TOML to paste into a scenario file."""
        values = self.errors.model_dump(mode="json", exclude_unset=True)
        return (
            "\n".join([f"[forecast.{self.record.kind}]", *(f"{k} = {v}" for k, v in values.items())]) + "\n"
        )

    def comparison(self) -> list[tuple[str, float, float]]:
        """The name of each statistic, its recorded value and its simulated one; NaN for none."""
        recorded, simulated = self.recorded, self.simulation.statistics
        coverage = self.simulation.coverage
        leads = zip(
            LEADS_MINUTES, recorded.intraday_nrmse_percent, simulated.intraday_nrmse_percent, strict=True
        )
        return [
            ("Day-ahead nRMSE, %", recorded.nrmse_percent, simulated.nrmse_percent),
            ("Bias, %", recorded.bias_percent, simulated.bias_percent),
            ("Autocorrelation at 1 h", recorded.autocorrelation_1h, simulated.autocorrelation_1h),
            ("Kurtosis", recorded.kurtosis, simulated.kurtosis),
            ("Skill over yesterday's value", recorded.day_ahead_skill, simulated.day_ahead_skill),
            ("Truth in the day-ahead 5 to 95 % band, %", math.nan, coverage.day_ahead_band_percent),
            *((f"nRMSE {lead} min ahead, %", was, made) for lead, was, made in leads),
            ("Kurtosis 15 min ahead", recorded.intraday_kurtosis, simulated.intraday_kurtosis),
            ("Skill over the last reading", recorded.intraday_skill, simulated.intraday_skill),
            ("Truth in the 15-min 5 to 95 % band, %", math.nan, coverage.intraday_band_percent),
        ]


def calibrate(record: Record) -> Calibration:
    misses = recorded_misses(record)
    recorded = measure(misses)
    if math.isnan(recorded.autocorrelation_1h + sum(recorded.intraday_nrmse_percent)):
        raise InputError(
            Finding("", "Too few usable rows follow each other", "Use a record with fewer gaps.")
        )
    if recorded.nrmse_percent > 100:
        problem = f"The error is {recorded.nrmse_percent:,.0f} % of the capacity"
        raise InputError(Finding("", problem, "Give --actual, --forecast and --capacity in one unit."))
    notes, limited = list(record.notes), {}
    for key, (low, high) in _LIMITS.items():
        if not math.isnan(value := getattr(recorded, key)):
            limited[key] = round(min(max(value, low), high), 3 if high < 1 else 1)
            if not low <= value <= high:
                problem = f"The record has {value:.2f}; the block has the limit of {limited[key]:g}"
                notes.append(Finding(key, problem))
    if misses.intraday_step_minutes != QUARTER:
        problem = (
            f"Rows are {record.step_minutes:g} minutes apart, so the errors 15 minutes ahead are estimates"
        )
        notes.append(Finding("", problem))
    if recorded.day_ahead_skill < 0:
        notes.append(Finding("--forecast", "Yesterday's value is a better forecast than this column"))
    week = usual_week(record)
    errors = Errors.model_validate(
        {
            "nrmse_percent": _percent(recorded.nrmse_percent),
            "intraday_nrmse_percent": tuple(map(_percent, recorded.intraday_nrmse_percent)),
            "bias_percent": round(recorded.bias_percent, 2),
            **limited,
            **_variation(record, recorded, week),
        }
    )
    simulation = simulate(record.kind, errors, week)
    if unlike := _unlike(recorded, simulation.statistics):
        problem = f"The simulated errors differ clearly from the recorded ones in {', '.join(unlike)}"
        notes.append(
            Finding("", problem, "Check --kind and --capacity, or replay the record with its own forecast.")
        )
    return Calibration(record, misses, recorded, errors, simulation, tuple(notes))


def _variation(record: Record, recorded: Statistics, week: Floats) -> dict[str, float]:
    """The keys that make the truth vary as the record does."""
    daily, quick = recorded.yesterday_nrmse_percent, recorded.last_reading_nrmse_percent
    if record.kind == "load":
        # The shape's own changes come from the profile. What is left must be more than the forecasts miss,
        # or persistence would beat them on a flat profile.
        shape = period_means(week, QUARTER)
        of_day, of_quarter = (nrmse_percent(shape - np.roll(shape, rows)) for rows in (QUARTERS_A_DAY, 1))
        daily = math.sqrt(max(daily**2 - of_day**2, min(daily, 1.2 * recorded.nrmse_percent) ** 2))
        quick = math.sqrt(max(quick**2 - of_quarter**2, recorded.intraday_nrmse_percent[0] ** 2))
    keys = {"day_change_percent": daily, "quarter_hour_change_percent": quick}
    if record.kind != "load" and (mean := 100 * float(record.actual[record.counted].mean())) > 0:
        keys["mean_percent"] = mean
    return {key: _percent(value) for key, value in keys.items() if value > _STILL_PERCENT}


def _unlike(recorded: Statistics, simulated: Statistics) -> list[str]:
    """The statistics that did not come back."""
    tails = simulated.intraday_kurtosis / max(recorded.intraday_kurtosis, _LIMITS["intraday_kurtosis"][0])
    apart = {
        "size": abs(simulated.nrmse_percent / recorded.nrmse_percent - 1) / _TOLERANCE_NRMSE,
        "autocorrelation": abs(simulated.autocorrelation_1h - recorded.autocorrelation_1h)
        / _TOLERANCE_AUTOCORRELATION,
        "day-ahead skill": abs(simulated.day_ahead_skill - recorded.day_ahead_skill) / _TOLERANCE_SKILL,
        "intraday skill": abs(simulated.intraday_skill - recorded.intraday_skill) / _TOLERANCE_SKILL,
        "intraday kurtosis": max(tails, 1 / tails) / _TOLERANCE_KURTOSIS,
    }
    return [name for name, tolerances in apart.items() if tolerances > 1]


def _percent(value: float) -> float:
    return float(f"{min(value, 100):.4g}")
