from dataclasses import replace

import pytest

import cosim
from scenarios.network.model import Generator, Load
from tests.networks import small, two_feeders


def minutes(result):
    return result.kpis["voltage_violation_bus_minutes"] + result.kpis["overload_branch_minutes"]


def test_an_mpc_that_rides_a_limit_crosses_it_and_robust_caps_generation():
    keys = {
        "network.pv_scale": 2.5,
        "limits.vm_max_pu": 1.03,
        "network.switches.tie.level": "fixed",
        "site.sky": "clear",
        "forecast.error_scale": 2,
    }
    plain, robust = (cosim.run(small(keys, hours=3), name) for name in ("two-stage", "robust"))
    assert minutes(plain) >= 30
    assert minutes(robust) <= 0.1 * minutes(plain)
    assert robust.timing["fallbacks"] == 0


@pytest.mark.parametrize("controller", ["two-stage", "robust"])
def test_storage_meets_a_surprise_and_still_ends_at_its_planned_charge(controller):
    surge = {"kind": "load_step", "element": "a1", "factor": 2.1, "at": "20:10", "minutes": 60}
    keys = {
        "profiles.residential.values": [1],
        "forecast.error_scale": 0,
        "events": [surge],
        "control.balance_weight": 0,
        "network.switches.tie.level": "fixed",
    }
    plain, run = (
        cosim.run(small(keys, hours=4, start="2025-06-18T20:00"), name) for name in ("day-ahead", controller)
    )
    assert run.kpis["unserved_kwh"] < plain.kpis["unserved_kwh"] - 200
    assert run.storages.energy_mwh.min() < 0.25
    assert run.storages.energy_mwh.iloc[-1] == pytest.approx(0.5, abs=1e-4)


def test_a_lower_shedding_risk_buys_fewer_overloads_with_more_shedding():
    keys = {
        "profiles.residential.values": [1.7],
        "network.switches.tie.level": "fixed",
        "forecast.error_scale": 2,
    }
    bold, wary = (
        cosim.run(small(keys | {"control.shedding_risk": risk}, hours=4), "robust") for risk in (0.5, 0.001)
    )
    assert minutes(wary) < minutes(bold)
    assert wary.kpis["unserved_kwh"] > bold.kpis["unserved_kwh"]


def test_level_1_switches_are_planned_so_that_a_dull_day_needs_no_shedding():
    """In the sun, feeder b carries a2 best. Without it, T2 cannot."""
    network = two_feeders(storages=(), generators=(Generator("pv", "b2", 5.0),))
    demand = {"a1": 0.8, "a2": 2.0, "b1": 1.5, "b2": 1.5}
    network = replace(
        network,
        loads=tuple(Load(bus, bus, mw, mw / 4, profile="constant") for bus, mw in demand.items()),
        lines=network.lines[:-1],
        switches=network.switches[:-1],
    )
    out = {"kind": "generator_outage", "element": "pv"}
    keys = {"control.switch_budget": 10, "events": [out], "time.plant_step_minutes": 15}
    plain, robust = (cosim.run(small(keys, network), name) for name in ("two-stage", "robust"))
    tie = network.switch_index["tie"]
    assert plain.plans[0].switch_closed[:, tie].all()
    assert plain.kpis["unserved_kwh"] > 0 == robust.kpis["unserved_kwh"]
    cheapest, hedged = (run.plans[0].certificate for run in (plain, robust))
    assert hedged.lower_bound <= cheapest.objective < hedged.objective
    assert hedged.status == "feasible"
