"""The results of all attempts in a training folder, as they were stored. Nothing is simulated."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from cosim.report.toolkit import Column, Page, Section, Status, Table, Text
from cosim.report.toolkit.style import Tone
from cosim.training.assessment import COMPETENCE_LABELS
from cosim.training.attempts import Attempt, attempt_folders, attempt_number, desk_folders
from cosim.training.pages import title
from cosim.training.register import Register
from cosim.training.views import INSTRUCTOR
from scenarios.errors import InputError
from scenarios.readers.formulas import protect

_MEASURES_ON_A_SHEET = 6
_PASSED = "passed"
_TONES: dict[str, Tone] = {_PASSED: "good", "passed with help": "warning", "failed": "bad"}


@dataclass(frozen=True)
class Mark:
    """One attempt. `desk` is None outside a class, and `result` says why there is no verdict, if not."""

    attempt: int
    desk: int | None
    trainee: str
    folder: str
    result: str
    exercise: str = ""
    exam: bool | None = None
    seed: int | None = None
    score: float | None = None
    goals_met: int | None = None
    goals: int | None = None
    instructor_actions: int | None = None
    """What the instructor did at the desk in the trainee's place."""
    reasons: str = ""
    competence: Mapping[str, float | None] = field(default_factory=dict)


def verdict(results: Mapping[str, Any]) -> str:
    """The debrief of an earlier release has a score, but judged no competence."""
    return str(results.get("verdict", "not assessed"))


def read_marks(school: Path) -> list[Mark]:
    """Those of the class by round and desk, and then those made outside it."""
    register = Register.read(school)
    in_class = [
        _mark(school, path, desk, register.name(desk, attempt_number(path)))
        for desk, folder in desk_folders(school).items()
        for path in attempt_folders(folder)
    ]
    alone = [_mark(school, path, None, "") for path in attempt_folders(school)]
    return [*sorted(in_class, key=lambda mark: mark.attempt), *alone]


def table(marks: Sequence[Mark]) -> bytes:
    """CSV. The byte-order mark makes spreadsheets read it as UTF-8."""
    own = [name for name in Mark.__dataclass_fields__ if name != "competence"]
    measures, text = _measures(marks), io.StringIO()
    rows: list[list[Any]] = [
        [*(getattr(m, name) for name in own), *map(m.competence.get, measures)] for m in marks
    ]
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [protect(cell) if isinstance(cell, str) else cell for cell in row] for row in [own + measures, *rows]
    )
    return text.getvalue().encode("utf-8-sig", errors="replace")


def page(marks: Sequence[Mark]) -> Page:
    in_class, alone = [m for m in marks if m.desk is not None], [m for m in marks if m.desk is None]
    sections = [Section("Trainees", [_summary(in_class)] if in_class else [])]
    for number, group in groupby(in_class, key=lambda mark: mark.attempt):
        found = list(group)
        name = next((mark.exercise for mark in found if mark.exercise), "")
        heading = f"{number}. {name}{' (exam)' * any(mark.exam for mark in found)}"
        sections.append(Section(heading, _tables("Trainee", [(_who(mark), mark) for mark in found])))
    named = [(f"{mark.attempt}. {mark.exercise}{' (exam)' * bool(mark.exam)}", mark) for mark in alone]
    sections.append(Section("Attempts outside a class", _tables("Attempt", named) if alone else []))
    return Page(
        "Training results", sections if marks else [Section("Attempts", [Text("There are none yet.")])]
    )


def _mark(school: Path, path: Path, desk: int | None, name: str) -> Mark:
    known = attempt_number(path), desk, name, path.relative_to(school).as_posix()
    try:
        attempt = Attempt.read(path)
        settings, results = attempt.settings, attempt.results
        helped = sum(a.author == INSTRUCTOR and a.kind not in ("inject", "rewind") for a in attempt.history)
        given = dict[str, Any](exercise=title(settings), exam=settings.exercise.exam, seed=settings.seed)
        given["instructor_actions"] = helped
        if results is None or not attempt.debriefed:
            return Mark(*known, attempt.state, **given)
        return Mark(
            *known,
            verdict(results),
            **given,
            score=_figure(results["score"]),
            goals_met=sum(bool(goal["passed"]) for goal in results["goals"]),
            goals=len(results["goals"]),
            reasons=" ".join(f"{reason.rstrip('.')}." for reason in results.get("reasons", ())),
            competence={key: _figure(value) for key, value in results.get("competence", {}).items()},
        )
    except (
        InputError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ):  # Its own page says what is wrong.
        return Mark(*known, "cannot be read")


def _figure(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else round(value, 3)


def _measures(marks: Sequence[Mark]) -> list[str]:
    return list(dict.fromkeys(name for mark in marks for name in mark.competence))


def _who(mark: Mark) -> str:
    return f"{mark.desk}. {mark.trainee or 'Trainee'}"


def _summary(marks: Sequence[Mark]) -> Table:
    rows = []
    for who, group in groupby(sorted(marks, key=lambda mark: (mark.desk, mark.trainee)), key=_who):
        own = list(group)
        counts = [sum(mark.result == result for mark in own) for result in _TONES]
        exams = [mark.result == _PASSED for mark in own if mark.exam]
        sat = f"{sum(exams)} of {len(exams)}" if exams else None
        rows.append([who, len(own), *counts, len(own) - sum(counts), sat])
    counted = "Attempts", *map(str.capitalize, _TONES), "No verdict"
    return Table("", ["Trainee", *counted, Column("Exams passed", numeric=True)], rows, scrolls=False)


def _tables(heading: str, named: Sequence[tuple[str, Mark]]) -> list[Table]:
    """Several, so that each fits the width of a sheet."""
    statuses = {text: Status(text, tone) for text, tone in _TONES.items()}
    columns = heading, "Result", Column("Score", 0), Column("Goals met", numeric=True), "Seed"
    rows = [
        [
            name,
            statuses.get(mark.result, mark.result),
            mark.score,
            f"{mark.goals_met} of {mark.goals}" if mark.goals else None,
            None if mark.seed is None else str(mark.seed),
            mark.instructor_actions,
        ]
        for name, mark in named
    ]
    tables = [Table("", [*columns, "Actions by the instructor"], rows, scrolls=False)]
    if reasons := [[name, mark.reasons] for name, mark in named if mark.reasons]:
        tables.append(Table("", [heading, "Why it failed"], reasons, scrolls=False))
    measures = _measures([mark for _, mark in named])
    for first in range(0, len(measures), _MEASURES_ON_A_SHEET):
        shown = measures[first : first + _MEASURES_ON_A_SHEET]
        figures = [[name, *map(mark.competence.get, shown)] for name, mark in named]
        labels = (COMPETENCE_LABELS.get(name, name) for name in shown)
        tables.append(Table("", [heading, *labels], figures, scrolls=False))
    return tables
