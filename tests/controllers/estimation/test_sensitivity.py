from dataclasses import replace

import numpy as np
import pytest

from controllers.contract import Command, Step
from controllers.estimation.devices import Fleet
from controllers.estimation.layout import Unknown, quantities_of
from controllers.estimation.model import Model
from controllers.estimation.sensitivity import Sensitivities
from controllers.estimation.wiring import Switchgear, Wirings, sparse
from tests.controllers.estimation.test_estimator import NETWORK, ORDERS, awkward
from tests.estimating import Bench
from tests.networks import two_feeders


@pytest.mark.parametrize(("network", "command"), [(NETWORK, ORDERS), (awkward(), Command())])
def test_every_derivative_agrees_with_a_difference(network, command):
    seen, fleet, rows = Bench(network).observation, Fleet(network), quantities_of(network)
    wiring, forecast = Wirings(network).of(Switchgear.of(network, seen.measurement)), seen.forecast
    devices = fleet.under(command, frozenset(), wiring.live, forecast.load_p_mw[0], forecast.load_q_mvar[0])
    model = Model(wiring, devices, rows)
    x = fleet.unknowns.filled(
        {Unknown.DEMAND: forecast.load_p_mw[0], Unknown.OUTPUT: forecast.generation_mw[0]}
    )
    *entries, states = model.jacobian(model.at(x), np.arange(rows.size))
    by_state, by_x = (
        sparse(value, row, column, (rows.size + states, width)).toarray()
        for (row, column, value), width in zip(entries, (states, len(x)), strict=True)
    )
    slopes = by_x[: rows.size] - by_state[: rows.size] @ np.linalg.solve(
        by_state[rows.size :], by_x[rows.size :]
    )
    steps = 1e-3 * np.eye(len(x))
    differences = np.array([model.at(x + step).values - model.at(x - step).values for step in steps]).T / 2e-3
    assert slopes == pytest.approx(differences, rel=5e-3, abs=2e-3)


def test_deviations_are_those_of_the_plant_under_correlated_errors():
    bench, command = Bench(two_feeders()), Command(switches={"a": False, "spare": True})
    found = Sensitivities(bench.setup).at(bench.observation.forecast, bench.measurement, command)
    bench.estimator.update, flows = lambda *_: None, []
    for _ in range(300):
        bench.count = 0
        bench.step(command)
        flows.append(bench.state.flow)
    for name, mean, deviation in zip(found.values._fields, found.values, found.deviations(), strict=True):
        values = np.array([getattr(flow, name) for flow in flows])
        assert mean == pytest.approx(values.mean(axis=0), rel=0.01)
        assert deviation == pytest.approx(values.std(axis=0), rel=0.12, abs=1e-9)


def test_correlation_decides_whether_errors_add_up_or_in_squares():
    bench = Bench(NETWORK)
    loads, none = 0.03 * bench.observation.forecast.load_p_mw[0], np.zeros(len(NETWORK.generators))

    def at(correlation):
        setup = replace(bench.setup, error_correlation={"load": correlation})
        return Sensitivities(setup).at(bench.observation.forecast, bench.measurement)

    each = at(0).response(np.diag(loads), np.zeros((len(none), len(loads))))
    for part, apart, together in zip(
        each, at(0).deviations(loads, none), at(1).deviations(loads, none), strict=True
    ):
        assert apart == pytest.approx(np.sqrt((part**2).sum(axis=1)))
        assert together == pytest.approx(abs(part.sum(axis=1)))


def test_a_sequence_leaves_the_network_as_the_same_switches_and_breakers_do():
    bench = Bench(two_feeders())
    steps = Step("open", "a"), Step("close", "spare"), Step("open_breaker", "T2")
    commands = (
        Command(sequence=steps),
        Command({"a": False, "spare": True}, breakers={"T2": False}),
        Command(),
    )
    given, named, idle = (
        Sensitivities(bench.setup).at(bench.observation.forecast, bench.measurement, command).values.vm_pu
        for command in commands
    )
    assert given == pytest.approx(named, nan_ok=True)
    assert np.isnan(given).sum() == 3 and given[2] > idle[2]
