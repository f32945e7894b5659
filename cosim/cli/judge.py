"""`cosim judge`: a suite's verdict on a run that is stored, such as one that a SCADA master drove."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.output import print_json, print_table, print_text
from cosim.errors import RunError


def judge(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    suite: Annotated[str, typer.Argument(metavar="[SUITE]", help="A suite file, or standard.")] = "standard",
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add this case's requirements to the suite's own.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Hold a stored run to a suite's requirements. It exits with 1 if one fails."""
    from cosim.explaining.failures import as_rows, failures, indented
    from cosim.validation.stored import judge_run

    verdicts, explanations = judge_run(run, suite, case)
    failed = sum(not verdict.passed for verdict in verdicts)
    if as_json:
        rows = as_rows(verdicts, explanations)
        for row in (*rows, *(row["explanation"] for row in rows if row["explanation"])):
            row["time"] = row["time"] and row["time"].isoformat()
        print_json({"passed": not failed, "verdicts": rows})
    else:
        cells = [(v.requirement, "pass" if v.passed else "FAIL", str(v)) for v in verdicts]
        print_table(str(run), ("Requirement", "Verdict", ""), cells, left=3)
        for own, why in failures(verdicts, explanations):
            print_text(f"{'; '.join(verdict.requirement for verdict in own)}\n{indented(why)}")
    if failed:
        raise RunError(f"The run fails {failed} of {len(verdicts)} requirements.")
