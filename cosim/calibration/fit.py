"""From a record to the settings of the error model.

The model's settings are the statistics themselves, so the fit measures them and then checks, by running the
simulator, that they come back.
"""

import math
from dataclasses import dataclass

import numpy as np

from cosim.calibration.record import Record, envelope
from cosim.calibration.simulation import Simulation, simulate
from cosim.calibration.statistics import Statistics, measure, nrmse_percent
from scenarios.errors import Finding, InputError
from scenarios.settings.forecast import LEAD_STEP_MINUTES, Errors
from simulators.forecast.persistence import smart_persistence

LEADS_MINUTES = tuple(LEAD_STEP_MINUTES * n for n in (1, 2, 3))
# A record tends to understate its tails, and one with light tails would make a study optimistic.
_LIMITS = {"kurtosis": (4.5, 50.0), "autocorrelation_1h": (0.0, 0.99)}
_TOLERANCE_NRMSE, _TOLERANCE_AUTOCORRELATION = 0.1, 0.1


@dataclass(frozen=True, eq=False)
class Calibration:
    record: Record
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
        """The name of each statistic, its recorded value and its simulated one."""
        recorded, simulated = self.recorded, self.simulation.statistics
        leads = zip(
            LEADS_MINUTES, recorded.intraday_nrmse_percent, simulated.intraday_nrmse_percent, strict=True
        )
        return [
            ("Day-ahead nRMSE, %", recorded.nrmse_percent, simulated.nrmse_percent),
            ("Bias, %", recorded.bias_percent, simulated.bias_percent),
            ("Autocorrelation at 1 h", recorded.autocorrelation_1h, simulated.autocorrelation_1h),
            ("Kurtosis", recorded.kurtosis, simulated.kurtosis),
            *((f"nRMSE {lead} min ahead, %", was, made) for lead, was, made in leads),
        ]


def calibrate(record: Record) -> Calibration:
    recorded = measure(
        record.error, record.step_minutes, tuple(_persistence(record, n) for n in LEADS_MINUTES)
    )
    if math.isnan(recorded.autocorrelation_1h + sum(recorded.intraday_nrmse_percent)):
        raise InputError(
            Finding("", "Too few usable rows follow each other", "Use a record with fewer gaps.")
        )
    if recorded.nrmse_percent > 100:
        problem = f"The error is {recorded.nrmse_percent:,.0f} % of the capacity"
        raise InputError(Finding("", problem, "Give --actual, --forecast and --capacity in one unit."))
    notes, limited = list(record.notes), {}
    for key, (low, high) in _LIMITS.items():
        value = getattr(recorded, key)
        limited[key] = min(max(value, low), high)
        if limited[key] != value:
            notes.append(
                Finding(key, f"The record has {value:.2f}; the block has the limit of {limited[key]:g}")
            )
    errors = Errors(
        nrmse_percent=_rounded(recorded.nrmse_percent),
        intraday_nrmse_percent=tuple(_rounded(min(size, 100)) for size in recorded.intraday_nrmse_percent),
        bias_percent=round(recorded.bias_percent, 2),
        autocorrelation_1h=round(limited["autocorrelation_1h"], 3),
        kurtosis=round(limited["kurtosis"], 1),
    )
    simulation = simulate(record.kind, errors)
    simulated = simulation.statistics
    if (
        abs(simulated.nrmse_percent / recorded.nrmse_percent - 1) > _TOLERANCE_NRMSE
        or abs(simulated.autocorrelation_1h - recorded.autocorrelation_1h) > _TOLERANCE_AUTOCORRELATION
    ):
        remedy = "Check --kind and --capacity, or replay the record with its own forecast."
        notes.append(Finding("", "The simulated errors differ clearly from the recorded ones", remedy))
    return Calibration(record, recorded, errors, simulation, tuple(notes))


def _persistence(record: Record, lead_minutes: int) -> float:
    """The nRMSE of smart persistence. A lead that is no whole number of rows scales like a random walk."""
    lag = max(round(lead_minutes / record.step_minutes), 1)
    actual = record.actual
    expected = envelope(actual, record.step_minutes) if record.kind == "pv" else record.forecast
    forecast = smart_persistence(record.kind, actual[:-lag], expected[:-lag], expected[lag:])
    error = np.where(record.counted[lag:], forecast - actual[lag:], np.nan)
    if np.isnan(error).all():
        return math.nan
    return nrmse_percent(error) * math.sqrt(lead_minutes / (lag * record.step_minutes))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
