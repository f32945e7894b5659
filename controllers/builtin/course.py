"""Storage and demand response on the course that a plan has set, and the way back to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from controllers.contract import Forecast, Measurement, Plan
from scenarios.arrays import Floats
from scenarios.network.model import Network, Storage

_ON_COURSE_MWH = 1e-5
_SURE_ROOM = 0.9
LAST_MINUTES = 60
"""So long before the end of the plan, what is owed can wait no longer."""


class Powers(NamedTuple):
    storage_mw: Floats
    """Period x storage."""
    shift_mw: Floats
    """Period x load."""


def stored_per_hour(units: Sequence[Storage], power_mw: Floats) -> Floats:
    gained, spent = [u.charge_efficiency for u in units], [1 / u.discharge_efficiency for u in units]
    return np.asarray(power_mw * np.where(power_mw > 0, gained, spent))


def storage_in_service(network: Network, measurement: Measurement) -> Floats:
    """The power that each storage has."""
    return np.array([unit.power_mw * (unit.name not in measurement.unavailable) for unit in network.storages])


def owed_by(network: Network, measurement: Measurement) -> Floats:
    return np.zeros(len(network.loads)) if measurement.owed_mwh is None else measurement.owed_mwh


@dataclass(frozen=True, eq=False)
class Course:
    """Times are in minutes since 1970. After its last period everything rests."""

    network: Network
    start: float
    step_minutes: int
    powers: Powers
    storage_mwh: Floats | None
    """At the end of each period, if the plan says."""

    @classmethod
    def of(cls, network: Network, plan: Plan | None) -> "Course":
        periods = 0 if plan is None else len(plan.switch_closed)
        resting = Powers(np.zeros((periods, len(network.storages))), np.zeros((periods, len(network.loads))))
        if plan is None:
            return cls(network, math.inf, 60, resting, None)
        given = zip((plan.storage_mw, plan.demand_shift_mw), resting, strict=True)
        powers = Powers(*(zeros if values is None else values for values, zeros in given))
        return cls(network, minute_of(plan.start), plan.step_minutes, powers, plan.storage_mwh)

    @property
    def end(self) -> float:
        return self.start + self.step_minutes * len(self.powers.shift_mw)

    def owed_mwh(self, minute: float) -> Floats:
        """What is yet to be given back to each load."""
        return np.asarray(self._hours_between(minute, math.inf) @ self.powers.shift_mw)

    def stored_mwh(self, minute: float) -> Floats | None:
        if self.storage_mwh is None:
            return None
        period = int(np.clip((minute - self.start) // self.step_minutes, 0, len(self.storage_mwh) - 1))
        to_come = stored_per_hour(self.network.storages, self.powers.storage_mw[period])
        return np.asarray(self.storage_mwh[period] - self._hours_between(minute, math.inf)[period] * to_come)

    def following(
        self, time: datetime, forecast: Forecast, measurement: Measurement, catch_up: bool
    ) -> Powers:
        """The planned powers for each period of the forecast, as far as charge and demand allow.

        To `catch_up`, they also make good at once what the batteries and the debts have left the course by.
        """
        network, now = self.network, minute_of(time)
        edges = np.maximum(
            minute_of(forecast.start) + forecast.step_minutes * np.arange(forecast.periods + 1), now
        )
        stored, owed = measurement.storage_mwh, owed_by(network, measurement)
        rooms = forecast.load_p_mw.clip(0) * [load.shiftable_share for load in network.loads]
        in_service, powers = storage_in_service(network, measurement) > 0, []
        for begin, end, room in zip(edges[:-1].tolist(), edges[1:].tolist(), rooms, strict=True):
            hours, weights = (end - begin) / 60, self._hours_between(begin, end)
            storage, shift = (weights @ planned / hours for planned in self.powers)
            if catch_up and (due := self.stored_mwh(end)) is not None:
                lacking = due - stored * self._kept(hours)
                off = abs(lacking - hours * stored_per_hour(network.storages, storage)) > _ON_COURSE_MWH
                storage = np.where(off, self._power_for(lacking, hours), storage)
            storage = self._within_reach(storage, stored * self._kept(hours), hours) * in_service
            # True demand may leave less room than was forecast, so a debt that needs it all is paid early.
            left = self.end - begin
            early = (left <= LAST_MINUTES) | (owed > _SURE_ROOM * room * min(left, 1440) / 60)
            needed = (owed - np.minimum(self.owed_mwh(end), np.where(early, 0, np.inf))) / hours
            shift = (
                np.maximum(needed, np.minimum(shift, 0)) if catch_up else np.minimum(shift, needed.clip(0))
            )
            shift = np.where(abs(shift) < 1e-9, 0, shift).clip(-room, room)
            powers.append((storage, shift))
            stored = stored * self._kept(hours) + hours * stored_per_hour(network.storages, storage)
            owed = owed - hours * shift
        return Powers(*(np.array(column) for column in zip(*powers, strict=True)))

    def revised(self, stretch: "Course") -> "Course":
        """With `stretch` in place of the same minutes."""
        step = math.gcd(self.step_minutes, stretch.step_minutes, round(stretch.start - self.start))
        own, new = self._refined(step), stretch._refined(step)
        first = round(stretch.start - self.start) // step
        tables = []
        for before, after in zip((*own.powers, own.storage_mwh), (*new.powers, new.storage_mwh), strict=True):
            assert before is not None and after is not None
            tables.append(np.vstack([before[:first], after, before[first + len(after) :]]))
        return replace(own, powers=Powers(*tables[:2]), storage_mwh=tables[2])

    def _refined(self, step: int) -> "Course":
        if (times := self.step_minutes // step) == 1:
            return self
        stored = np.array([self.stored_mwh(end) for end in np.arange(self.start, self.end, step) + step])
        powers = Powers(*(values.repeat(times, axis=0) for values in self.powers))
        return Course(self.network, self.start, step, powers, stored)

    def _hours_between(self, begin: float, end: float) -> Floats:
        """Of each period."""
        edges = (self.start + self.step_minutes * np.arange(len(self.powers.shift_mw) + 1)).clip(begin, end)
        return np.asarray(np.diff(edges) / 60)

    def _kept(self, hours: float) -> Floats:
        return np.array([(1 - unit.self_discharge_per_hour) ** hours for unit in self.network.storages])

    def _power_for(self, gain_mwh: Floats, hours: float) -> Floats:
        rates = stored_per_hour(self.network.storages, np.where(gain_mwh > 0, 1.0, -1.0))
        return np.asarray(gain_mwh / abs(rates) / hours)

    def _within_reach(self, power_mw: Floats, stored_mwh: Floats, hours: float) -> Floats:
        units = self.network.storages
        below = np.array([unit.soc_max * unit.energy_mwh for unit in units]) - stored_mwh
        above = stored_mwh - np.array([unit.soc_min * unit.energy_mwh for unit in units])
        low = np.maximum(self._power_for(-above.clip(0), hours), [-unit.max_discharge_mw for unit in units])
        high = np.minimum(self._power_for(below.clip(0), hours), [unit.max_charge_mw for unit in units])
        return np.asarray(power_mw.clip(low, high))


def minute_of(time: datetime) -> float:
    return time.timestamp() / 60
