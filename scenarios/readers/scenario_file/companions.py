"""TOML files that refer to scenarios: studies, validation suites and exercises."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from scenarios.bundled import bundled_scenarios
from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.limits import MAX_SCENARIO_BYTES
from scenarios.readers.paths import anchor, exists, is_folder
from scenarios.readers.scenario_file.syntax import Key, join_key, parse_toml
from scenarios.readers.scenario_file.validation import explain
from scenarios.readers.text import read_text
from scenarios.settings.section import Section
from scenarios.settings.shape import listed_of, section_of

_Section = TypeVar("_Section", bound=Section)


def is_companion(subject: str | Path, marker: str) -> bool:
    """Whether it is a file with the key `marker` at its top."""
    path = Path(subject)
    return (
        str(subject) not in bundled_scenarios()
        and exists(path)
        and not is_folder(path)
        and marker in _parsed(path)
    )


def read_companion(path: Path, known_version: int) -> dict[str, Any]:
    """Its values, with the scenarios and files that it names made absolute."""
    values = _parsed(path)
    if isinstance(version := values.get("format_version"), int) and version > known_version:
        message = f"Its format_version is newer than the {known_version} that this cosim reads"
        raise InputError(Finding(str(path), message, "Upgrade mpc-cosim."))
    cases = values.get("cases")
    for table in (values, *(cases if isinstance(cases, list) else ())):
        if isinstance(table, dict):
            _settle(table, path)
    return values


def _settle(table: dict[str, Any], path: Path) -> None:
    folder = path.resolve().parent
    if isinstance(scenario := table.get("scenario"), str) and scenario.lower() not in bundled_scenarios():
        table["scenario"] = str(anchor(scenario, folder))
    if isinstance(table.get("set"), dict):
        keys = table["set"] = dotted(table["set"])
        keys |= {
            k: str(anchor(v, folder)) for k, v in keys.items() if k.endswith(".file") and isinstance(v, str)
        }
    # These keys become overrides, which are trusted to name code.
    named = repr([table.get(key) for key in ("controllers", "baseline", "set", "vary")])
    if ".py:" in named or ".fmu" in named.lower():
        remedy = "If you trust it, name it on the command line."
        raise InputError(
            Finding(str(path), "A file cannot name a controller file, since that would run code", remedy)
        )


def dotted(table: Mapping[str, Any], above: str = "") -> dict[str, Any]:
    """Scenario keys in one level, whether they were written as "a.b" or as a.b."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{above}.{join_key((name,))}" if above else name
        flat |= dotted(value, key) if isinstance(value, dict) and value else {key: value}
    return flat


def validated(section: type[_Section], values: Mapping[str, Any], place: str) -> _Section:
    try:
        return section.model_validate(values)
    except ValidationError as error:
        findings: dict[Key, Finding] = {}
        for details in error.errors():
            key = details["loc"]
            unknown = details["type"] == "extra_forbidden"
            words = (
                ("Unknown key", suggest(str(key[-1]), _keys(section, key[:-1])))
                if unknown
                else explain(details)
            )
            findings.setdefault(key, Finding(", ".join(filter(None, (place, join_key(key)))), *words))
        parents = {key[:n] for key in findings for n in range(len(key))}
        raise InputError(*(finding for key, finding in findings.items() if key not in parents)) from None


def _keys(section: type[Section], path: Key) -> list[str]:
    for part in path:
        if part in section.model_fields:
            annotation = section.model_fields[str(part)].annotation
            section = section_of(annotation) or section_of(listed_of(annotation)) or section
    return list(section.model_fields)


def _parsed(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, limit=MAX_SCENARIO_BYTES), str(path))
