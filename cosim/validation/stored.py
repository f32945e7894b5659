"""A suite's requirements, applied to a run that has been made already."""

import math
from pathlib import Path

from cosim.explaining import Explanation, explain_all
from cosim.explaining.explanation import unexplained
from cosim.loop.running import simulate
from cosim.results.folder import SCENARIO_FILE, open_run
from cosim.results.run import FORMAT_VERSION as RUN_FORMAT
from cosim.results.run import Run
from cosim.results.verdicts import Verdict, judge
from cosim.validation.suite import open_suite, requirements_of
from cosim.validation.trials import assess
from scenarios.errors import Finding, InputError, suggest
from scenarios.scenario import load_scenario
from scenarios.settings.requirements import Requirement

_SHORT_MINUTES = 25 * 60


def judge_run(
    folder: Path, suite: str, case: str | None = None
) -> tuple[list[Verdict], dict[int, Explanation]]:
    """Baselines are simulated on the run's own scenario and seed. The folder is only read."""
    run, requirements = open_run(folder), _requirements(suite, case)
    if not run.complete:
        raise InputError(Finding(str(folder), "This run is incomplete", "Judge one that reached its end."))
    names = sorted({name for requirement in requirements for name in requirement.references})
    if names and run.summary["format_version"] < RUN_FORMAT:
        message = "An earlier release made this run, so today's baselines are no measure for it"
        raise InputError(Finding(str(folder), message, "Use requirements without a baseline or a score."))
    baselines = {name: simulate(load_scenario(folder / SCENARIO_FILE), name).run() for name in names}
    if {"passive", "oracle"} <= baselines.keys():
        verdicts = assess(requirements, run, baselines)[1]
    else:
        verdicts = [judge(requirement, run, baselines, math.nan) for requirement in requirements]
    return verdicts, _explained(folder, run, baselines.get("oracle"), verdicts)


def _explained(folder: Path, run: Run, oracle: Run | None, verdicts: list[Verdict]) -> dict[int, Explanation]:
    """The oracle is simulated for this alone only if that is soon done."""
    if not (failed := [position for position, verdict in enumerate(verdicts) if not verdict.passed]):
        return {}
    if run.summary["format_version"] < RUN_FORMAT:
        return dict.fromkeys(
            failed, unexplained("An earlier release made this run, so it cannot be replayed")
        )
    try:
        scenario = load_scenario(folder / SCENARIO_FILE)
    except InputError as error:
        return dict.fromkeys(
            failed, unexplained(f"Its scenario no longer loads: {error.findings[0].message}")
        )
    if oracle is None and len(run.times) * run.settings.time.plant_step_minutes <= _SHORT_MINUTES:
        oracle = simulate(scenario, "oracle").run()
    return explain_all(scenario, run, oracle, verdicts)


def _requirements(name: str, case: str | None) -> tuple[Requirement, ...]:
    """The suite's own, and those of the case. A suite with one case needs none to be named."""
    suite = open_suite(name)
    cases = {each.name: each for each in suite.cases}
    if case is not None and case not in cases:
        raise InputError(Finding(name, f"There is no case '{case}'", suggest(case, cases)))
    own = cases[case] if case is not None else suite.cases[0] if len(cases) == 1 else None
    if not (found := requirements_of(suite, own, name)):
        raise InputError(Finding(name, "No requirement applies", f"Give --case. {suggest('', cases)}"))
    return found
