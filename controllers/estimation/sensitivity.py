"""How voltages, loadings and the exchange follow the loads and generators, for guarding their quantiles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from controllers.assets import steps_after
from controllers.contract import Command, Forecast, Measurement, Setup
from controllers.estimation.devices import Fleet
from controllers.estimation.fit import at_prior
from controllers.estimation.layout import Unknown, quantities_of
from controllers.estimation.model import Model, Point
from controllers.estimation.prior import Outlook, correlations
from controllers.estimation.wiring import Switchgear, Wirings, sparse
from scenarios.arrays import Floats

_AT_ONCE = 128
"""So many elements' responses are in memory at a time."""


class Quantities(NamedTuple):
    vm_pu: Floats
    loading_percent: Floats
    source_p_mw: Floats
    source_q_mvar: Floats


class Sensitivity:
    """The told network, linearised at one AC power flow. A load's Q follows its P."""

    def __init__(self, setup: Setup, model: Model, point: Point, outlook: Outlook) -> None:
        self._setup, self._model, self._outlook = setup, model, outlook
        rows, part = model.quantities, model.devices.fleet.unknowns
        chosen = np.concatenate([rows.positions(name) for name in Quantities._fields])
        self._cuts = np.cumsum([len(rows.positions(name)) for name in Quantities._fields[:-1]])
        self.values = self._named(point.values[chosen])
        """At the flow itself."""
        (row, column, value), by_unknown, states = model.jacobian(point, chosen)
        by_state = sparse(value, row, column, (len(chosen) + states, states))
        self._outputs, self._equations = by_state[: len(chosen)], splu(by_state[len(chosen) :])
        inputs = sparse(by_unknown.value, by_unknown.row, by_unknown.column, (by_state.shape[0], part.size))
        self._inputs = inputs[len(chosen) :, : part[Unknown.OUTPUT].stop]

    def response(self, demand_mw: Floats, output_mw: Floats) -> Quantities:
        """The change for a change of each load's demand and each generator's output.

        Both may have a second axis of cases, and the result then has it too.
        """
        return self._named(self._changes(self._inputs @ np.concatenate([demand_mw, output_mw])))

    def deviations(self, demand_mw: Floats | None = None, output_mw: Floats | None = None) -> Quantities:
        """The standard deviation of each quantity, under errors correlated as `Setup` says.

        The arguments are the elements' standard deviations. By default they follow from the forecast's 5 %
        and 95 % quantiles, with none for a generator that is at its limit.
        """
        devices, (loads, _, units) = self._model.devices, self._outlook
        demand = loads.deviation_mw if demand_mw is None else demand_mw
        output = units.deviation_mw * (units.mw < devices.limit_mw) if output_mw is None else output_mw
        deviation = np.concatenate([demand, output])
        of_loads, of_units = correlations(devices.fleet, self._setup.error_correlation)
        shared = np.zeros((len(deviation), len(of_units)))
        for column, (kind, members) in enumerate(devices.fleet.weather.items()):
            shared[len(demand) :, column] = np.sqrt(of_units[kind]) * members
            if kind == "other":  # Their errors are those of loads.
                shared[: len(demand), column] = np.sqrt(of_loads) * np.where(loads.mw < 0, -1, 1)
        own = deviation * np.sqrt((1 - (shared**2).sum(axis=1)).clip(0))
        variance = (self._changes(self._inputs @ (deviation[:, None] * shared)) ** 2).sum(axis=1)
        uncertain = np.flatnonzero(own)
        for first in range(0, len(uncertain), _AT_ONCE):
            some = uncertain[first : first + _AT_ONCE]
            variance += self._changes(self._inputs[:, some].toarray()) ** 2 @ own[some] ** 2
        return self._named(np.sqrt(variance))

    def _changes(self, imbalance: Floats) -> Floats:
        return np.asarray(-(self._outputs @ self._equations.solve(imbalance)))

    def _named(self, vector: Floats) -> Quantities:
        return Quantities(*np.split(vector, self._cuts))


class Sensitivities:
    """Linearises a network in any state. Keep one for a run, since it keeps what it can."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._fleet, self._wirings = setup, Fleet(setup.network), Wirings(setup.network)
        self._quantities = quantities_of(setup.network)

    def at(
        self, forecast: Forecast, measurement: Measurement, command: Command | None = None, period: int = 0
    ) -> Sensitivity:
        """In one period of the forecast, with the measured switchgear as `command` leaves them."""
        network, command = self._setup.network, command or Command()
        gear, closed = Switchgear.of(network, measurement), measurement.switch_closed.copy()
        switches, breakers = (
            {step.element: step.closes for step in command.sequence if step.device == device} | dict(then)
            for device, then in (("switch", command.switches), ("breaker", command.breakers))
        )
        closed[[network.switch_index[name] for name in switches]] = list(switches.values())
        outages = frozenset(name for name in measurement.outages.union(breakers) if not breakers.get(name))
        taps = (
            command.tap_position.get(c.name, at)
            for c, at in zip(network.tap_changers, gear.taps, strict=True)
        )
        gear = Switchgear.of(network, replace(measurement, switch_closed=closed, outages=outages))
        steps = steps_after(network, np.array(gear.steps), command)
        gear = gear._replace(taps=tuple(taps), steps=tuple(steps.tolist()))
        wiring, outlook = self._wirings.of(gear), Outlook.of(forecast, (period + 0.5) * forecast.step_minutes)
        devices = self._fleet.under(
            command, measurement.unavailable, wiring.live, outlook.loads.mw, outlook.load_q_mvar
        )
        model, output = (
            Model(wiring, devices, self._quantities),
            np.minimum(outlook.generators.mw, devices.limit_mw),
        )
        x = self._fleet.unknowns.filled({Unknown.DEMAND: outlook.loads.mw, Unknown.OUTPUT: output})
        return Sensitivity(self._setup, model, at_prior(model, x)[0], outlook)
