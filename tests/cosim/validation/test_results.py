"""What a validation writes, and two of them compared."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.validation.comparing import compare
from cosim.validation.earlier import read_results
from tests.cosim.explaining.test_explaining import FLAT, NIGHT, always
from tests.damage import damaged
from tests.networks import small_file

SAMPLES = Path(__file__).parents[2] / "samples/results"
SUITE = """
scenario = "scenario.toml"
seeds = [1, 2]
requirements = [{ kpi = "shed_kwh", max = 100 }, { kpi = "shed_kwh", max = 1000 }]
[[cases]]
name = "<b>calm"
"""


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = small_file(
        tmp_path_factory.mktemp("suite"), FLAT | {"costs.switch_operation": 0}, hours=0.5, start=NIGHT
    ).parent
    (folder / "suite.toml").write_text(SUITE)
    return folder / "suite.toml"


@pytest.fixture(scope="module")
def before(suite):
    cosim.validate("passive", suite, out=suite.parent / "before")
    return suite.parent / "before"


@pytest.fixture(scope="module")
def shedding(suite, before):
    cosim.validate(always(shed_share={"a1": 0.5}), suite, out=suite.parent / "shedding", against=before)
    return suite.parent / "shedding"


def names(folder):
    return [
        (case.get("classname"), case.get("name"))
        for case in ElementTree.parse(folder / "junit.xml").iter("testcase")
    ]


def test_junit_names_are_unique_and_outlast_a_change_of_controller_or_seeds(
    suite, before, shedding, tmp_path
):
    cosim.validate("passive", suite, out=tmp_path, seeds=[2])
    assert len(set(names(before))) == 4
    assert names(shedding)[:4] == names(before)
    assert names(tmp_path) == names(before)[2:]


def test_the_cause_and_the_standing_are_in_every_file(shedding):
    cause = "It shed with no limit near"
    case = json.loads((shedding / "results.json").read_text())["cases"][0]
    assert case["verdicts"][0]["explanation"]["causes"][0]["text"].startswith(cause)
    assert case["verdicts"][1]["explanation"] is None
    assert (case["score"], case["standing"]) == (0, "below passive") and case["unclipped_score"] < 0
    failure = ElementTree.parse(shedding / "junit.xml").find("*/testcase/failure")
    assert cause in failure.get("message") and "It ordered: At 22:45: Shed: 50 % at a1" in failure.text
    text = (shedding / "report.html").read_text(encoding="utf-8")
    for words in (
        f"Likely cause: {cause}",
        "below passive",
        "Spread over seeds",
        "&lt;b&gt;calm, seed 2",
        "2 regressed",
    ):
        assert words in text


def test_judge_says_why(suite, shedding, cli):
    run = shedding / "runs" / json.loads((shedding / "results.json").read_text())["cases"][0]["folder"]
    assert "Likely cause: It shed with no limit near" in cli("judge", run, suite, code=1).out
    assert cli("judge", run, suite, "--json", code=1).json["verdicts"][0]["explanation"]["element"] == "a1"


def test_the_same_controller_does_not_regress(suite, before, cli):
    outcome = cli(
        "validate", suite, "--controller", "passive", "--workers", 1, "--against", before, "--tolerance", 0
    )
    assert "2 were compared: 0 regressed and 0 improved" in outcome.out


@pytest.mark.parametrize(("tolerance", "passed"), [(1, False), (1e6, True)])
def test_a_dearer_controller_that_meets_every_requirement_regresses(
    suite, before, tmp_path, tolerance, passed
):
    found = cosim.validate(
        always(shed_share={"a1": 0.01}), suite, out=tmp_path, against=before, tolerance=tolerance, seeds=[1]
    )
    assert (found.failures, found.passed) == ([], passed)
    first, second = found.comparison.rows
    assert ("The part that moved most: Unserved load" in first.reason) != passed
    assert (second.finding, second.reason) == ("not compared", "It was not run this time.")
    assert (ElementTree.parse(tmp_path / "junit.xml").getroot().get("failures") == "0") == passed


def test_a_requirement_that_was_met_and_now_fails_regresses_at_any_tolerance(before, shedding):
    stored = read_results(before), read_results(shedding)
    assert [row.finding for row in compare(*stored, 1e9).rows] == ["regression"] * 2
    assert [row.finding for row in compare(*stored[::-1]).rows] == ["improved"] * 2


@pytest.mark.parametrize(
    ("key", "words"),
    [("telemetry.noise_percent=1", "telemetry.noise_percent"), ("network.load_scale=1.1", "Doing nothing")],
)
def test_a_case_that_has_changed_is_not_compared_and_that_is_no_pass(suite, before, cli, key, words):
    outcome = cli(
        "validate",
        suite,
        "--controller",
        "passive",
        "--seed",
        1,
        "--workers",
        1,
        "--set",
        key,
        "--against",
        before,
        code=1,
    )
    assert words in outcome.err and "No case could be compared" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--against", "nowhere"], "no such file"),
        (["--against", SAMPLES.parent / "v2/run/summary.json"], "not a validation's results"),
        (["--against", SAMPLES / "2.json"], "no case and seed in common"),
        (["--against", SAMPLES / "2.json", "--tolerance", "inf"], "not a tolerance"),
        (["--tolerance", 1], "nothing to compare"),
    ],
)
def test_a_bad_comparison_is_refused_before_anything_runs(suite, cli, arguments, words):
    assert words in cli("validate", suite, *arguments, "--out", "out", code=2).err
    assert not Path("out").exists()


def test_results_of_the_first_release_show_their_own_figures_and_are_not_judged_against_todays(cli):
    old, new = SAMPLES / "1.json", SAMPLES / "2.json"
    (row,) = compare(read_results(old), read_results(new)).rows
    assert row.finding == "not compared" and "earlier release" in row.reason
    assert row.priced_cost[0] == json.loads(old.read_text())["cases"][0]["priced_costs"]["controller"]
    assert compare(read_results(old), read_results(old)).rows[0].finding == "no change"
    assert "An earlier release" in Path(cli("report", old, new).out.strip()).read_text(encoding="utf-8")


def test_newer_results_are_refused(tmp_path):
    (tmp_path / "results.json").write_text('{"format_version": 99}')
    with pytest.raises(cosim.InputError, match="Upgrade"):
        read_results(tmp_path)


@pytest.mark.parametrize("name", ["1.json", "2.json"])
@settings(max_examples=40)
@given(data=st.data())
def test_damaged_results_give_a_comparison_or_a_clear_error(tmp_path_factory, name, data):
    path = Path(shutil.copy(SAMPLES / name, tmp_path_factory.getbasetemp()))
    path.write_text(damaged(path.read_text(), data))
    with suppress(cosim.InputError):
        assert compare(read_results(path), read_results(SAMPLES / name)).summary
