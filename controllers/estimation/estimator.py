"""The estimator: screens each measurement, fits it, and keeps what lasts."""

from typing import NamedTuple

import numpy as np

from controllers.contract import Command, Observation, Setup
from controllers.estimation.devices import Fleet
from controllers.estimation.estimate import Estimate, Reason, Rejection
from controllers.estimation.fit import Fit, at_prior, fit
from controllers.estimation.history import Call, History, Moment
from controllers.estimation.layout import METERED, Unknown, quantities_of
from controllers.estimation.memory import Memory
from controllers.estimation.model import Model, Point
from controllers.estimation.readings import Readings, screened, vector_of
from controllers.estimation.wiring import Switchgear, Wirings
from scenarios.arrays import Bools, Floats, read_only

_GROSS = 25.0
"""What a rejected reading adds to a misfit, and the most that one load does."""
_ORDINARY = 4.0
_CLEARLY = 12.0
"""By so much a misfit must fall, to show that an order was lost."""
_ERRORS = {
    "vm_pu": "vm_error_pu",
    "loading_percent": "loading_error_percent",
    "source_p_mw": "source_p_error_mw",
    "source_q_mvar": "source_q_error_mvar",
}


class _Account(NamedTuple):
    """The readings, as explained under one command."""

    moment: Moment
    model: Model
    fit: Fit
    surprise: Floats
    """For each load, its squared departure from the others, in standard deviations."""

    @property
    def misfit(self) -> float:
        return float(self.surprise.sum()) + _GROSS * len(self.fit.bad)

    @property
    def is_plain(self) -> bool:
        """Whether no other command could explain the readings clearly better."""
        return not len(self.fit.bad) and self.surprise[self.surprise > _ORDINARY].sum() < _CLEARLY


class Estimator:
    """Estimates the state of the network from readings and forecasts. One instance serves one run."""

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        self._setup, self._fleet, self._wirings = setup, Fleet(network), Wirings(network)
        self._quantities = quantities_of(network)
        self._labels = [(name, item.name) for name, of in METERED.items() for item in getattr(network, of)]
        self._history = History(setup.plant_step_minutes)
        self._memory = self._memory_before = Memory.blank(setup, self._fleet)

    def update(self, observation: Observation, command: Command | None = None) -> Estimate:
        """Call it once in each control step, with the set-points that were in force since the last call.

        No `command` means no set-points, or on the first call that they are not known. A second call for
        the same time replaces the first. One between control steps gives an estimate, but teaches nothing.
        """
        history, measurement = self._with(observation, command), observation.measurement
        again = bool(self._history.calls) and history.calls[-1].minute <= self._history.calls[-1].minute
        memory = before = self._memory_before if again else self._memory

        then, account = history.at(measurement.age_minutes), None
        noise = self._setup.telemetry.noise_percent / 100
        readings, rejected = screened(history, noise, stale=then is None)
        if then is not None and len(readings.position):
            readings = readings.without_dead(self._quantities, self._wirings.of(then.ending.gear).live)
            account = self._explained(then, memory, readings, measurement.storage_mwh)
            unfit = readings.position if account is None else account.fit.bad
            rejected["frozen"][unfit] = readings.repeated[unfit] & (account is not None)
            rejected["bad"][unfit] = ~rejected["frozen"][unfit]
        if account is not None and self._is_new(account.moment, memory, observation):
            memory = memory.after(account.model.devices, account.moment, account.fit)

        if account is not None and account.moment.minute == history.calls[-1].minute:
            now, model, point, converged = account.moment, account.model, account.fit.point, True
        else:
            model = self._model(now := history.latest)
            prior = memory.prior(model.devices, now, measurement.storage_mwh)
            point, converged = at_prior(model, prior.mean)
        self._history, self._memory_before, self._memory = history, before, memory
        return Estimate(
            **self._flows(model, point),
            **self._powers(model, point, now, memory),
            impedance_factor=float(np.exp(memory.impedance.belief.mean)),
            readings_used=0 if account is None else len(readings.position) - len(account.fit.bad),
            rejected=self._named(rejected),
            order_lost=account is not None and account.moment is not then,
            converged=converged,
        )

    def _with(self, observation: Observation, command: Command | None) -> History:
        measurement, minute = observation.measurement, observation.time.timestamp() / 60
        past = self._history.before(minute)
        return past.then(
            Call(
                minute,
                observation.forecast,
                Switchgear.of(self._setup.network, measurement),
                measurement.unavailable,
                Command() if command is None and past.calls else command,
                vector_of(measurement, self._quantities),
                measurement.age_minutes,
            )
        )

    def _is_new(self, moment: Moment, memory: Memory, observation: Observation) -> bool:
        """A forecast errs alike throughout its period, so only one reading of each is evidence."""
        minutes = observation.forecast.step_minutes
        between = (observation.time.timestamp() - observation.forecast.start.timestamp()) % (60 * minutes)
        return not between and moment.minute >= memory.minute + minutes

    def _model(self, moment: Moment) -> Model:
        call, outlook = moment.ending, moment.outlook
        wiring = self._wirings.of(call.gear)
        devices = self._fleet.under(
            call.command or Command(), call.unavailable, wiring.live, outlook.loads.mw, outlook.load_q_mvar
        )
        return Model(wiring, devices, self._quantities)

    def _explained(
        self, moment: Moment, memory: Memory, readings: Readings, stored_mwh: Floats
    ) -> _Account | None:
        """Under the moment's command, or under the one before if the loads clearly kept to that.

        Otherwise a load that never got its order to shed would seem to want ever more.
        """
        ordered, new, old = (
            self._account(moment, memory, readings, stored_mwh),
            moment.ending.command,
            memory.followed,
        )
        if new is None or (new.shed_share, new.demand_shift_mw) == (old.shed_share, old.demand_shift_mw):
            return ordered
        if ordered is not None and ordered.is_plain:
            return ordered
        unchanged = moment._replace(ending=moment.ending._replace(command=old))
        lost = self._account(unchanged, memory, readings, stored_mwh)
        return lost if lost and (ordered is None or lost.misfit < ordered.misfit - _CLEARLY) else ordered

    def _account(
        self, moment: Moment, memory: Memory, readings: Readings, stored_mwh: Floats
    ) -> _Account | None:
        model = self._model(moment)
        prior = memory.prior(model.devices, moment, stored_mwh)
        found = fit(model, prior, readings, memory.impedance)
        if found is None:
            return None
        loads = self._fleet.unknowns[Unknown.DEMAND]
        demand, expected, own = found.point.x[loads], prior.mean[loads], prior.own[loads] + 1e-12
        ratios = np.sort(demand[expected != 0] / expected[expected != 0])
        departure = (demand - expected * (ratios[len(ratios) // 2] if len(ratios) else 1)) / own
        return _Account(moment, model, found, np.minimum(departure**2, _GROSS))

    def _flows(self, model: Model, point: Point) -> dict[str, Floats]:
        devices, rows, as_told = len(self._fleet.bus), self._quantities, point.x.copy()
        as_told[devices:] = 0
        told = model.at(as_told) if point.x[devices:].any() else point
        values, error = point.values, point.values - (told or point).values
        values, error = read_only(values), read_only(np.where(np.isnan(error), 0, error))
        return {
            **{name: values[rows[name]] for name in _ERRORS},
            **{of_error: error[rows[name]] for name, of_error in _ERRORS.items()},
        }

    def _powers(self, model: Model, point: Point, moment: Moment, memory: Memory) -> dict[str, Floats]:
        fleet, devices = self._fleet, model.devices
        output = point.x[fleet.unknowns[Unknown.OUTPUT]] * devices.running
        factor = memory.generator_miss.factor * fleet.generators.without(moment.ending.unavailable)
        at_least = np.maximum(moment.outlook.generators.mw * factor, output)
        available = np.where(memory.unhindered(devices, moment, output), output, at_least)
        return {
            "demand_mw": read_only(point.x[fleet.unknowns[Unknown.DEMAND]]),
            "available_mw": read_only(available.clip(0, fleet.generators["p_max_mw"])),
            "load_factor": read_only(memory.loads.miss.factor),
            "generation_factor": read_only(factor),
        }

    def _named(self, rejected: dict[Reason, Bools]) -> tuple[Rejection, ...]:
        return tuple(
            Rejection(*self._labels[position], reason)
            for reason, marked in rejected.items()
            for position in np.flatnonzero(marked).tolist()
        )
