"""What a release stored must open in every later one. Add samples of a new version; never change one."""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.studies.cases import cases_of
from cosim.studies.design import read_design
from cosim.training.actions import in_effect, read_actions
from cosim.training.debrief import debrief
from cosim.training.desk import Desk
from cosim.validation.suite import read_suite
from scenarios.readers.networks import read_network
from tests.damage import damaged
from tests.networks import small

SAMPLES = Path(__file__).parent / "samples/v1"


def test_a_scenario_with_its_network():
    scenario = cosim.load_scenario(SAMPLES / "run/scenario.toml")
    assert scenario.network == read_network(SAMPLES / "run/network.json")
    assert (len(scenario.network.buses), scenario.settings.events[0].kind) == (7, "line_fault")


def test_a_run(tmp_path):
    run = cosim.open_run(SAMPLES / "run")
    assert run.steps.total_cost.sum() == pytest.approx(run.kpis["total_cost"])
    assert (len(run.buses), len(run.plans), run.complete) == (42, 1, True)
    cosim.write_report([run], tmp_path / "report.html")


def test_a_study_and_its_file():
    table = cosim.open_study(SAMPLES / "study")
    assert (len(table), set(table.status)) == (4, {"ok"})
    assert len(cases_of(read_design(SAMPLES / "study.toml", {}))) == 4


def test_a_suite():
    (trial,) = read_suite(SAMPLES / "suite.toml", {})
    assert [requirement.kpi for requirement in trial.requirements] == ["fallbacks", "total_cost"]


def test_a_training_record_replays_to_its_stored_result():
    folder = SAMPLES / "training"
    stored = json.loads((folder / "debrief.json").read_text())
    again = debrief(cosim.load_scenario(folder / "scenario.toml"), read_actions(folder)).results
    assert again["kpis"] == pytest.approx(stored["kpis"], rel=1e-6)


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("run/summary.json", lambda path: cosim.open_run(path.parent)),
        ("run/dispatches.jsonl", lambda path: cosim.open_run(path.parent)),
        ("run/scenario.toml", cosim.load_scenario),
        ("run/network.json", read_network),
        ("study/runs.jsonl", lambda path: cosim.open_study(path.parent)),
        ("study.toml", lambda path: read_design(path, {})),
        ("suite.toml", lambda path: read_suite(path, {})),
        ("training/actions.jsonl", lambda path: read_actions(path.parent)),
    ],
)
def test_a_newer_version_is_refused_with_the_remedy(tmp_path, file, read):
    path = shutil.copytree(SAMPLES, tmp_path / "copy") / file
    path.write_text(re.sub(r'(format_version"?\s*[=:]\s*)1', r"\g<1>99", path.read_text()))
    with pytest.raises(cosim.InputError, match="Upgrade"):
        read(path)


READERS = {
    "run/summary.json": lambda folder: cosim.open_run(folder / "run"),
    "run/switches.csv": lambda folder: cosim.open_run(folder / "run"),
    "run/dispatches.jsonl": lambda folder: cosim.open_run(folder / "run"),
    "study/runs.jsonl": lambda folder: cosim.open_study(folder / "study"),
    "study.toml": lambda folder: cases_of(read_design(folder / "study.toml", {})),
    "suite.toml": lambda folder: read_suite(folder / "suite.toml", {}),
    "training/actions.jsonl": lambda folder: Desk(small(), in_effect(read_actions(folder / "training"))[:8]),
}


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return shutil.copytree(SAMPLES, tmp_path_factory.mktemp("damaged") / "copy")


@pytest.mark.parametrize("file", READERS)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_gives_a_value_or_a_clear_error(copy, file, data):
    (copy / file).write_text(damaged((SAMPLES / file).read_text(), data))
    try:
        with suppress(cosim.InputError):
            assert READERS[file](copy) is not None
    finally:
        shutil.copy(SAMPLES / file, copy / file)
