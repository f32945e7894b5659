"""A draft as a commented suite file."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from cosim.drafting.cases import SEEDS, Draft
from cosim.intake.starter import comment, portable
from cosim.validation.suite import FORMAT_VERSION, general_requirements
from scenarios.bundled import bundled_scenarios
from scenarios.readers.scenario_file.syntax import toml_value
from scenarios.settings.requirements import Requirement

_LIMITS = (
    "Every case has these requirements, unless one of its own has the same name. A limit is factor times the "
    "baseline's value on the same seed, plus towards_passive of the way from there to passive's, plus "
    "margin_percent of the case's demand, generation or cost, plus max."
)


def suite_text(draft: Draft, folder: Path) -> str:
    """The text of a file that is to lie in `folder`."""
    bundled = draft.scenario.lower() in bundled_scenarios()
    scenario = (
        draft.scenario if bundled else portable(str(Path(draft.scenario).expanduser().resolve()), folder)
    )
    lines = ["# Written by cosim suite. Run it with: cosim validate FILE --controller mine.py:Mine"]
    lines += _remarks(draft, "")
    head = {"format_version": FORMAT_VERSION, "scenario": scenario, "seeds": SEEDS}
    lines += [*_assigned(head), *_assigned(draft.keys, "set."), "", *comment(_LIMITS)]
    lines += _requirements(general_requirements())
    for case in draft.cases:
        lines += ["", "[[cases]]", *_assigned({"name": case.name, "description": case.description})]
        lines += _assigned({"seeds": case.seeds} if case.seeds else {})
        lines += [*_assigned(case.set, "set."), *_remarks(draft, case.name)]
        lines += _requirements(case.requirements) if case.requirements else ()
    return "\n".join([*lines, ""])


def _assigned(values: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The keys are written as TOML has them already."""
    return [f"{prefix}{key} = {toml_value(value)}" for key, value in values.items()]


def _remarks(draft: Draft, case: str) -> list[str]:
    return [line for text in draft.remarks.get(case, ()) for line in comment(text, "- ")]


def _requirements(requirements: Iterable[Requirement]) -> Iterator[str]:
    yield "requirements = ["
    for requirement in requirements:
        keys = requirement.model_dump(exclude_defaults=True)
        yield f"    {toml_value({key: keys[key] for key in sorted(keys, key=('max', 'min').__contains__)})},"
    yield "]"
