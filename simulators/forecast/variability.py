"""How the truth departs from its known shape: clouds, wind, and the whims of demand.

Each function gives minute x site factors for `days` UTC days. The parameters are modelling choices; those of
the mixed sky give about the persistence error of the recorded sites in docs/forecasts.md.
"""

import math
from collections.abc import Callable

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import Kind
from scenarios.settings.time import Site
from simulators.forecast.noise import Noise, Process
from simulators.forecast.tape import DAY
from simulators.streams import stream

Variability = Callable[[Noise, int, int], Floats]

_CLOUD_BANKS = Process("cloud banks", 60, 0.95, knot_minutes=5, smooth=True)
_CLOUDS = Process("clouds", 6, 0.5, smooth=True)
# The clear-sky index under thick cloud and in full sun, and the cloudiness at which it is half-way.
_SKIES = {"clear": (0.6, 1.0, 3.0), "mixed": (0.3, 1.0, 1.0), "overcast": (0.1, 0.5, 0.0)}
_SKY_ODDS = (0.35, 0.4, 0.25)

_WIND_COMPONENTS = [Process(name, 360, 0.97, knot_minutes=15, smooth=True) for name in ("east", "north")]
_GUSTS = Process("gusts", 30, 0.3)
_GUST_SHARE = 0.05
_CUT_IN_M_PER_S, _RATED_M_PER_S, _STORM_M_PER_S, _CUT_OUT_M_PER_S = 3.0, 12.0, 22.0, 28.0

_DEMAND_DRIFT = Process("drift", 90, 0.4, knot_minutes=15, smooth=True)
_DEMAND_JITTER = Process("jitter", 10, 0.05)
_DRIFT_SHARE, _JITTER_SHARE = 0.03, 0.015


def variability(kind: Kind, site: Site, longitude: float) -> Variability:
    if kind == "pv":
        return lambda noise, day, days: _clear_sky_index(site.sky, longitude, noise, day, days)
    if kind == "wind":
        return lambda noise, day, days: _wind_power(site.mean_wind_m_per_s, noise, day, days)
    return _demand_factor


def _clear_sky_index(sky: str, longitude: float, noise: Noise, day: int, days: int) -> Floats:
    def sky_of(date: int) -> tuple[float, float, float]:
        if sky != "random":
            return _SKIES[sky]
        return list(_SKIES.values())[stream(noise.seed, "weather", "sky", date).choice(3, p=_SKY_ODDS)]

    # The kind of day changes at solar midnight, when nobody sees it.
    solar_date = (np.arange(days * DAY) + round(4 * longitude)) // DAY
    skies = np.array([sky_of(date) for date in range(day - 1, day + days + 1)])
    dark, bright, threshold = skies[solar_date + 1].T[:, :, None]
    cloudiness = 0.8 * noise.draw(_CLOUD_BANKS, day, days) + 0.6 * noise.draw(_CLOUDS, day, days)
    index: Floats = dark + (bright - dark) / (1 + np.exp(2.5 * (cloudiness - threshold)))
    return index


def _wind_power(mean_m_per_s: float, noise: Noise, day: int, days: int) -> Floats:
    """Rayleigh wind speeds with gusts, through a cubic power curve that ramps down in a storm."""
    east, north = (noise.draw(component, day, days) for component in _WIND_COMPONENTS)
    speed = mean_m_per_s * math.sqrt(2 / math.pi) * np.hypot(east, north)
    speed *= 1 + _GUST_SHARE * noise.draw(_GUSTS, day, days)
    rising = (speed**3 - _CUT_IN_M_PER_S**3) / (_RATED_M_PER_S**3 - _CUT_IN_M_PER_S**3)
    falling = (_CUT_OUT_M_PER_S - speed) / (_CUT_OUT_M_PER_S - _STORM_M_PER_S)
    power: Floats = np.clip(np.minimum(rising, falling), 0, 1)
    return power


def _demand_factor(noise: Noise, day: int, days: int) -> Floats:
    drift, jitter = noise.draw(_DEMAND_DRIFT, day, days), noise.draw(_DEMAND_JITTER, day, days)
    return np.asarray(1 + _DRIFT_SHARE * drift + _JITTER_SHARE * jitter)
