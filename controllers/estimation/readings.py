"""A measurement as one vector of readings, with their accuracy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controllers.contract import Measurement
from controllers.estimation.estimate import Reason
from controllers.estimation.history import History
from controllers.estimation.layout import METERED, Parts
from controllers.estimation.model import Model, Point
from scenarios.arrays import Bools, Floats, Ints

_LEAST_SHARE, _LEAST_PU = 1e-3, 1e-4
"""No reading of a power or current, and none of a voltage, is believed more closely than this."""
_ODDS, _ODDS_IF_REPEATED = 1e-3, 1e-2
_GROSS_PU, _ABSURD = 0.1, 1e6


def vector_of(measurement: Measurement, quantities: Parts[str]) -> Floats:
    """NaN where there is no reading. A transformer's P counts once if both of its fields agree."""
    vector = np.full(quantities.size, np.nan)
    for name in METERED:
        if (values := getattr(measurement, name)) is not None:
            if np.shape(values) != vector[quantities[name]].shape:
                raise ValueError(
                    f"Measurement.{name} needs one value for each of the network's {METERED[name]}"
                )
            vector[quantities[name]] = values
    own, of_branches = vector[quantities["transformer_p_mw"]], vector[quantities["branch_p_mw"]]
    of_branches = of_branches[len(of_branches) - len(own) :]
    of_branches[of_branches == own] = np.nan
    return vector


@dataclass(frozen=True)
class Readings:
    all: Floats
    """For each quantity; NaN where there is none to use."""
    repeated: Bools
    """For each quantity: whether it reads exactly as it did last time."""
    noise: float
    """The stated standard deviation, as a share of the value."""

    @cached_property
    def position(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.all))

    @cached_property
    def value(self) -> Floats:
        return self.all[self.position]

    @property
    def odds(self) -> Floats:
        """That each is bad."""
        return np.where(self.repeated[self.position], _ODDS_IF_REPEATED, _ODDS)

    def without_dead(self, quantities: Parts[str], live: Bools) -> "Readings":
        """A meter at a dead bus may well read 0."""
        kept = self.all.copy()
        kept[quantities["vm_pu"]][~live] = np.nan
        return replace(self, all=kept)

    @staticmethod
    def least_noise(noise: float) -> float:
        return max(noise, _LEAST_SHARE / 2)

    def errors(self, model: Model, point: Point, noise: float) -> tuple[Floats, Floats]:
        """The standard deviation of each reading, and the size of a gross error in it."""
        rows, miss = model.quantities, np.nan_to_num(abs(self.all - point.values))
        size, small = np.maximum(abs(point.values), miss), _small(model)
        deviation = np.hypot(noise * size, _least(model, size, small))
        # A current has a corner at zero. Where the flow is yet to move that far, P and Q must lead.
        loading, percent = rows["loading_percent"], model.wiring.percent[0]
        move = percent * np.hypot(miss[rows["branch_p_mw"]], miss[rows["branch_q_mvar"]])
        bend = move**2 / np.maximum(np.maximum(point.values[loading], move), 1e-9)
        deviation[loading] = np.hypot(deviation[loading], bend)
        gross = np.maximum(size, small)
        gross[rows["vm_pu"]] = np.maximum(miss[rows["vm_pu"]], _GROSS_PU)
        return deviation[self.position], gross[self.position]

    def leave_no_doubt(self, model: Model, point: Point) -> bool:
        """Whether exact meters read every load and generator, and all of them agree with `point`."""
        rows, devices = model.quantities, model.devices
        unread = np.isnan(self.all)
        if (
            self.noise
            or unread[rows["load_p_mw"]][devices.supplied].any()
            or unread[rows["generation_mw"]][devices.running].any()
        ):
            return False
        least = _least(model, abs(point.values), _small(model))
        return bool((abs(self.value - point.values[self.position]) < least[self.position]).all())


def screened(history: History, noise: float, stale: bool) -> tuple[Readings, dict[Reason, Bools]]:
    """The latest readings, and those that can be rejected before any fit."""
    call = history.calls[-1]
    read = ~np.isnan(call.readings)
    repeated, frozen = np.zeros((2, len(read)), dtype=bool)
    if (before := history.previous) is not None:
        repeated = call.readings == before.readings
        if read.any() and repeated[read].all() and (noise or history.has_moved_since(before)):
            frozen = repeated.copy()
        elif noise:  # A noisy meter never reads the same twice, unless it reads nothing.
            frozen = repeated & (call.readings != 0)
    absurd = read & ~frozen & ~(abs(call.readings) < _ABSURD)
    left = read & ~frozen & ~absurd
    readings = Readings(np.where(left & (not stale), call.readings, np.nan), repeated, noise)
    return readings, {"bad": absurd, "frozen": frozen, "stale": left & stale}


def _least(model: Model, size: Floats, small: Floats) -> Floats:
    least = _LEAST_SHARE * (size + small)
    least[model.quantities["vm_pu"]] = _LEAST_PU * size[model.quantities["vm_pu"]]
    return least


def _small(model: Model) -> Floats:
    """For each quantity, a value that is small in this network: that of a small load."""
    mw = model.devices.fleet.small_mw
    return model.quantities.filled({"loading_percent": mw * model.wiring.percent.max(axis=0) + 1e-6}, mw)
