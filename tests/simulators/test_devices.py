"""What devices, taps and books do in the plant, against pandapower and sums by hand."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

import cosim
from cosim import Command
from cosim.results.score import priced_cost
from scenarios.network.model import (
    Bus,
    Generator,
    Line,
    Load,
    Network,
    Source,
    Switch,
    TapChanger,
    Transformer,
)
from scenarios.network.to_pandapower import to_pandapower
from tests.networks import random_network, small, two_feeders

FLAT = {"profiles.residential.values": [1], "profiles.pv.values": [1], "forecast.error_scale": 0}


def constant(command):
    class Constant(cosim.Controller):
        def step(self, observation):
            return command

    return Constant


def regulated(side="hv", **changer):
    return Network(
        "regulated",
        (Bus("hv", 110), Bus("mv", 20), Bus("end", 20)),
        (Source("grid", "hv"),),
        (Line("cable", "mv", "end", 0.5, 0.5, 900),),
        (Transformer("T", "hv", "mv", 25, 110, 20, 12, 0.3),),
        loads=(Load("town", "end", 20, 12),),
        tap_changers=(
            TapChanger("T", 1.5, -9, 9, side=side, **{"vm_min_pu": 0.99, "vm_max_pu": 1.01} | changer),
        ),
    )


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_under_a_load_ramp_taps_go_where_pandapowers_run_control_goes(side):
    ramp = [0.1, 0.3, 0.5, 0.8, 1.0, 0.9, 0.4, 0.1]
    keys = {"profiles.residential.values": ramp * 12, "time.plant_step_minutes": 15}
    run = cosim.run(small(keys, regulated(side), hours=2, start="2025-06-18"), "passive")

    net = to_pandapower(regulated(side))
    net.trafo.loc[0, ["tap_changer_type", "tap_side"]] = "Ratio", side
    net.trafo.loc[0, ["tap_neutral", "tap_pos", "tap_min", "tap_max", "tap_step_percent"]] = 0, 0, -9, 9, 1.5
    DiscreteTapControl(net, 0, 0.99, 1.01)
    positions, voltages = [], []
    for share in ramp:
        net.load.scaling = share
        pp.runpp(net, run_control=True, numba=False)
        positions.append(net.trafo.tap_pos[0])
        voltages.append(net.res_bus.vm_pu.to_numpy())
    assert run.tap_changers.position.tolist() == positions
    assert run.wide("buses", "vm_pu").to_numpy() == pytest.approx(np.array(voltages), abs=1e-6)
    assert run.kpis["tap_operations"] == np.abs(np.diff([0, *positions])).sum() >= 6
    assert run.kpis["switching_cost"] == run.kpis["tap_operations"] * run.settings.costs.tap_operation


@pytest.mark.parametrize("minutes", [1, 5])
def test_a_regulator_waits_its_delay_for_each_move(minutes):
    scenario = small(FLAT | {"time.plant_step_minutes": minutes}, regulated(delay_seconds=600), hours=0.5)
    positions = cosim.run(scenario, "passive").tap_changers.position
    assert positions.tolist() == np.repeat([0, -1, -2], 10 // minutes).tolist()


@pytest.mark.parametrize(("commanded", "position"), [(True, 9), (False, -4)])
def test_a_tap_follows_orders_only_where_that_is_allowed(commanded, position):
    scenario = small(FLAT, regulated(commanded=commanded), hours=0.25)
    run = cosim.run(scenario, constant(Command(tap_position={"T": 30})))
    assert run.tap_changers.position.iloc[-1] == position
    assert run.events.query("kind == 'clipped'").element.tolist() == ["T"]


@pytest.mark.parametrize("q_max_mvar", [6.0, 0.4])
def test_generators_hold_their_voltage_within_their_limits_as_in_pandapower(q_max_mvar):
    units = tuple(
        Generator(bus, bus, 0.3, "other", "constant", 0.3, q_min_mvar=-6, q_max_mvar=q_max_mvar, vm_pu=vm_pu)
        for bus, vm_pu in (("a1", 1.0), ("a2", 1.01), ("b2", 1.0))
    )
    run = cosim.run(small(FLAT, two_feeders(generators=units), hours=0.25), "passive")
    net = to_pandapower(two_feeders(generators=()))
    for unit in units:
        bus = run.network.bus_index[unit.bus]
        pp.create_gen(net, bus, 0.3, unit.vm_pu, min_q_mvar=-6, max_q_mvar=q_max_mvar)
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert run.wide("buses", "vm_pu").iloc[-1].to_numpy() == pytest.approx(net.res_bus.vm_pu, abs=1e-7)
    assert run.wide("generators", "q_mvar").iloc[-1].to_numpy() == pytest.approx(net.res_gen.q_mvar, abs=1e-4)


def test_a_ban_on_export_is_counted_and_priced():
    run = cosim.run(
        small(FLAT | {"network.sources.grid.p_min_mw": 0, "network.pv_scale": 2}, hours=1), "passive"
    )
    assert run.sources.p_mw.max() < 0
    assert run.kpis["exchange_violation_minutes"] == 60
    assert priced_cost(run.kpis, run.settings) >= run.kpis["total_cost"] + 60 * 200


def test_each_element_is_judged_by_its_own_limit_unless_a_key_is_set():
    network = two_feeders()
    network = replace(
        network,
        buses=tuple(replace(bus, vm_min_pu=1.0 if bus.name == "a2" else 0.9) for bus in network.buses),
        lines=(replace(network.lines[0], max_loading_percent=30), *network.lines[1:]),
    )
    names = "voltage_violation_bus_minutes", "overload_branch_minutes"
    for keys, expected in (
        ({}, (15, 15)),
        ({"limits.vm_min_pu": 0.93, "limits.line_loading_percent": 100}, (0, 0)),
        ({"limits.vm_min_pu": 0.93, "network.buses.a1.vm_min_pu": 1.05}, (15, 15)),
        ({"network.switches.a.max_i_a": 20}, (15, 30)),
    ):
        kpis = cosim.run(small(FLAT | keys, network, hours=0.25), "passive").kpis
        assert tuple(kpis[name] for name in names) == expected


@pytest.mark.parametrize("level", [None, 2])
def test_a_couplers_rating_is_watched_and_held(level):
    network = two_feeders()
    network = replace(
        network,
        lines=(Line("a0-a1", "a0", "a1", 0, 0), *network.lines[1:]),
        switches=(*network.switches, Switch("coupler", "a0-a1", True, level, max_i_a=100)),
    )
    passive, held = (cosim.run(small(FLAT, network, hours=0.25), name) for name in ("passive", "corrective"))
    loading = passive.wide("branches", "loading_percent").iloc[0]
    rated_a = 4000 / 3**0.5 / 10.2
    assert loading["a0-a1"] == pytest.approx(loading["T1"] / 100 * rated_a, rel=1e-6)
    assert (passive.kpis["overload_branch_minutes"], held.kpis["overload_branch_minutes"]) == (15, 0)


def test_demand_that_is_never_given_back_costs_what_shedding_does():
    run = cosim.run(small(FLAT, hours=4), constant(Command(demand_shift_mw={"a1": -0.25, "a2": 0.1})))
    assert run.kpis["unreturned_kwh"] == pytest.approx(1000)
    assert run.kpis["shedding_cost"] == pytest.approx(run.settings.costs.shedding_per_mwh)


def test_energy_is_paid_at_the_price_of_its_local_time():
    prices = {"energy_per_mwh": [100, -20], "export_per_mwh": 40, "carbon_kg_per_mwh": [500, 100]}
    run = cosim.run(small(FLAT | {"prices": prices, "time.timezone": "Asia/Kolkata"}), "passive")
    bought, sold = run.steps.import_mw[0], run.steps.export_mw[0]
    assert sold > 0
    assert run.kpis["energy_cost"] == pytest.approx(80 * bought - 2 * 40 * sold)
    assert run.kpis["carbon_kg"] == pytest.approx(600 * bought)
    assert run.kpis["total_cost"] == pytest.approx(sum(v for k, v in run.kpis.items() if "_cost" in k) / 2)


@pytest.mark.parametrize("seed", range(8))
def test_under_random_commands_energy_balances_and_no_device_passes_its_limits(seed):
    rng = np.random.default_rng(seed)
    network = random_network(seed, buses=9, detailed=seed % 2 == 1, storages=2, svcs=1)
    first, second = network.generators
    network = replace(
        network,
        generators=(
            replace(first, q_per_p=-0.2, min_power_factor=0.9, p_min_mw=0.1, p_max_mw=0.4),
            replace(second, q_min_mvar=-0.2, q_max_mvar=0.1, vm_pu=[None, 1.0][seed // 4]),
        ),
        storages=tuple(
            replace(unit, soc_start=rng.choice([0.1, 0.9, rng.uniform(0.1, 0.9)]), charge_mw=0.15,
                    discharge_mw=0.3, self_discharge_per_hour=0.02 * (seed % 3))
            for unit in network.storages
        ),
        shunts=tuple(replace(shunt, p_mw=0.0) for shunt in network.shunts),
        tap_changers=(TapChanger("T0", 1.25, -3, 4, commanded=True),),
    )  # fmt: skip

    def orders(elements, size):
        return {e.name: rng.normal(0, size) for e in elements if rng.random() < 0.8}

    with cosim.Loop(small({"time.plant_step_minutes": 15}, network, hours=4)) as loop:
        while not loop.done:
            switches = {s.name: rng.random() < 0.7 for s in network.switches if rng.random() < 0.2}
            loads, units = network.loads, network.generators
            sizes = (network.storages, 1), (loads, 0.2), (loads, 0.5), (units, 0.5), (units, 1)
            rest = (*sizes, (network.svcs, 1), (network.tap_changers, 5))
            loop.order(Command(switches, *(orders(*each) for each in rest)))
            loop.advance()
        run = loop.result()

    def wide(table, column):
        return run.wide(table, column).to_numpy()

    demand, shift, unserved = (wide("loads", c) for c in ("demand_mw", "shift_mw", "unserved_mw"))
    p, q, available = (wide("generators", c) for c in ("p_mw", "q_mvar", "available_mw"))
    power, energy = wide("storages", "p_mw"), wide("storages", "energy_mwh")
    vm_pu = np.nan_to_num(wide("buses", "vm_pu"))
    taken = (demand + shift - unserved).sum(axis=1) + power.sum(axis=1) + run.steps.loss_mw
    assert wide("sources", "p_mw").sum(axis=1) + p.sum(axis=1) == pytest.approx(taken, abs=1e-6)
    before = np.vstack([[unit.soc_start for unit in network.storages], energy[:-1]])
    gained = np.where(power > 0, 0.95, 1 / 0.95) * power / 4
    kept = (1 - 0.02 * (seed % 3)) ** 0.25  # What comes in within a step may lose that share, or nothing.
    assert (abs(energy - before * kept - gained) <= abs(gained) * (1 - kept) + 1e-9).all()
    assert run.kpis["unreturned_kwh"] == pytest.approx(250 * (-shift.sum(axis=0)).clip(0).sum())

    tiny, steady = 1e-9, run.steps.switch_operations.to_numpy() == 0
    live = steady & (vm_pu[:, network.bus_index[first.bus]] > 0)
    assert power.min() >= -0.3 - tiny and power.max() <= 0.15 + tiny and energy.max() <= 0.9 + tiny
    assert (energy[power < 0] >= 0.1 * kept - tiny).all()
    assert (abs(shift) <= demand * [load.shiftable_share for load in network.loads] + tiny).all()
    assert (
        (demand + shift - unserved >= -tiny).all()
        and (p <= available + tiny).all()
        and p[:, 0].max() <= 0.4 + tiny
    )
    assert (p[live, 0] >= np.minimum(available[live, 0], 0.1)).all()
    assert (p[:, 0] >= 0.9 * np.hypot(p[:, 0], q[:, 0]) - tiny).all()
    assert q[:, 1].min() >= -0.2 - tiny and q[:, 1].max() <= 0.1 + tiny
    assert (
        run.svcs.q_mvar.between(-0.1 - tiny, 0.3 + tiny).all()
        and run.tap_changers.position.isin(range(-3, 5)).all()
    )
