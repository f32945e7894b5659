"""`cosim run`: one scenario in closed loop."""

import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.keyboard import obey_keyboard
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from cosim.loop.pacing import Pacer
from scenarios.errors import Finding, InputError

if TYPE_CHECKING:
    from cosim.results.run import Run
    from cosim.stress.replay import Judged

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A bundled scenario's name, or a TOML file. Default: urban148."
    ),
]
SpeedOption = Annotated[
    float | None, typer.Option("--speed", metavar="X", help="Pace the run at X times real time.")
]
ResumeOption = Annotated[
    bool,
    typer.Option("--resume", help="Finish the incomplete run in --out, or in the folder given as SCENARIO."),
]


def run(
    scenario: ScenarioArgument = None,
    controller: options.ControllerOption = None,
    seed: options.SeedOption = None,
    error_scale: options.ErrorScaleOption = None,
    hours: options.HoursOption = None,
    assignments: options.SetOption = None,
    out: options.OutOption = None,
    speed: SpeedOption = None,
    resume: ResumeOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run a scenario in closed loop, and write its run folder and report.

    It exits with 1 if the scenario has requirements and one of them fails.
    """
    flags = {"seed": seed, "forecast.error_scale": error_scale, "time.hours": hours}
    changes = options.overrides(assignments, flags)
    pacer = None if speed is None else Pacer(speed)
    if resume and out is None:
        if scenario is None:
            raise InputError(Finding("--resume", "No run folder is given", "Write cosim run --resume DIR."))
        out, scenario = Path(scenario), None

    from scenarios.scenario import Scenario, load_scenario
    from simulators.agent.agent import controller_name

    source: Scenario | str | None = scenario
    label = f"Resuming {out}"
    if not resume:
        source, changes = load_scenario(scenario or options.DEFAULT_SCENARIO, changes), {}
        for note in source.notes:
            print_note(f"note: {note}")
        if source.settings.requirements:
            from cosim.stress.replay import own_requirements

            own_requirements(source)  # Before the run, which a misspelt baseline would waste.
        label = f"{source.settings.name}-{controller_name(controller or source.settings.control.controller)}"

    from cosim.loop.running import run as run_scenario

    if pacer is not None:
        obey_keyboard(pacer)
    with (
        result_folder(out, label) as folder,
        stoppable(lambda: _stopped(folder, controller)),
        redirect_stdout(sys.stderr),
        progress_bar(label) as progress,
    ):
        result = run_scenario(
            source, controller, overrides=changes, out=folder, speed=pacer, resume=resume, progress=progress
        )
        judged = []
        if result.settings.requirements:
            from cosim.stress.replay import judge_by_own

            judged = judge_by_own(source if isinstance(source, Scenario) else load_scenario(folder), result)
    if resume:
        for text in result.summary.get("notes", ()):
            print_note(f"note: {text}")
    _show(result, judged, folder, as_json)
    if failed := [f"'{each.verdict.requirement}'" for each in judged if not each.verdict.passed]:
        raise RunError(f"{result.summary['controller']} fails {', '.join(failed)}.")


def _stopped(folder: Path, controller: str | None) -> str:
    from controllers.registry import controller_file

    again = ["--controller", controller] if controller and controller_file(controller) else []
    advice = f" To finish it: {shlex.join(['cosim', 'run', '--resume', str(folder), *again])}"
    return f"The run was stopped.{advice * (folder / 'summary.json').exists()}"


def _show(result: "Run", judged: "list[Judged]", folder: Path, as_json: bool) -> None:
    from cosim.report.runs.wording import cautions, kpi_heading, kpi_label

    for caution in cautions(result):
        print_note(f"warning: {caution.text}")
    for time, _, _, message in result.events[result.events["kind"] == "fallback"].head(1).to_numpy():
        print_note(f"The first, at {time:%Y-%m-%d %H:%M}: {message}.")
    if as_json:
        verdicts = {"verdicts": [each.as_json() for each in judged]} if judged else {}
        print_json({**result.summary, **verdicts, "folder": str(folder)})
        return
    rows = []
    for name, value in (result.kpis | result.timing).items():
        decimals = 0 if isinstance(value, int) else 3 if kpi_label(name)[1] == "s" else 2
        rows.append((kpi_heading(name), f"{value:z,.{decimals}f}"))
    print_table("", (f"{result.settings.name}: {result.summary['controller']}", ""), rows)
    if notes := result.summary.get("notes"):
        count = "The note" if len(notes) == 1 else f"The {len(notes)} notes"
        print_text(f"{count} on the inputs, above and at the head of the report, may bear on these figures.")
    for each in judged:
        print_text(f"{'pass' if each.verdict.passed else 'FAIL'}: {each}")
    print_text(f"Report: {folder / 'report.html'}")
