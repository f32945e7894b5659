"""Every KPI of one busy run, worked out again by its definition from the tables of the elements."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim import Command
from cosim.results.kpis import timing
from scenarios.network.model import Bus, Load, Source, Storage
from simulators.messages import Decision
from tests.networks import small, two_feeders

HOURS = 10 / 60
ORDERS = Command(
    storage_mw={"battery": -0.3, "second": 0.1},
    demand_shift_mw={"a1": -0.1, "b1": 0.03},
    shed_share={"a2": 0.25},
    generation_limit_mw={"pv": 1.5},
)


@pytest.fixture(scope="module")
def run():
    """One feeder imports while the other exports, and a second substation and source are unevenly loaded."""
    net = two_feeders()
    more = (
        replace(unit, name=f"U{n}", from_bus="far", to_bus=f"c{n}", substation="U")
        for n, unit in enumerate(net.transformers)
    )
    network = replace(
        net,
        buses=(*net.buses, Bus("far", 110), Bus("c0", 10), Bus("c1", 10)),
        sources=(Source("grid", "hv"), Source("other", "far", p_max_mw=0.5, q_max_mvar=0.005)),
        transformers=(*net.transformers, *more),
        loads=(*net.loads, Load("c0", "c0", 0.6), Load("c1", "c1", 0.1)),
        storages=(*net.storages, Storage("second", "b1", 0.2, 1.0)),
    )
    keys = {
        "profiles.residential.values": [1],
        "profiles.pv.values": [1],
        "forecast.error_scale": 0,
        "time": {"plant_step_minutes": 10, "control_step_minutes": 30, "horizon_minutes": 30},
        "prices": {"energy_per_mwh": 80, "export_per_mwh": 30},
        "limits": {"vm_min_pu": 1.0, "vm_max_pu": 1.02, "line_loading_percent": 25},
    }
    with cosim.Loop(small(keys, network, hours=0.5)) as loop:
        loop.order(ORDERS)
        while not loop.done:
            loop.advance()
        return loop.result()


def test_energy_and_money(run):
    def mwh(values):
        return HOURS * np.asarray(values).sum()

    infeeds, shift = run.wide("branches", "p_mw")[["T1", "T2"]], run.wide("loads", "shift_mw")
    infeeds["other"] = run.wide("sources", "p_mw")["other"]  # A source with limits is metered as a whole.
    bought, sold, lost = mwh(infeeds.clip(lower=0)), -mwh(infeeds.clip(upper=0)), mwh(run.branches.loss_mw)
    assert min(bought, sold, lost) > 0 and shift.any().sum() == 2
    shed, owed, moved, cycled, curtailed = 0.125, 0.05, (0.05 + 0.015) / 2, 0.15 + 0.05, 0.25
    costs = {
        "loss_cost": 600 * lost,
        "shedding_cost": 10_000 * (shed + owed),
        "curtailment_cost": 300 * curtailed,
        "carbon_cost": 50 * 0.6 * bought,
        "storage_cost": 30 * cycled,
        "demand_response_cost": 100 * moved,
        "switching_cost": 0,
        "energy_cost": 80 * bought - 30 * sold,
    }
    expected = costs | {
        "total_cost": sum(costs.values()),
        "loss_kwh": 1000 * lost,
        "unserved_kwh": 1000 * shed,
        "unreturned_kwh": 1000 * owed,
        "advanced_kwh": 15,
        "storage_deficit_kwh": 150 / 0.95,
        "curtailed_kwh": 1000 * curtailed,
        "absorption_percent": 75,
        "carbon_kg": 600 * bought,
    }
    assert {name: run.kpis[name] for name in expected} == pytest.approx(expected)


def test_violations_and_their_depth(run):
    vm_pu = run.wide("buses", "vm_pu").drop(columns=["hv", "far"]).to_numpy()
    low, high = (1.0 - vm_pu)[vm_pu < 1.0], (vm_pu - 1.02)[vm_pu > 1.02]
    loading = run.wide("branches", "loading_percent").to_numpy()[:, : len(run.network.lines)]
    over = (loading - 25)[loading > 25]
    beyond = np.append(
        run.wide("sources", "q_mvar")["other"] - 0.005, run.wide("sources", "p_mw")["other"] - 0.5
    )
    assert len(low) and len(high) and len(over) and (beyond > 0).all()
    expected = {
        "voltage_violation_bus_minutes": 10 * (len(low) + len(high)),
        "voltage_excess_pu_minutes": 10 * (low.sum() + high.sum()),
        "overload_branch_minutes": 10 * len(over),
        "overload_excess_percent_minutes": 10 * over.sum(),
        "exchange_violation_minutes": 30,
        "exchange_excess_mw_minutes": 10 * beyond.sum(),
    }
    assert {name: run.kpis[name] for name in expected} == pytest.approx(expected)


def test_balance_and_customers(run):
    share = run.wide("branches", "p_mw") / 4
    index = (abs(share.T1 - share.T2) + abs(share.U0 - share.U1)) / np.sqrt(2) / 2
    customers, interrupted = 750 + 500 + 200 + 200 + 300 + 50, 500 / 4
    expected = {
        "transformer_balance": index.sum() * 10 / 15,
        "interruptions": interrupted,
        "customer_minutes": 30 * interrupted,
        "saifi": interrupted / customers,
        "saidi_minutes": 30 * interrupted / customers,
    }
    assert {name: run.kpis[name] for name in expected} == pytest.approx(expected)


def test_a_step_with_switching_has_the_extremes_of_all_its_spans():
    def extremes(command):
        keys = {"profiles.residential.values": [1], "profiles.pv.values": [0], "field.switch_seconds": 100}
        with cosim.Loop(small(keys | {"field.parallel_seconds": 0})) as loop:
            loop.order(command)
            loop.advance(), loop.advance()
            return loop.result().steps[["vm_min_pu", "vm_max_pu", "max_loading_percent"]].to_numpy()

    (before, _), (during, after) = extremes(Command()), extremes(Command({"a": False}))
    assert during == pytest.approx([before[0], after[1], before[2]])
    assert after[0] > before[0] and after[2] < before[2]


def test_timing_keeps_plans_and_steps_apart():
    plans = [Decision("plan", "", 7), Decision("plan", "", 9, fallback=True)]
    steps = [Decision("step", "", 1), Decision("step", "", 2), Decision("step", "", 6, True, late=True)]
    assert timing(plans + steps) == {
        "plan_seconds": 16,
        "step_median_seconds": 2,
        "step_max_seconds": 6,
        "deadline_misses": 1,
        "fallbacks": 2,
    }
