"""`cosim init`: a first scenario for a network."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import JsonOption, SetOption, overrides
from cosim.cli.output import print_json, print_text
from scenarios.errors import Finding, InputError

NetworkArgument = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="pandapower JSON, a MATPOWER .m file, a folder or workbook of tables, a SimBench code, "
        "or the name of a bundled or pandapower network.",
    ),
]
FolderOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for scenario.toml.")]
LoadOption = Annotated[Path | None, typer.Option("--load", metavar="FILE", help="A series for the loads.")]
PvOption = Annotated[Path | None, typer.Option("--pv", metavar="FILE", help="A series for the PV plants.")]
WindOption = Annotated[Path | None, typer.Option("--wind", metavar="FILE", help="A series for the turbines.")]


def init(
    network: NetworkArgument,
    out: FolderOption = Path(),
    load: LoadOption = None,
    pv: PvOption = None,
    wind: WindOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented scenario for your network."""
    from cosim.intake.proposal import propose
    from cosim.intake.starter import starter_text
    from scenarios.readers.paths import exists
    from scenarios.readers.scenario_file.layers import FILE_NAME

    path = out / FILE_NAME
    if exists(path):
        raise InputError(Finding(str(path), "This file exists", "Remove it, or give --out another folder."))
    series = {name: file for name, file in (("load", load), ("pv", pv), ("wind", wind)) if file}
    proposal = propose(network, series, overrides(assignments))
    text = starter_text(proposal, out)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except OSError as error:
        message = f"It cannot be written ({error.strerror})"
        raise InputError(Finding(str(path), message, "Give --out a folder that you can write to.")) from error
    notes = [*map(str, proposal.notes)]
    if as_json:
        print_json({"scenario": path, "notes": notes})
        return
    for note in notes:
        print_text(f"note: {note}")
    print_text(f"Wrote {path}. Read its comments, then: cosim run {shlex.quote(str(path))}")
