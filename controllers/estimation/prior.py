"""What is believed before the readings: forecasts and set-points as pseudo-measurements."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Forecast
from controllers.estimation.devices import Devices, Fleet
from controllers.estimation.layout import Unknown
from scenarios.arrays import Floats
from scenarios.network.columns import q_range

_INNER = [QUANTILE_LEVELS.index(0.05), QUANTILE_LEVELS.index(0.95)]
_INNER_WIDTH = 2 * NormalDist().inv_cdf(0.95)
_WITHOUT_QUANTILES = 0.05, 0.15
"""The errors of a load and of a generator, as shares of the forecast."""
_LEAST_ERROR = 0.005
_LEAST_WEATHER = 0.1
"""The quantiles of a generator that is forecast at its ceiling are narrow, but a cloud may still come."""
_CORRELATION = 0.5
"""Where `Setup` states none."""
_STILL_OWN = 0.4
"""The part of a shared variance that is also allowed to each element, whose quick changes are its own."""
_COMMON_STEP, _LASTING_OWN, _POWER_FACTOR, _SET_POINT = 0.25, 0.04, 0.02, 0.002
_SOURCE_PU, _LINE = 1e-4, 0.1
_ODDS = {
    Unknown.DEMAND: 2e-3,
    Unknown.OUTPUT: 1e-2,
    Unknown.LOAD_Q: 1e-4,
    Unknown.GENERATOR_Q: 1e-3,
    Unknown.STORAGE: 1e-2,
    Unknown.INJECTOR: 1e-2,
    Unknown.SOURCE_VM: 1e-4,
    Unknown.IMPEDANCE: 2e-3,
}


class Expected(NamedTuple):
    """The forecast of loads or of generators for one plant step."""

    mw: Floats
    deviation_mw: Floats
    ramp_mw: Floats
    """How far the forecast's course may have taken it from the period's mean."""

    def with_weather(self) -> "Expected":
        return self._replace(deviation_mw=np.maximum(self.deviation_mw, _LEAST_WEATHER * self.mw))


class Outlook(NamedTuple):
    loads: Expected
    load_q_mvar: Floats
    generators: Expected

    @classmethod
    def of(cls, forecast: Forecast, minutes: float) -> "Outlook":
        """So many minutes after the forecast's start, or before it."""
        at = minutes / forecast.step_minutes
        period = int(np.clip(at, 0, forecast.periods - 1))
        other = period + 1 if period + 1 < forecast.periods else max(period - 1, 0)

        def expected(mw: Floats, quantiles: Floats | None, share: float) -> Expected:
            size = abs(mw[period])
            spread = share * size
            if quantiles is not None:
                spread = abs(quantiles[_INNER[1], period] - quantiles[_INNER[0], period]) / _INNER_WIDTH
            ramp = (mw[other] - mw[period]) * abs(at - period - 0.5)
            return Expected(mw[period], np.maximum(spread, _LEAST_ERROR * size), ramp)

        return cls(
            expected(forecast.load_p_mw, forecast.load_quantiles_mw, _WITHOUT_QUANTILES[0]),
            forecast.load_q_mvar[period],
            expected(forecast.generation_mw, forecast.generation_quantiles_mw, _WITHOUT_QUANTILES[1]),
        )


class Miss(NamedTuple):
    """What is known of the forecast's lasting error, for each element."""

    factor: Floats
    room: Floats
    """How far the element's own factor may have moved since."""


class Belief(NamedTuple):
    mean: float
    deviation: float


class Lines(NamedTuple):
    """What is known of `Unknown.IMPEDANCE`: a part that is common to all lines, and each one's own."""

    common: Belief
    own: Floats


@dataclass(frozen=True)
class Prior:
    """For each unknown."""

    mean: Floats
    own: Floats
    """The standard deviation of its own error."""
    passing: Floats
    """The part of that which is ordinary forecast noise."""
    shared: Floats
    """Unknown x error that several share. The last is that of all lines' impedances."""
    gross: Floats
    """The size of an error of another order: a step of one load, an order that was not followed."""
    odds: Floats
    """Of such an error."""


def correlations(fleet: Fleet, stated: Mapping[str, float]) -> tuple[float, dict[str, float]]:
    """Between two loads, and between two generators of each kind."""
    of_loads = stated.get("load", _CORRELATION)
    return of_loads, {k: of_loads if k == "other" else stated.get(k, _CORRELATION) for k in fleet.weather}


def prior_of(
    devices: Devices,
    outlook: Outlook,
    correlation: Mapping[str, float],
    misses: tuple[Miss, Miss],
    lines: Lines,
    stored_mwh: Floats,
    ordered: bool,
) -> Prior:
    """`misses` are of the loads and the generators. Unless `ordered`, the set-points are not known."""
    fleet, (of_loads, of_units) = devices.fleet, correlations(devices.fleet, correlation)
    part, (load_miss, unit_miss) = fleet.unknowns, misses
    loads, units = outlook.loads, outlook.generators.with_weather()
    demand, capacity = loads.mw * load_miss.factor, fleet.generators["capacity_mw"]
    output = np.minimum(units.mw * unit_miss.factor, devices.limit_mw) * devices.running
    size = np.maximum(abs(loads.mw), loads.deviation_mw)
    apparent = np.maximum(np.hypot(size, outlook.load_q_mvar), 0.1 * abs(fleet.loads["p_mw"]))
    between = sum(of_units[kind] * members for kind, members in fleet.weather.items())
    passing: dict[Unknown, Floats | float] = {
        Unknown.DEMAND: loads.deviation_mw * np.sqrt(1 - (1 - _STILL_OWN) * of_loads),
        Unknown.OUTPUT: units.deviation_mw * np.sqrt(1 - (1 - _STILL_OWN) * between),
    }
    ranges = {
        Unknown.GENERATOR_Q: np.minimum(np.ptp(q_range(fleet.generators, output), axis=0), capacity)
        * ~fleet.holds,
        Unknown.STORAGE: fleet.storages["power_mw"],
        Unknown.INJECTOR: np.minimum(
            fleet.injectors.high - fleet.injectors.low, apparent.sum() / abs(fleet.injectors.unit_mva)
        ),
    }
    lasting: dict[Unknown, Floats | float] = {
        **{unknown: (_SET_POINT if ordered else 0.5) * span for unknown, span in ranges.items()},
        Unknown.DEMAND: size * np.hypot(_LASTING_OWN, load_miss.room),
        Unknown.OUTPUT: units.mw * np.hypot(_LASTING_OWN if ordered else 0.3, unit_miss.room),
        Unknown.LOAD_Q: _POWER_FACTOR * apparent,
        Unknown.SOURCE_VM: _SOURCE_PU,
        Unknown.IMPEDANCE: _LINE,
    }
    lasting[Unknown.STORAGE] += abs(devices.storage_mw) * _may_have_stopped(devices, stored_mwh)
    gross: dict[Unknown, Floats | float] = {
        **ranges,
        Unknown.DEMAND: np.maximum(size, 0.5 * abs(fleet.loads["p_mw"])),
        Unknown.OUTPUT: capacity / 2,
        Unknown.LOAD_Q: apparent / 2,
        Unknown.GENERATOR_Q: capacity / 4 * ~fleet.holds,
        Unknown.SOURCE_VM: 0.02,
        Unknown.IMPEDANCE: 0.5,
    }
    shared = [
        part.filled({Unknown.DEMAND: np.sqrt(of_loads) * loads.deviation_mw + _COMMON_STEP * loads.mw}),
        *(
            part.filled({Unknown.OUTPUT: members * (output < devices.limit_mw) * error})
            for kind, members in fleet.weather.items()
            if (error := np.sqrt(of_units[kind]) * units.deviation_mw + _COMMON_STEP * output)[members].any()
        ),
        part.filled({Unknown.IMPEDANCE: lines.common.deviation}),
    ]
    return Prior(
        part.filled(
            {Unknown.DEMAND: demand, Unknown.OUTPUT: output, Unknown.IMPEDANCE: lines.common.mean + lines.own}
        ),
        np.hypot(part.filled(passing), part.filled(lasting)),
        part.filled(passing),
        np.column_stack(shared),
        part.filled(gross),
        part.filled({**_ODDS}),
    )


def _may_have_stopped(devices: Devices, stored_mwh: Floats) -> Floats:
    """1 for each storage that has reached the end of its range in the direction ordered."""
    units = devices.fleet.storages
    room = np.where(
        devices.storage_mw > 0,
        units["soc_max"] * units["energy_mwh"] - stored_mwh,
        stored_mwh - units["soc_min"] * units["energy_mwh"],
    )
    return 1.0 * ~(room > 1e-3 * units["energy_mwh"])
