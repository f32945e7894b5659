"""`cosim stress`: a search for what makes a controller fail."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError

if TYPE_CHECKING:
    from cosim.stress.results import Findings


def stress(
    scenario: options.ScenarioArgument = options.DEFAULT_SCENARIO,
    controller: options.ControllerOption = None,
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="The most runs to search.")] = 60,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the search.")] = 0,
    window: Annotated[float, typer.Option(metavar="HOURS", help="The length of each run.")] = 6,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range", metavar="KEY=LOW,HIGH", help="The range of a scenario key or an event's size."
        ),
    ] = None,
    events: Annotated[
        str | None, typer.Option(metavar="A,B", help="The kinds of event to try, or none. Default: all.")
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Use its requirements. Default: the scenario's, else the standard ones."
        ),
    ] = None,
    at_random: Annotated[
        bool, typer.Option("--random", help="Draw all the runs evenly, to see how common failures are.")
    ] = False,
    assignments: options.SetOption = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Search for a failure that the oracle avoids. If it finds one, it writes it and exits with 1."""
    kinds = (
        None if events is None else [x for x in map(str.strip, events.split(",")) if x not in ("", "none")]
    )
    changes, spans = (
        options.overrides(assignments),
        options.lists(ranges, "--range", "network.load_scale=1,1.5"),
    )

    from cosim.jobs import job_runner
    from cosim.stress import running
    from cosim.stress.replay import FAILURE_FILE
    from cosim.stress.space import Space

    space = Space(scenario, changes, spans, kinds, window)
    for note in space.base.notes:
        print_note(f"note: {note}")
    with (
        result_folder(out, "stress") as folder,
        stoppable(
            lambda: (
                "The search was stopped."
                + f" A failure, not fully shrunk, is in {folder / FAILURE_FILE}"
                * (folder / FAILURE_FILE).exists()
            )
        ),
        redirect_stdout(sys.stderr),
        job_runner(workers, scheduler) as runner,
        progress_bar("Stress") as progress,
    ):
        findings = running.stress(
            space,
            controller or space.base.settings.control.controller,
            folder,
            runs=runs,
            seed=seed,
            suite=suite,
            at_random=at_random,
            runner=runner,
            progress=progress,
        )
    if as_json:
        print_json(findings.as_json() | {"folder": str(folder)})
    else:
        _show(findings)
        print_text(f"Report: {folder / 'report.html'}")
    if findings.failure:
        raise RunError(findings.headline)


def _show(findings: "Findings") -> None:
    if (found := findings.failure) is None:
        print_table("Searched", ("What", "Range"), findings.space.ranges().items(), left=2)
        print_text("\n".join([findings.headline, *findings.account()]))
        return
    lines = [str(found.judged), "", f"It takes {found.hours:g} h from {found.start}"]
    lines[-1] += ", with" if found.conditions else " of the scenario as it is."
    lines += [f"  {condition}" for condition in found.conditions]
    print_text("\n".join([*lines, "", *findings.account(), f"To see it fail again: {found.command}"]))
