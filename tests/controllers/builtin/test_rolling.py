import numpy as np
import pytest

import cosim
from tests.networks import small
from tests.problems import solved_in_pandapower


@pytest.fixture(scope="module")
def day():
    return cosim.run()


def test_two_stage_is_cheaper_and_better_balanced_on_the_default_day(day):
    others = {name: cosim.run(controller=name).kpis for name in ("corrective", "day-ahead", "mpc-only")}
    assert day.kpis["total_cost"] < others["corrective"]["total_cost"]
    assert day.kpis["transformer_balance"] < min(kpis["transformer_balance"] for kpis in others.values())
    assert day.kpis["absorption_percent"] >= 98
    assert day.timing["fallbacks"] == 0
    assert day.kpis["switch_operations"] <= day.settings.control.switch_budget


def test_the_passive_default_day_overloads_a_transformer_and_reverses_the_flow():
    passive = cosim.run(controller="passive")
    transformers = [unit.name for unit in passive.network.transformers]
    assert passive.wide("branches", "loading_percent")[transformers].to_numpy().max() > 105
    assert passive.wide("branches", "p_mw")[transformers].to_numpy().min() < 0


def test_the_default_day_replays_in_a_fresh_pandapower_network(day):
    closed, (plan,) = day.wide("switches", "closed").to_numpy(dtype=bool), day.plans
    p, q, vm = (day.wide("buses", column).to_numpy() for column in ("p_mw", "q_mvar", "vm_pu"))
    moved = np.flatnonzero(np.diff(closed, axis=0).any(axis=1)) + 1
    for step in {*range(0, 288, 36), *moved[::2]}:
        net = solved_in_pandapower(day.network, closed[step], p[step], q[step])
        assert net.res_bus.vm_pu.to_numpy() == pytest.approx(vm[step], abs=1e-7)
        assert net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() == pytest.approx(
            day.steps.loss_mw[step], rel=1e-5
        )
    assert np.isfinite(vm).all()
    assert (len(day.network.branches) - (~closed).sum(axis=1) == len(day.network.buses) - 2).all()
    level_1 = [switch.level == 1 for switch in day.network.switches]
    assert (closed[:, level_1] == plan.switch_closed.repeat(12, axis=0)[:, level_1]).all()
    supplied = day.wide("sources", "p_mw").sum(axis=1).to_numpy()
    assert supplied == pytest.approx(p.sum(axis=1) + day.steps.loss_mw.to_numpy(), abs=1e-5)


def test_corrective_sheds_to_the_limit_and_never_switches():
    flat = {"profiles.residential.values": [1.7], "forecast.error_scale": 0}
    result = cosim.run(small(flat, hours=0.5), "corrective")
    assert result.kpis["switch_operations"] == result.kpis["overload_branch_minutes"] == 0
    assert result.kpis["unserved_kwh"] > 0
    assert result.steps.max_loading_percent.to_numpy() == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("key", ["control.balance_buys_curtailment", None])
def test_balance_buys_curtailment_only_if_allowed(key):
    keys = {"control.balance_weight": 1e4, "site.sky": "clear"} | ({key: True} if key else {})
    assert (cosim.run(small(keys, hours=0.5), "mpc-only").kpis["curtailed_kwh"] > 1) == bool(key)


def test_wind_and_svcs_keep_their_reactive_ranges_in_closed_loop():
    result = cosim.run("ieee33-rdg", hours=1, overrides={"time.start": "2025-06-18T21:00"})
    p, q = (result.wide("generators", column).filter(like="wind") for column in ("p_mw", "q_mvar"))
    assert q.abs().to_numpy().max() > 0.01
    assert (q.abs() <= p * np.tan(np.arccos(0.9)) + 1e-9).to_numpy().all()
    assert 0.01 < result.svcs.q_mvar.max() <= 0.3
