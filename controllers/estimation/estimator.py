"""The estimator: screens each measurement, fits it, and keeps what lasts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.contract import Command, Observation, Setup
from controllers.estimation.devices import Fleet
from controllers.estimation.estimate import Estimate, Reason, Rejection
from controllers.estimation.fit import Fit, at_prior, fit
from controllers.estimation.history import Call, History, Moment, minute_of
from controllers.estimation.lasting import Impedance, Misses
from controllers.estimation.layout import METERED, Unknown, quantities_of
from controllers.estimation.model import Model, Point
from controllers.estimation.prior import Miss, Prior, correlations, prior_of
from controllers.estimation.readings import Readings, vector_of
from controllers.estimation.wiring import Switchgear, Wirings
from scenarios.arrays import Bools, Floats, read_only

_LOAD_HAZARDS, _GENERATOR_HAZARDS = (0.02, 0.004), (0.002, 0.001)
"""The chance in each step of a new lasting miss of all forecasts of a kind, and of one."""
_LEAST_KEPT = 0.1
"""What is served of a load that is shed further than this says too little of its demand."""
_ABSURD = 1e6


@dataclass(frozen=True)
class _Memory:
    loads: Misses
    generators: dict[str, Misses]
    impedance: Impedance
    lines: Floats
    """The latest estimate of `Unknown.IMPEDANCE`."""
    minute: float = -np.inf
    """When the latest readings that it has learnt from were taken."""


class _Screened(NamedTuple):
    readings: Readings
    rejected: dict[Reason, Bools]


class Estimator:
    """Estimates the state of the network from readings and forecasts. One instance serves one run."""

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        self._setup, self._fleet, self._wirings = setup, Fleet(network), Wirings(network)
        self._quantities = quantities_of(network)
        self._labels = [
            (name, item.name) for name, kind in METERED.items() for item in getattr(network, kind)
        ]
        self._history = History(setup.plant_step_minutes)
        self._memory = self._earlier = _Memory(
            Misses.none(len(network.loads), *_LOAD_HAZARDS),
            {
                kind: Misses.none(len(members), *_GENERATOR_HAZARDS)
                for kind, members in self._fleet.weather.items()
                if members.any()
            },
            Impedance(),
            np.zeros(len(network.lines)),
        )

    def update(self, observation: Observation, command: Command | None = None) -> Estimate:
        """Call it once in each control step, with the set-points that were in force since the last call.

        No `command` means no set-points, or on the first call that they are not known. A second call for
        the same time replaces the first.
        """
        measurement, minute = observation.measurement, minute_of(observation)
        if not self._history.calls or minute > self._history.calls[-1].minute:
            self._earlier = self._memory
        past, memory = self._history.before(minute), self._earlier
        gear, vector = (
            Switchgear.of(self._setup.network, measurement),
            vector_of(measurement, self._quantities),
        )
        command = Command() if command is None and past.calls else command
        history = past.then(
            Call(minute, observation.forecast, gear, measurement.unavailable, command, vector)
        )

        moment, found = history.at(measurement.age_minutes), None
        model = self._model(moment or history.latest)
        readings, rejected = self._screened(history, model, stale=moment is None)
        if moment is not None and len(readings.position):
            prior = self._prior(model, moment, memory, measurement.storage_mwh)
            found = fit(model, prior, readings, self._with_lines(prior.mean, memory), memory.impedance)
            unfit = readings.position if found is None else found.bad
            rejected["frozen"][unfit] = readings.repeated[unfit] & (found is not None)
            rejected["bad"][unfit] = ~rejected["frozen"][unfit]
            if found is not None and minute - measurement.age_minutes > memory.minute:
                memory = replace(
                    self._learnt(memory, model, moment, found), minute=minute - measurement.age_minutes
                )
        used = 0 if found is None else len(readings.position) - len(found.bad)

        if moment is not None and found is not None and measurement.age_minutes <= 0:
            point, converged = found.point, True
        else:
            moment = history.latest
            model = self._model(moment)
            mean = self._prior(model, moment, memory, measurement.storage_mwh).mean
            point, converged = at_prior(model, self._with_lines(mean, memory))
        self._history, self._memory = history, memory
        return replace(
            self._estimate(model, moment, point, memory),
            readings_used=used,
            rejected=tuple(
                Rejection(*self._labels[position], reason)
                for reason, marked in rejected.items()
                for position in np.flatnonzero(marked).tolist()
            ),
            converged=converged,
        )

    def _model(self, moment: Moment) -> Model:
        call, outlook = moment.ending, moment.outlook
        wiring = self._wirings.of(call.gear)
        devices = self._fleet.under(
            call.command or Command(), call.unavailable, wiring.live, outlook.loads.mw, outlook.load_q_mvar
        )
        return Model(wiring, devices, self._quantities)

    def _screened(self, history: History, model: Model, stale: bool) -> _Screened:
        """Without the readings that can be rejected before any fit."""
        call, noise = history.calls[-1], self._setup.telemetry.noise_percent / 100
        read, repeated = ~np.isnan(call.readings), np.zeros(len(call.readings), dtype=bool)
        frozen = repeated
        if len(history.calls) > 1:
            before = history.calls[-2]
            repeated = call.readings == before.readings
            if repeated[read].all() and (noise or _has_moved(history)):
                frozen = repeated
            else:  # A noisy meter never reads the same twice, unless it reads nothing.
                frozen = repeated & (call.readings != 0) & (noise > 0)
        absurd = read & ~(abs(call.readings) < _ABSURD) & ~frozen
        usable = read & ~frozen & ~absurd & (not stale)
        usable[self._quantities["vm_pu"]] &= model.wiring.live
        rejected: dict[Reason, Bools] = {
            "bad": absurd,
            "frozen": frozen.copy(),
            "stale": read & ~frozen & ~absurd & stale,
        }
        return _Screened(Readings(np.where(usable, call.readings, np.nan), repeated, noise), rejected)

    def _misses(self, memory: _Memory) -> tuple[Miss, Miss]:
        factor, room = np.ones(len(self._fleet.holds)), np.zeros(len(self._fleet.holds))
        for kind, misses in memory.generators.items():
            members = self._fleet.weather[kind]
            factor[members], room[members] = (values[members] for values in misses.miss)
        return memory.loads.miss, Miss(factor, room)

    def _prior(self, model: Model, moment: Moment, memory: _Memory, stored_mwh: Floats) -> Prior:
        return prior_of(
            model.devices,
            moment.outlook,
            self._setup.error_correlation,
            self._misses(memory),
            memory.impedance.belief,
            stored_mwh,
            ordered=moment.ending.command is not None,
        )

    def _with_lines(self, x: Floats, memory: _Memory) -> Floats:
        x = x.copy()
        x[self._fleet.unknowns[Unknown.IMPEDANCE]] = memory.lines
        return x

    def _learnt(self, memory: _Memory, model: Model, moment: Moment, found: Fit) -> _Memory:
        fleet, devices, x = self._fleet, model.devices, found.point.x
        demand, output = fleet.unknowns[Unknown.DEMAND], fleet.unknowns[Unknown.OUTPUT]
        (then, following, _), noise = moment, self._setup.telemetry.noise_percent / 100
        of_loads, of_units = correlations(fleet, self._setup.error_correlation)
        told = devices.supplied & (devices.shed <= 1 - _LEAST_KEPT)
        loads = memory.loads.after(
            x[demand], found.scatter[demand], then.loads, following.loads.mw, told, of_loads, noise
        )
        free = self._unhindered(model, moment, x[output])
        generators = {
            kind: misses.after(
                x[output],
                found.scatter[output],
                then.generators.with_weather(),
                following.generators.mw,
                free & fleet.weather[kind],
                of_units[kind],
                noise,
            )
            for kind, misses in memory.generators.items()
        }
        return _Memory(loads, generators, found.impedance, x[fleet.unknowns[Unknown.IMPEDANCE]])

    def _unhindered(self, model: Model, moment: Moment, output_mw: Floats) -> Bools:
        """The generators whose output is all that they had."""
        devices, margin = model.devices, 0.01 + 3 * self._setup.telemetry.noise_percent / 100
        if moment.ending.command is None:
            return np.asarray(devices.running & ~self._fleet.generators["curtailable"].astype(bool))
        return np.asarray(
            devices.running & (devices.limit_mw > 0) & (output_mw * (1 + margin) < devices.limit_mw)
        )

    def _estimate(self, model: Model, moment: Moment, point: Point, memory: _Memory) -> Estimate:
        fleet, rows, (load_miss, unit_miss) = self._fleet, self._quantities, self._misses(memory)
        as_told = point.x.copy()
        as_told[len(fleet.bus) :] = 0
        told = model.at(as_told) if point.x[len(fleet.bus) :].any() else point
        error = read_only(np.nan_to_num(point.values - (told or point).values))
        values, output = read_only(point.values), point.x[fleet.unknowns[Unknown.OUTPUT]]
        factor = unit_miss.factor * fleet.generators.without(moment.ending.unavailable)
        expected = np.maximum(moment.outlook.generators.mw * factor, output * model.devices.running)
        return Estimate(
            vm_pu=values[rows["vm_pu"]],
            loading_percent=values[rows["loading_percent"]],
            source_p_mw=values[rows["source_p_mw"]],
            source_q_mvar=values[rows["source_q_mvar"]],
            demand_mw=read_only(point.x[fleet.unknowns[Unknown.DEMAND]]),
            available_mw=read_only(
                np.where(self._unhindered(model, moment, output), output, expected).clip(0)
            ),
            load_factor=read_only(load_miss.factor),
            generation_factor=read_only(factor),
            vm_error_pu=error[rows["vm_pu"]],
            loading_error_percent=error[rows["loading_percent"]],
            source_p_error_mw=error[rows["source_p_mw"]],
            source_q_error_mvar=error[rows["source_q_mvar"]],
            impedance_factor=float(np.exp(memory.impedance.belief.mean)),
            readings_used=0,
            rejected=(),
            converged=True,
        )


def _has_moved(history: History) -> bool:
    """Whether anything that the readings depend on has changed between the last two steps."""
    (*_, first), before, call = history.calls[:-2] or history.calls[:1], *history.calls[-2:]
    return (
        (before.gear, before.unavailable, before.command or Command())
        != (call.gear, call.unavailable, call.command)
        or not np.array_equal(first.forecast.load_p_mw[0], before.forecast.load_p_mw[0])
        or not np.array_equal(first.forecast.generation_mw[0], before.forecast.generation_mw[0])
    )
