"""`cosim suite`: a validation suite for a scenario."""

import os.path
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import options
from cosim.cli.destinations import writing
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from scenarios.errors import Finding, InputError

FileOption = Annotated[Path, typer.Option("--out", metavar="FILE", help="The suite file to write.")]
UntriedOption = Annotated[
    bool, typer.Option("--untried", help="Write it at once, without trying robust and passive on it.")
]


def suite(
    scenario: options.ScenarioArgument,
    out: FileOption = Path("suite.toml"),
    assignments: options.SetOption = None,
    untried: UntriedOption = False,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a validation suite in which your scenario's limits bind."""
    from cosim.drafting.cases import draft_suite
    from cosim.drafting.text import suite_text
    from cosim.drafting.trying import try_out
    from cosim.jobs import job_runner

    _check(scenario, out := out.expanduser())
    failing = None
    with stoppable(lambda: "No suite was written."):
        draft = draft_suite(scenario, _keys(options.overrides(assignments)))
        if untried:
            draft.remark("It has not been tried: robust may fail it, or passive pass it.")
        else:
            with job_runner(workers, scheduler) as runner, progress_bar("Trying the cases") as progress:
                failing = try_out(draft, runner, progress)
            if not draft.cases:
                raise InputError(Finding(scenario, "No case is left", " ".join(draft.remarks[""])))
            if not failing:
                draft.remark(
                    "passive fails no case, so a pass shows that a controller does no harm, and no more."
                )
    with writing(out), out.open("x", encoding="utf-8", errors="replace") as file:
        file.write(suite_text(draft, out.parent))
    notes = [f"{case}: {text}" if case else text for case, texts in draft.remarks.items() for text in texts]
    if as_json:
        cases = [case.name for case in draft.cases]
        print_json({"suite": out, "cases": cases, "passive_fails": failing, "notes": notes})
        return
    rows = [
        (
            case.name,
            "-" if failing is None else "fails" if case.name in failing else "passes",
            case.description,
        )
        for case in draft.cases
    ]
    print_table(scenario, ("Case", "passive", "What it tries"), rows, left=3)
    for note in notes:
        print_note(f"note: {note}")
    print_text(f"Wrote {out}. Next: cosim validate {shlex.quote(str(out))} --controller mine.py:Mine")


def _check(scenario: str, out: Path) -> None:
    """Before the minutes of work."""
    from scenarios.readers.scenario_file.layers import names_network

    if names_network(scenario):
        remedy = f"Make a scenario of it first: cosim init {shlex.quote(scenario)}"
        raise InputError(Finding(scenario, "This is a network, and a suite needs a scenario", remedy))
    if os.path.lexists(out):
        raise InputError(
            Finding(str(out), "This exists already", "Remove it, or give --out a new file name.")
        )
    with writing(out):
        out.touch(exist_ok=False)
        out.unlink()


def _keys(overrides: dict[str, Any]) -> dict[str, Any]:
    """As a suite file can hold them, wherever it lies."""
    from scenarios.readers.scenario_file.companions import dotted
    from scenarios.readers.scenario_file.syntax import join_key, split_key

    keys = {}
    for key, value in dotted(overrides).items():
        if value is None or key in ("seed", "control.controller", "network.model"):
            remedy = "Change the scenario file instead. cosim validate takes --seed and --controller."
            raise InputError(Finding(f"--set {key}", "A suite cannot hold this", remedy))
        is_file = key.endswith(".file") and isinstance(value, str)
        keys[join_key(split_key(key))] = str(Path(value).expanduser().resolve()) if is_file else value
    return keys
