"""The report of a search."""

from cosim.explaining.page import blocks
from cosim.report.toolkit import (
    Block,
    Chart,
    Code,
    Column,
    Limit,
    Notice,
    Page,
    Points,
    Section,
    Status,
    Table,
    Text,
)
from cosim.stress.results import Findings, nearest
from cosim.stress.search import Tried

_HIGHEST_SHOWN = 200


def stress_page(findings: Findings) -> Page:
    space, found = findings.space, findings.failure
    verdict: list[Block] = [Notice(findings.headline, "bad" if found else "neutral")]
    if found:
        rows = [[f"{found.hours:g} h from {found.start}"], *([condition] for condition in found.conditions)]
        verdict += [
            Text(str(found.judged.verdict)),
            Table("What it takes", ["Condition"], rows),
            Code(found.command),
        ]
    verdict.append(Text(" ".join(findings.account())))
    runs = [
        [
            number,
            _status(each),
            each.how,
            f"{space.stamp(each.probe.begins):%Y-%m-%d %H:%M}",
            each.reading.error or (nearest(each)[0] if nearest(each)[1] > 0 else ""),
            "; ".join(space.conditions(each.probe)),
        ]
        for number, each in enumerate(findings.tried, 1)
    ]
    start = Column("Start", unbroken=True)
    columns: list[str | Column] = ["Run", "Result", "Choice", start, "Nearest requirement", "Conditions"]
    ranges = Table("", ["What", "Range"], list(space.ranges().items()), _RULE, scrolls=False)
    return Page(
        f"Stress test of {findings.controller}",
        [
            Section("Result", verdict),
            Section("Why", blocks(found.judged.explanation) if found and found.judged.explanation else []),
            Section("The search", [_nearness(findings), Table("Runs", columns, runs)]),
            Section("Ranges", [ranges]),
        ],
        f"{space.base.settings.name}, search seed {findings.seed}",
    )


_RULE = "A run has at most one outage, failed device, fault of telemetry, load step and fault of forecasts."


def _status(tried: Tried) -> Status:
    if tried.reading.failures:
        return Status("fails" if tried.reading.failures[0].own else "fails, as does robust", "bad")
    if tried.reading.error or tried.reading.excused:
        return Status("not judged" if tried.reading.error else "the oracle fails too", "warning")
    return Status("passes" if tried.yardstick == "oracle" else "keeps up with robust", "good")


def _nearness(findings: Findings) -> Chart:
    series = []
    for how in dict.fromkeys(each.how for each in findings.tried):
        signs = {n: nearest(each) for n, each in enumerate(findings.tried, 1) if each.how == how}
        percent = [min(max(100 * value, 0), _HIGHEST_SHOWN) for _, value in signs.values()]
        series.append(Points(how.capitalize(), list(signs), percent, labels=[s[0] for s in signs.values()]))
    return Chart(
        "How near each run came to failing",
        series,
        "% of the allowance",
        "Run",
        limits=[Limit(100, "Fails")],
        caption=f"For the nearest requirement, with the yardstick at 0. Shown up to {_HIGHEST_SHOWN} %.",
        wide=True,
    )
