"""One controller, many ways in, one result. These are the examples as users run them."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cosim
from tests.networks import small, small_file
from tests.outstations import served
from tests.servers import as_command

EXAMPLES = Path(__file__).parents[2] / "examples"
SHAVER = f"{EXAMPLES}/peak_shaver.py:PeakShaver"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    surge = {"kind": "load_step", "factor": 2, "at": "11:25"}
    return small_file(tmp_path_factory.mktemp("small"), {"events": [surge]}, hours=1)


@pytest.fixture(scope="module")
def kpis(scenario):
    result = cosim.run(scenario, SHAVER)
    assert result.storages.p_mw.min() < 0 < result.storages.p_mw.max()
    return result.kpis


def output(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.slow
def test_gymnasium(scenario, kpis):
    assert json.loads(output(sys.executable, EXAMPLES / "gymnasium_loop.py", scenario)) == kpis


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("node"), reason="the JavaScript example needs node on PATH")
def test_javascript_over_http(scenario, kpis):
    with as_command("serve", scenario, "--port", 0) as (_, link):
        assert link.startswith("http://127.0.0.1:")
        assert json.loads(output("node", EXAMPLES / "peak_shaver.mjs", link)) == kpis


@pytest.mark.slow
def test_a_mosaik_world_of_ones_own_with_the_grid_over_a_socket(scenario, kpis, tmp_path):
    output(sys.executable, EXAMPLES / "own_world.py", tmp_path / "run", SHAVER, scenario)
    assert cosim.open_run(tmp_path / "run").kpis == kpis


NOON = ("ieee33-rdg", "--hours", 1, "--set", "time.start=2025-06-18T11:00")


@pytest.fixture(scope="module")
def droop():
    controller = f"{EXAMPLES}/voltage_droop.py:VoltageDroop"
    return cosim.run("ieee33-rdg", controller, hours=1, overrides={"time.start": "2025-06-18T11:00"}).kpis


@pytest.mark.slow
def test_a_modbus_master_of_the_command(droop, cli):
    Path("points.json").write_text(cli("points", "ieee33-rdg", "--json").out)
    serve = [sys.executable, "-m", "cosim", "serve", *NOON, "--modbus", 0, "--lockstep", "--out", "run"]
    with subprocess.Popen(list(map(str, serve)), stdout=subprocess.PIPE, text=True) as server:
        try:
            address, _, port = server.stdout.readline().rpartition(":")
            assert address == "modbus://127.0.0.1"
            output(sys.executable, EXAMPLES / "voltage_droop_modbus.py", "points.json", int(port))
            assert server.wait(60) == 0
        finally:
            server.terminate()
    assert cosim.open_run("run").kpis == pytest.approx(droop, rel=1e-5)
    assert Path("run/report.html").exists()


def test_an_iec104_master(droop, cli):
    Path("points.json").write_text(cli("points", "ieee33-rdg", "--json").out)
    scenario = cosim.load_scenario("ieee33-rdg", {"time.hours": 1, "time.start": "2025-06-18T11:00"})
    with served(scenario) as run:
        run.start()
        output(sys.executable, EXAMPLES / "voltage_droop_iec104.py", "points.json", run.ports["iec104"])
        assert run.result().kpis == pytest.approx(droop, rel=1e-5)


def test_an_fmu(droop, cli):
    output(sys.executable, "-m", "pythonfmu", "build", "-f", EXAMPLES / "voltage_droop_fmu.py")
    assert cli("run", *NOON, "--controller", "VoltageDroop.fmu", "--json").json["kpis"] == droop


def test_other_peoples_simulators_feed_the_grid(capsys, monkeypatch):
    pytest.importorskip("mosaik_csv")
    monkeypatch.syspath_prepend(EXAMPLES)
    importlib.import_module("pv_world").main()
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["0", "900", "1800", "2700"]


@pytest.mark.filterwarnings("ignore:.*(normalized|unconventional)")
@pytest.mark.parametrize("name", [None, "ieee33-rdg"])
def test_the_environment_passes_gymnasiums_check(name):
    with cosim.GridEnv(name or small()) as env:
        check_env(env, skip_render_check=True)
        assert env.reset(seed=1)[0] in env.observation_space


def test_array_actions_act_like_commands_and_rewards_add_up():
    with cosim.GridEnv(small({"control.balance_weight": 0}, hours=0.5)) as env:
        totals = []
        for action in (
            {"storage_mw": np.array([0.2]), "switches": [0, 1, 0, 1]},
            cosim.Command({"a": False, "spare": True}, {"battery": 0.2}),
        ):
            env.reset(seed=3)
            steps = [env.step(action), env.step(action)]
            totals.append(steps[-1][4]["kpis"])
            assert [step[3] for step in steps] == [False, True]
            way_back = 2 * env.setup.costs.switch_operation  # Two switches are left off their normal state.
            assert -sum(step[1] for step in steps) == pytest.approx(totals[-1]["total_cost"] + way_back)
    assert totals[0] == totals[1]
    assert totals[0]["switch_operations"] == 2


@pytest.mark.slow
def test_a_users_own_scenarios_and_controllers_folders_hide_nothing(scenario, tmp_path):
    for name in ("scenarios", "controllers"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").touch()
    shutil.copy(EXAMPLES / "peak_shaver.py", tmp_path / "controllers")
    script = (
        f"import cosim; from controllers.peak_shaver import PeakShaver; print(cosim.run({str(scenario)!r}, "
        "PeakShaver).complete)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
        == "True\n"
    )
