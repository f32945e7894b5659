"""The debrief: an attempt between doing nothing and the MPC on the same seed, worked out from its actions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from controllers.builtin.rolling import TwoStage
from cosim.report.toolkit import Page
from cosim.results.files import write_json, writing
from cosim.results.folder import REPORT_FILE
from cosim.results.recorder import Recorder
from cosim.results.score import priced_cost, score
from cosim.results.store import Store
from cosim.results.verdicts import judge
from cosim.training.actions import FORMAT_VERSION, MPC, Action, in_effect
from cosim.training.desk import Desk
from cosim.training.pages import SIDES, debrief_page
from cosim.training.views import clock_time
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
    actions = in_effect(history)
    own = replayed or Desk(scenario, actions)
    idle, mpc = _unattended(scenario, actions, False), _unattended(scenario, actions, True)
    recorders = {}
    for side, desk in zip(SIDES, (own, idle, mpc), strict=True):
        with desk.loop:
            recorders[side] = desk.loop.recorder
    runs = {side: recorder.run() for side, recorder in recorders.items()}
    costs = {side: priced_cost(run.kpis, scenario.settings) for side, run in runs.items()}
    points, baselines = score(*costs.values()), {"passive": runs["passive"], "two-stage": runs["mpc"]}
    goals = [judge(goal, runs["attempt"], baselines, points) for goal in scenario.settings.exercise.goals]
    results = {
        "format_version": FORMAT_VERSION,
        "complete": own.loop.done,
        "actions": len(history),
        "score": points,
        "goals": [asdict(goal) for goal in goals],
        "priced_costs": costs,
        "kpis": runs["attempt"].kpis,
        "responses": _responses(own),
        "timeline": _timeline(own, mpc),
    }
    return Debrief(debrief_page(scenario.settings, history, results, runs), results, recorders)


def _unattended(scenario: Scenario, actions: Sequence[Action], automatic: bool) -> Desk:
    """The same time and the same injected events, with nobody or the MPC in control."""
    desk = Desk(scenario, [Action(0, "instructor", "hand_over")] if automatic else [])
    desk.loop.recorder.controller = "two-stage" if automatic else "passive"
    advisor = TwoStage(desk.loop.setup)
    for action in actions:
        if action.kind in ("inject", "advance", "wait") or (
            action.kind == "plan" and (action.step == 0 or not automatic)
        ):
            if automatic and action.kind in ("advance", "wait"):
                desk.answer_until(action, advisor)
            desk.apply(action)
            if action.kind == "advance" and action is actions[-1]:
                break
            while automatic and (due := desk.due(advisor)):
                desk.apply(due)
    return desk


def _responses(desk: Desk) -> list[list[Any]]:
    """For each alarm: when, how urgent, what, and the minutes to acknowledging, ordering and clearing."""
    minutes = desk.loop.clock.plant_step_minutes
    orders = [action.step for action in desk.actions if action.kind == "order"]
    rows = []
    for alarm in desk.alarms.all:
        end = desk.loop.step if alarm.cleared is None else alarm.cleared
        ordered = next((step for step in orders if alarm.raised <= step <= end), None)
        delays = (
            None if step is None else minutes * (step - alarm.raised)
            for step in (alarm.acknowledged, ordered, alarm.cleared)
        )
        rows.append([clock_time(desk, alarm.raised), alarm.worst.priority, alarm.worst.text, *delays])
    return rows


def _timeline(own: Desk, mpc: Desk) -> list[list[str]]:
    """When, by whom, what happened, and what the MPC did in its own run."""
    theirs = [
        replace(entry, text=entry.text.removeprefix("Order: ")) for entry in mpc.log if entry.author == MPC
    ]
    rows = [(e.step, e.author, e.text, "") for e in own.log] + [(e.step, "", "", e.text) for e in theirs]
    return [[clock_time(own, step), *rest] for step, *rest in sorted(rows, key=lambda row: row[0])]
