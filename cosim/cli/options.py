"""The arguments and options that several subcommands share."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.bundled import DEFAULT_SCENARIO as DEFAULT_SCENARIO
from scenarios.errors import Finding, InputError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario's name, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key, as in limits.vm_min_pu=0.95."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new or empty folder. Default: a fresh one under runs/."),
]
ControllerOption = Annotated[
    str | None,
    typer.Option("--controller", metavar="NAME", help="A built-in controller, or path/to/file.py:Class."),
]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Local processes. Default: one a core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDR", help="Run on this Dask scheduler's cluster.")
]
SeedOption = Annotated[int | None, typer.Option("--seed", help="The seed of weather, errors and events.")]
HoursOption = Annotated[float | None, typer.Option("--hours", help="The length of the run in hours.")]
ErrorScaleOption = Annotated[
    float | None, typer.Option("--error-scale", help="Multiplies forecast errors; 0 is perfect foresight.")
]


def overrides(assignments: Iterable[str] | None, flags: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The dotted keys of `--set`, then those of `flags` whose value is not None."""
    values, findings = {}, []
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if equals and key.strip():
            values[key.strip()] = _value(text.strip())
        else:
            remedy = "Write KEY=VALUE, as in --set limits.vm_min_pu=0.95."
            findings.append(Finding(f"--set {assignment}", "This is not an assignment", remedy))
    if findings:
        raise InputError(*findings)
    return values | {key: value for key, value in (flags or {}).items() if value is not None}


def lists(assignments: Iterable[str] | None, flag: str, example: str) -> dict[str, list[Any]]:
    """KEY=A,B,C as a list for each key."""
    values = {}
    for assignment in assignments or ():
        key, _, text = assignment.partition("=")
        if not key.strip() or not text.strip():
            remedy = f"Write KEY=A,B, as in {flag} {example}."
            raise InputError(Finding(f"{flag} {assignment}", "This is not a key with values", remedy))
        parsed = _value(f"[{text}]")
        values[key.strip()] = (
            parsed if isinstance(parsed, list) else [_value(x.strip()) for x in text.split(",")]
        )
    return values


def _value(text: str) -> Any:
    """A TOML value. Anything else is a string, so that names need no quotes. An empty one unsets."""
    if not text:
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
