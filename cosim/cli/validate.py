"""`cosim validate`: a verdict on a controller."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from scenarios.errors import Finding, InputError


def validate(
    suite: Annotated[str, typer.Argument(metavar="[SUITE]", help="A suite file, or standard.")] = "standard",
    controller: options.ControllerOption = None,
    assignments: options.SetOption = None,
    seeds: Annotated[
        list[int] | None,
        typer.Option("--seed", min=0, help="Run every case on this seed, in place of its own. Repeatable."),
    ] = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Try a controller on a suite of cases. It exits with 1 if a requirement fails."""
    if suite.partition(".py:")[1] or suite.endswith(".py"):
        raise InputError(Finding(suite, "This is not a suite", "Give a controller with --controller."))

    from cosim.jobs import CORES
    from cosim.validation import results, running

    with (
        result_folder(out, "validation") as folder,
        stoppable(lambda: "The validation was stopped."),
        redirect_stdout(sys.stderr),
        progress_bar("Validation") as progress,
    ):
        found = running.validate(
            controller or "two-stage",
            suite,
            out=folder,
            overrides=options.overrides(assignments),
            seeds=seeds or (),
            workers=workers or (1 if scheduler else CORES),
            scheduler=scheduler,
            progress=progress,
        )
    for warning in found.warnings:
        print_note(f"warning: {warning}")
    if as_json:
        print_json(results.as_json(found) | {"folder": str(folder)})
    else:
        rows = [
            (case.name, "pass" if case.passed else "FAIL", f"{case.score:.0f}".replace("nan", "-"))
            for case in found.cases
        ]
        print_table(found.controller, ("Case", "Verdict", "Score"), rows, left=2)
        for case, verdict in found.failures:
            print_text(f"{case}: {verdict.requirement}: {verdict}")
        print_text(f"Report: {folder / 'report.html'}")
    if not found.passed:
        raise RunError(f"{found.controller} fails {len(found.failures)} requirements.")
