import json
import shutil
from functools import cache, partial
from pathlib import Path

import pytest

import cosim
from cosim.stress import reading
from cosim.stress.replay import write_failure
from cosim.stress.running import stress
from cosim.stress.space import Probe, Space
from scenarios.settings.requirements import Requirement
from tests.networks import small, small_file

QUICK = {"time.plant_step_minutes": 15}
SHEDDER = """
import cosim
class Shedder(cosim.Controller):
    def step(self, observation):
        lost = "battery" in observation.measurement.unavailable
        return cosim.Command(shed_share={"a1": 0.5 * (lost and self.setup.network.loads[0].p_mw > 1.7)})
"""
NO_SHEDDING = {"name": "Sheds <b>nothing</b>", "kpi": "shed_kwh", "baseline": "oracle", "max": 1}
NO_OVERLOAD = Requirement(kpi="overload_branch_minutes", baseline="oracle", max=0)


@pytest.mark.slow
def test_a_failure_is_found_shrunk_and_fails_again_from_anywhere(cli, tmp_path, open_page):
    (tmp_path / "flaw.py").write_text(SHEDDER)
    small_file(tmp_path / "net", QUICK | {"requirements": [NO_SHEDDING]}, hours=1)
    command = ["stress", "net", "--controller", "flaw.py:Shedder", "--events", "storage_outage", "--runs", 8]
    found = cli(*command, "--workers", 1, "--out", "one", "--json", code=1).json["failure"]
    assert [text.split()[0] for text in found["conditions"]] == ["network.load_scale", "storage_outage"]
    assert found["hours"] <= 0.5 and found["own"] and found["repeats"] and found["element"] == "a1"

    assert "To see it fail again" in cli(*command, "--workers", 2, "--out", "two", code=1).out
    assert Path("one/failure.toml").read_text() == Path("two/failure.toml").read_text()
    one, two = (json.loads(Path(out, "stress.json").read_text())["tried"] for out in ("one", "two"))
    assert one == two

    assert open_page(tmp_path / "one/report.html").get_by_text("Sheds <b>nothing</b>").count() > 0
    shutil.rmtree("net")
    shutil.move("one", "far away")
    replay = cli("run", "far away/failure.toml", "--controller", "flaw.py:Shedder", "--json", code=1)
    assert replay.json["verdicts"][0]["value"] == pytest.approx(found["value"])
    assert "pass: Sheds" in cli("run", "far away/failure.toml", "--controller", "oracle").out


def test_nothing_found_says_what_that_means(cli, tmp_path):
    small_file(
        tmp_path / "net", QUICK | {"requirements": [NO_SHEDDING], "network.load_scale": 0.2}, hours=0.25
    )
    flags = ["--controller", "passive", "--events", "none", "--runs", 3, "--random", "--workers", 1]
    text = cli("stress", "net", *flags, "--out", "out").out
    for phrase in ("no proof of safety", "under 63 %", "No run came near a limit", "network.load_scale"):
        assert phrase in text
    assert not (tmp_path / "out/failure.toml").exists()


def test_a_breach_counts_only_if_the_oracle_avoids_it():
    def read(events):
        scenario = small(QUICK | {"network.load_scale": 2.8, "events": events}, hours=0.75)
        return reading.reading(cache(partial(reading.run_of, scenario)), "passive", [NO_OVERLOAD])

    assert read([]).failures[0].requirement == NO_OVERLOAD
    deaf = read([{"kind": "lost_commands", "minutes": 20}])
    assert deaf.excused and not deaf.failures


@pytest.mark.slow
def test_a_controller_that_cannot_start_under_some_conditions_fails(tmp_path):
    class Fussy(cosim.Controller):
        def __init__(self, setup):
            assert setup.telemetry.metering == "full"

        def step(self, _):
            return cosim.Command()

    space = Space(
        small_file(tmp_path / "net", QUICK | {"requirements": [NO_SHEDDING]}, hours=0.25), events=[]
    )
    found = stress(space, Fussy, tmp_path / "out", runs=4).failure
    assert found.judged.verdict.requirement == "Starts"
    assert found.conditions == ["telemetry.metering = scada, not full"]


def test_runs_that_cannot_be_judged_are_never_a_pass(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "simulate", lambda *_, **__: 1 / 0)
    flags = ["--controller", "passive", "--runs", 2, "--workers", 1]
    assert "No run could be judged" in cli("stress", small_file(tmp_path), *flags, code=1).err


def test_a_failure_on_a_later_day_takes_its_recordings_along(tmp_path):
    rows = (f"2024-03-{1 + n // 24:02} {n % 24:02}:00,{n / 100},{n}" for n in range(96))
    file = small_file(home := tmp_path / "home", hours=48, start="2025-06-18T00:00")
    (home / "log.csv").write_text("\n".join(["time,load (pu),price (EUR/MWh)", *rows]))
    recorded = {"file": str(home / "log.csv"), "date": "2024-03-01"}
    keys = {
        "profiles.residential": recorded | {"column": "load"},
        "prices.energy_per_mwh": recorded | {"column": "price"},
    }
    (tmp_path / "out").mkdir()
    path = write_failure(
        Space(file, keys).scenario(Probe(1800, 1815, 0, {}, ())), "passive", NO_OVERLOAD, "", tmp_path / "out"
    )
    shutil.rmtree(home)
    run = cosim.run(path)
    assert run.summary["controller"] == "passive"
    assert run.wide("loads", "demand_mw")["a2"].iloc[0] == pytest.approx(0.30, abs=0.01)
    assert run.accounts.energy_per_mwh[0] == 30
    assert [goal.baseline for goal in run.settings.exercise.goals] == ["two-stage"]


def test_a_misspelt_baseline_is_refused_before_the_run(cli, tmp_path):
    file = small_file(tmp_path / "net", {"requirements": [NO_SHEDDING | {"baseline": "orakel"}]})
    assert "Did you mean 'oracle'" in cli("run", file, "--out", "out", code=2).err
    assert not (tmp_path / "out").exists()


def test_a_search_that_is_stopped_keeps_what_it_has_found(tmp_path):
    def stop(*_):
        raise KeyboardInterrupt

    class Shedder(cosim.Controller):
        def step(self, _):
            return cosim.Command(shed_share={"a1": 0.5})

    space = Space(
        small_file(tmp_path / "net", QUICK | {"requirements": [NO_SHEDDING]}, hours=0.25), events=[]
    )
    with pytest.raises(KeyboardInterrupt):
        stress(space, Shedder, tmp_path / "out", runs=4, progress=stop)
    assert cosim.load_scenario(tmp_path / "out/failure.toml").settings.requirements[0].kpi == "shed_kwh"
