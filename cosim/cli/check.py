"""`cosim check`: what was understood of a scenario, and every problem with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.options import JsonOption, SetOption, overrides
from cosim.cli.output import print_json, print_note, print_text
from scenarios.errors import InputError

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

SubjectArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario, a TOML file, or a network on its own.")
]


def check(scenario: SubjectArgument, assignments: SetOption = None, as_json: JsonOption = False) -> None:
    """Show what was understood of a scenario, and every problem."""
    from cosim.intake.survey import counts, describe, survey
    from scenarios.scenario import ScenarioError

    try:
        loaded = _load(scenario, overrides(assignments))
    except InputError as error:
        remarks = error.notes if isinstance(error, ScenarioError) else ()
        if as_json:
            print_json({"problems": [*map(asdict, error.findings)], "notes": [*map(asdict, remarks)]})
        for note in remarks:
            print_note(f"note: {note}")
        raise
    found = survey(loaded)
    snapshot, notes = found.snapshot, (*loaded.notes, *found.notes)
    if as_json:
        figures = {"name": loaded.settings.name, **counts(loaded), "snapshot": snapshot and asdict(snapshot)}
        print_json(figures | {"problems": [], "notes": [*map(asdict, notes)]})
        return
    for label, text in (("Scenario", loaded.settings.name), *describe(loaded, snapshot)):
        print_text(f"{label:<14}{text}")
    print_text("")
    for note in notes:
        print_text(f"note: {note}")
    print_text(found.verdict)


def _load(subject: str, changes: Mapping[str, Any]) -> Scenario:
    from controllers.registry import BUILT_IN
    from scenarios.errors import Finding, suggest
    from scenarios.scenario import load_subject

    loaded = load_subject(subject, changes)
    # A controller of the user's own is not loaded here, since that would run it.
    if (name := loaded.settings.control.controller) not in BUILT_IN and ":" not in name:
        raise InputError(
            Finding("control.controller", f"There is no controller '{name}'", suggest(name, BUILT_IN))
        )
    return loaded
