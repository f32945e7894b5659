"""Recorded against simulated errors, as a page."""

from statistics import NormalDist

import numpy as np

from cosim.calibration.fit import Calibration
from cosim.calibration.simulation import DAYS, SITES
from cosim.calibration.statistics import LEADS_MINUTES, autocorrelation
from cosim.report.toolkit import Bars, Chart, Code, Column, Line, Notice, Page, Section, Table
from scenarios.arrays import Floats
from scenarios.settings.forecast import LEAD_STEP_MINUTES

_Errors = dict[str, tuple[Floats, float]]
"""By name: errors (time x site), and their step in minutes."""


def calibration_page(calibration: Calibration, name: str) -> Page:
    record = calibration.record
    unit = "% of mean load" if record.kind == "load" else "% of capacity"
    recorded, simulated = calibration.misses, calibration.simulation.misses
    intraday = {
        "Recorded": (100 * recorded.intraday[0][:, None], recorded.intraday_step_minutes),
        "Simulated": (100 * simulated.intraday[0], simulated.intraday_step_minutes),
    }
    errors = {
        "Recorded": (100 * record.error[:, None], record.step_minutes),
        "Simulated": (100 * simulated.day_ahead, simulated.step_minutes),
    }
    caption = (
        f"Forecast minus actual, in {unit}{', in daylight' if record.kind == 'pv' else ''}. "
        f"Simulated: {SITES} sites over {DAYS} days with the block below. "
        "Recorded intraday errors are those of smart persistence. "
        "A skill is 1 less the ratio of the error to that of persistence."
    )
    table = Table(
        "", ["Statistic", Column("Recorded", 2), Column("Simulated", 2)], calibration.comparison(), caption
    )
    charts = [
        _by_lead(calibration, unit),
        _autocorrelation(errors),
        _quantiles("Tails a day ahead", errors, unit),
        _quantiles("Tails at the shortest lead", intraday, unit),
        _sample(errors, unit),
    ]
    sections = [
        Section("Fit", [*(Notice(str(note)) for note in calibration.notes), table, Code(calibration.block)]),
        Section("Recorded against simulated errors", charts),
    ]
    return Page("Forecast-error calibration", sections, name)


def _by_lead(calibration: Calibration, unit: str) -> Chart:
    leads = ["Last reading", *(f"{lead} min" for lead in LEADS_MINUTES), "Day ahead", "Yesterday"]
    bars = []
    for name, one in {
        "Recorded": calibration.recorded,
        "Simulated": calibration.simulation.statistics,
    }.items():
        sizes = [*one.intraday_nrmse_percent, one.nrmse_percent]
        bars.append(Bars(name, leads, [one.last_reading_nrmse_percent, *sizes, one.yesterday_nrmse_percent]))
    return Chart("Size by lead time, beside persistence", bars, f"nRMSE, {unit}")


def _autocorrelation(errors: _Errors) -> Chart:
    lines = []
    for name, (error, step) in errors.items():
        lags = np.arange(0, int(360 / step) + 1, max(int(LEAD_STEP_MINUTES / step), 1))
        lines.append(Line(name, lags * step / 60, [autocorrelation(error, int(lag)) for lag in lags]))
    return Chart("Autocorrelation of the day-ahead error", lines, "Correlation", "Lag, hours")


def _quantiles(title: str, errors: _Errors, unit: str) -> Chart:
    scores = np.linspace(-3.25, 3.25, 27)
    levels = [NormalDist().cdf(score) for score in scores]
    lines = [Line(name, scores, np.nanquantile(error, levels)) for name, (error, _) in errors.items()]
    recorded = errors["Recorded"][0]
    lines.append(Line("Normal", scores, np.nanmean(recorded) + scores * np.nanstd(recorded), dashed=True))
    return Chart(title, lines, f"Quantile, {unit}", "Standard normal score")


def _sample(errors: _Errors, unit: str) -> Chart:
    lines = []
    for name, (error, step) in errors.items():
        usable = np.flatnonzero(np.isfinite(error[:, 0]))
        week = error[usable[len(usable) // 2] :, 0][: int(7 * 1440 / step)]
        lines.append(Line(name, np.arange(len(week)) * step / 1440, week))
    caption = "The two weeks have different weather: compare their character, not their course."
    return Chart("A week of day-ahead errors", lines, f"Error, {unit}", "Days", caption=caption, wide=True)
