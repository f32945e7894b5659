"""`cosim report`: the report on one run, or several side by side."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.destinations import new_page, writing
from cosim.cli.output import print_text
from scenarios.errors import Finding, InputError

FoldersArgument = Annotated[
    list[Path], typer.Argument(metavar="DIR...", help="Run folders. The first is the baseline.")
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
    """Rewrite a run's report or an exercise's debrief, or compare several runs."""
    from cosim.report import write_report
    from cosim.results.folder import open_run

    if len(folders) == 1 and (folders[0] / "actions.jsonl").is_file():
        from cosim.training.debrief import debrief_of

        page = debrief_of(folders[0])
        with writing(new_page(out) if out else folders[0] / "report.html") as path:
            page.write(path)
        print_text(str(path))
        return
    runs, findings = [], list[Finding]()
    for folder in folders:
        try:
            runs.append(open_run(folder))
        except InputError as error:
            findings += error.findings
    if findings:
        raise InputError(*findings)
    path = new_page(out) if out else folders[0] / "report.html" if len(folders) == 1 else _fresh_page()
    with writing(path):
        write_report(runs, path)
    print_text(str(path))


def _fresh_page() -> Path:
    names = (Path("comparison.html" if number == 1 else f"comparison-{number}.html") for number in count(1))
    return next(path for path in names if not path.exists())
