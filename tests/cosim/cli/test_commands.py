import subprocess
import sys

import pytest


def test_help_loads_no_scientific_package():
    code = "import sys, cosim.cli.main; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_run_then_compare(cli, tmp_path, open_page):
    for controller in ("passive", "corrective"):
        summary = cli("run", "--controller", controller, "--hours", 1, "--out", controller, "--json").json
        assert (summary["controller"], summary["steps"], summary["complete"]) == (controller, 12, True)
    assert (tmp_path / "passive/buses.csv").read_text().startswith("time,bus,p_mw,q_mvar,vm_pu\n")
    cli("report", "passive", "corrective")
    assert open_page(tmp_path / "comparison.html").get_by_role("columnheader", name="corrective").count() > 0


def test_every_problem_is_named_at_once_with_its_remedy(cli, tmp_path):
    text = '[network]\nmodel = "urban148"\n[limits]\nvm_mim_pu = 0.9\n[costs]\nloss_per_mwh = -1\n'
    (tmp_path / "bad.toml").write_text(text)
    errors = cli("run", "bad.toml", code=2).err
    assert "line 4" in errors
    assert "Did you mean 'vm_min_pu'" in errors
    assert "loss_per_mwh" in errors
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "urban184"], "Did you mean 'urban148'"),
        (["run", "--controller", "two_stage"], "Did you mean 'two-stage'"),
        (["run", "--set", "seed"], "KEY=VALUE"),
        (["plan", "--solver", "cplex"], "decomposition"),
        (["reconfigure", "ieee33", "--method", "sasc"], "Did you mean 'sacs'"),
        (["reconfigure", "ieee33", "--weights", "random"], "choose sacs"),
        (["reconfigure", "ieee33", "--method", "ga", "--max-loading-gap", "0.1"], "two voltage levels"),
        (["report", "nowhere"], "not a run folder"),
        (["series", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(cli, arguments, message):
    assert message in cli(*arguments, code=2).err


def test_every_bundled_scenario_passes_its_check(cli):
    names = [entry["name"] for entry in cli("scenarios", "--json").json["scenarios"]]
    assert {"urban148", "urban148-reference", "oberrhein", "ieee33-rdg", "two-voltage46"} <= set(names)
    assert all(cli("check", name, "--json").json["problems"] == [] for name in names)


def test_the_33_bus_day_keeps_its_budget_and_is_proved(cli):
    plan = cli("plan", "ieee33-rdg", "--gap", 0.001, "--json").json
    assert plan["gap"] <= 0.001
    assert 0 < plan["switch_operations"] == sum(len(m["open"] + m["close"]) for m in plan["switching"]) <= 24


def test_a_plan_that_cannot_hold_its_limits_exits_with_1(cli):
    firm = 'network.loads."*".sheddable_share=0'
    outcome = cli(
        "plan",
        "--set",
        firm,
        "--set",
        "limits.vm_min_pu=1.02",
        "--set",
        "time.start=2025-06-18T22:00",
        code=1,
    )
    assert "limits.vm_min_pu = 1.02" in outcome.err


def test_reconfigure_draws_before_and_after_with_the_pareto_front(cli, tmp_path, open_page):
    found = cli(
        "reconfigure", "two-voltage46", "--method", "cs", "--weights", "random", "--out", "x.html", "--json"
    ).json
    assert sum(found["weights"]) == pytest.approx(1)
    page = open_page(tmp_path / "x.html")
    assert page.locator("figure.diagram").count() == 2
    assert page.locator("tbody tr").count() == len(found["pareto_front"])
