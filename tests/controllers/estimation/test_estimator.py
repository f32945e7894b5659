import copy
import pickle
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from controllers.contract import Command
from controllers.estimation.estimator import Estimator
from controllers.estimation.sensitivity import Sensitivities
from controllers.grid.powerflow import power_flow
from scenarios.network.model import Bus, Generator, Line, Load, Network, Source, TapChanger
from tests.estimating import Bench
from tests.networks import random_network, two_feeders

NETWORK = random_network(1, buses=24, detailed=True, svcs=1)
LOADS = len(NETWORK.loads)
METERINGS = pytest.mark.parametrize(("metering", "noise"), [("full", 0), ("scada", 0), ("scada", 1)])
ORDERS = Command(
    storage_mw={"e0": -0.1},
    shed_share={"d5": 0.4, "d9": 0.7},
    demand_shift_mw={"d23": 9.0},
    generation_limit_mw={"g0": 0.1},
    svc_q_mvar={"c0": 5.0},
)


def awkward():
    """Parallel lines and transformers, a rated coupler, a tap changer and generators with Q of all kinds."""
    net = two_feeders()
    twin = replace(net.transformers[0], name="T1b", sn_mva=2.5, tap_hv=1.01)
    return replace(
        net,
        buses=(*net.buses, Bus("bar", 10.0)),
        lines=(
            *net.lines,
            Line("twin", "a1", "a0", 0.9, 0.4, 150, 80),
            Line("coupler", "b1", "bar", 0, 0, 200),
        ),
        transformers=(*net.transformers, twin),
        loads=(
            *net.loads,
            Load("behind", "bar", 0.3, 0.1),
            Load("coil", "a1", 0.0, 0.1),
            Load("net", "b1", -0.1),
        ),
        generators=(
            Generator("pv", "b2", 1.0, min_power_factor=0.9),
            Generator("holds", "a2", 1.0, "other", vm_pu=0.99, q_min_mvar=-2, q_max_mvar=2),
            Generator("too weak", "b1", 0.2, "other", vm_pu=1.09, q_min_mvar=-0.1, q_max_mvar=0.1),
        ),
        tap_changers=(TapChanger("T2", 1.5, -5, 5, commanded=True),),
    )


@pytest.mark.parametrize("metering", ["full", "scada"])
@pytest.mark.parametrize(
    ("network", "command"),
    [(NETWORK, ORDERS), (awkward(), Command(tap_position={"T2": -2}, generator_q_mvar={"pv": -9.0}))],
)
def test_exact_meters_give_the_plants_own_state(network, command, metering):
    bench = Bench(network, metering)
    estimate, state, close = bench.step(command), bench.state, 1e-5 if metering == "full" else 1e-2
    assert estimate.rejected == ()
    assert bench.vm_miss < close / 20
    rated = np.isfinite(state.flow.loading_percent)
    assert estimate.loading_percent[rated] == pytest.approx(
        state.flow.loading_percent[rated], abs=100 * close
    )
    assert estimate.source_p_mw == pytest.approx(state.flow.source_p_mw, abs=close)
    assert estimate.source_q_mvar == pytest.approx(state.flow.source_q_mvar, abs=close)
    assert estimate.demand_mw == pytest.approx(state.devices.demand_mw, abs=3 * close)
    assert estimate.available_mw == pytest.approx(state.devices.available_mw, rel=0.06)
    assert abs(estimate.vm_error_pu).max() < close / 20


def test_without_readings_it_is_the_forecasts_power_flow():
    network = replace(
        NETWORK, generators=tuple(replace(g, p_mw=g.capacity_mw / 2) for g in NETWORK.generators)
    )
    first = Bench(network).first
    assert first.vm_pu == pytest.approx(power_flow(network).vm_pu, abs=1e-7)
    assert (first.readings_used, first.rejected, first.impedance_factor, first.converged) == (0, (), 1, True)
    assert {*first.load_factor, *first.generation_factor} == {1}


def test_a_forecast_beyond_what_the_network_can_carry_is_said_to_be():
    heavy = replace(NETWORK, loads=tuple(replace(load, p_mw=30 * load.p_mw) for load in NETWORK.loads))
    assert not Bench(heavy).first.converged


@METERINGS
def test_ordinary_noise_corrects_nothing(metering, noise):
    bench = Bench(NETWORK, metering, noise)
    for _ in range(25):
        estimate = bench.step()
        assert {*estimate.load_factor, *estimate.generation_factor, estimate.impedance_factor} == {1}
        assert abs(estimate.vm_error_pu).max() < 0.002
        assert bench.vm_miss < 0.003


@METERINGS
def test_a_step_of_all_loads_is_seen_at_once_through_shedding_and_is_dropped_when_it_ends(metering, noise):
    bench = Bench(NETWORK, metering, noise)
    assert bench.step(factor=1.3).load_factor == pytest.approx(np.full(LOADS, 1.3), abs=0.05)
    for _ in range(5):
        estimate = bench.step(Command(shed_share={"d5": 0.5, "d9": 1.0}), factor=1.3)
    assert estimate.load_factor == pytest.approx(np.full(LOADS, 1.3), abs=0.025)
    assert estimate.demand_mw == pytest.approx(bench.state.devices.demand_mw, rel=0.08)
    assert estimate.rejected == ()
    assert set(bench.step().load_factor) == {1}


@METERINGS
def test_a_step_of_one_load_is_no_bad_meter_and_no_step_of_all(metering, noise):
    bench, p_mw = Bench(NETWORK, metering, noise), np.array([load.p_mw for load in NETWORK.loads])
    factor = np.where(np.arange(LOADS) == p_mw.argmax(), 3.0, 1.0)
    for _ in range(2):
        estimate = bench.step(factor=factor)
    assert estimate.rejected == ()
    assert (estimate.load_factor - 1) @ p_mw == pytest.approx(2 * p_mw.max(), rel=0.1)
    assert estimate.load_factor.argmax() == p_mw.argmax()
    assert np.median(estimate.load_factor) == 1


def test_a_load_that_is_shed_whole_keeps_its_factor():
    bench, factor = Bench(NETWORK), np.where(np.arange(LOADS) == 3, 2.0, 1.0)
    bench.step(factor=factor)
    for _ in range(4):
        estimate = bench.step(Command(shed_share={NETWORK.loads[3].name: 1.0}), factor=factor)
    assert estimate.load_factor == pytest.approx(factor, abs=0.1)


def test_the_only_load_of_a_network_can_step():
    line = Line("l", "a", "b", 1, 1, 200)
    network = Network(
        "one", (Bus("a", 10), Bus("b", 10)), (Source("s", "a"),), (line,), loads=(Load("d", "b", 1),)
    )
    assert Bench(network, "scada").step(factor=1.5).load_factor == pytest.approx([1.5], abs=0.08)


def test_a_miss_that_the_next_forecast_knows_is_not_corrected_twice():
    assert set(Bench(NETWORK).step(factor=1.3, level=1.3).load_factor) == {1}


def test_generation_that_stays_below_its_forecast_is_corrected_but_not_for_a_limit():
    dark, capped = Bench(NETWORK), Bench(NETWORK)
    for _ in range(5):
        dark.step(sun=0.3)
        capped.step(Command(generation_limit_mw={"g0": 0.05, "g1": 0.0}))
    assert dark.estimate.generation_factor == pytest.approx([0.3, 0.3], abs=0.03)
    assert set(capped.estimate.generation_factor) == {1}
    assert capped.step(generators_out=frozenset({"g0"})).generation_factor.tolist() == [0, 1]


@pytest.mark.parametrize(("noise", "steps", "close"), [(0, 3, 0.05), (1, 20, 0.3)])
def test_the_models_error_is_carried_to_buses_without_a_meter(noise, steps, close):
    network = random_network(4, buses=24, switched=0.2, transformers=0)
    bench = Bench(network, "scada", noise, impedance_scale=0.85)
    for _ in range(steps):
        estimate = bench.step()
    devices = bench.state.devices
    drawn = zip(network.buses, devices.bus_p_mw, devices.bus_q_mvar, strict=True)
    loads = tuple(Load(bus.name, bus.name, p, q) for bus, p, q in drawn)
    told = power_flow(replace(bench.setup.network, loads=loads, generators=()))
    error, unmetered = bench.state.flow.vm_pu - told.vm_pu, np.isnan(bench.measurement.vm_pu)
    assert error[unmetered].min() < -0.005
    assert estimate.vm_error_pu[unmetered] == pytest.approx(error[unmetered], rel=close)
    assert estimate.source_p_error_mw == pytest.approx(
        bench.state.flow.source_p_mw - told.import_mw, rel=close
    )
    assert estimate.impedance_factor == pytest.approx(1 / 0.85, abs=close / 6)


def test_wrong_single_lines_and_unstated_noise_cost_no_good_reading():
    spread, noisy = Bench(NETWORK, impedance_spread=0.3), Bench(NETWORK)
    for _ in range(3):
        assert spread.step().rejected == ()
        assert len(noisy.step(noise_percent=3).rejected) <= 1
    assert spread.vm_miss < 2e-4 < abs(spread.estimate.vm_error_pu).max() / 5
    assert noisy.vm_miss < 0.003


@METERINGS
@pytest.mark.parametrize(
    ("quantity", "index", "element", "change"),
    [
        ("vm_pu", 0, "b0", lambda value: 1.1 * value),
        ("vm_pu", 1, "b1", lambda _: 1e30),
        ("loading_percent", 0, "l0", lambda value: 2 * value),
        ("branch_p_mw", 1, "l1", np.negative),
        ("transformer_p_mw", 1, "T1", lambda value: 1000 * value),
        ("source_q_mvar", 0, "grid", lambda _: np.inf),
    ],
)
def test_a_grossly_wrong_meter_is_named_and_does_no_harm(metering, noise, quantity, index, element, change):
    bench = Bench(NETWORK, metering, noise)
    estimate = bench.step(spoil={quantity: (index, change)})
    assert estimate.rejected == ((quantity, element, "bad"),)
    assert bench.vm_miss < 0.002
    assert {*estimate.load_factor, estimate.impedance_factor} == {1}


def test_a_wrong_meter_at_a_load_is_no_step_of_that_load():
    estimate = Bench(NETWORK).step(
        spoil={"load_p_mw": (2, lambda value: 3 * value), "vm_pu": (9, lambda _: 0)}
    )
    assert set(estimate.rejected) == {("load_p_mw", "d4", "bad"), ("vm_pu", "b9", "bad")}
    assert set(estimate.load_factor) == {1}


@METERINGS
def test_frozen_readings_are_found_and_what_was_learnt_is_kept(metering, noise):
    bench = Bench(NETWORK, metering, noise)
    before = bench.step(factor=1.2, level=0.8)
    estimate = bench.step(ORDERS, factor=1.2, frozen=True)
    assert estimate.readings_used == 0
    assert [rejection.reason for rejection in estimate.rejected] == ["frozen"] * before.readings_used
    assert (estimate.load_factor == before.load_factor).all()
    assert bench.vm_miss < 0.004
    assert bench.step(factor=1.2).rejected == ()


@METERINGS
def test_one_frozen_meter_is_found(metering, noise):
    bench = Bench(NETWORK, metering, noise)
    bench.step(level=0.7)
    shown = bench.measurement.loading_percent[0]
    assert bench.step(spoil={"loading_percent": (0, lambda _: shown)}).rejected == (
        ("loading_percent", "l0", "frozen"),
    )


@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_late_readings_meet_the_forecast_orders_and_switches_of_their_own_time(factor):
    bench, swap = Bench(two_feeders()), Command(switches={"a": False, "spare": True})
    orders = [
        Command(shed_share={"a1": 0.6}),
        Command(),
        swap,
        Command(storage_mw={"battery": 0.4}),
        Command(),
    ]
    for number, (command, level) in enumerate(zip(orders, [0.6, 1.1, 0.7, 1.0, 0.5], strict=True)):
        estimate = bench.step(command, factor, level=level, delay_minutes=30)
        assert (estimate.readings_used > 0, estimate.rejected) == (number >= 2, ())
        assert estimate.load_factor == pytest.approx(
            [factor if number >= 2 else 1] * 4, abs=0.2 * (factor - 1)
        )
    assert bench.vm_miss < 0.004


def test_a_late_reading_whose_circumstances_are_unknown_is_stale():
    bench = Bench(NETWORK)
    used = bench.step(factor=1.5).readings_used
    bench.step(delay_minutes=15)
    estimate = Estimator(bench.setup).update(bench.observation)
    assert [rejection.reason for rejection in estimate.rejected] == ["stale"] * used
    assert set(estimate.load_factor) == {1}


@METERINGS
def test_a_first_call_that_knows_no_set_points_still_fits(metering, noise):
    bench = Bench(NETWORK, metering, noise)
    bench.step(replace(ORDERS, shed_share={}, demand_shift_mw={}), factor=1.25)
    bench.estimate = estimate = Estimator(bench.setup).update(bench.observation)
    assert (estimate.rejected, set(estimate.generation_factor)) == ((), {1})
    assert estimate.load_factor == pytest.approx(np.full(LOADS, 1.25), abs=0.06)
    assert bench.vm_miss < 0.003


@METERINGS
def test_an_order_that_was_lost_is_not_taken_for_more_demand(metering, noise):
    bench, order = Bench(NETWORK, metering, noise), Command(shed_share={"d5": 0.6, "d9": 0.9, "d12": 1.0})
    estimate = bench.step(told=order)
    assert (estimate.order_lost, set(estimate.load_factor), estimate.rejected) == (True, {1}, ())
    assert not bench.step(order).order_lost


@METERINGS
def test_dead_buses_have_no_voltage_and_teach_nothing(metering, noise):
    bench = Bench(two_feeders(), metering, noise)
    for outages in ({"a1-a2"}, {"T2"}, {"T1", "T2"}, set()):
        estimate = bench.step(outages=frozenset(outages))
        assert bench.vm_miss < 0.002
        assert np.isnan(estimate.vm_pu).any() == bool(outages)
        assert (set(estimate.load_factor), estimate.rejected) == ({1}, ())
        assert np.isfinite(estimate.vm_error_pu).all()


def test_asking_again_or_between_steps_or_through_a_copy_changes_nothing():
    plain, asked = Bench(NETWORK, "scada", 1), Bench(NETWORK, "scada", 1)
    for _ in range(3):
        plain.step(factor=1.1), asked.step(factor=1.1)
        observation = asked.observation
        assert (asked.estimator.update(observation, Command()).vm_pu == plain.estimate.vm_pu).all()
        asked.estimator.update(replace(observation, time=observation.time + timedelta(seconds=90)))
        asked.estimator = pickle.loads(pickle.dumps(copy.deepcopy(asked.estimator)))
    assert (asked.step().load_factor == plain.step().load_factor).all()


def test_inputs_for_another_network_are_refused():
    bench = Bench(NETWORK)
    short = replace(bench.measurement, vm_pu=np.ones(3))
    with pytest.raises(ValueError, match="vm_pu needs one value for each of the network's buses"):
        bench.estimator.update(replace(bench.observation, measurement=short))
    with pytest.raises(ValueError, match="'nobody', which the network lacks"):
        bench.estimator.update(bench.observation, Command(shed_share={"nobody": 1}))


def test_a_cable_that_is_open_at_one_end_still_charges_from_the_other():
    net = two_feeders()
    network = replace(
        net,
        lines=(*net.lines[:-1], replace(net.lines[-1], b_us=3000)),
        switches=(*net.switches[:-1], replace(net.switches[-1], end="to")),
    )
    bench = Bench(network)
    assert bench.step().rejected == ()
    assert bench.estimate.source_q_mvar == pytest.approx(bench.state.flow.source_q_mvar, abs=1e-5)


def test_a_battery_that_is_out_of_service_is_not_taken_to_follow_its_order():
    bench, order = Bench(two_feeders()), Command(storage_mw={"battery": -0.5})
    bench.step(order, storages_out=frozenset({"battery"}))
    ordered, idle = (
        Sensitivities(bench.setup).at(bench.observation.forecast, bench.measurement, command).values.vm_pu
        for command in (order, Command())
    )
    assert ordered == pytest.approx(idle, abs=1e-9)


def test_a_meter_that_reads_zero_at_a_dead_bus_is_not_blamed():
    bench = Bench(two_feeders())
    estimate = bench.step(Command({"a": False}), spoil={"vm_pu": (3, lambda _: 0.0)})
    assert (estimate.rejected, bench.vm_miss < 1e-6) == ((), True)
