"""The page on a validation, and that on two of them."""

import math
from collections import Counter
from collections.abc import Iterator

from cosim.explaining.failures import failures
from cosim.explaining.page import blocks
from cosim.report.runs.wording import kpi_label, stamp
from cosim.report.toolkit import (
    Block,
    Chart,
    Column,
    Heading,
    KeyFigure,
    KeyFigures,
    Limit,
    Notice,
    Page,
    Points,
    Section,
    Status,
    Table,
    Text,
    number,
)
from cosim.report.toolkit.style import Tone
from cosim.results.verdicts import Verdict
from cosim.validation.comparing import Comparison
from cosim.validation.results import Validation
from cosim.validation.trials import Outcome, spreads

_MOST_WITH_EVIDENCE = 12
_FINDINGS: dict[str, Tone] = {"regression": "bad", "improved": "good", "not compared": "warning"}


def status(passed: bool | None) -> Status | None:
    return None if passed is None else Status("pass", "good") if passed else Status("fail", "bad")


def verdict_table(verdicts: list[Verdict], title: str = "", caption: str = "") -> Table:
    columns: list[str | Column] = ["Requirement", Column("Verdict", unbroken=True), "Measure", "Value"]
    columns += [
        Column("Limit", unbroken=True),
        "The limit is the sum of",
        Column("Allowance used up at", unbroken=True),
        "Where",
    ]
    rows = [
        [
            *(v.requirement, status(v.passed), v.kpi, round(v.value, 4), _limit(v), v.basis),
            stamp(v.time) if v.time else "",
            f"{v.element} {v.detail}".strip(),
        ]
        for v in verdicts
    ]
    if not any(verdict.basis for verdict in verdicts):
        del columns[5]
        rows = [row[:5] + row[6:] for row in rows]
    return Table(title, columns, rows, caption, scrolls=False)


def _limit(verdict: Verdict) -> str:
    return f"{'≤' if verdict.at_most else '≥'} {number(verdict.limit)}"


def validation_page(validation: Validation) -> Page:
    cases = sorted(validation.cases, key=lambda case: case.passed)
    details = [
        verdict_table(
            sorted(case.verdicts, key=lambda v: v.passed),
            case.name,
            f"{case.description} The run is in runs/{case.folder}.",
        )
        for case in cases
    ]
    sections = [
        Section("Summary", _summary(validation)),
        Section(
            "Against the stored result",
            _compared(validation.comparison, "Stored", "Now") if validation.comparison else [],
        ),
        Section("Why it fails", list(_reasons(cases))),
        Section("Scores", _scores(validation.cases)),
        Section(
            "Requirements",
            [
                Text(
                    "Failed cases and requirements come first. Most measures add up over a run, so a limit "
                    "is an allowance."
                ),
                *details,
            ],
        ),
    ]
    return Page(f"Validation of {validation.controller}", sections, f"Suite: {validation.suite}")


def comparison_page(comparison: Comparison, before: str, after: str) -> Page:
    found = [*map(Notice, comparison.warnings), *_compared(comparison, "First", "Second")]
    return Page(
        "Two validations compared", [Section("Case by case", found)], f"First: {before}. Second: {after}."
    )


def _summary(validation: Validation) -> list[Block]:
    cases, passed = validation.cases, validation.passed
    standings = Counter(case.standing for case in cases)
    figures = [
        KeyFigure("Verdict", "passed" if passed else "failed", tone="good" if passed else "bad"),
        KeyFigure(
            "Score", round(validation.score, 1), note="passive 0, oracle 100; the mean of clipped scores"
        ),
        KeyFigure(
            "Runs passed",
            f"{sum(case.passed for case in cases)} of {len(cases)}",
            note="a run is a case with one seed",
        ),
        KeyFigure("Requirements failed", len(validation.failures)),
    ]
    if count := standings["below passive"]:
        figures.append(
            KeyFigure("Below passive", count, f"of {len(cases)}", "dearer than doing nothing", "bad")
        )
    if count := standings["above oracle"]:
        figures.append(KeyFigure("Above the oracle", count, f"of {len(cases)}", "cheaper than the yardstick"))
    if validation.comparison:
        count = len(validation.comparison.regressions)
        figures.append(KeyFigure("Regressions", count, tone="bad" if count else "neutral"))
    by_cause: dict[str, tuple[dict[str, None], dict[str, None]]] = {}
    for case in cases:
        for verdicts, why in failures(case.verdicts, case.explanations):
            runs, requirements = by_cause.setdefault(
                why.causes[0].label if why.causes else "None found", ({}, {})
            )
            runs[case.name] = None
            requirements |= dict.fromkeys(verdict.requirement for verdict in verdicts)
    rows = [
        (cause, "; ".join(runs), "; ".join(names))
        for cause, (runs, names) in sorted(by_cause.items(), key=lambda item: -len(item[1][0]))
    ]
    causes = [Table("Likely causes", ["Cause", "In", "Requirements failed"], rows)] if rows else []
    return [KeyFigures(figures), Text(_scale(cases)), *map(Notice, validation.warnings), *causes]


def _scale(cases: list[Outcome]) -> str:
    text = (
        "Each run is set beside two others on the same seed. Passive does nothing. The oracle has the same "
        "levers, and is told the true demand, generation and network. A score is the share that the "
        "controller gains of what the oracle gains on passive."
    )
    ratio = [case.conditions.get("score.scale") == "ratio" for case in cases]
    if any(ratio):
        text += (
            f" {'These cases' if all(ratio) else 'Some cases'} use the ratio scale, which divides that share "
            "by how many times the oracle's cost the controller has: at twice the cost, the score is at "
            "most 50."
        )
    return text


def _reasons(cases: list[Outcome]) -> Iterator[Block]:
    """Of many failures, only the first of each case and cause has its charts and tables."""
    few = sum(len(failures(case.verdicts, case.explanations)) for case in cases) <= _MOST_WITH_EVIDENCE
    shown = set[tuple[str, str]]()
    for case in cases:
        for verdicts, why in failures(case.verdicts, case.explanations):
            yield Heading(
                f"{case.name}: fails {', '.join(f'“{verdict.requirement}”' for verdict in verdicts)}"
            )
            about = [*map(_shortfall, verdicts), case.description and f"The case: {case.description}"]
            yield Text(" ".join(filter(None, about)))
            key = case.case, why.causes[0].label if why.causes else ""
            yield from blocks(
                why, with_evidence=few or (key not in shown and len(shown) < _MOST_WITH_EVIDENCE)
            )
            shown.add(key)
    if shown:
        yield Text("Each failed run has a report of its own, in its folder under runs/.")


def _shortfall(verdict: Verdict) -> str:
    label, unit = kpi_label(verdict.kpi)
    value = f"{number(verdict.value)} {unit}".strip()
    return f"{label}: {value} (must be {_limit(verdict)}). {verdict.detail * (verdict.time is None)}".strip()


def _scores(cases: list[Outcome]) -> list[Block]:
    rows = [
        [
            *(case.name, status(case.passed), case.score, case.unclipped_score),
            Status(case.standing, "bad" if case.standing == "below passive" else "neutral"),
            *(case.priced_costs.get(side) for side in ("controller", "passive", "oracle")),
        ]
        for case in cases
    ]
    caption = (
        "Costs include the balance term, prices on violations, and prices on charge, demand and switches "
        "that are not put back. Where the oracle gains nothing there is no score."
    )
    columns: list[str | Column] = ["Case", "Verdict", Column("Score", 1), Column("Unclipped", 1), "Standing"]
    found: list[Block] = [
        Table("Each run", [*columns, "Cost", "Passive", "Oracle"], rows, caption, scrolls=False)
    ]
    if any(spread.seeds > 1 for spread in spreads(cases).values()):
        rows = [
            [name, f"{s.passed} of {s.seeds}", s.lowest, s.mean, s.highest]
            for name, s in spreads(cases).items()
        ]
        columns = ["Case", "Seeds passed", *(Column(name, 1) for name in ("Lowest", "Mean", "Highest"))]
        found.append(Table("Spread over seeds", columns, rows, "Of the unclipped score.", wide=False))
    series = [
        Points(
            name, [c.case for c in own], [c.score for c in own], labels=[c.key for c in own], colour=colour
        )
        for name, passed, colour in (("Passed", True, 0), ("Failed", False, 5))
        if (own := [case for case in cases if case.passed == passed and not math.isnan(case.score)])
    ]
    if len(cases) > 1 and series:
        found.append(
            Chart(
                "Score of each seed",
                series,
                "Clipped score: passive 0, oracle 100",
                horizontal=True,
                limits=[Limit(0, ""), Limit(100, "")],
            )
        )
    return found


def _compared(comparison: Comparison, first: str, second: str) -> list[Block]:
    rows = [
        [
            row.name,
            Status(row.finding, _FINDINGS.get(row.finding, "neutral")),
            *map(status, row.passed),
            *row.score,
            *row.priced_cost,
            row.reason,
        ]
        for row in sorted(comparison.rows, key=lambda row: row.finding != "regression")
    ]
    pairs = [
        Column(f"{what}, {side.lower()}", decimals, unbroken=True)
        for what, decimals in (("Verdict", None), ("Score", 1), ("Cost", None))
        for side in (first, second)
    ]
    caption = (
        f"The {first.lower()} result is of {comparison.controller}. A run regresses if it fails a "
        f"requirement that it met, if its unclipped score falls by more than {comparison.tolerance:g}, or if "
        f"its priced cost rises by more than {comparison.tolerance:g} %."
    )
    table = Table(
        "",
        [Column("Case", unbroken=True), Column("Finding", unbroken=True), *pairs, "Why"],
        rows,
        caption,
        scrolls=False,
    )
    return [Notice(comparison.summary, "good" if comparison.passed else "bad"), table]
