"""A run's failed verdicts with their explanations. Those that have the same causes are told of once."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from cosim.explaining.explanation import Explanation
from cosim.results.verdicts import Verdict


class Failure(NamedTuple):
    verdicts: list[Verdict]
    explanation: Explanation


def failures(verdicts: Sequence[Verdict], explanations: Mapping[int, Explanation]) -> list[Failure]:
    """In the order of the verdicts. Of two explanations that agree, that of a cost has its parts as well."""
    found: dict[object, Failure] = {}
    for position, verdict in enumerate(verdicts):
        if not verdict.passed:
            own = explanations.get(position, Explanation())
            key = tuple(cause.label for cause in own.causes[:1]), own.time, own.element
            others, first = found.get(key, ([], own))
            found[key] = Failure([*others, verdict], max(first, own, key=lambda each: len(each.evidence)))
    return list(found.values())


def as_rows(verdicts: Sequence[Verdict], explanations: Mapping[int, Explanation]) -> list[dict[str, Any]]:
    """For JSON."""
    return [
        asdict(verdict) | {"explanation": explanations[n].as_json() if n in explanations else None}
        for n, verdict in enumerate(verdicts)
    ]


def indented(explanation: Explanation, whole: bool = True) -> str:
    """For a terminal."""
    return "\n".join(
        f"    {heading}: {text}" for heading, text in explanation.lines()[: None if whole else 1]
    )
