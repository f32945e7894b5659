"""The debrief: an attempt assessed, and scored between doing nothing and the MPC on the same seed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from cosim.report.toolkit import Page
from cosim.results.files import write_json, writing
from cosim.results.folder import REPORT_FILE
from cosim.results.recorder import Recorder
from cosim.results.run import Run
from cosim.results.score import placing, priced_cost
from cosim.results.store import Store
from cosim.results.verdicts import judge
from cosim.training.actions import FORMAT_VERSION, MPC, Action, in_effect
from cosim.training.assessment import assess, goals_of
from cosim.training.desk import Desk
from cosim.training.pages import SIDES, debrief_page
from cosim.training.references import references
from cosim.training.replay import replay_of
from cosim.training.wording import clock_text
from scenarios.clock import Clock
from scenarios.scenario import Scenario

DEBRIEF_FILE, RUNS_FOLDER = "debrief.json", "debrief"


@dataclass(frozen=True)
class Debrief:
    """`results` and the runs of the `recorders` are all that its page needs."""

    page: Page
    results: dict[str, Any]
    recorders: dict[str, Recorder]

    def write(self, folder: Path) -> None:
        """What an earlier ending left, or a report made on the way, stays under a number."""
        own = [folder / name for name in (RUNS_FOLDER, REPORT_FILE, DEBRIEF_FILE)]

        def numbered(path: Path, number: int) -> Path:
            return path.with_stem(f"{path.stem}-{number}")

        with writing(folder):
            number = next(n for n in count(1) if not any(numbered(path, n).exists() for path in own))
            for path in filter(Path.exists, own):
                path.rename(numbered(path, number))
            for side, recorder in self.recorders.items():
                Store(folder / RUNS_FOLDER / side, recorder).close()
            write_json(folder / DEBRIEF_FILE, self.results)
            self.page.write(folder / REPORT_FILE)


def debrief(scenario: Scenario, history: Sequence[Action], replayed: Desk | None = None) -> Debrief:
    """It takes the actions for this release's. For stored ones, pass the desk that `logbook.replay` gave."""
    own = replayed or Desk(scenario, in_effect(history))
    own.loop.close()
    plan = next((action for action in own.actions if action.kind == "plan"), None)
    desks = own, *references(scenario, own.loop.step, own.injections, plan)
    recorders = {side: desk.loop.recorder for side, desk in zip(SIDES, desks, strict=True)}
    runs = {side: recorder.run() for side, recorder in recorders.items()}
    results = _results(desks, runs, history, attended=True)
    results |= {"responses": _responses(own), "timeline": _timeline(own, desks[2]), "replay": replay_of(own)}
    return Debrief(debrief_page(scenario.settings, history, results, runs), results, recorders)


def unattended_results(scenario: Scenario, automatic: bool) -> dict[str, Any]:
    """Of the MPC, or else of doing nothing. Conduct is not judged, nor is the MPC asked for planned work."""
    passive, mpc = references(scenario, Clock(scenario.settings.time).steps)
    runs = {"passive": passive.loop.result(), "mpc": mpc.loop.result()}
    own, run = (mpc, runs["mpc"]) if automatic else (passive, runs["passive"])
    return _results((own, passive, mpc), {"attempt": run} | runs, [], attended=False)


def _results(
    desks: Sequence[Desk], runs: dict[str, Run], history: Sequence[Action], attended: bool
) -> dict[str, Any]:
    loop, settings = desks[0].loop, desks[0].loop.scenario.settings
    costs = {side: priced_cost(run.kpis, settings) for side, run in runs.items()}
    points = placing(runs["attempt"].kpis, runs["passive"].kpis, runs["mpc"].kpis, settings).score
    baselines = {"passive": runs["passive"], "two-stage": runs["mpc"]}
    goals = [judge(goal, runs["attempt"], baselines, points) for goal in goals_of(settings.exercise)]
    found = assess(desks, history, goals, attended)
    reasons = found.reasons + ["The exercise was not played to its end."] * (not loop.done)
    return {
        "format_version": FORMAT_VERSION,
        "complete": loop.done,
        "actions": len(history),
        "passed": not reasons,
        "verdict": "failed" if reasons else "passed with help" if found.helped else "passed",
        "reasons": reasons,
        "competence": found.figures,
        "competences": [asdict(competence) for competence in found.competences],
        "mistakes": [asdict(m) | {"time": clock_text(loop.clock, m.seconds)} for m in found.mistakes],
        "score": points,
        "goals": [asdict(goal) for goal in goals],
        "priced_costs": costs,
        "kpis": runs["attempt"].kpis,
    }


def _responses(desk: Desk) -> list[list[Any]]:
    """For each alarm: when, how urgent, what, and the minutes to acknowledging, ordering and clearing."""
    orders = [entry.seconds for entry in desk.log if entry.text.startswith("Order")]
    rows = []
    for alarm in desk.alarms.all:
        end = desk.seconds if alarm.cleared is None else alarm.cleared
        ordered = next((seconds for seconds in orders if alarm.raised <= seconds <= end), None)
        delays = (
            None if seconds is None else round((seconds - alarm.raised) / 60, 1)
            for seconds in (alarm.acknowledged, ordered, alarm.cleared)
        )
        rows.append(
            [clock_text(desk.loop.clock, alarm.raised), alarm.worst.priority, alarm.worst.text, *delays]
        )
    return rows


def _timeline(own: Desk, mpc: Desk) -> list[list[str]]:
    """When, by whom, what happened, and what the MPC did in its own run."""
    theirs = [
        replace(entry, text=entry.text.removeprefix("Order: ")) for entry in mpc.log if entry.author == MPC
    ]
    rows = [(e.seconds, e.author, e.text, "") for e in own.log] + [
        (e.seconds, "", "", e.text) for e in theirs
    ]
    return [[clock_text(own.loop.clock, time), *rest] for time, *rest in sorted(rows, key=lambda row: row[0])]
