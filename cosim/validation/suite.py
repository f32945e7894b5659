"""A suite file, and the trials that it asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from controllers.registry import BUILT_IN
from scenarios.bundled import DEFAULT_SCENARIO, FOLDER
from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.scenario_file.companions import read_companion, validated
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.requirements import Requirement
from scenarios.settings.section import Section

FORMAT_VERSION = 1
STANDARD = "standard"

Seeds = tuple[Annotated[int, Field(ge=0, lt=2**63)], ...]


class Case(Section):
    """One of `[[cases]]`."""

    name: str = Field(min_length=1)
    """Its name in the results."""
    description: str = ""
    """What it tries."""
    scenario: str | None = None
    """In place of the suite's."""
    seeds: Seeds = ()
    """In place of the suite's."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys, on top of the suite's."""
    requirements: tuple[Requirement, ...] = ()
    """Besides the suite's. One with the same name replaces the suite's."""


class Suite(Section):
    """A suite file."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    """The version of this file format."""
    scenario: str = DEFAULT_SCENARIO
    """A bundled scenario, or a file relative to this one."""
    seeds: Seeds = ()
    """Each case is run with each. If absent, the scenario's seed."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys for all cases."""
    requirements: tuple[Requirement, ...] = ()
    """For all cases."""
    cases: tuple[Case, ...] = Field(min_length=1)
    """The cases."""


@dataclass(frozen=True)
class Trial:
    """A case with one seed."""

    name: str
    description: str
    scenario: Scenario
    requirements: tuple[Requirement, ...]


def read_suite(name_or_path: str | Path, overrides: Mapping[str, Any]) -> list[Trial]:
    path = (
        FOLDER / "suites" / f"{STANDARD}.toml"
        if name_or_path == STANDARD
        else Path(name_or_path).expanduser()
    )
    suite = validated(Suite, read_companion(path, FORMAT_VERSION), str(name_or_path))
    trials, findings = [], []
    for case in suite.cases:
        place = f"{name_or_path}, case {case.name}"
        replaced = {requirement.name for requirement in case.requirements} - {""}
        requirements = (*(r for r in suite.requirements if r.name not in replaced), *case.requirements)
        findings += [
            Finding(
                place, f"The baseline '{r.baseline}' is no built-in controller", suggest(r.baseline, BUILT_IN)
            )
            for r in requirements
            if r.baseline is not None and r.baseline not in BUILT_IN
        ]
        if not requirements:
            findings.append(Finding(place, "It has no requirement, so it could not fail", "Add one."))
        seeds = case.seeds or suite.seeds
        for seed in seeds or (None,):
            keys = {**suite.set, **case.set, **({} if seed is None else {"seed": seed}), **overrides}
            try:
                scenario = load_scenario(case.scenario or suite.scenario, keys)
            except InputError as error:
                findings += [
                    Finding(f"{place}, {f.place.removeprefix('--set, ')}", f.message, f.remedy)
                    for f in error.findings
                ]
            else:
                name = case.name if len(seeds) < 2 else f"{case.name}, seed {seed}"
                trials.append(Trial(name, case.description, scenario, requirements))
    if findings:
        raise InputError(*dict.fromkeys(findings))
    return trials
