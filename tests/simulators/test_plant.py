import pytest

import cosim
from cosim import Command
from scenarios.network.model import Source
from tests.networks import small, two_feeders


@pytest.fixture
def loop():
    with cosim.Loop(small()) as loop:
        yield loop


def after(loop, command, steps=1):
    loop.order(command)
    for _ in range(steps):
        loop.advance()
    return loop.result()


def test_a_switch_change_reaches_the_very_next_power_flow(loop):
    loop.advance()
    flows = after(loop, Command(switches={"spare": True, "a": False})).wide("branches", "p_mw")
    assert (flows["a1-a2"] > 0.1).tolist() == [True, False]
    assert (flows["a0-a2"] > 0.1).tolist() == [False, True]


def test_an_empty_battery_cannot_discharge(loop):
    storages = after(loop, Command(storage_mw={"battery": -9}), steps=14).storages
    assert storages.p_mw.iloc[0] == -0.5
    assert storages.p_mw.iloc[-1] == pytest.approx(0)
    assert storages.energy_mwh.min() == pytest.approx(0.1)
    assert -storages.p_mw.sum() / 12 == pytest.approx(0.4 * 0.95)


@pytest.mark.parametrize(
    ("switches", "reason"),
    [({"spare": True}, "close a loop"), ({"tie": True, "a": False}, "level-1 switch tie off the plan")],
)
def test_an_unsafe_order_is_refused_as_a_whole_and_recorded(loop, switches, reason):
    result = after(loop, Command(switches=switches))
    assert result.kpis["switch_operations"] == 0
    assert reason in result.events.query("kind == 'refused'").message.item()


def test_two_sources_are_never_joined():
    network = two_feeders(
        sources=(Source("A", "a0"), Source("B", "b0")), transformers=(), buses=two_feeders().buses[1:]
    )
    with cosim.Loop(small({"network.switches.tie.level": 2}, network)) as loop:
        assert "join two sources" in loop.order(Command(switches={"tie": True}))


def test_dead_load_is_unserved_and_comes_back(loop):
    after(loop, Command(switches={"a": False}))
    result = after(loop, Command(switches={"a": True}))
    dead_shares = result.steps.dead_mw.to_numpy() / result.wide("loads", "demand_mw")["a2"].to_numpy()
    assert dead_shares == pytest.approx([290 / 300, 10 / 300])
    assert result.wide("buses", "vm_pu")["a2"].notna().tolist() == [False, True]


def test_set_points_are_clipped_to_what_devices_can_do(loop):
    command = Command(demand_shift_mw={"a1": 9}, shed_share={"a2": 7}, generation_limit_mw={"pv": -1})
    result = after(loop, command)
    loads = result.loads.set_index("load")
    assert loads.shift_mw["a1"] == pytest.approx(0.2 * loads.demand_mw["a1"])
    assert loads.unserved_mw["a2"] == loads.demand_mw["a2"]
    assert result.kpis["absorption_percent"] == 0
    assert ("pv", "generation_limit_mw of -1 was limited to 0") in zip(
        result.events.element, result.events.message, strict=True
    )


def test_a_step_without_a_solution_is_recorded_and_the_run_recovers():
    surge = {"kind": "load_step", "factor": 40, "at": "11:05", "minutes": 5}
    steps = cosim.run(small({"events": [surge]}, hours=0.25), "passive").steps
    assert steps.converged.tolist() == [1, 0, 1]
    assert steps.dead_mw[1] == steps.demand_mw[1]


def test_a_what_if_changes_nothing_and_foretells_the_flow():
    flat = {"profiles.residential.values": [1], "profiles.pv.values": [0.5]}
    transfer = Command(switches={"spare": True, "a": False})
    results = []
    for curious in (True, False):
        with cosim.Loop(small(flat)) as loop:
            loop.advance()
            if curious:
                preview = loop.what_if(transfer).state.flow.vm_pu
                loop.what_if(Command(switches={"b": False}))
            results.append(after(loop, transfer).buses)
    assert results[0].equals(results[1])
    assert preview == pytest.approx(results[0].vm_pu.to_numpy()[-7:], abs=1e-8)


def test_kpis_do_not_depend_on_the_plant_step():
    flat = {"profiles.residential.values": [1.7], "profiles.pv.values": [0.5]}
    fine, coarse = (
        cosim.run(small(flat | {"time.plant_step_minutes": n}, hours=0.5), "passive").kpis for n in (1, 15)
    )
    assert fine == pytest.approx(coarse)
    assert fine["overload_branch_minutes"] == 30


def test_a_battery_charges_and_discharges_each_at_its_own_efficiency():
    keys = {"network.storages.battery": {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}}
    with cosim.Loop(small(keys)) as loop:
        after(loop, Command(storage_mw={"battery": 0.12}))
        energy = after(loop, Command(storage_mw={"battery": -0.12})).storages.energy_mwh
    assert energy.tolist() == pytest.approx([0.509, 0.509 - 0.0125])


def test_shedding_and_shifting_together_never_make_a_load_negative(loop):
    load = after(loop, Command(shed_share={"a1": 0.9}, demand_shift_mw={"a1": -9})).loads.iloc[0]
    assert load.shift_mw == pytest.approx(-0.1 * load.demand_mw)


def test_a_sources_own_bus_is_exempt_from_the_band():
    keys = {"network.sources.grid.vm_pu": 1.08, "network.transformers.T*.tap_hv": 1.08}
    assert cosim.run(small(keys, hours=0.25), "passive").kpis["voltage_violation_bus_minutes"] == 0


@pytest.mark.parametrize(
    ("key", "value"), [("p_max_mw", 0.1), ("p_min_mw", 9), ("q_max_mvar", 0.1), ("q_min_mvar", 9)]
)
def test_each_limit_of_a_source_is_watched(key, value):
    run = cosim.run(small({f"network.sources.grid.{key}": value}, hours=0.25), "passive")
    assert run.kpis["exchange_violation_minutes"] == 15
