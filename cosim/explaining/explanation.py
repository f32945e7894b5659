"""An explanation, as text, as JSON and as the blocks of a page."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from cosim.report.toolkit import Block

Kind = Literal[
    "fallback", "late", "order_refused", "order_failed", "order_clipped", "own_order", "meter", "model",
    "forecast", "no_margin", "event", "released", "storage_spent", "lever_unused", "reading_ignored",
    "needless", "wide_margin", "not_restored", "not_returned", "not_recharged", "cycling", "hunting",
    "against_tariff", "collapse", "unavoidable",
]  # fmt: skip

Heading = Literal["cost", "limit", "saw", "expected", "ordered", "happened", "oracle"]

HEADINGS: dict[Heading, str] = {
    "cost": "The largest excess of cost",
    "limit": "The limit",
    "saw": "It saw",
    "expected": "It could expect",
    "ordered": "It ordered",
    "happened": "What happened",
    "oracle": "The oracle",
}
_MOST_CAUSES = 3


class Cause(NamedTuple):
    kind: Kind
    text: str

    @property
    def label(self) -> str:
        """Its first sentence, which names it."""
        return self.text.partition(". ")[0].removesuffix(".")


@dataclass(frozen=True)
class Explanation:
    """`causes` begin with the likeliest, and are empty if the data bear none out.

    `facts` tell of `element` at `time`, which is where the failure shows most clearly.
    """

    causes: tuple[Cause, ...] = ()
    facts: Mapping[Heading, str] = field(default_factory=dict)
    time: datetime | None = None
    element: str = ""
    evidence: tuple[Block, ...] = ()

    @property
    def likely_cause(self) -> str:
        return self.causes[0].text if self.causes else "The data point to no single cause."

    def lines(self) -> list[tuple[str, str]]:
        found = [("Likely cause", self.likely_cause), *(("Also", cause.text) for cause in self.causes[1:])]
        return found + [(words, self.facts[key]) for key, words in HEADINGS.items() if self.facts.get(key)]

    def __str__(self) -> str:
        return "\n".join(f"{heading}: {text}" for heading, text in self.lines())

    def as_json(self) -> dict[str, Any]:
        causes = [cause._asdict() for cause in self.causes]
        facts: dict[str, str] = {key: self.facts.get(key, "") for key in HEADINGS}
        return {"causes": causes, "time": self.time, "element": self.element, **facts}


def unexplained(reason: str) -> Explanation:
    return Explanation(facts={"happened": f"It was not looked into. {reason}."})


def times(count: float) -> str:
    return "once" if count == 1 else f"{count:,.0f} times"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def prevailing(found: Sequence[Sequence[Cause]], weights: Sequence[float]) -> tuple[int, tuple[Cause, ...]]:
    """Of the causes at several moments, the worst first: the moment to tell of, and the causes to give.

    It is the worst of those whose first cause weighs most. A further cause must hold at a third of them,
    or weigh half as much.
    """
    first = defaultdict[Kind, float](float)
    for causes, weight in zip(found, weights, strict=True):
        if causes:
            first[causes[0].kind] += weight
    if not first:
        return 0, ()
    kind = max(first, key=first.__getitem__)
    index = next(n for n, causes in enumerate(found) if causes and causes[0].kind == kind)
    count = Counter(each for causes in found for each in {cause.kind for cause in causes})
    given: dict[Kind, Cause] = {}
    for cause in (cause for causes in (found[index], *found) for cause in causes):
        if cause.kind == kind or 3 * count[cause.kind] >= len(found) or 2 * first[cause.kind] >= first[kind]:
            given.setdefault(cause.kind, cause)
    return index, tuple(given.values())[:_MOST_CAUSES]
