"""A validation's results, as JSON, as JUnit XML and as a page."""

import math
import re
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cosim.report.runs.wording import stamp
from cosim.report.toolkit import (
    Bars,
    Block,
    Chart,
    KeyFigure,
    KeyFigures,
    Notice,
    Page,
    Section,
    Status,
    Table,
    Text,
    number,
)
from cosim.results.files import write_json, write_whole, writing
from cosim.results.verdicts import Verdict
from cosim.validation.trials import Outcome

FORMAT_VERSION = 1
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Validation:
    suite: str
    controller: str
    cases: list[Outcome]

    @property
    def passed(self) -> bool:
        return all(case.passed for case in self.cases)

    @property
    def score(self) -> float:
        """The mean over the cases that have one."""
        return statistics.mean(
            [case.score for case in self.cases if not math.isnan(case.score)] or [math.nan]
        )

    @property
    def warnings(self) -> list[str]:
        return [f"{case.name}: {case.warning}" for case in self.cases if case.warning]

    @property
    def failures(self) -> list[tuple[str, Verdict]]:
        return [
            (case.name, verdict) for case in self.cases for verdict in case.verdicts if not verdict.passed
        ]


def as_json(validation: Validation) -> dict[str, Any]:
    cases = [asdict(case) | {"passed": case.passed} for case in validation.cases]
    totals = {"passed": validation.passed, "score": validation.score, "cases": cases}
    return {
        "format_version": FORMAT_VERSION,
        "suite": validation.suite,
        "controller": validation.controller,
        **totals,
    }


def write_results(validation: Validation, folder: Path) -> None:
    with writing(folder):
        write_json(folder / "results.json", as_json(validation))
        write_whole(folder / "junit.xml", _junit(validation))
        _page(validation).write(folder / "report.html")


def _junit(validation: Validation) -> str:
    def counts(*cases: Outcome) -> dict[str, str]:
        passed = [verdict.passed for case in cases for verdict in case.verdicts]
        seconds = f"{sum(case.seconds for case in cases):.2f}"
        return {
            "tests": str(len(passed)),
            "failures": str(passed.count(False)),
            "errors": "0",
            "time": seconds,
        }

    root = ElementTree.Element("testsuites", counts(*validation.cases), name=validation.controller)
    for case in validation.cases:
        suite = ElementTree.SubElement(root, "testsuite", counts(case), name=case.name)
        for verdict in case.verdicts:
            test = ElementTree.SubElement(suite, "testcase", classname=case.name, name=verdict.requirement)
            if not verdict.passed:
                ElementTree.SubElement(test, "failure", message=str(verdict), type=verdict.kpi).text = str(
                    verdict
                )
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_IN_XML.sub(
        "?", ElementTree.tostring(root, "unicode")
    )


def status(passed: bool) -> Status:
    return Status("pass", "good") if passed else Status("fail", "bad")


def verdict_table(verdicts: list[Verdict], title: str = "", caption: str = "") -> Table:
    rows = [
        [
            v.requirement,
            status(v.passed),
            v.kpi,
            round(v.value, 4),
            f"{'≤' if v.at_most else '≥'} {number(v.limit)}",
            stamp(v.time) if v.time else "",
            f"{v.element} {v.detail}".strip(),
        ]
        for v in verdicts
    ]
    return Table(
        title, ["Requirement", "Verdict", "Measure", "Value", "Limit", "Offends from", "Where"], rows, caption
    )


def _page(validation: Validation) -> Page:
    cases, failures = validation.cases, validation.failures
    figures = [
        KeyFigure(
            "Verdict",
            "passed" if validation.passed else "failed",
            tone="good" if validation.passed else "bad",
        ),
        KeyFigure("Score", validation.score, note="passive 0, oracle 100"),
        KeyFigure("Cases passed", f"{sum(case.passed for case in cases)} of {len(cases)}"),
        KeyFigure("Requirements failed", len(failures)),
    ]
    rows = [
        [
            case.name,
            status(case.passed),
            case.score,
            *(case.priced_costs.get(k) for k in ("controller", "passive", "oracle")),
        ]
        for case in cases
    ]
    caption = (
        "Costs include the balance term and a price on violations. Where the oracle gains nothing there is "
        "no score."
    )
    summary: list[Block] = [
        KeyFigures(figures),
        *map(Notice, validation.warnings),
        Table("Cases", ["Case", "Verdict", "Score", "Cost", "Passive", "Oracle"], rows, caption, wide=False),
        Chart(
            "Score",
            [Bars("Score", [case.name for case in cases], [case.score for case in cases])],
            horizontal=True,
        ),
    ]
    details = [
        verdict_table(case.verdicts, case.name, f"{case.description} The run is in runs/{case.folder}.")
        for case in sorted(cases, key=lambda case: case.passed)
    ]
    sections = [
        Section("Summary", summary),
        Section("Requirements", [Text("Failed cases come first."), *details]),
    ]
    return Page(f"Validation of {validation.controller}", sections, f"Suite: {validation.suite}")
