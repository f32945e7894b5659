"""A suite file, and the trials that it asks for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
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
    """A case with one seed. No two of a suite have the same `case` and seed, or requirements of one title."""

    name: str
    description: str
    scenario: Scenario
    requirements: tuple[Requirement, ...]
    case: str


def open_suite(name_or_path: str | Path) -> Suite:
    path = (
        FOLDER / "suites" / f"{STANDARD}.toml"
        if name_or_path == STANDARD
        else Path(name_or_path).expanduser()
    )
    return validated(Suite, read_companion(path, FORMAT_VERSION), str(name_or_path))


def general_requirements() -> tuple[Requirement, ...]:
    """Those of every case of the standard suite. They grow with the case, and so suit any network."""
    return open_suite(STANDARD).requirements


def requirements_of(suite: Suite, case: Case | None, place: str) -> tuple[Requirement, ...]:
    """The suite's and the case's, each with a title of its own."""
    own = case.requirements if case else ()
    replaced = {requirement.name for requirement in own} - {""}
    found = [*(r for r in suite.requirements if r.name not in replaced), *own]
    if unknown := {r.baseline: None for r in found if r.baseline is not None and r.baseline not in BUILT_IN}:
        raise InputError(
            *(
                Finding(place, f"The baseline '{name}' is no built-in controller", suggest(name, BUILT_IN))
                for name in unknown
            )
        )
    titles = _distinct(requirement.title for requirement in found)
    return tuple(
        r if r.title == title else r.model_copy(update={"name": title})
        for r, title in zip(found, titles, strict=True)
    )


def read_suite(
    name_or_path: str | Path, overrides: Mapping[str, Any], seeds: Sequence[int] = ()
) -> list[Trial]:
    """`seeds`, or a seed among the `overrides`, replace those of every case."""
    suite, overrides = open_suite(name_or_path), dict(overrides)
    if "seed" in overrides:
        seeds = (*seeds, overrides.pop("seed"))
    trials, findings = list[Trial](), list[Finding]()
    for case, name in zip(suite.cases, _distinct(case.name for case in suite.cases), strict=True):
        place, requirements = f"{name_or_path}, case {name}", tuple[Requirement, ...]()
        try:
            if not (requirements := requirements_of(suite, case, place)):
                findings.append(Finding(place, "It has no requirement, so it could not fail", "Add one."))
        except InputError as error:
            findings += error.findings
        given = list(seeds or case.seeds or suite.seeds)
        own = [seed for index, seed in enumerate(given) if seed not in given[:index]]
        for seed in own or (None,):
            keys = {**suite.set, **case.set, **({} if seed is None else {"seed": seed}), **overrides}
            try:
                scenario = load_scenario(case.scenario or suite.scenario, keys)
            except InputError as error:
                findings += [
                    Finding(f"{place}, {f.place.removeprefix('--set, ')}", f.message, f.remedy)
                    for f in error.findings
                ]
            else:
                title = name if len(own) < 2 else f"{name}, seed {seed}"
                trials.append(Trial(title, case.description, scenario, requirements, name))
    if findings:
        raise InputError(*dict.fromkeys(findings))
    return trials


def _distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gets a number."""
    found: list[str] = []
    for name in names:
        numbered = chain([name], (f"{name} ({n})" for n in count(2)))
        found.append(next(each for each in numbered if each not in found))
    return found
