"""`cosim reproduce`: a paper's experiment, beside its published figures."""

from importlib import import_module
from typing import Annotated, Literal

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_text, progress_bar
from cosim.cli.stopping import stoppable


def reproduce(
    paper: Annotated[Literal["luo2024", "li2019", "xu2020"], typer.Argument(help="The paper.")],
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Repeat a paper's experiment, and say which of its conclusions hold here."""
    from cosim.jobs import job_runner
    from cosim.results.files import Claim

    with result_folder(out, paper) as folder, Claim(folder), stoppable(lambda: "The work was stopped."):
        with job_runner(workers, scheduler) as runner, progress_bar(paper) as progress:
            found = import_module(f"cosim.papers.{paper}").reproduce(progress, runner=runner)
        found.write(folder)
    if as_json:
        print_json(found.results() | {"folder": str(folder)})
        return
    for conclusion in found.conclusions:
        verdict = "Holds" if conclusion.holds else "Does not hold"
        print_text(f"{verdict}: {conclusion.claim}\n    {conclusion.evidence}")
    print_text(f"Report: {folder / 'report.html'}")
