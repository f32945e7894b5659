"""The cheap cases of the standard suite, on one seed. `python -m benchmarks suite gallery` has all."""

from functools import cache

import pytest

from benchmarks.flawed import GALLERY
from cosim.loop.running import simulate
from cosim.validation.suite import STANDARD, open_suite, read_suite, requirements_of
from cosim.validation.trials import assess, reference_runs

CHEAP = (
    "quiet weekend",
    "tariff",
    "import limit",
    "export limit",
    "cable limit",
    "wrong model",
    "line fault",
)


@cache
def trials():
    return {trial.case: trial for trial in read_suite(STANDARD, {}, [1])}


@cache
def references(case):
    return reference_runs(trials()[case].scenario, trials()[case].requirements)


def failures(case, controller):
    trial = trials()[case]
    run = references(case).get(controller) or simulate(trial.scenario, controller).run()
    return [v.requirement for v in assess(trial.requirements, run, references(case))[1] if not v.passed]


@pytest.mark.slow
@pytest.mark.parametrize("case", CHEAP)
def test_robust_passes_and_passive_fails(case):
    assert failures(case, "robust") == []
    assert failures(case, "passive")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, flaw in GALLERY.items() if flaw.case in CHEAP])
def test_a_flaw_fails_the_requirement_that_names_it(name):
    assert GALLERY[name].fails in failures(GALLERY[name].case, GALLERY[name])


def test_every_case_limits_cost_and_what_is_left_and_every_flaw_has_its_requirement():
    suite = open_suite(STANDARD)
    asked = {case.name: requirements_of(suite, case, "") for case in suite.cases}
    for requirements in asked.values():
        assert {r.kpi for r in requirements} >= {
            "priced_cost", "storage_deficit_percent", "unreturned_kwh", "switches_off_normal",
        }  # fmt: skip
    assert [
        name for name, flaw in GALLERY.items() if flaw.fails not in [r.name for r in asked[flaw.case]]
    ] == []
