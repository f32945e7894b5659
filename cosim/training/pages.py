"""The pages on an attempt. They show what they are given, and simulate nothing."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from cosim.report.runs.comparison import totals, trends
from cosim.report.runs.wording import kpi_heading, noted, stamp
from cosim.report.toolkit import (
    Block,
    Column,
    KeyFigure,
    KeyFigures,
    Notes,
    Notice,
    Page,
    Section,
    Status,
    Table,
    Text,
    number,
)
from cosim.results.run import Run
from cosim.results.verdicts import Verdict
from cosim.training.actions import Action, in_effect
from cosim.training.assessment import COMPETENCE_LABELS, NAMES
from cosim.training.replay import replay_block
from cosim.training.wording import describe_action, sentence
from cosim.validation.pages import verdict_table
from scenarios.clock import Clock
from scenarios.settings.file import Settings

SIDES = {"attempt": "This attempt", "passive": "Doing nothing", "mpc": "MPC"}
_RESPONSES = "Raised", "Priority", "Alarm", "Acknowledged", "First order", "Cleared"
_HELP = "advice", "hand_overs", "mpc_orders", "rewinds"
_TIME = Column("Time", unbroken=True)


def title(settings: Settings) -> str:
    return settings.exercise.title or settings.name


def debrief_page(
    settings: Settings,
    history: Sequence[Action],
    results: Mapping[str, Any],
    runs: Mapping[str, Run],
    cautions: Sequence[str] = (),
) -> Page:
    """`results` is as in debrief.json. The first format has no assessment, no timeline and no `runs`."""
    aside = [Text("The other two runs do no planned work, so its cost lowers the score.")]
    sections = [Section("Score", [*_score(results, history), *aside * bool(settings.exercise.work)])]
    if "competences" in results:
        sections = [Section("Assessment", _assessment(results)), *_mistakes(results, runs), *sections]
    sections[0] = Section(sections[0].title, [*map(Notice, cautions), *sections[0].blocks])
    if "timeline" in results:
        caption = "Minutes of simulated time after the alarm; a dash is never."
        responses = Table("", _RESPONSES, results["responses"], caption)
        columns = _TIME, "By", "What happened", "What the MPC did in its own run"
        sections += [
            Section("Alarms and responses", [responses if responses.rows else Text("No alarm was raised.")]),
            Section("Timeline", [Table("", columns, results["timeline"])]),
        ]
    else:
        sections.append(_actions(settings, history))
    if runs:
        named = {SIDES[side]: run for side, run in runs.items()}
        sections += [
            Section("Side by side", [*totals(named, with_timing=False), *trends(named)]),
            Section("Notes", noted(runs["attempt"])),
        ]
    else:
        sections.insert(1, _figures("Figures", results["kpis"]))
    return Page(f"Debrief: {title(settings)}", sections, f"seed {settings.seed}")


def record_page(
    settings: Settings, history: Sequence[Action], kpis: Mapping[str, float], cautions: Sequence[str]
) -> Page:
    """For an attempt that has no debrief, and can no longer be given one."""
    sections = [
        Section("No score", [Notice(text) for text in cautions]),
        _figures("Figures as they were recorded", kpis),
        _actions(settings, history),
    ]
    return Page(f"Record: {title(settings)}", sections, f"seed {settings.seed}")


def _assessment(results: Mapping[str, Any]) -> list[Block]:
    verdicts = {True: Status("pass", "good"), False: Status("fail", "bad"), None: "not judged"}
    rows = [
        [c["name"], verdicts[c["passed"]], c["standard"], c["measure"], *(_figure(c[side]) for side in SIDES)]
        for c in results["competences"]
    ]
    sides = (Column(name, numeric=True) for name in SIDES.values())
    caption = "Of several faults, the slowest counts. One that was never dealt with counts until the end."
    used = ". ".join(f"{COMPETENCE_LABELS[name]}: {results['competence'][name]}" for name in _HELP)
    verdict = sentence(results["verdict"])
    return [
        Notice(f"{verdict}.", "good") if results["passed"] else Notes(verdict, results["reasons"], "bad"),
        Table("", ["Competence", "Verdict", "Standard", "Measure", *sides], rows, caption, scrolls=False),
        Text(f"Help that was taken. {used}."),
    ]


def _figure(value: float | None) -> str:
    return "" if value is None else number(value, 0 if value == round(value) or abs(value) >= 100 else 1)


def _mistakes(results: Mapping[str, Any], runs: Mapping[str, Run]) -> list[Section]:
    rows = [(m["time"], NAMES[m["competence"]], m["text"], m["should"]) for m in results["mistakes"]]
    table = Table("", (_TIME, "Competence", "What happened", "What should have been done"), rows)
    replay = [replay_block(results["replay"], results["mistakes"], runs["attempt"])] if runs else []
    return [Section("Replay", replay), Section("Mistakes", [table if rows else Text("There was none.")])]


def _score(results: Mapping[str, Any], history: Sequence[Action]) -> list[Block]:
    goals, points = [_verdict(goal) for goal in results["goals"]], _number(results["score"])
    counts = Counter(action.kind for action in history)
    figures = [
        KeyFigure(
            "Score", "none" if math.isnan(points) else f"{points:.0f}", note="doing nothing 0, the MPC 100"
        ),
        KeyFigure(
            "Goals met", f"{sum(goal.passed for goal in goals)} of {len(goals)}" if goals else "no goals"
        ),
        *(
            KeyFigure(name, _number(results["priced_costs"][side]), note="cost with violations")
            for side, name in SIDES.items()
        ),
        KeyFigure(
            "Help",
            f"{counts['advice']} / {counts['hand_over']} / {counts['rewind']}",
            note="advice / hand-overs / rewinds",
        ),
    ]
    blocks: list[Block] = [] if results["complete"] else [Notice("The exercise was not played to its end.")]
    return [*blocks, KeyFigures(figures), *([verdict_table(goals, "Goals")] if goals else [])]


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _verdict(goal: Mapping[str, Any]) -> Verdict:
    time = datetime.fromisoformat(goal["time"]) if isinstance(goal["time"], str) else goal["time"]
    return Verdict(**{**goal, "time": time, "value": _number(goal["value"]), "limit": _number(goal["limit"])})


def _figures(heading: str, kpis: Mapping[str, float]) -> Section:
    rows = [(kpi_heading(name), _number(value)) for name, value in kpis.items()]
    return Section(
        heading, [Table("", ["KPI", SIDES["attempt"]], rows, wide=False, scrolls=False)] if rows else []
    )


def _actions(settings: Settings, history: Sequence[Action]) -> Section:
    clock = Clock(settings.time)
    rows = [
        (stamp(clock.time(min(max(action.step, 0), clock.steps))), action.author, describe_action(action))
        for action in in_effect(history)
        if action.kind not in ("advance", "wait")
    ]
    return Section("What was done", [Table("", (_TIME, "By", "Action"), rows)] if rows else [])
