"""The closed loop under errors that last, and its books."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.results.score import priced_cost
from scenarios.network.model import Bus, Line, Load, Network, Source, Storage
from tests.networks import small, two_feeders
from tests.problems import solved_in_pandapower
from tests.simulators.test_devices import FLAT, regulated

STEP = {"kind": "load_step", "factor": 1.25, "at": "11:20", "minutes": 85}


def feeder(**changes):
    """At its listed load the far end is at 0.936 pu, just inside the band."""
    buses = [f"b{n}" for n in range(5)]
    network = Network(
        "feeder",
        tuple(Bus(name, 10) for name in buses),
        (Source("grid", "b0"),),
        tuple(Line(f"l{n}", buses[n], buses[n + 1], 0.9, 0.9, 400) for n in range(4)),
        loads=tuple(Load(name, name, 0.5, 0.15) for name in buses[1:]),
    )
    return replace(network, **changes)


def flexible():
    loads = tuple(replace(load, shiftable_share=0.3) for load in feeder().loads)
    return feeder(loads=loads, storages=(Storage("battery", "b4", 0.3, 1.0),))


def breach_minutes(run):
    return 5 * int((run.steps.vm_min_pu < 0.925).sum())


class Broken(cosim.Controller):
    def step(self, observation):
        raise RuntimeError


@pytest.mark.parametrize("controller", ["corrective", "day-ahead", "mpc-only", "two-stage", "robust", Broken])
def test_a_load_step_that_no_forecast_knows_is_shed_for_and_released(controller):
    run = cosim.run(small(FLAT | {"events": [STEP]}, feeder(), hours=2.5), controller)
    assert breach_minutes(run) == 10
    shed = run.steps.shed_mw.to_numpy()
    assert shed[6:21] == pytest.approx(shed[6], rel=0.05)
    assert shed[6] > 0.1
    assert not shed[24:].any()


def test_impedances_that_are_told_too_low_leave_no_lasting_breach_under_scada():
    keys = FLAT | {"network.load_scale": 1.3, "mismatch.impedance_scale": 0.85, "telemetry.metering": "scada"}
    # The battery's bus has the only voltage meter in the feeder.
    network = feeder(storages=(Storage("battery", "b3", 0.0, 1.0),))
    run, oracle = (cosim.run(small(keys, network, hours=1.5), name) for name in ("two-stage", "oracle"))
    assert 15 <= breach_minutes(run) <= 30
    assert run.steps.vm_min_pu.iloc[-1] == pytest.approx(0.93, abs=0.002)
    assert oracle.steps.vm_min_pu.to_numpy() == pytest.approx(0.93, abs=1e-4)


def test_late_readings_raise_no_false_alarm():
    keys = {"profiles.residential.values": [1.3, 1.1, 1.0, 1.25] * 12, "forecast.error_scale": 0}
    late = {"events": [{"kind": "late_measurements", "delay_minutes": 30}]}
    fresh, old = (cosim.run(small(keys | more, flexible(), hours=3)) for more in ({}, late))
    assert fresh.kpis["unserved_kwh"] > 10
    assert old.kpis["unserved_kwh"] == pytest.approx(fresh.kpis["unserved_kwh"], rel=0.02)
    assert old.storages.energy_mwh.iloc[-1] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("controller", ["two-stage", "robust", "oracle"])
@pytest.mark.parametrize(
    "event",
    [
        {"kind": "lost_commands", "at": "11:45", "minutes": 75},
        {"kind": "line_fault", "element": "l3", "at": "12:00", "minutes": 45},
        {"kind": "storage_outage", "at": "12:00", "minutes": 60},
    ],
    ids=lambda event: event["kind"],
)
def test_debts_are_repaid_and_batteries_refilled_whatever_comes_between(controller, event):
    shape = [0.6] * 11 + [1.7] + [0.6] * 12
    keys = {"profiles.residential.values": shape, "events": [event], "time.plant_step_minutes": 15}
    run = cosim.run(small(keys, flexible(), hours=9), controller)
    assert run.accounts.owed_mwh.max() > 0.01
    assert run.kpis["unreturned_kwh"] < 0.01
    assert run.storages.energy_mwh.iloc[-1] == pytest.approx(0.5, abs=1e-3)


def test_a_plan_that_begins_off_the_hour_fits_the_day():
    keys = {"profiles.residential.values": [0.5] * 6 + [1.15, 0.5], "forecast.error_scale": 0}
    network = feeder(storages=(Storage("battery", "b4", 0.5, 2.0),))
    run = cosim.run(small(keys | {"time.plant_step_minutes": 15}, network, 7.5, "2025-06-18T16:30"))
    assert (run.plans[0].step_minutes, len(run.plans[0].switch_closed)) == (30, 15)
    assert run.kpis["unserved_kwh"] == run.kpis["voltage_violation_bus_minutes"] == 0
    assert run.storages.energy_mwh.min() < 0.9
    assert run.storages.energy_mwh.iloc[-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_holds_the_limits_in_every_plant_step_and_is_not_beaten(seed):
    keys = {"seed": seed, "events": [STEP], "profiles.residential.values": [1]}
    keys |= {"mismatch.impedance_scale": 0.8, "forecast.error_scale": 2}
    oracle, *others = (cosim.run(small(keys, flexible()), name) for name in ("oracle", "two-stage", "robust"))
    assert oracle.kpis["voltage_violation_bus_minutes"] == 0
    assert oracle.steps.vm_min_pu.min() < 0.931
    assert priced_cost(oracle.kpis, oracle.settings) < min(priced_cost(r.kpis, r.settings) for r in others)


def test_commanded_taps_are_cheaper_than_fixed_ones_where_voltage_binds():
    fixed, commanded = (
        cosim.run(
            small({"network.load_scale": 1.1}, regulated(vm_min_pu=None, vm_max_pu=None, commanded=allowed))
        )
        for allowed in (False, True)
    )
    assert fixed.kpis["unserved_kwh"] > 100
    assert commanded.kpis["total_cost"] < fixed.kpis["total_cost"] / 2
    p, q, vm = (commanded.wide("buses", column).to_numpy() for column in ("p_mw", "q_mvar", "vm_pu"))
    for step, position in list(enumerate(commanded.tap_changers.position))[::8]:
        net = solved_in_pandapower(commanded.network.at_taps([position]), np.zeros(0), p[step], q[step])
        assert net.res_bus.vm_pu.to_numpy() == pytest.approx(vm[step], abs=1e-7)


def test_the_oracle_holds_the_limits_while_a_slow_order_is_under_way():
    keys = FLAT | {"network.load_scale": 1.8, "field.switch_seconds": 100}
    network = two_feeders(storages=())
    plain, oracle = (cosim.run(small(keys, network, hours=0.5), name) for name in ("two-stage", "oracle"))
    assert plain.kpis["overload_branch_minutes"] > 0.5
    assert plain.kpis["unserved_kwh"] == oracle.kpis["overload_branch_minutes"] == 0
    assert 0 < oracle.kpis["unserved_kwh"] < 40


@pytest.mark.parametrize("controller", ["two-stage", "robust"])
def test_no_more_is_borrowed_than_can_be_given_back(controller):
    """The peak is far higher than any forecast, and lasts to the end."""
    keys = FLAT | {"events": [{"kind": "load_step", "factor": 1.4}], "time.plant_step_minutes": 15}
    run = cosim.run(
        small(keys | {"profiles.residential.values": [1] * 13 + [0.4] * 11}, flexible(), 3), controller
    )
    assert run.accounts.owed_mwh.max() > 0.05
    assert run.kpis["unreturned_kwh"] < 0.01


def test_a_battery_is_refilled_with_whatever_room_the_limits_leave():
    """After the step there is no room for the battery's full power."""
    step = {"kind": "load_step", "factor": 1.5, "at": "11:15", "minutes": 60}
    keys = FLAT | {"events": [step], "network.load_scale": 0.9, "time.plant_step_minutes": 15}
    run = cosim.run(small(keys, feeder(storages=flexible().storages), hours=8))
    refilling = run.storages.p_mw.to_numpy() > 1e-3
    assert run.storages.energy_mwh.min() < 0.35
    assert run.storages.p_mw.max() < 0.25
    assert not run.steps.shed_mw[refilling].any()
    assert run.storages.energy_mwh.iloc[-1] == pytest.approx(0.5, abs=1e-3)


def test_a_breach_on_the_meters_is_not_left_to_a_forecast_that_expects_it_to_end():
    """The forecast is so uncertain that a step of 20 % does not count as a lasting miss within the hour."""
    keys = {"profiles.residential.values": [1], "events": [{"kind": "load_step", "factor": 1.2}]}
    run = cosim.run(small(keys | {"forecast.error_scale": 4}, feeder(), hours=1), "corrective")
    assert breach_minutes(run) <= 15
