import math

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim import Command
from cosim.results import measures
from cosim.results.score import charges, placing, score
from cosim.results.verdicts import judge
from scenarios.network.to_pandapower import to_pandapower
from scenarios.settings.requirements import Requirement
from tests.networks import small, two_feeders

STEADY = {"network.loads.*.profile": "constant", "network.generators.*.profile": "constant"}


def run_of(command=None, keys=None):
    class Steady(cosim.Controller):
        def step(self, observation):
            return command or Command()

    return cosim.run(small(STEADY | (keys or {}), hours=1), Steady)


def costing(total):
    return {"total_cost": total, "loss_cost": total, "transformer_balance": 0}


def test_the_score_runs_from_passive_to_the_reference():
    assert [score(cost, 200, 100) for cost in (250, 200, 175, 100, 90)] == [0, 0, 25, 100, 100]


@pytest.mark.parametrize(
    ("cost", "expected"),
    [(250, (0, -50, "below passive")), (175, (25, 25, "")), (90, (100, 110, "above oracle"))],
)
def test_a_result_beyond_either_end_is_shown_as_such(cost, expected):
    place = placing(costing(cost), costing(200), costing(100), small().settings)
    assert (place.score, place.unclipped, place.standing) == expected


def test_on_the_ratio_scale_a_dear_passive_does_not_hide_waste():
    ends = costing(1e6), costing(100)
    assert placing(costing(400), *ends, small().settings).score > 99.9
    assert placing(costing(400), *ends, small({"score.scale": "ratio"}).settings).score == pytest.approx(
        25, 1e-3
    )


def test_without_a_score_a_harmful_run_still_fails_and_a_harmless_one_passes():
    idle, harmful = run_of(), run_of(Command(shed_share={"a1": 0.1}))
    place = placing(harmful.kpis, idle.kpis, idle.kpis, idle.settings)
    assert (math.isnan(place.score), place.standing) == (True, "below passive")
    wanted, ends = Requirement(kpi="score", min=50), {"passive": idle, "oracle": idle}
    assert [judge(wanted, run, ends, math.nan).passed for run in (idle, harmful)] == [True, False]


def test_depth_agrees_with_pandapower_and_is_charged():
    keys = {"limits.vm_min_pu": 0.995, "limits.transformer_loading_percent": 50}
    run = run_of(keys=keys | {"network.generators.pv.capacity_mw": 0})
    net = to_pandapower(two_feeders(generators=(), storages=()))
    pp.runpp(net, numba=False)
    low, over = (0.995 - net.res_bus.vm_pu).clip(lower=0), (net.res_trafo.loading_percent - 50).clip(lower=0)
    assert low.any()
    assert over.any()
    assert run.kpis["voltage_excess_pu_minutes"] == pytest.approx(60 * low.sum(), rel=1e-5)
    assert run.kpis["overload_excess_percent_minutes"] == pytest.approx(60 * over.sum(), rel=1e-5)
    charged = charges(run.kpis, run.settings)
    assert charged["voltage"] == pytest.approx(10 * 60 * (np.sign(low) + low / 0.005).sum(), rel=1e-5)
    assert charged["overload"] == pytest.approx(200 * 60 * (np.sign(over) + over / 5).sum(), rel=1e-5)


def test_what_is_left_owing_is_counted_and_charged():
    command = Command(
        {"spare": True, "a": False}, storage_mw={"battery": -0.19}, demand_shift_mw={"b1": 0.05}
    )
    run = run_of(command, {"prices.energy_per_mwh": 100})
    left = [run.kpis[name] for name in ("storage_deficit_kwh", "advanced_kwh", "switches_off_normal")]
    assert left == pytest.approx([190 / run.network.storages[0].discharge_efficiency, 50, 2])
    assert charges(run.kpis, run.settings)["left_owing"] == pytest.approx(left[0] + 50 + 2 * 5)
    moved = [measures.value(run, name) for name in ("storage_cycled_kwh", "shifted_kwh", "trading_cost")]
    assert moved == pytest.approx([95, 25, -14])


def test_shedding_is_needless_but_where_it_relieves_a_limit_that_is_near():
    """T1 feeds a1 and is at about 65 %. T2 feeds b1 and is nearly idle."""
    command = Command(shed_share={"a1": 0.1, "b1": 0.1})
    roomy, tight = (run_of(command, {"limits.transformer_loading_percent": limit}) for limit in (100, 65))
    assert measures.value(roomy, "needless_shed_kwh") == pytest.approx(150 + 40)
    assert measures.value(tight, "needless_shed_kwh") == pytest.approx(40)
    assert measures.culprit(tight, "needless_shed_kwh", 0)[0] == "b1"


@pytest.mark.parametrize(
    ("keys", "needless_kwh"),
    [({}, 500), ({"limits.vm_max_pu": 1.03}, 0), ({"network.sources.grid.p_min_mw": 1.5}, 0),
     ({"network.sources.grid.p_max_mw": 1.5}, 500)],
)  # fmt: skip
def test_curtailment_is_needless_unless_more_output_would_strain_a_limit(keys, needless_kwh):
    run = run_of(Command(generation_limit_mw={"pv": 1.5}), keys)
    assert measures.value(run, "needless_curtailed_kwh") == pytest.approx(needless_kwh)


def test_a_fault_is_neither_needless_shedding_nor_needless_curtailment():
    run = run_of(keys={"events": [{"kind": "line_fault", "element": "b0-b1", "at": "11:12", "minutes": 21}]})
    assert run.kpis["curtailed_kwh"] > 0
    assert [measures.value(run, f"needless_{what}_kwh") for what in ("shed", "curtailed")] == [0, 0]


def test_a_limit_is_the_sum_of_its_terms():
    own, oracle, passive = (run_of(Command(shed_share={"a1": share})) for share in (0.3, 0.1, 0.5))
    wanted = Requirement(
        kpi="shed_kwh", baseline="oracle", factor=2, towards_passive=0.1, margin_percent=1, max=7
    )
    verdict = judge(wanted, own, {"oracle": oracle, "passive": passive}, math.nan)
    assert (verdict.limit, verdict.passed) == (pytest.approx(2 * 150 + 60 + 33 + 7), False)
    assert verdict.basis == (
        "2 times oracle's value (150), plus 10 % of the way to passive's (750), "
        "plus a margin of 1 % of the demand (3300), plus a fixed 7"
    )
    better = judge(wanted, own, {"oracle": oracle, "passive": run_of()}, math.nan)
    assert better.limit == pytest.approx(2 * 150 + 33 + 7)
