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
from cosim.report.runs.comparison import comparison_page
from cosim.report.toolkit import number
from cosim.studies.cases import cases_of
from cosim.studies.design import read_design
from cosim.training.actions import read_actions
from cosim.training.attempts import Attempt
from cosim.validation.suite import read_suite
from scenarios.readers.networks import read_network
from tests.damage import damaged
from tests.samples.write import write_run_and_attempt

SAMPLES = Path(__file__).parent / "samples/v1"
VERSIONS = sorted(SAMPLES.parent.glob("v*"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    write_run_and_attempt(folder := tmp_path_factory.mktemp("today"))
    return folder


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def released(request):
    return request.param


@pytest.fixture(params=[*VERSIONS, None], ids=lambda folder: folder.name if folder else "today")
def stored(request):
    return request.param or request.getfixturevalue("today")


def test_a_scenario_with_its_network(stored):
    scenario = cosim.load_scenario(stored / "run/scenario.toml")
    assert scenario.network == read_network(stored / "run/network.json")
    assert (len(scenario.network.buses), scenario.settings.events[0].kind) == (7, "line_fault")


def test_a_run_opens_with_its_own_figures(stored, tmp_path):
    run = cosim.open_run(stored / "run")
    assert run.kpis == json.loads((stored / "run/summary.json").read_text())["kpis"]
    assert run.steps.total_cost.sum() == pytest.approx(run.kpis["total_cost"])
    assert (len(run.buses), len(run.plans), run.complete) == (42, 1, True)
    cosim.write_report([run], tmp_path / "report.html")
    assert number(run.kpis["total_cost"]) in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("order", [1, -1])
def test_an_old_run_is_compared_with_a_new_one_on_the_kpis_that_it_has(today, order):
    old, new = cosim.open_run(SAMPLES / "run"), cosim.open_run(today / "run")
    page = comparison_page([old, new][::order])
    table = next(block for block in page.sections[0].blocks if block.kind == "table")
    rows = {label: values[:2][::order] for label, *values in table.rows}
    assert rows["Total cost"] == [old.kpis["total_cost"], new.kpis["total_cost"]]
    assert rows["Energy cost"] == [None, new.kpis["energy_cost"]]
    assert page.html().count("An earlier release made this run") == 1


def test_an_unfinished_run_of_an_earlier_release_opens_but_is_not_resumed(tmp_path):
    folder = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_text()) | {"complete": False, "steps": 4}
    (folder / "summary.json").write_text(json.dumps(summary))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(cosim.InputError, match="earlier release"):
        cosim.run(out=folder, resume=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert len(cosim.open_run(folder).buses) == 28


def test_a_study_and_its_file(released):
    table = cosim.open_study(released / "study")
    assert (len(table), set(table.status)) == (4, {"ok"})
    assert len(cases_of(read_design(released / "study.toml", {}))) == 4


def test_a_suite(released):
    (trial,) = read_suite(released / "suite.toml", {})
    assert [requirement.kpi for requirement in trial.requirements] == ["fallbacks", "total_cost"]


def test_a_training_attempt_shows_its_stored_result_and_is_not_simulated_again(stored, cli, monkeypatch):
    monkeypatch.delattr(cosim.Loop, "advance")
    folder = shutil.copytree(stored / "training", "attempt", ignore=shutil.ignore_patterns("*.html"))
    results = json.loads((stored / "training/debrief.json").read_text())
    page = Path(cli("report", folder).out.strip()).read_text()
    assert f">{results['score']:.0f} <small>" in page
    for figure in (*results["priced_costs"].values(), *results["kpis"].values()):
        assert f">{number(figure)}" in page
    assert (Path(folder) / "debrief.json").read_bytes() == (stored / "training/debrief.json").read_bytes()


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
        ("training/debrief.json", lambda path: Attempt.read(path.parent)),
    ],
)
def test_a_newer_version_is_refused_with_the_remedy(released, tmp_path, file, read):
    path = shutil.copytree(released, tmp_path / "copy") / file
    path.write_text(re.sub(r'(format_version"?\s*[=:]\s*)\d+', r"\g<1>99", path.read_text()))
    with pytest.raises(cosim.InputError, match="Upgrade"):
        read(path)


READERS = {
    "run/summary.json": lambda folder: cosim.open_run(folder / "run"),
    "run/switches.csv": lambda folder: cosim.open_run(folder / "run"),
    "run/dispatches.jsonl": lambda folder: cosim.open_run(folder / "run"),
    "study/runs.jsonl": lambda folder: cosim.open_study(folder / "study"),
    "study.toml": lambda folder: cases_of(read_design(folder / "study.toml", {})),
    "suite.toml": lambda folder: read_suite(folder / "suite.toml", {}),
    "training/actions.jsonl": lambda folder: Attempt.read(folder / "training").show(),
    "training/debrief.json": lambda folder: Attempt.read(folder / "training").show(),
}


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return shutil.copytree(VERSIONS[-1], tmp_path_factory.mktemp("damaged") / "copy")


@pytest.mark.parametrize("file", READERS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_damaged_file_gives_a_value_or_a_clear_error(copy, file, data):
    (copy / file).write_text(damaged((VERSIONS[-1] / file).read_text(), data))
    try:
        with suppress(cosim.InputError):
            assert READERS[file](copy) is not None
    finally:
        shutil.copy(VERSIONS[-1] / file, copy / file)
