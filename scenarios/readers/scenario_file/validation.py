"""Turn a document into settings, and each objection into a finding."""

import re
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from scenarios.errors import Finding, nearest
from scenarios.readers.scenario_file.document import Document
from scenarios.readers.scenario_file.syntax import Key
from scenarios.settings.section import Section

_Section = TypeVar("_Section", bound=Section)
_REMEDIES = {
    "model_type": "Write it as a [section] with keys.",
    "dict_type": "Write it as a [section] with keys.",
    "tuple_type": "Write it as a list: [a, b].",
    "string_type": "Write text in quotes.",
    "bool_parsing": "Write true or false.",
}


def validate(section: type[_Section], document: Document, *key: str) -> tuple[_Section | None, list[Finding]]:
    """The section that stands under `key`, or the findings that stand in its way."""
    values = document.get(*key) or {}
    try:
        return section.model_validate(values), []
    except ValidationError as error:
        findings: dict[Key, Finding] = {}
        for details in error.errors():
            at = (*key, *_written_part(details, values))
            findings.setdefault(at, Finding(document.locate(*at), *explain(details)))
        # A list with a bad item is also reported as too short.
        parents = {at[:-1] for at in findings if at and isinstance(at[-1], int)}
        return None, [finding for at, finding in findings.items() if at not in parents]


def _written_part(details: ErrorDetails, value: Any) -> Key:
    """The location without the members of a union that pydantic appends to it."""
    for length, part in enumerate(details["loc"]):
        if not isinstance(value, dict | list | tuple) or (
            isinstance(part, str) and not isinstance(value, dict)
        ):
            return details["loc"][:length]
        try:
            value = value[part]  # type: ignore[index]
        except LookupError:
            return details["loc"][: length + (details["type"] == "missing")]
    return details["loc"]


def explain(details: ErrorDetails) -> tuple[str, str]:
    kind, given = details["type"], details["input"]
    if kind == "missing":
        if details["loc"][-1] in ("network", "model"):
            return (
                "No network is named",
                'Add model = "FILE" under [network], or base = "urban148" at the top.',
            )
        return "This key is missing", "Add it."
    if kind == "value_error":
        message = details["msg"].removeprefix("Value error, ")
        sentence, _, remedy = message.partition(". ")
        return sentence, remedy
    small = isinstance(given, str | float) or (isinstance(given, int) and given.bit_length() < 200)
    problem = f"{given!r:.60} is not allowed" if small else "This value is not allowed"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", details["msg"])
        if near := nearest(str(given)[:60] if small else "", choices):
            return problem, near
    return problem, _REMEDIES.get(kind, re.sub(r"^(Input|Tuple)", "It", details["msg"]) + ".")
