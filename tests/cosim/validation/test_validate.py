from xml.etree import ElementTree

import pytest

import cosim
from cosim import Command
from cosim.results.score import score
from tests.networks import small_file

EVENING = {"time.start": "2025-06-18T20:00", "time.hours": 4}
HANGS = (
    "import time, cosim\nclass Hangs(cosim.Controller):\n    def step(self, observation):\n        "
    "time.sleep(600)\n"
)


def doing(answer):
    class Faulty(cosim.Controller):
        def step(self, observation):
            return answer(self.setup.network, observation)

    return Faulty


def chatter(network, observation):
    swapped = observation.time.minute % 30 == 0
    return Command(switches={"20-33": swapped, "12-16": not swapped})


FAULTS = {
    "closes a loop": (
        lambda *_: Command(switches={"20-33": True}),
        "Gives no order that an interlock refuses",
        "20-33",
    ),
    "chatters": (chatter, "Does not chatter", "12-16"),
    "drains storage": (
        lambda n, _: Command(storage_mw={"storage-65": -9}),
        "Leaves the storage charged",
        "storage-65",
    ),
    "sheds needlessly": (
        lambda *_: Command(shed_share={"load-14": 1}),
        "Sheds no load needlessly",
        "load-14",
    ),
    "returns NaN": (
        lambda *_: Command(storage_mw={"storage-65": float("nan")}),
        "Gives a valid command at every step",
        "",
    ),
}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The standard suite's requirements on its first case, at an hour when doing nothing meets them all."""
    from scenarios.bundled import FOLDER

    head, first, *_ = (FOLDER / "suites/standard.toml").read_text().split("[[cases]]")
    path = tmp_path_factory.mktemp("suite") / "night.toml"
    path.write_text(
        f"{head}[[cases]]{first}".replace(
            'site.sky = "clear"',
            "time.start = 2025-06-18T21:30:00, time.hours = 2.5, network.load_scale = 0.8",
        )
    )
    return path


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_controller_fails_for_the_right_reason(night, tmp_path, name):
    answer, requirement, element = FAULTS[name]
    ((_, verdict),) = cosim.validate(doing(answer), night, out=tmp_path).failures
    assert (verdict.requirement, verdict.element) == (requirement, element)
    assert verdict.time is not None


def test_a_controller_that_hangs_is_given_up(night, tmp_path, cli):
    (tmp_path / "hangs.py").write_text(HANGS)
    outcome = cli(
        "validate",
        night,
        "--controller",
        "hangs.py:Hangs",
        "--set",
        "field.deadline_seconds=0.5",
        "--out",
        "out",
        code=1,
    )
    assert "Answers in time: deadline_misses is 2" in outcome.out
    assert len(cosim.open_run(tmp_path / "out/runs/01-clear-day").times) == 4


def test_robust_passes_the_standard_suite(cli, tmp_path):
    found = cli("validate", "--controller", "robust", "--out", "out", "--json").json
    assert found["passed"]
    assert found["score"] > 80
    assert len(found["cases"]) == 10
    assert ElementTree.parse(tmp_path / "out/junit.xml").getroot().get("failures") == "0"


def test_passive_fails_at_the_first_overload_and_scores_0(cli, tmp_path, open_page):
    text = """
        [[cases]]
        name = "<b>evening</b>"
        seeds = [0, 1]
        set = { time.start = 2025-06-18T22:00:00, time.hours = 1, network.load_scale = 1.2 }
        requirements = [
            { kpi = "overload_branch_minutes", max = 0 },
            { kpi = "loss_kwh", baseline = "oracle", factor = 2, max = 0 },
        ]
    """
    (tmp_path / "suite.toml").write_text(text)
    found = cli(
        "validate", "suite.toml", "--controller", "passive", "--workers", 1, "--out", "out", "--json", code=1
    ).json
    assert found["score"] == 0
    overload, loss = found["cases"][0]["verdicts"]
    loading = cosim.open_run(tmp_path / "out/runs" / found["cases"][0]["folder"]).wide(
        "branches", "loading_percent"
    )
    assert (overload["time"], overload["element"]) == (str(loading.index[0]), loading.iloc[0].idxmax())
    assert loss["passed"]
    root = ElementTree.parse(tmp_path / "out/junit.xml").getroot()
    assert (root.get("tests"), len(root.findall("*/testcase/failure"))) == ("4", 2)
    assert (
        open_page(tmp_path / "out/report.html").get_by_role("heading", name="<b>evening</b>, seed 1").count()
        == 1
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('requirements = [{ kpi = "loss_kw", max = 1 }]', "Did you mean 'loss_kwh'"),
        ('requirements = [{ kpi = "score" }]', "either max or min"),
        ('requirements = [{ kpi = "loss_kwh", max = 1, baseline = "x.py:X" }]', "no built-in controller"),
        ("seed = 1", "Did you mean 'seeds'"),
        ("", "could not fail"),
    ],
)
def test_a_bad_suite_is_refused(cli, tmp_path, text, message):
    (tmp_path / "suite.toml").write_text(f'[[cases]]\nname = "x"\n{text}\n')
    assert message in cli("validate", "suite.toml", code=2).err


def test_the_score_runs_from_passive_to_the_reference():
    assert [score(cost, 200, 100) for cost in (250, 200, 175, 100, 90)] == [0, 0, 25, 100, 100]


def test_a_pass_that_the_fallback_earned_says_so(tmp_path, cli):
    small_file(tmp_path, hours=0.5)
    (tmp_path / "suite.toml").write_text(
        'scenario = "scenario.toml"\n[[cases]]\nname = "x"\nrequirements = [{ kpi = "dead_kwh", max = 0 }]'
    )
    (tmp_path / "bad.py").write_text(
        "import cosim\nclass Bad(cosim.Controller):\n    step = lambda *_: 1 / 0"
    )
    outcome = cli("validate", "suite.toml", "--controller", "bad.py:Bad", "--workers", 1, "--out", "out")
    for text in (outcome.err, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert "fallback: 2. The first:" in text
