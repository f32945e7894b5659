"""The debrief: an attempt between doing nothing and the MPC on the same seed, made from its actions alone."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from controllers.builtin.rolling import TwoStage
from cosim.report.runs.comparison import totals, trends
from cosim.report.toolkit import Block, Column, KeyFigure, KeyFigures, Notice, Page, Section, Table, Text
from cosim.results.files import write_json, writing
from cosim.results.folder import SCENARIO_FILE
from cosim.results.run import Run
from cosim.results.score import priced_cost, score
from cosim.results.verdicts import Verdict, judge
from cosim.training.actions import MPC, Action, in_effect, read_actions
from cosim.training.desk import Desk
from cosim.training.views import clock_time
from cosim.validation.results import verdict_table
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, load_scenario

FORMAT_VERSION = 1
_YOU, _NOTHING = "This attempt", "Doing nothing"


@dataclass(frozen=True)
class Debrief:
    page: Page
    results: dict[str, Any]

    def write(self, folder: Path) -> None:
        """That of an earlier ending, since rewound, stays under a number."""
        with writing(folder):
            if (folder / "debrief.json").exists():
                number = next(n for n in count(1) if not (folder / f"debrief-{n}.json").exists())
                for path in filter(Path.exists, (folder / "report.html", folder / "debrief.json")):
                    path.rename(path.with_stem(f"{path.stem}-{number}"))
            write_json(folder / "debrief.json", self.results)
            self.page.write(folder / "report.html")


def debrief_of(folder: Path) -> Page:
    history = read_actions(folder)
    if not any(action.kind == "advance" for action in in_effect(history)):
        raise InputError(Finding(str(folder), "This exercise has not begun", "Go on with cosim train."))
    return debrief(load_scenario(folder / SCENARIO_FILE), history).page


def debrief(scenario: Scenario, history: Sequence[Action]) -> Debrief:
    actions = in_effect(history)
    own, idle, mpc = (
        Desk(scenario, actions),
        _unattended(scenario, actions, False),
        _unattended(scenario, actions, True),
    )
    runs: dict[str, Run] = {}
    for name, desk in ((_YOU, own), (_NOTHING, idle), (MPC, mpc)):
        with desk.loop:
            runs[name] = desk.loop.result()
    costs = {name: priced_cost(run.kpis, scenario.settings) for name, run in runs.items()}
    points, exercise = score(*costs.values()), scenario.settings.exercise
    baselines = {"passive": runs[_NOTHING], "two-stage": runs[MPC]}
    goals = [judge(goal, runs[_YOU], baselines, points) for goal in exercise.goals]
    counts = {kind: sum(a.kind == kind for a in history) for kind in ("rewind", "advice", "hand_over")}
    responses = _responses(own)
    sections = [
        Section("Score", _summary(points, costs, goals, counts, own.loop.done)),
        Section("Alarms and responses", [responses] if responses.rows else [Text("No alarm was raised.")]),
        Section("Timeline", [_timeline(own, mpc)]),
        Section("Side by side", [*totals(runs, with_timing=False), *trends(runs)]),
    ]
    results = {
        "format_version": FORMAT_VERSION,
        "complete": own.loop.done,
        "score": points,
        "goals": [asdict(goal) for goal in goals],
        "priced_costs": dict(zip(("attempt", "passive", "mpc"), costs.values(), strict=True)),
        "kpis": runs[_YOU].kpis,
    }
    title = f"Debrief: {exercise.title or scenario.settings.name}"
    return Debrief(Page(title, sections, f"seed {scenario.settings.seed}"), results)


def _unattended(scenario: Scenario, actions: Sequence[Action], automatic: bool) -> Desk:
    """The same time and the same injected events, with nobody or the MPC in control."""
    desk = Desk(scenario, [Action(0, "instructor", "hand_over")] if automatic else [])
    advisor = TwoStage(desk.loop.setup)
    for action in actions:
        if action.kind in ("inject", "advance") or (
            action.kind == "plan" and (action.step == 0 or not automatic)
        ):
            desk.apply(action)
            if action.kind == "advance" and action is actions[-1]:
                break
            while automatic and (due := desk.due(advisor)):
                desk.apply(due)
    return desk


def _summary(
    points: float, costs: dict[str, float], goals: list[Verdict], counts: dict[str, int], done: bool
) -> list[Block]:
    figures = [
        KeyFigure(
            "Score", "none" if math.isnan(points) else f"{points:.0f}", note="doing nothing 0, the MPC 100"
        ),
        KeyFigure(
            "Goals met", f"{sum(goal.passed for goal in goals)} of {len(goals)}" if goals else "no goals"
        ),
        *(KeyFigure(name, cost, note="cost with violations") for name, cost in costs.items()),
        KeyFigure(
            "Help",
            f"{counts['advice']} / {counts['hand_over']} / {counts['rewind']}",
            note="advice / hand-overs / rewinds",
        ),
    ]
    blocks: list[Block] = [] if done else [Notice("The exercise was not played to its end.")]
    return [*blocks, KeyFigures(figures), *([verdict_table(goals, "Goals")] if goals else [])]


def _responses(desk: Desk) -> Table:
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
    columns = ["Raised", "Priority", "Alarm", "Acknowledged", "First order", "Cleared"]
    return Table("", columns, rows, "Minutes of simulated time after the alarm; a dash is never.")


def _timeline(own: Desk, mpc: Desk) -> Table:
    theirs = [
        replace(entry, text=entry.text.removeprefix("Order: ")) for entry in mpc.log if entry.author == MPC
    ]
    rows = [(e.step, e.author, e.text, "") for e in own.log] + [(e.step, "", "", e.text) for e in theirs]
    cells = [[clock_time(own, step), *rest] for step, *rest in sorted(rows, key=lambda row: row[0])]
    columns = Column("Time", unbroken=True), "By", "What happened", "What the MPC did in its own run"
    return Table("", columns, cells)
