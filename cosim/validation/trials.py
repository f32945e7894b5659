"""One trial: the controller and its baselines on the same seed, and the verdicts."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from cosim.loop.loop import Loop
from cosim.loop.running import simulate
from cosim.results.run import Run
from cosim.results.score import priced_cost, score
from cosim.results.store import write_run_report
from cosim.results.verdicts import Verdict, judge
from cosim.validation.suite import Trial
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

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def carry_out(trial: Trial, controller: ControllerLike, folder: Path) -> Outcome:
    """The run is stored in `folder`, with its report if it fails."""
    began, settings = time.perf_counter(), trial.scenario.settings
    run = simulate(trial.scenario, controller, folder=folder, give_up=_hangs).run(folder)
    if run.complete:
        names = dict.fromkeys(["passive", "oracle", *(r.baseline for r in trial.requirements if r.baseline)])
        baselines = {
            name: run if name == controller else simulate(trial.scenario, name).run() for name in names
        }
        runs = {"controller": run, "passive": baselines["passive"], "oracle": baselines["oracle"]}
        costs = {name: priced_cost(each.kpis, settings) for name, each in runs.items()}
        points = score(*costs.values())
        verdicts = [judge(requirement, run, baselines, points) for requirement in trial.requirements]
    else:
        costs, points = {}, math.nan
        detail = f"It was given up after {_MISSES_IN_A_ROW} missed deadlines in a row."
        absolute = [
            r for r in trial.requirements if r.baseline is None and r.kpi in ("fallbacks", "deadline_misses")
        ]
        verdicts = [judge(requirement, run, {}, points) for requirement in absolute]
        last = run.times[-1].to_pydatetime()
        verdicts.append(Verdict("Finishes the run", "complete", 0, 1, False, False, last, "", detail))
    outcome = Outcome(
        trial.name,
        trial.description,
        verdicts,
        points,
        costs,
        run.kpis,
        folder.name,
        time.perf_counter() - began,
        _fallbacks(run),
    )
    if not outcome.passed:
        write_run_report(run)
    return outcome


def _fallbacks(run: Run) -> str:
    messages = run.events["message"][run.events["kind"] == "fallback"]
    if not len(messages):
        return ""
    return f"Decisions replaced by the safe fallback: {len(messages)}. The first: {messages.iloc[0]}."


def _hangs(loop: Loop) -> bool:
    recent = loop.recorder.records[-_MISSES_IN_A_ROW * loop.clock.steps_per_control :]
    return (
        sum(decision.late for record in recent for decision in record.dispatch.decisions) >= _MISSES_IN_A_ROW
    )
