"""Wording shared by the messages about series."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from scenarios.errors import Finding

_Item = TypeVar("_Item")
_SHOWN = 10


def setting(key: str) -> str:
    """A setting by both its names: in a scenario, and as a flag of `cosim series`."""
    return f"{key} (--{key.replace('_', '-')})"


def list_findings(place: str, items: Sequence[_Item], describe: Callable[[_Item], Finding]) -> list[Finding]:
    """A finding for each of the first few items, and a count of the rest."""
    findings = [describe(item) for item in items[:_SHOWN]]
    if len(items) > _SHOWN:
        findings.append(Finding(place, f"There are {len(items) - _SHOWN:,} more like these"))
    return findings
