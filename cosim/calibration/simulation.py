"""The errors that the forecast simulator really makes with a given block."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cosim.calibration.statistics import Statistics, measure, nrmse_percent
from scenarios.arrays import Floats
from scenarios.network.model import Bus, Generator, Load, Network, Source
from scenarios.scenario import Scenario
from scenarios.settings.file import Settings
from scenarios.settings.forecast import LEAD_STEP_MINUTES, Errors, Kind
from simulators.forecast.weather import Weather

DAYS = 120
SITES = 6
_STEPS_A_DAY = 1440 // LEAD_STEP_MINUTES
_STEPS_BETWEEN_ISSUES = 7


@dataclass(frozen=True, eq=False)
class Simulation:
    error: Floats
    """Day-ahead error, quarter-hour x site, NaN at night for PV."""
    statistics: Statistics


def simulate(kind: Kind, errors: Errors) -> Simulation:
    """Run the weather of a few independent sites with the built-in profile, from spring to summer."""
    weather = Weather(_scenario(kind, errors.model_copy(update={"site_correlation": 0.0})))
    field = "load_p_mw" if kind == "load" else "generation_mw"
    truths, plans, issues = [], [], []
    for step in range(weather.clock.steps):
        truths.append(getattr(weather.truth(step), field))
        if step % _STEPS_A_DAY == 0:
            plans.append(getattr(weather.day_ahead(step), field))
        if step % _STEPS_BETWEEN_ISSUES == 0:
            issues.append(getattr(weather.intraday(step), field))
    actual = np.array(truths)
    unit = actual.mean() if kind == "load" else 1.0
    if kind == "pv":
        actual[actual == 0] = np.nan
    error = (np.concatenate(plans) - actual) / unit
    by_lead = np.array(issues[:-1]).swapaxes(0, 1)
    intraday = tuple(
        nrmse_percent((forecast - actual[lead::_STEPS_BETWEEN_ISSUES][: len(forecast)]) / unit)
        for lead, forecast in enumerate(by_lead)
    )
    return Simulation(error, measure(error, LEAD_STEP_MINUTES, intraday))


def _scenario(kind: Kind, errors: Errors) -> Scenario:
    names = [str(site) for site in range(SITES)]
    network = Network(
        "calibration",
        (Bus("bus", 10.0),),
        (Source("grid", "bus"),),
        loads=tuple(Load(name, "bus", 1.0) for name in names if kind == "load"),
        generators=tuple(Generator(name, "bus", 1.0, kind, kind) for name in names if kind != "load"),
    )
    steps = {f"{name}_step_minutes": LEAD_STEP_MINUTES for name in ("plant", "control", "plan")}
    time = {"start": datetime(2025, 2, 20), "days": DAYS, **steps}
    return Scenario(
        Settings.model_validate(
            {
                "network": {"model": network.name},
                "time": time,
                "site": {"sky": "random"},
                "forecast": {kind: errors},
            }
        ),
        network,
    )
