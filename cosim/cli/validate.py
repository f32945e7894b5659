"""`cosim validate`: a verdict on a controller."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from scenarios.errors import Finding, InputError

if TYPE_CHECKING:
    from cosim.validation.comparing import Comparison
    from cosim.validation.results import Validation

_MOST_IN_FULL = 3


def validate(
    suite: Annotated[str, typer.Argument(metavar="[SUITE]", help="A suite file, or standard.")] = "standard",
    controller: options.ControllerOption = None,
    assignments: options.SetOption = None,
    seeds: Annotated[
        list[int] | None,
        typer.Option("--seed", min=0, help="Run every case on this seed, in place of its own. Repeatable."),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="RESULTS", help="A stored results.json. A case that regresses from it fails."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            min=0,
            help="With --against: the points of score, and the % of cost, that a case may lose. Default: 1.",
        ),
    ] = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Try a controller on a suite of cases. It exits with 1 if a requirement fails or a case regresses."""
    if suite.partition(".py:")[1] or suite.endswith(".py"):
        raise InputError(Finding(suite, "This is not a suite", "Give a controller with --controller."))
    if tolerance is not None and against is None:
        raise InputError(
            Finding("--tolerance", "There is nothing to compare with", "Give --against as well.")
        )

    from cosim.jobs import CORES
    from cosim.validation import comparing, results, running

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
            against=against,
            tolerance=comparing.TOLERANCE if tolerance is None else tolerance,
            workers=workers or (1 if scheduler else CORES),
            scheduler=scheduler,
            progress=progress,
        )
    for warning in found.warnings:
        print_note(f"warning: {warning}")
    if as_json:
        print_json(results.as_json(found) | {"folder": str(folder)})
    else:
        _print_scores(found)
        _print_failures(found)
        if found.comparison:
            _print_comparison(found.comparison)
        print_text(f"Report: {folder / 'report.html'}")
    if found.failures:
        raise RunError(f"{found.controller} fails {len(found.failures)} requirements.")
    if found.comparison and not found.passed:
        raise RunError(f"{found.controller} against {against}: {found.comparison.summary}")


def _print_scores(found: "Validation") -> None:
    from cosim.validation.trials import spreads

    rows = [
        (
            *(case.name, "pass" if case.passed else "FAIL", _points(case.score)),
            f"{case.standing} ({_points(case.unclipped_score)})".removesuffix(" (-)") * bool(case.standing),
        )
        for case in found.cases
    ]
    print_table(found.controller, ("Case", "Verdict", "Score", ""), rows, left=2)
    several = [
        (name, f"{each.passed} of {each.seeds}", *map(_points, (each.lowest, each.mean, each.highest)))
        for name, each in spreads(found.cases).items()
        if each.seeds > 1
    ]
    if several:
        print_table("Unclipped scores over seeds", ("Case", "Passed", "Lowest", "Mean", "Highest"), several)


def _print_failures(found: "Validation") -> None:
    """Each cause is told of in full once."""
    from cosim.explaining.failures import failures, indented

    told = set[str]()
    for case in found.cases:
        for verdicts, why in failures(case.verdicts, case.explanations):
            for verdict in verdicts:
                print_text(f"{case.name}: {verdict.requirement}: {verdict}")
            label = why.causes[0].label if why.causes else ""
            print_text(indented(why, whole=label not in told and len(told) < _MOST_IN_FULL))
            told.add(label)


def _print_comparison(comparison: "Comparison") -> None:
    rows = [(row.name, row.finding, *map(_points, row.score)) for row in comparison.rows]
    print_table(f"Against {comparison.controller}", ("Case", "Finding", "Score before", "Now"), rows, left=2)
    for row in comparison.regressions:
        print_text(f"{row.name}: {row.reason}")
    print_text(comparison.summary)


def _points(score: float | None) -> str:
    return "-" if score is None or math.isnan(score) else f"{score:z.0f}"
