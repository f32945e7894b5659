"""A suite's requirements, applied to a run that has been made already."""

import math
from pathlib import Path

from controllers.registry import BUILT_IN
from cosim.loop.running import simulate
from cosim.results.folder import SCENARIO_FILE, open_run
from cosim.results.run import FORMAT_VERSION as RUN_FORMAT
from cosim.results.score import priced_cost, score
from cosim.results.verdicts import Verdict, judge
from cosim.validation.suite import FORMAT_VERSION, STANDARD, Suite
from scenarios.bundled import FOLDER
from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.scenario_file.companions import read_companion, validated
from scenarios.scenario import load_scenario
from scenarios.settings.requirements import Requirement


def judge_run(folder: Path, suite: str, case: str | None = None) -> list[Verdict]:
    """Baselines are simulated on the run's own scenario and seed. The folder is only read."""
    run, requirements = open_run(folder), _requirements(suite, case)
    if not run.complete:
        raise InputError(Finding(str(folder), "This run is incomplete", "Judge one that reached its end."))
    scored = any(requirement.kpi == "score" for requirement in requirements)
    names = {r.baseline for r in requirements if r.baseline} | ({"passive", "oracle"} if scored else set())
    if names and run.summary["format_version"] < RUN_FORMAT:
        message = "An earlier release made this run, so today's baselines are no measure for it"
        raise InputError(Finding(str(folder), message, "Use requirements without a baseline or a score."))
    baselines = {name: simulate(load_scenario(folder / SCENARIO_FILE), name).run() for name in sorted(names)}
    points = math.nan
    if scored:
        runs = run, baselines["passive"], baselines["oracle"]
        points = score(*(priced_cost(each.kpis, run.settings) for each in runs))
    return [judge(requirement, run, baselines, points) for requirement in requirements]


def _requirements(name: str, case: str | None) -> list[Requirement]:
    """The suite's own, and those of the case. A suite with one case needs none to be named."""
    path = FOLDER / "suites" / f"{STANDARD}.toml" if name == STANDARD else Path(name).expanduser()
    suite = validated(Suite, read_companion(path, FORMAT_VERSION), name)
    cases = {each.name: each.requirements for each in suite.cases}
    if case is not None and case not in cases:
        raise InputError(Finding(name, f"There is no case '{case}'", suggest(case, cases)))
    own = cases[case] if case is not None else suite.cases[0].requirements if len(cases) == 1 else ()
    replaced = {requirement.name for requirement in own} - {""}
    found = [*(r for r in suite.requirements if r.name not in replaced), *own]
    if not found:
        raise InputError(Finding(name, "No requirement applies", f"Give --case. {suggest('', cases)}"))
    for baseline in (r.baseline for r in found if r.baseline and r.baseline not in BUILT_IN):
        message = f"The baseline '{baseline}' is no built-in controller"
        raise InputError(Finding(name, message, suggest(baseline, BUILT_IN)))
    return found
