"""A stress test from start to end."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from pathlib import Path

from cosim.errors import RunError
from cosim.jobs import HERE, Folder, Job, Runner, carried
from cosim.loop.running import simulate
from cosim.results.files import Claim, write_json, writing
from cosim.results.store import write_run_report
from cosim.stress.page import stress_page
from cosim.stress.reading import PEER, STARTS, Reading, read
from cosim.stress.replay import Judged, judge_by_own, own_requirements, write_failure
from cosim.stress.results import Findings, Written
from cosim.stress.search import Found, Reader, sample, search, worst
from cosim.stress.shrinking import MOST_RUNS, Shrinker
from cosim.stress.space import Probe, Space
from cosim.validation.suite import general_requirements, open_suite, requirements_of
from cosim.validation.trials import hangs
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.requirements import Requirement
from simulators.agent.agent import Agent, ControllerLike, controller_name


def stress(
    space: Space,
    controller: ControllerLike,
    folder: Path,
    *,
    runs: int,
    seed: int = 0,
    suite: str | Path | None = None,
    at_random: bool = False,
    runner: Runner = HERE,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Findings:
    """Search, shrink what is found, and write the results to `folder`."""
    requirements = _requirements(space.base, suite)
    Agent(space.base, controller).close()  # One that cannot be loaded is bad input, not a failure.
    reader = _reader(space, controller, requirements, runner)
    with Claim(folder):
        tried, written, shrinker = [], None, None
        has_peer = controller != PEER
        try:
            for each in (
                sample(space, reader, runs, seed)
                if at_random
                else search(space, reader, runs, seed, has_peer)
            ):
                tried.append(each)
                progress(len(tried), runs)
            if found := worst(tried):
                done, total = count(len(tried) + 1), len(tried) + MOST_RUNS
                shrinker = Shrinker(
                    space, reader, found.probe, found.failure, lambda: progress(next(done), total)
                )
                shrinker.shrink()
        except BaseException:  # What was found is kept, though it is not yet small.
            if so_far := shrinker or worst(tried):
                _write(space, controller, so_far, folder)
            raise
        if all(each.reading.error for each in tried):
            raise RunError(f"No run could be judged. {tried[0].reading.error}")
        if found and shrinker:
            written = _confirmed(space, controller, found, shrinker, folder, runner)
        findings = Findings(controller_name(controller), space, seed, tried, written)
        with writing(folder):
            write_json(folder / "stress.json", findings.as_json())
            stress_page(findings).write(folder / "report.html")
    return findings


def _requirements(scenario: Scenario, suite: str | Path | None) -> tuple[Requirement, ...]:
    """A suite's if one is named, else the scenario's own, else the standard suite's."""
    if suite is None:
        return own_requirements(scenario) or general_requirements()
    if not (found := requirements_of(open_suite(suite), None, str(suite))):
        remedy = "Put some under `requirements`, above its cases."
        raise InputError(Finding(str(suite), "It has no requirement for all cases", remedy))
    return found


def _reader(
    space: Space, controller: ControllerLike, requirements: Sequence[Requirement], runner: Runner
) -> Reader:
    travelling = carried(controller)

    def job(probe: Probe, yardstick: str) -> Job[Reading]:
        try:
            return Job(read, space.scenario(probe), travelling, requirements, yardstick)
        except InputError as error:  # Such as a long gap in a recording.
            return Job(_unjudged, str(error))

    def readings(probes: Sequence[Probe], yardstick: str) -> Iterator[Reading]:
        slots = runner.slots
        for first in range(0, len(probes), slots):
            yield from runner.map([job(probe, yardstick) for probe in probes[first : first + slots]])

    return readings


def _unjudged(error: str) -> Reading:
    return Reading(error=error)


def _write(space: Space, controller: ControllerLike, case: Found | Shrinker, folder: Path) -> Path:
    requirement, conditions = case.failure.requirement, space.conditions(case.probe)
    name, scenario = controller_name(controller), space.scenario(case.probe)
    description = f"{name} fails '{requirement.title}'"
    description += f" with {'; '.join(conditions)}" if conditions else ""
    return write_failure(scenario, name, requirement, description, folder)


def _confirmed(
    space: Space, controller: ControllerLike, found: Found, shrinker: Shrinker, folder: Path, runner: Runner
) -> Written:
    """The file is written, read back and run, as its user will do."""
    path, probe, failure = _write(space, controller, shrinker, folder), shrinker.probe, shrinker.failure
    again = Judged(failure.verdict)
    if failure.requirement != STARTS:
        job = Job(_run_again, load_scenario(path), carried(controller), Folder(folder / "run"))
        again = runner.map([job])[0]
    name = controller if isinstance(controller, str) else controller_name(controller)
    return Written(
        found.number,
        Judged(failure.verdict) if again.verdict.passed else again,
        failure.own,
        f"{space.stamp(probe.begins):%Y-%m-%d %H:%M}",
        (probe.ends - probe.begins) / 60,
        space.conditions(probe),
        shrinker.runs,
        shrinker.finished,
        not again.verdict.passed,
        shlex.join(["cosim", "run", str(path), "--controller", name]),
    )


def _run_again(scenario: Scenario, controller: ControllerLike, folder: Path) -> Judged:
    run = simulate(scenario, controller, folder=folder, give_up=hangs).run(folder)
    write_run_report(run)
    return judge_by_own(scenario, run)[0]
