"""`cosim report`: the report on one run, or several side by side."""

import shutil
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.destinations import new_page, writing
from cosim.cli.output import print_note, print_text
from scenarios.errors import Finding, InputError

FoldersArgument = Annotated[
    list[Path],
    typer.Argument(metavar="DIR...", help="Run folders, or two validations. The first is the baseline."),
]
PageOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="PATH",
        help="A new .html file, or a folder for report.html. Default: the run's own report.html, "
        "or for several runs a fresh comparison.html here.",
    ),
]


def report(folders: FoldersArgument, out: PageOption = None) -> None:
    """Write a run's or a study's report or an exercise's debrief, or compare runs or validations."""
    if len(folders) == 1 and (folders[0] / "actions.jsonl").is_file():
        path = _attempt_report(folders[0], out)
    elif len(folders) == 1 and (folders[0] / "runs.jsonl").is_file():
        path = _study_report(folders[0], out)
    elif any(each.suffix == ".json" or (each / "junit.xml").is_file() for each in folders):
        path = _validations_report(folders, out)
    else:
        path = _runs_report(folders, out)
    print_text(str(path))


def _attempt_report(folder: Path, out: Path | None) -> Path:
    """The page that was saved with an attempt may be all that is left of its charts, so it stays."""
    from cosim.training.attempts import Attempt

    attempt, own = Attempt.read(folder), folder / "report.html"
    showing = attempt.show()
    for caution in showing.cautions:
        print_note(f"warning: {caution}")
    if own.is_file() and not showing.replayed:
        if out is None:
            print_note("This is the page that was saved with the attempt. Nothing was simulated again.")
            return own
        with writing(new_page(out)) as path:
            return Path(shutil.copyfile(own, path))
    with writing(new_page(out) if out else _fresh_page(folder, "report")) as path:
        showing.page.write(path)
    return path


def _study_report(folder: Path, out: Path | None) -> Path:
    """An earlier release's page says what its figures meant, so it stays."""
    from cosim.studies.running import stored_page

    page = stored_page(folder)
    with writing(new_page(out) if out else _fresh_page(folder, "report")) as path:
        page.write(path)
    return path


def _validations_report(places: list[Path], out: Path | None) -> Path:
    from cosim.validation.comparing import compare
    from cosim.validation.earlier import read_results
    from cosim.validation.pages import comparison_page

    stored = [read_results(place) for place in places]
    if len(stored) != 2:
        remedy = "Give two to compare them. The report on one is the report.html in its folder."
        raise InputError(Finding(str(places[0]), "This is a validation's result", remedy))
    comparison = compare(stored[0], stored[1])
    print_note(comparison.summary)
    names = [f"{each.controller} ({place})" for each, place in zip(stored, places, strict=True)]
    with writing(new_page(out) if out else _fresh_page(Path(), "comparison")) as path:
        comparison_page(comparison, *names).write(path)
    return path


def _runs_report(folders: list[Path], out: Path | None) -> Path:
    from cosim.report import write_report
    from cosim.results.folder import open_run

    runs, findings = [], list[Finding]()
    for folder in folders:
        try:
            runs.append(open_run(folder))
        except InputError as error:
            findings += error.findings
    if findings:
        raise InputError(*findings)
    default = folders[0] / "report.html" if len(folders) == 1 else _fresh_page(Path(), "comparison")
    with writing(new_page(out) if out else default) as path:
        write_report(runs, path)
    return path


def _fresh_page(folder: Path, stem: str) -> Path:
    names = (folder / (f"{stem}.html" if number == 1 else f"{stem}-{number}.html") for number in count(1))
    return next(path for path in names if not path.exists())
