from xml.etree import ElementTree

import pytest

import cosim
from cosim import Command
from cosim.validation.suite import read_suite
from scenarios.bundled import FOLDER
from tests.networks import small_file

HANGS = (
    "import time, cosim\nclass Hangs(cosim.Controller):\n    def step(self, observation):\n        "
    "time.sleep(600)\n"
)


def doing(answer):
    class Faulty(cosim.Controller):
        def step(self, observation):
            return answer(self.setup.network, observation)

    return Faulty


FAULTS = {
    "closes a loop": (
        lambda *_: Command(switches={"S33": True}),
        "Gives no order that an interlock refuses",
        "S33",
    ),
    "drains storage": (
        lambda *_: Command(storage_mw={"storage-32": -9}),
        "Leaves the storage charged",
        "storage-32",
    ),
    "returns NaN": (
        lambda *_: Command(storage_mw={"storage-32": float("nan")}),
        "Gives a valid command at every step",
        "",
    ),
}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The standard suite's general requirements, at an hour when doing nothing meets them all."""
    head = (FOLDER / "suites/standard.toml").read_text().partition("[[cases]]")[0]
    path = tmp_path_factory.mktemp("suite") / "night.toml"
    keys = "time.start = 2025-06-18T22:00:00, time.hours = 2, network.load_scale = 0.5"
    path.write_text(
        f'{head}[[cases]]\nname = "night"\nscenario = "ieee33-flex"\nseeds = [0]\nset = {{ {keys} }}'
    )
    return path


@pytest.mark.parametrize("name", FAULTS)
def test_a_failure_names_its_requirement_element_and_time(night, tmp_path, name):
    answer, requirement, element = FAULTS[name]
    failed = {v.requirement: v for _, v in cosim.validate(doing(answer), night, out=tmp_path).failures}
    assert failed[requirement].element == element
    assert failed[requirement].time is not None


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
    assert len(cosim.open_run(tmp_path / "out/runs/01-night").times) == 4


def test_cases_seeds_and_requirements_have_names_of_their_own(tmp_path):
    small_file(tmp_path, hours=0.25)
    limits = '{ kpi = "loss_kwh", max = 1e9 }, { kpi = "loss_kwh", min = 0 }'
    twice = f'[[cases]]\nname = "x"\nrequirements = [{limits}]\n'
    (suite := tmp_path / "suite.toml").write_text(
        f'scenario = "scenario.toml"\nseeds = [3, 4, 3]\n{twice * 2}'
    )

    def names(out, **options):
        cases = cosim.validate("passive", suite, out=tmp_path / out, **options).cases
        return [(case.key, verdict.requirement) for case in cases for verdict in case.verdicts]

    both = names("both")
    assert len(set(both)) == len(both) == 8
    assert names("one", seeds=[4]) == [name for name in both if name[0].endswith("seed 4")]
    assert [trial.scenario.settings.seed for trial in read_suite(suite, {"seed": 9})] == [9, 9]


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
        open_page(tmp_path / "out/report.html")
        .get_by_role("heading", name="<b>evening</b>, seed 1", exact=True)
        .count()
        == 1
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('requirements = [{ kpi = "loss_kw", max = 1 }]', "Did you mean 'loss_kwh'"),
        ('requirements = [{ kpi = "score" }]', "either max or min"),
        ('requirements = [{ kpi = "loss_kwh", max = 1, baseline = "x.py:X" }]', "no built-in controller"),
        ('requirements = [{ kpi = "loss_kwh", max = 1, towards_passive = 0.5 }]', "needs a baseline"),
        ('requirements = [{ kpi = "fallbacks", max = 1, margin_percent = 5 }]', "takes no margin_percent"),
        ('requirements = [{ kpi = "total_cost", max = 1, margin_percent = 5 }]', "share of a baseline's"),
        ("seed = 1", "Did you mean 'seeds'"),
        ("", "could not fail"),
    ],
)
def test_a_bad_suite_is_refused(cli, tmp_path, text, message):
    (tmp_path / "suite.toml").write_text(f'[[cases]]\nname = "x"\n{text}\n')
    assert message in cli("validate", "suite.toml", code=2).err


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
