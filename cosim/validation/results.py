"""A validation's results, and the files that hold them."""

import math
import statistics
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from cosim.explaining.failures import as_rows
from cosim.results.files import write_json, write_whole, writing
from cosim.results.verdicts import Verdict
from cosim.validation.comparing import Comparison
from cosim.validation.earlier import FORMAT_VERSION, RESULTS_FILE
from cosim.validation.trials import Outcome, spreads


@dataclass(frozen=True)
class Validation:
    suite: str
    controller: str
    cases: list[Outcome]
    comparison: Comparison | None = None
    """With a stored result."""

    @property
    def passed(self) -> bool:
        return all(case.passed for case in self.cases) and (self.comparison is None or self.comparison.passed)

    @property
    def score(self) -> float:
        """The mean over the cases that have one."""
        return statistics.mean(
            [case.score for case in self.cases if not math.isnan(case.score)] or [math.nan]
        )

    @property
    def warnings(self) -> list[str]:
        own = [f"{case.name}: {case.warning}" for case in self.cases if case.warning]
        return own + (self.comparison.warnings if self.comparison else [])

    @property
    def failures(self) -> list[tuple[str, Verdict]]:
        return [
            (case.name, verdict) for case in self.cases for verdict in case.verdicts if not verdict.passed
        ]


def as_json(validation: Validation) -> dict[str, Any]:
    cases = [
        {item.name: getattr(case, item.name) for item in fields(case) if item.name != "explanations"}
        | {"verdicts": as_rows(case.verdicts, case.explanations), "passed": case.passed}
        for case in validation.cases
    ]
    comparison = validation.comparison
    return {
        "format_version": FORMAT_VERSION,
        "suite": validation.suite,
        "controller": validation.controller,
        "passed": validation.passed,
        "score": validation.score,
        "cases": cases,
        "spreads": {case: spread._asdict() for case, spread in spreads(validation.cases).items()},
        "comparison": comparison and asdict(comparison) | {"passed": comparison.passed},
    }


def write_results(validation: Validation, folder: Path) -> None:
    from cosim.validation.junit import junit
    from cosim.validation.pages import validation_page

    with writing(folder):
        write_json(folder / RESULTS_FILE, as_json(validation))
        write_whole(folder / "junit.xml", junit(validation))
        validation_page(validation).write(folder / "report.html")
