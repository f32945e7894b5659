"""An observation as one flat array, with every entry from -1 to 1."""

import math
from collections.abc import Collection
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.contract import READINGS, Observation, Setup
from controllers.points import RUN, Point, Points, read
from cosim.gym.actions import chosen_keys
from scenarios.arrays import Floats
from scenarios.network.assets import Bank
from scenarios.network.model import Network

Flat = NDArray[np.float32]

MISSING = -1.0
"""For a voltage or a loading without a reading, since 0 is a healthy one. Other quantities are then 0."""
_HEADROOM = 2.0
"""A power of this many times its rating is 1."""
_RATINGS = ("sn_mva", "capacity_mw", "power_mw", "p_mw")
_TYPICAL_PRICE = 100.0
_OUTLOOK = ("forecast_load_p_mw", "forecast_generation_mw", "energy_per_mwh", "export_per_mwh")
_ALWAYS = ("hour_sin", "hour_cos", "day_left")


class Observations:
    """The time, the chosen readings, and for each period of the horizon the forecast totals and the prices.

    The scales follow from the network's ratings alone, so they are the same in every episode.
    """

    def __init__(self, setup: Setup, readings: Collection[str] | None = None) -> None:
        network = setup.network
        points = [p for p in Points(network).readings if p.kind != RUN or p.values == "flag"]
        chosen = chosen_keys("readings", readings, {*READINGS, *_OUTLOOK, *(p.quantity for p in points)})
        self._points = [point for point in points if point.quantity in chosen]
        self._outlook = [key for key in _OUTLOOK if key in chosen]
        self._periods = math.ceil(setup.horizon_minutes / setup.step_minutes)
        self._load_mw = _HEADROOM * sum(abs(load.p_mw) for load in network.loads)
        self._generation_mw = _HEADROOM * sum(unit.capacity_mw for unit in network.generators)
        total_mw = max(self._load_mw, self._generation_mw)
        self._middle, self._reach = np.reshape(
            [_scale(p, network, total_mw) for p in self._points], (-1, 2)
        ).T
        self._missing = np.array([MISSING * (point.unit in ("pu", "%")) for point in self._points])
        self.names = [(key, RUN) for key in _ALWAYS] + [(p.quantity, p.element) for p in self._points]
        self.names += [(key, f"period {n}") for key in self._outlook for n in range(self._periods)]

    def flat(self, observation: Observation, end: datetime | None) -> Flat:
        time = observation.time
        angle = 2 * math.pi * (time.hour + time.minute / 60) / 24
        days_left = 1.0 if end is None else (end.timestamp() - time.timestamp()) / 86_400
        scaled = (read(self._points, observation) - self._middle) / self._reach
        parts: list[Any] = [
            [math.sin(angle), math.cos(angle), days_left],
            np.where(np.isnan(scaled), self._missing, scaled),
            *(self._ahead(key, observation) for key in self._outlook),
        ]
        return np.asarray(np.concatenate(parts).clip(-1, 1), dtype=np.float32)

    def _ahead(self, key: str, observation: Observation) -> Floats:
        values = getattr(observation.forecast, key.removeprefix("forecast_"))
        if values is None:
            return np.zeros(self._periods)
        if key.startswith("forecast_"):
            values = values.sum(axis=1) / ((self._load_mw if "load" in key else self._generation_mw) or 1)
        else:  # Prices have no rating, and their spikes must stay apart.
            values = values / (np.abs(values) + _TYPICAL_PRICE)
        return np.asarray(values[np.minimum(np.arange(self._periods), len(values) - 1)])


def _scale(point: Point, network: Network, total_mw: float) -> tuple[float, float]:
    """The value that becomes 0, and how far from it 1 is."""
    if point.values == "flag":
        return 0.5, 0.5
    if point.unit in ("pu", "%"):
        return (1.0, 0.2) if point.unit == "pu" else (0.0, 100 * _HEADROOM)
    element = getattr(network, point.kind)[point.index]
    if isinstance(element, Bank):
        return element.max_step / 2, element.max_step / 2
    if hasattr(element, "position_max"):
        low, high = element.position_min, element.position_max
        return (low + high) / 2, (high - low) / 2 or 1.0
    if point.unit == "MWh" and hasattr(element, "energy_mwh"):
        return element.energy_mwh / 2, element.energy_mwh / 2 or 1.0
    rating = next((abs(getattr(element, key)) for key in _RATINGS if hasattr(element, key)), 0.0)
    return 0.0, _HEADROOM * rating or total_mw or 1.0
