"""What a study is asked to vary, from a study file or from flags."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from scenarios.bundled import DEFAULT_SCENARIO
from scenarios.readers.scenario_file.companions import dotted, is_companion, read_companion, validated
from scenarios.settings.section import Section

FORMAT_VERSION = 1
MAX_RUNS = 100_000


class Design(Section):
    """A study file. Every combination of controller, error scale, varied value, day and seed is one run."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    """The version of this file format."""
    scenario: str = DEFAULT_SCENARIO
    """A bundled scenario, or a file relative to this one. This key marks the file as a study."""
    controllers: tuple[str, ...] = Field(("two-stage", "robust", "oracle"), min_length=1)
    """The first is the baseline of the paired differences. A file may name built-in ones only."""
    error_scales: tuple[Annotated[float, Field(ge=0, le=100)], ...] = Field((0, 1, 2), min_length=1)
    """Values of `forecast.error_scale`."""
    seeds: int = Field(10, ge=1, le=MAX_RUNS)
    """How many seeds."""
    first_seed: int | None = Field(None, ge=0, lt=2**62)
    """The first of them. If absent, the scenario's."""
    days: tuple[dt.date, ...] = ()
    """Days on which to start, such as those of a recording. If absent, the scenario's."""
    sources: bool = False
    """Whether to add runs with one source of error at a time, at the largest scale, and rank the sources."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys with one value for all runs."""
    vary: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Scenario keys, each with a list of values."""


def read_design(subject: str | Path, given: Mapping[str, Any]) -> Design:
    """`subject` is a scenario or a study file. What is `given`, and not None, comes first."""
    values: dict[str, Any] = {"scenario": str(subject)}
    place = ""
    if is_companion(subject, "scenario"):
        values, place = read_companion(Path(subject), FORMAT_VERSION), str(subject)
    for key, value in given.items():
        if isinstance(value, Mapping) and isinstance(stated := values.get(key, {}), dict):
            values[key] = dotted(stated) | dict(value)
        elif value is not None:
            values[key] = value
    return validated(Design, values, place)
