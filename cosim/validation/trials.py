"""One trial: the controller and its baselines on the same seed, and the verdicts."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from cosim.explaining import Explanation, explain_all
from cosim.loop.loop import Loop
from cosim.loop.running import simulate
from cosim.results.run import Run
from cosim.results.score import Placing, Standing, charges, placing, priced_cost
from cosim.results.store import write_run_report
from cosim.results.verdicts import Verdict, judge
from cosim.validation.comparing import conditions_of
from cosim.validation.suite import Trial
from scenarios.scenario import Scenario
from scenarios.settings.requirements import Requirement
from simulators.agent.agent import ControllerLike

_MISSES_IN_A_ROW = 2
"""Each costs a whole deadline, so a controller that hangs is not waited for to the end."""


@dataclass(frozen=True)
class Outcome:
    name: str
    description: str
    verdicts: list[Verdict]
    score: float
    priced_costs: dict[str, float]
    """Of `controller`, `passive` and `oracle`."""
    kpis: dict[str, float]
    folder: str
    seconds: float
    warning: str
    """Of decisions that the fallback replaced, which a suite need not forbid."""
    case: str = ""
    """The name without the seed."""
    seed: int = 0
    unclipped_score: float = math.nan
    standing: Standing = ""
    charges: dict[str, dict[str, float]] = field(default_factory=dict)
    """The parts of each of the `priced_costs`."""
    unjudged: tuple[str, ...] = ()
    """The requirements that could not be judged, since the run was given up."""
    conditions: dict[str, Any] = field(default_factory=dict)
    """The scenario keys by which a comparison knows that the case is still the same."""
    explanations: dict[int, Explanation] = field(default_factory=dict)
    """Of each failed verdict, by its position."""

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)

    @property
    def key(self) -> str:
        """Unique in its suite, and the same whatever other cases and seeds that has."""
        return f"{self.case}, seed {self.seed}"


class Spread(NamedTuple):
    """A case over its seeds. The scores are unclipped, and NaN if no seed has one."""

    seeds: int
    passed: int
    mean: float
    lowest: float
    highest: float


def spreads(outcomes: Sequence[Outcome]) -> dict[str, Spread]:
    found = {}
    for case in dict.fromkeys(outcome.case for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.case == case]
        points = [o.unclipped_score for o in own if not math.isnan(o.unclipped_score)] or [math.nan]
        found[case] = Spread(len(own), sum(o.passed for o in own), fmean(points), min(points), max(points))
    return found


def reference_runs(
    scenario: Scenario, requirements: Iterable[Requirement], known: Mapping[str, Run] | None = None
) -> dict[str, Run]:
    """Of `passive`, `oracle` and every other baseline. Those that are `known` are not made again."""
    names = dict.fromkeys(["passive", "oracle", *(name for r in requirements for name in r.references)])
    return {name: (known or {}).get(name) or simulate(scenario, name).run() for name in names}


def assess(
    requirements: Iterable[Requirement], run: Run, baselines: Mapping[str, Run]
) -> tuple[Placing, list[Verdict]]:
    """Of a complete run, against its `reference_runs`."""
    ends = {name: baselines[name] for name in ("passive", "oracle")}
    place = placing(run.kpis, ends["passive"].kpis, ends["oracle"].kpis, run.settings)
    return place, [judge(r, run, ends if r.kpi == "score" else baselines, place.score) for r in requirements]


def carry_out(trial: Trial, controller: ControllerLike, folder: Path) -> Outcome:
    """The run is stored in `folder`, with its report if it fails."""
    began, settings = time.perf_counter(), trial.scenario.settings
    run = simulate(trial.scenario, controller, folder=folder, give_up=hangs).run(folder)
    if run.complete:
        known = {controller: run} if isinstance(controller, str) else {}
        baselines = reference_runs(trial.scenario, trial.requirements, known)
        place, verdicts = assess(trial.requirements, run, baselines)
        runs = {"controller": run, "passive": baselines["passive"], "oracle": baselines["oracle"]}
    else:
        place, verdicts, runs = Placing(math.nan, ""), _given_up(trial, run), {}
    judged = {verdict.requirement for verdict in verdicts}
    outcome = Outcome(
        trial.name,
        trial.description,
        verdicts,
        place.score,
        {side: priced_cost(each.kpis, settings) for side, each in runs.items()},
        run.kpis,
        folder.name,
        time.perf_counter() - began,
        _fallbacks(run),
        trial.case,
        settings.seed,
        place.unclipped,
        place.standing,
        {side: charges(each.kpis, settings) for side, each in runs.items()},
        tuple(r.title for r in trial.requirements if r.title not in judged),
        conditions_of(settings),
        explain_all(trial.scenario, run, runs.get("oracle"), verdicts),
    )
    if not outcome.passed:
        write_run_report(run)
    return outcome


def _given_up(trial: Trial, run: Run) -> list[Verdict]:
    absolute = [
        r for r in trial.requirements if r.baseline is None and r.kpi in ("fallbacks", "deadline_misses")
    ]
    last = run.times[-1].to_pydatetime()
    detail = f"It was given up after {_MISSES_IN_A_ROW} missed deadlines in a row."
    return [
        *(judge(requirement, run, {}, math.nan) for requirement in absolute),
        Verdict("Finishes the run", "complete", 0, 1, False, False, last, "", detail),
    ]


def _fallbacks(run: Run) -> str:
    messages = run.events["message"][run.events["kind"] == "fallback"]
    if not len(messages):
        return ""
    return f"Decisions replaced by the safe fallback: {len(messages)}. The first: {messages.iloc[0]}."


def hangs(loop: Loop) -> bool:
    recent = loop.recorder.records[-_MISSES_IN_A_ROW * loop.clock.steps_per_control :]
    return (
        sum(decision.late for record in recent for decision in record.dispatch.decisions) >= _MISSES_IN_A_ROW
    )
