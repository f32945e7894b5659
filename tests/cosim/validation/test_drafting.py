import re
import shutil
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim.drafting import trying
from cosim.drafting.cases import Draft, draft_suite
from cosim.drafting.outages import worst_outages
from cosim.jobs import HERE
from cosim.validation.suite import Case, read_suite
from scenarios.network.to_pandapower import to_pandapower
from scenarios.settings.requirements import Requirement
from tests.networks import small_file, two_feeders


def test_the_scale_at_which_a_limit_binds_agrees_with_pandapower(tmp_path):
    network = two_feeders(generators=(), storages=())
    path = small_file(tmp_path, {"network.loads.*.profile": "constant"}, network=network)
    cases = {case.name: case for case in draft_suite(str(path), {}).cases}
    assert "the loading of T1" in cases["peak load"].description
    assert "peak generation" not in cases
    onset = float(re.search(r"and ([\d.]+) times", cases["peak load"].description)[1])
    for scale, percent in ((onset, 100), (cases["peak load"].set["network.load_scale"], 108)):
        net = to_pandapower(network)
        net.load["scaling"] = scale
        pp.runpp(net, numba=False)
        assert net.res_trafo.loading_percent.max() == pytest.approx(percent, abs=1.2)


@pytest.mark.parametrize(
    ("month", "rows", "keys", "start", "remark"),
    [
        ("06", range(48), {"time.hours": 48}, "06-19 21:00", None),
        ("03", range(48), {"time.hours": 48}, "06-18 21:00", "Only the first day"),
        (
            "06",
            range(20, 24),
            {"time.start": "2025-06-18T20:00", "time.hours": 4},
            "06-18 21:00",
            "own hours",
        ),
    ],
    ids=["own dates", "other dates", "a few hours"],
)
def test_the_peak_of_a_record_is_played_by_its_case(tmp_path, month, rows, keys, start, remark):
    """The load peaks in the last hour of each day, and more on the second."""
    lines = (f"2025-{month}-{18 + n // 24} {n % 24:02}:00,{n if n % 24 == 23 else 5 + n % 3}" for n in rows)
    (tmp_path / "load.csv").write_text("\n".join(["time,load (kW)", *lines]))
    recorded = {"profiles.metered.file": str(tmp_path / "load.csv"), "network.loads.*.profile": "metered"}
    network = two_feeders(generators=(), storages=())
    network = replace(network, loads=tuple(replace(load, shiftable_share=0) for load in network.loads))
    draft = draft_suite(str(small_file(tmp_path, network=network, start="2025-06-18")), recorded | keys)
    (peak,) = (case for case in draft.cases if case.name == "peak load")
    assert f"{peak.set['time.start']:%m-%d %H:%M}" == start
    assert cosim.run(draft.load(peak.set, 1), "passive").kpis["overload_branch_minutes"] > 0
    assert [remark in text for text in draft.remarks[""] if "searched" in text] == [True] * bool(remark)


def test_outages_are_ranked_by_the_load_that_switching_can_restore():
    """A fault on a0-a1 takes a1 with it, since no switch parts them."""
    lines, transformers = worst_outages(two_feeders(), np.array([1.5, 1, 0.4, 0.4]))
    assert [each[:3] for each in lines[:3]] == [(1, 2.5, "a0-a1"), (1, 1, "a1-a2"), (0.4, 0.8, "b0-b1")]
    assert [each[:3] for each in transformers] == [(2.5, 2.5, "T1"), (0.8, 0.8, "T2")]


def test_a_written_suite_moves_with_its_scenario_and_keeps_odd_names(cli, tmp_path):
    network, name = two_feeders(), 'T "1"\n# x'
    first, second = network.transformers
    small_file(tmp_path / "mine", network=replace(network, transformers=(replace(first, name=name), second)))
    arguments = "suite", "mine/scenario.toml", "--out", "mine/suite.toml", "--untried"
    cli(*arguments, "--set", "network.loads.a?.sheddable_share=0.5")
    assert "exists already" in cli(*arguments, code=2).err
    trials = {t.case: t.scenario for t in read_suite(shutil.move("mine", "moved") + "/suite.toml", {})}
    assert trials["transformer outage"].settings.events[0].element == name
    assert [load.sheddable_share for load in trials["tariff"].network.loads] == [0.5, 0.5, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["ieee33"], "cosim init"), (["oberrhein", "--set", "seed=3"], "--seed"), (["oberhein"], "oberrhein")],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, message):
    assert message in cli("suite", *arguments, code=2).err
    assert not (tmp_path / "suite.toml").exists()


def test_a_limit_that_robust_misses_is_widened_and_the_draft_says_so(tmp_path):
    strict = Requirement(name="No loss", kpi="loss_kwh", baseline="oracle", factor=0, max=0)
    never = Requirement(name="Impossible", kpi="fallbacks", max=-1)
    cases = [Case(name=name, seeds=(1,), requirements=(r,)) for name, r in (("a", strict), ("b", never))]
    draft = Draft(str(small_file(tmp_path, hours=0.5)), {}, cases)
    trying.try_out(draft, HERE)
    (case,), loss_kwh = draft.cases, cosim.run(draft.load({}, 1), "robust").kpis["loss_kwh"]
    assert case.requirements[0].max == pytest.approx(1.25 * loss_kwh, rel=0.01)
    assert "'No loss' is widened" in draft.remarks["a"][0]
    assert "'b' is left out" in draft.remarks[""][0]


@pytest.mark.slow
def test_a_written_suite_passes_robust_and_fails_passive(cli, tmp_path):
    network = two_feeders(generators=(), storages=())
    loads = tuple(replace(load, shiftable_share=0) for load in network.loads)
    small_file(tmp_path, {"time.plant_step_minutes": 15}, network=replace(network, loads=loads), hours=1)
    found = cli("suite", "scenario.toml", "--workers", 1, "--json").json
    assert {"peak load", "wrong model", "sparse meters", "worst fault"} <= set(found["passive_fails"])
    cli("validate", "suite.toml", "--controller", "robust", "--workers", 1)
