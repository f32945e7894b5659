"""A validation as JUnit XML: a test for each case, seed and requirement, named by those alone."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from cosim.validation.results import Validation
from cosim.validation.trials import Outcome

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_COMPARED = "Does not regress"


class _Test(NamedTuple):
    """`tag` is `failure`, `skipped`, or empty for a pass."""

    name: str
    tag: str = ""
    message: str = ""
    kind: str = ""
    text: str = ""


def junit(validation: Validation) -> str:
    groups = [(case.key, case.seconds, list(_tests(case))) for case in validation.cases]
    if comparison := validation.comparison:
        tests = [
            _Test(
                row.name,
                {"regression": "failure", "not compared": "skipped"}.get(row.finding, ""),
                row.reason,
                "regression",
            )
            for row in comparison.rows
        ]
        tests.append(
            _Test(
                "Some case can be compared",
                "failure" * (not comparison.compared),
                comparison.summary,
                "comparison",
            )
        )
        groups.append((_COMPARED, 0.0, tests))

    def counts(seconds: float, tests: list[_Test]) -> dict[str, str]:
        tags = [test.tag for test in tests]
        found = {
            "tests": len(tags),
            "failures": tags.count("failure"),
            "errors": 0,
            "skipped": tags.count("skipped"),
        }
        return {key: str(count) for key, count in found.items()} | {"time": f"{seconds:.2f}"}

    in_all = counts(
        sum(seconds for _, seconds, _ in groups), [test for *_, tests in groups for test in tests]
    )
    root = ElementTree.Element("testsuites", in_all, name=validation.controller)
    for name, seconds, tests in groups:
        suite = ElementTree.SubElement(root, "testsuite", counts(seconds, tests), name=name)
        for test in tests:
            element = ElementTree.SubElement(suite, "testcase", classname=name, name=test.name)
            if test.tag == "skipped":
                ElementTree.SubElement(element, test.tag, message=test.message)
            elif test.tag:
                failure = ElementTree.SubElement(element, test.tag, message=test.message, type=test.kind)
                failure.text = test.text or test.message
    ElementTree.indent(root)
    # Written out, two characters that XML cannot hold still tell two names apart.
    text = _NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):04x}", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}'


def _tests(case: Outcome) -> Iterator[_Test]:
    for position, verdict in enumerate(case.verdicts):
        if verdict.passed:
            yield _Test(verdict.requirement)
            continue
        why = case.explanations.get(position)
        message = f"{verdict} Likely cause: {why.likely_cause}" if why and why.causes else str(verdict)
        yield _Test(verdict.requirement, "failure", message, verdict.kpi, f"{verdict}\n{why or ''}".strip())
    yield from (_Test(name, "skipped", "The run was given up.") for name in case.unjudged)
