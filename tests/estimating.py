"""A small world for the estimator, whose truth is the plant's power flow."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

import numpy as np

from controllers.contract import QUANTILE_LEVELS, Command, Forecast, Observation, Setup
from controllers.estimation.estimator import Estimator
from scenarios.settings.knowledge import Mismatch, Telemetry
from scenarios.settings.operation import Limits
from simulators.agent.briefing import told_network
from simulators.forecast.weather import Truth
from simulators.grid.meters import Meters, first_measurement
from simulators.grid.plant import Plant
from simulators.messages import Distortion, FieldState

START = datetime(2025, 6, 18, 12, tzinfo=UTC)
ERROR, CORRELATION = 0.02, 0.4
SCORES = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])[:, None, None]


class Bench:
    """Each step lasts 15 minutes. Demand and generation depart from the forecast by 2 %, at random."""

    def __init__(self, network, metering="full", noise=0.0, seed=0, **mismatch):
        telemetry = Telemetry(metering=metering, noise_percent=noise)
        self.setup = Setup(
            told_network(network, Mismatch(**mismatch), seed),
            telemetry=telemetry,
            plant_step_minutes=15,
            error_correlation=dict.fromkeys(("load", "pv", "wind"), CORRELATION),
        )
        self.network, self.estimator, self.count = network, Estimator(self.setup), 0
        self.closed = np.array([switch.closed for switch in network.switches], dtype=bool)
        self.measurement, self.level = first_measurement(network), 1.0
        self._plant, self._meters = Plant(network, Limits(), 15), Meters(network, seed, 15, telemetry)
        self._rng = np.random.default_rng(seed)
        self.first = self.estimator.update(self.observation)

    @property
    def observation(self):
        loads, time = self.network.loads, START + timedelta(minutes=15 * self.count)
        level = self.level * (1 + 1e-4 * self.count)
        p, q = (level * np.array([[getattr(load, key) for load in loads]]) for key in ("p_mw", "q_mvar"))
        output = np.array([[unit.capacity_mw / 2 for unit in self.network.generators]])
        forecast = Forecast(
            time, 15, p, q, output, p + abs(p) * ERROR * SCORES, output * (1 + ERROR * SCORES)
        )
        return Observation(time, self.measurement, forecast, forecast)

    def step(self, command=None, factor=1.0, sun=1.0, spoil=None, told=None, level=None, **field):
        """`told` is what the estimator is told of the command, and `level` scales the forecasts from now."""
        command, forecast = command or Command(), self.observation.forecast
        for name, closed in command.switches.items():
            self.closed = np.where([s.name == name for s in self.network.switches], closed, self.closed)
        loads, units = self._errors(len(self.network.loads)), self._errors(len(self.network.generators))
        truth = Truth(
            forecast.load_p_mw[0] * loads,
            forecast.load_q_mvar[0] * loads,
            forecast.generation_mw[0] * units * sun,
        )
        distortion = Distortion(**{key: field.pop(key) for key in vars(Distortion()) if key in field})
        field = FieldState(self.closed, factor * np.ones(len(loads)), command, distortion=distortion, **field)
        self.state = self._plant.step(truth, field)
        self.measurement = self._meters.read(self.count, self.state, field)
        for key, (index, change) in (spoil or {}).items():
            values = getattr(self.measurement, key).copy()
            values[index] = change(values[index])
            self.measurement = replace(self.measurement, **{key: values})
        self.count, self.level = self.count + 1, level or self.level
        self.estimate = self.estimator.update(self.observation, told or command)
        return self.estimate

    @property
    def vm_miss(self):
        assert (np.isnan(self.estimate.vm_pu) == np.isnan(self.state.flow.vm_pu)).all()
        return np.nanmax(abs(self.estimate.vm_pu - self.state.flow.vm_pu))

    def _errors(self, count):
        shared, own = self._rng.standard_normal(), self._rng.standard_normal(count)
        return 1 + ERROR * (CORRELATION**0.5 * shared + (1 - CORRELATION) ** 0.5 * own)
