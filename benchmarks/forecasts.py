"""The default forecasts against persistence, over a simulated year. No figure depends on the machine."""

from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure
from cosim.calibration.simulation import simulate
from scenarios.settings.forecast import KINDS, Errors
from simulators.forecast.shapes import standard_load

_A_WEEK_IN_APRIL = range(20185, 20192)


def skill(folder: Path) -> Iterator[Figure]:
    homes = np.concatenate([standard_load("h0", UTC, False, day) for day in _A_WEEK_IN_APRIL])
    for kind in KINDS:
        simulation = simulate(kind, Errors(), homes)
        found, bands = simulation.statistics, simulation.coverage
        yield Figure(f"{kind}: day-ahead nRMSE, %", found.nrmse_percent)
        yield Figure(f"{kind}: skill over yesterday's value", found.day_ahead_skill, at_least=0)
        yield Figure(f"{kind}: nRMSE 15 minutes ahead, %", found.intraday_nrmse_percent[0])
        yield Figure(f"{kind}: skill over the last reading", found.intraday_skill, at_least=0)
        yield Figure(f"{kind}: kurtosis 15 minutes ahead", found.intraday_kurtosis)
        yield Figure(
            f"{kind}: truth in the day-ahead 5 to 95 % band, %", bands.day_ahead_band_percent, 93, 87
        )
        yield Figure(f"{kind}: truth in the 15-minute 5 to 95 % band, %", bands.intraday_band_percent, 93, 87)
