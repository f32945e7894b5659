import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from scipy import stats

import cosim
from cosim.studies import statistics
from cosim.studies.cases import cases_of
from cosim.studies.design import read_design
from cosim.studies.tasks import carry_out, first_plan
from tests.networks import small_file

GRID = {"controllers": ["two-stage", "day-ahead", "oracle"], "error_scales": [0, 2], "seeds": 4}
FLAGS = ["--controllers", "two-stage,day-ahead,oracle", "--error-scales", "0,2", "--seeds", "4"]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return small_file(tmp_path_factory.mktemp("small"), {"network.load_scale": 2}, hours=1)


@pytest.fixture(scope="module")
def whole(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    cosim.study(scenario, out=folder, workers=1, **GRID)
    return folder


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield cluster.scheduler_address


def table(folder):
    return (folder / "runs.csv").read_bytes()


@pytest.mark.slow
def test_each_row_is_what_its_command_gives_and_the_oracle_has_no_errors(whole, cli):
    rows = (
        pd.read_csv(whole / "runs.csv", float_precision="round_trip")
        .set_index(["controller", "error_scale", "seed"])
        .sort_index()
    )
    assert len(rows) == 24
    for key in (("two-stage", 0, 1), ("two-stage", 2, 1), ("day-ahead", 2, 3), ("oracle", 2, 1)):
        kpis = cli(*shlex.split(rows.command[key])[1:], "--json").json["kpis"]
        assert rows.loc[key, list(kpis)].to_dict() == kpis
    assert rows.total_cost["oracle", 0, 1] == rows.total_cost["oracle", 2, 1]
    assert rows.total_cost["two-stage", 0, 1] != rows.total_cost["two-stage", 2, 1]
    assert (rows.priced_cost >= rows.total_cost).all()


@pytest.mark.slow
def test_a_separate_scheduler_gives_the_same_table(scenario, whole, scheduler, tmp_path):
    cosim.study(scenario, out=tmp_path, scheduler=scheduler, **GRID)
    assert table(tmp_path) == table(whole)


@pytest.mark.slow
def test_killing_a_worker_and_then_the_study_loses_no_run(scenario, whole, tmp_path):
    def wait_for(count):
        while not (tmp_path / "runs.jsonl").exists() or len(cosim.open_study(tmp_path)) < count:
            assert process.poll() is None
            time.sleep(0.02)

    command = [sys.executable, "-m", "cosim", "study", scenario, *FLAGS, "--workers", "2", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        wait_for(1)
        next(p for p in psutil.Process(process.pid).children() if "spawn_main" in str(p.cmdline())).kill()
        wait_for(8)
        os.killpg(process.pid, signal.SIGKILL)
    kept = (tmp_path / "runs.jsonl").read_bytes()
    assert 8 <= len(cosim.open_study(tmp_path)) < 24
    cosim.study(scenario, out=tmp_path, workers=2, **GRID)
    assert (tmp_path / "runs.jsonl").read_bytes().startswith(kept)
    assert (tmp_path / "runs.jsonl").read_bytes().count(b"\n") == 25
    assert table(tmp_path) == table(whole)


@pytest.mark.parametrize("change", [{"overrides": {"network.pv_scale": 2}}, {"error_scales": [0, 1]}])
@pytest.mark.slow
def test_results_of_other_inputs_are_not_mixed_in(scenario, whole, change):
    before = table(whole)
    with pytest.raises(cosim.InputError, match="It holds a run that"):
        cosim.study(scenario, out=whole, **GRID | change)
    assert table(whole) == before


@pytest.mark.slow
def test_a_failed_run_is_a_row_and_the_rest_go_on(scenario, scheduler, tmp_path, cli):
    source = (
        "import cosim\nclass Fussy(cosim.Controller):\n    def __init__(self, setup):\n        assert "
        "setup.costs.loss_per_mwh < 700, '=dear'\n    def step(self, _):\n        return cosim.Command()\n"
    )
    (tmp_path / "fussy.py").write_text(source)
    flags = [
        "--controllers",
        "fussy.py:Fussy",
        "--error-scales",
        1,
        "--seeds",
        1,
        "--vary",
        "costs.loss_per_mwh=600,800",
    ]
    cli("study", scenario, *flags, "--scheduler", scheduler, "--out", "out", code=1)
    rows = pd.read_csv(tmp_path / "out/runs.csv")
    assert rows.status.tolist() == ["ok", "failed"]
    assert "=dear" in rows.reason[1]


@pytest.mark.slow
def test_a_study_file_ranks_error_sources_over_days(scenario, scheduler, tmp_path, open_page):
    shutil.copytree(scenario.parent, tmp_path / "net")
    text = """
        scenario = "net/scenario.toml"
        controllers = ["corrective", "oracle"]
        error_scales = [2]
        seeds = 1
        sources = true
        days = [2025-06-18, 2025-12-18]
        [set]
        time.hours = 1
        mismatch.load_spread = 0.2
    """
    (tmp_path / "study.toml").write_text(text)
    rows = cosim.study(tmp_path / "study.toml", out=tmp_path / "out", scheduler=scheduler)
    costs = rows.query("controller == 'corrective'").pivot(
        index="day", columns="error_source", values="total_cost"
    )
    assert (costs["load, day-ahead"] == costs["none"]).all()  # It makes no plan.
    assert (costs["load, intraday"] != costs["none"]).any()
    assert (costs["load, lasting"] != costs["none"]).any()
    page = open_page(tmp_path / "out/report.html")
    for heading in (
        "Paired differences",
        "Regret",
        "Violations",
        "Total cost added by each error alone",
        "Priced cost above the oracle's",
        "Worst runs",
    ):
        assert page.get_by_role("heading", name=heading).count() > 0


def test_plans_are_shared_exactly_where_their_inputs_are(scenario):
    def plans(key, values):
        given = {
            "controllers": ["two-stage", "day-ahead"],
            "error_scales": [1],
            "seeds": 1,
            "vary": {key: values},
        }
        return len({case.plan_inputs for case in cases_of(read_design(scenario, given))})

    assert plans("forecast.intraday_scale", [1, 2]) == plans("time.horizon_minutes", [15, 45]) == 1
    assert plans("forecast.day_ahead_scale", [1, 2]) == plans("network.pv_scale", [1, 2]) == 2
    assert plans("mismatch.impedance_scale", [1, 2]) == plans("mismatch.load_spread", [0, 0.1]) == 2


def test_what_is_shared_would_have_come_out_the_same(scenario):
    later = {
        "telemetry.metering": "scada",
        "telemetry.noise_percent": 1,
        "time.horizon_minutes": 15,
        "forecast.intraday_scale": 3,
        "control.risk": 0.01,
        "events": [{"kind": "load_step", "factor": 1.2}],
    }

    def cases(controller, keys, scale=1):
        given = {"controllers": [controller], "error_scales": [scale], "seeds": 1, "set": keys}
        return cases_of(read_design(scenario, given))[0]

    plain, other = cases("two-stage", {}), cases("robust", later)
    assert plain.plan_inputs == other.plan_inputs
    assert (first_plan(plain).shed_mw == first_plan(other).shed_mw).all()
    assert cases("oracle", {}).plan_inputs != cases("oracle", later).plan_inputs
    assert cases("oracle", {}).plan_inputs != cases("two-stage", {}, 0).plan_inputs

    wrong = {"mismatch.impedance_scale": 0.5, "mismatch.load_spread": 0.3, "telemetry.noise_percent": 5}
    oracles = cases("oracle", {}), cases("oracle", wrong, 2)
    assert oracles[0].inputs == oracles[1].inputs
    assert carry_out(oracles[0], None) == carry_out(oracles[1], first_plan(oracles[1]))
    for keys in (wrong, {"forecast.load.site_correlation": 1}):
        assert cases("robust", {}, 0).inputs != cases("robust", keys, 0).inputs


def test_each_source_of_error_runs_alone(scenario):
    given = {"controllers": ["passive"], "error_scales": [0], "seeds": 1, "sources": True}
    given |= {"set": {"mismatch.impedance_spread": 0.1}, "vary": {"telemetry.noise_percent": [2]}}
    settings = {
        case.labels["error_source"]: case.variant.settings for case in cases_of(read_design(scenario, given))
    }
    assert {
        name: (s.mismatch.impedance_spread, s.telemetry.noise_percent) for name, s in settings.items()
    } == {
        "all": (0.1, 2),
        "none": (0, 0),
        "line impedances": (0.1, 0),
        "meter noise": (0, 2),
    }


def test_a_study_of_the_first_release_keeps_its_figures_and_is_not_resumed(cli, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "samples/v1", tmp_path / "old")
    folder = tmp_path / "old/study"
    stored = {path: path.read_bytes() for path in folder.iterdir()}
    written = pd.read_csv(folder / "runs.csv", float_precision="round_trip", keep_default_na=False)
    opened = cosim.open_study(folder).sort_values(
        ["controller", "network.load_scale"], ascending=[False, True]
    )
    assert opened.to_dict("records") == written.to_dict("records")
    assert "earlier release" in cli("study", "old/study.toml", "--seeds", 2, "--out", folder, code=2).err
    assert {path: path.read_bytes() for path in folder.iterdir()} == stored
    cli("report", folder)
    assert "1,054" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_bad_value_is_located_at_its_own_flag(cli):
    assert "--vary, network.pv_scale" in cli("study", "--vary", "network.pv_scale=1,-1", code=2).err
    assert "--set, network.pv_scale" in cli("study", "--set", "network.pv_scale=-1", code=2).err


@pytest.mark.slow
def test_ctrl_c_ends_a_study_with_one_line(scenario, tmp_path):
    command = [
        sys.executable,
        "-m",
        "cosim",
        "study",
        scenario,
        "--seeds",
        "99",
        "--workers",
        "2",
        "--out",
        tmp_path,
    ]
    listening = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=listening
    ) as process:
        while not (tmp_path / "runs.csv").exists():
            assert process.poll() is None
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        (line,) = process.communicate()[1].splitlines()
    assert b"The study was stopped" in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "Did you mean 'seeds'"),
        ('controllers = ["x.py:X"]', "would run code"),
        ("format_version = 2", "Upgrade"),
        ('[vary]\n"time.horizon" = [15]', "horizon_minutes"),
    ],
)
def test_a_bad_study_file_is_refused_before_any_run(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(f'scenario = "urban148"\n{text}\n')
    assert message in cli("study", "study.toml", "--out", "out", code=2).err
    assert not (tmp_path / "out").exists()


def test_intervals_agree_with_scipy_and_with_a_published_value():
    samples = [3.1, 4.7, 2.2, 5.9, 4.0]
    assert statistics.mean(samples)[1:] == pytest.approx(
        tuple(stats.ttest_1samp(samples, 0).confidence_interval())
    )
    assert statistics.probability(0, 20) == pytest.approx((0, 0, 0.1611), abs=1e-4)
    assert statistics.tail_mean(range(20)) == 18.5


def test_a_controllers_own_modules_travel_with_it_and_count_as_inputs(scenario, tmp_path):
    def case():
        given = {"controllers": [f"{home}/mine.py:Mine"], "error_scales": [1], "seeds": 1}
        return cases_of(read_design(scenario, given))[0]

    (home := tmp_path / "home").joinpath("lib").mkdir(parents=True)
    (home / "mine.py").write_text(
        "import cosim\nclass Mine(cosim.Controller):\n    def step(self, _):\n        from lib import law\n"
        "        return cosim.Command(shed_share={'a1': law.SHARE})\n"
    )
    (home / "lib/law.py").write_text("from .gains import SHARE")
    (home / "lib/gains.py").write_text("SHARE = 0.5")
    first = case()
    (home / "lib/gains.py").write_text("SHARE = 0.25")
    second = case()
    assert first.inputs != second.inputs
    shutil.rmtree(home)
    shed = [carry_out(each, None)["unserved_kwh"] for each in (first, second)]
    assert shed[0] == pytest.approx(2 * shed[1]) != 0


@pytest.mark.slow
def test_the_terminal_keeps_varied_values_apart_and_warns_of_fallbacks(scenario, scheduler, tmp_path, cli):
    (tmp_path / "bad.py").write_text(
        "import cosim\nclass Bad(cosim.Controller):\n    step = lambda *_: 1 / 0"
    )
    flags = ["--controllers=bad.py:Bad", "--error-scales=1", "--seeds=1", "--vary=network.load_scale=1,2"]
    outcome = cli("study", scenario, *flags, "--scheduler", scheduler, "--json")
    assert [row["network.load_scale"] for row in outcome.json["means"]] == [1, 2]
    assert "2 of bad.py:Bad" in outcome.err
