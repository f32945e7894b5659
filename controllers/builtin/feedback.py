"""What the meters teach: forecasts corrected by what was measured, and limits by the model's own error."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from controllers.builtin.course import stored_per_hour
from controllers.builtin.outlook import scaled
from controllers.contract import Command, Forecast, Measurement, Observation, Setup
from controllers.estimation.estimate import Estimate
from controllers.estimation.estimator import Estimator
from controllers.estimation.sensitivity import Quantities, Sensitivities
from scenarios.arrays import Floats
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network

_WORTH_A_NEW_MODEL = 0.03
"""A change of the lines' impedances. The limits carry what is smaller."""
_CLEAR_PU, _CLEAR_PERCENT = 0.004, 2.5
"""Beyond a limit by more than flicker takes a quantity that rides it."""


@dataclass(frozen=True)
class Picture:
    """An observation with all that is known put right."""

    time: datetime
    measurement: Measurement
    forecast: Forecast
    day_ahead: Forecast
    envelope: Envelope
    """The limits within which the model must stay for the network to stay within its own."""
    surprise_mw: float = 0.0
    """Demand in the step that has just ended, beyond both what was expected of it and what is of the next."""
    in_breach: Forecast | None = None
    """If that step was clearly beyond a limit: the forecast, scaled to begin where the step was."""


class Charge:
    """The batteries' charge. While its readings are late or frozen, it is counted on from the commands."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._before: tuple[Observation, Floats] | None = None

    def update(self, observation: Observation, command: Command | None) -> Measurement:
        now, stored_mwh = observation.measurement, observation.measurement.storage_mwh
        if self._before is not None and command is not None:
            before, counted_mwh = self._before
            repeated = all(
                np.array_equal(getattr(now, key), getattr(before.measurement, key), equal_nan=True)
                for key in ("storage_mwh", "vm_pu")
            )
            if repeated or now.age_minutes > 0:
                units = self._network.storages
                power = [command.storage_mw.get(u.name, 0.0) * (u.name not in now.unavailable) for u in units]
                hours = (observation.time.timestamp() - before.time.timestamp()) / 3600
                kept = np.array([(1 - unit.self_discharge_per_hour) ** hours for unit in units])
                stored_mwh = kept * counted_mwh + hours * stored_per_hour(units, np.array(power))
        self._before = observation, stored_mwh
        return now if stored_mwh is now.storage_mwh else replace(now, storage_mwh=stored_mwh)


class Feedback:
    """`model` is the setup with the line impedances that the readings have shown."""

    def __init__(self, setup: Setup) -> None:
        self._setup = self.model = setup
        self._estimator, self._charge = Estimator(setup), Charge(setup.network)
        self._told = self.sensitivities = Sensitivities(setup)
        self._factor, self._expected_mw = 1.0, math.inf

    def update(self, observation: Observation, command: Command | None) -> Picture:
        """`command` has been in force since the last call; None if that is not known."""
        estimate = self._estimator.update(observation, command)
        if abs(math.log(estimate.impedance_factor / self._factor)) > _WORTH_A_NEW_MODEL:
            self._factor = estimate.impedance_factor
            self.model = replace(self._setup, network=self._setup.network.with_impedances(self._factor))
            self.sensitivities = Sensitivities(self.model)
        forecast = scaled(observation.forecast, estimate.load_factor, estimate.generation_factor)
        before_mw, self._expected_mw = self._expected_mw, float(forecast.load_p_mw[0].clip(0).sum())
        return Picture(
            observation.time,
            self._charge.update(observation, command),
            forecast,
            observation.day_ahead,
            _shifted(self._setup.envelope, self._error(estimate, forecast, observation.measurement, command)),
            float(estimate.demand_mw.clip(0).sum()) - max(before_mw, self._expected_mw),
            _as_measured(forecast, estimate) if self._in_breach(estimate) else None,
        )

    def _in_breach(self, estimate: Estimate) -> bool:
        limits, vm_pu = self._setup.envelope, estimate.vm_pu
        beyond_pu = np.maximum(limits.vm_min_pu - vm_pu, vm_pu - limits.vm_max_pu)
        beyond_percent = estimate.loading_percent - limits.loading_percent
        return bool((beyond_pu > _CLEAR_PU).any() or (beyond_percent > _CLEAR_PERCENT).any())

    def _error(
        self, estimate: Estimate, forecast: Forecast, measurement: Measurement, command: Command | None
    ) -> Quantities:
        """The estimate's is that of the told network, part of which `model` has taken in."""
        error = Quantities(
            estimate.vm_error_pu,
            estimate.loading_error_percent,
            estimate.source_p_error_mw,
            estimate.source_q_error_mvar,
        )
        if self.model is self._setup:
            return error
        held = command and replace(command, switches={}, tap_position={})
        told, learnt = (
            each.at(forecast, measurement, held).values for each in (self._told, self.sensitivities)
        )
        return Quantities(*(e - np.nan_to_num(b - a) for e, a, b in zip(error, told, learnt, strict=True)))


def _as_measured(forecast: Forecast, estimate: Estimate) -> Forecast:
    pairs = (estimate.demand_mw, forecast.load_p_mw[0]), (estimate.available_mw, forecast.generation_mw[0])
    return scaled(forecast, *(np.divide(a, b, out=np.ones_like(b), where=b > 1e-6) for a, b in pairs))


def _shifted(envelope: Envelope, error: Quantities) -> Envelope:
    if not any(values.any() for values in error):
        return envelope
    exchange = np.column_stack([error.source_p_mw, error.source_q_mvar])
    return Envelope(
        envelope.vm_min_pu - error.vm_pu,
        envelope.vm_max_pu - error.vm_pu,
        np.maximum(envelope.loading_percent - error.loading_percent, envelope.loading_percent / 2),
        envelope.exchange_min - exchange,
        envelope.exchange_max - exchange,
    )
