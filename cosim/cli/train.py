"""`cosim train`: the operator training console."""

import sys
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.output import print_note, print_text
from cosim.cli.serve import HostOption, PortOption, require_server
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from scenarios.errors import Finding, InputError

MOST_TRAINEES = 24


def train(
    exercise: Annotated[
        str | None,
        typer.Argument(
            metavar="[EXERCISE]", help="An exercise or any scenario. Default: choose on the page."
        ),
    ] = None,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8766,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the addresses.")] = False,
    assignments: options.SetOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the attempts are kept.")] = Path(
        "runs/training"
    ),
    trainees: Annotated[
        int | None,
        typer.Option(
            metavar="N", help=f"Hold a class of up to {MOST_TRAINEES}, each with a link and an attempt."
        ),
    ] = None,
    vary_seeds: Annotated[
        bool, typer.Option("--vary-seeds", help="Give each trainee of a class another seed.")
    ] = False,
    exam: Annotated[
        bool, typer.Option("--exam", help="Make every exercise an exam, with no advice, hand-over or rewind.")
    ] = False,
    networks: Annotated[
        list[str] | None,
        typer.Option("--network", metavar="NETWORK", help="A network or scenario to write exercises on."),
    ] = None,
) -> None:
    """Open the training console. It takes up the attempts that were left unfinished."""
    if assignments and exercise is None:
        raise InputError(Finding("--set", "There is no exercise to change", "Name one."))
    if trainees is not None and not 1 <= trainees <= MOST_TRAINEES:
        remedy = "For more, start a second server with another --port and --out." * (trainees > 0)
        raise InputError(
            Finding("--trainees", f"A class has from 1 to {MOST_TRAINEES} trainees, not {trainees}", remedy)
        )
    if vary_seeds and trainees is None:
        raise InputError(Finding("--vary-seeds", "There is no class", "Give --trainees too."))
    require_server()
    from cosim.results.files import Claim
    from cosim.server.hosting import Listener
    from cosim.training.attempts import desk_folders
    from cosim.training.library import EXERCISES_FOLDER
    from cosim.training.register import REGISTER_FILE, TOKENS_FILE
    from cosim.training.routes import console
    from cosim.training.school import School
    from scenarios.scenario import load_scenario, load_subject

    own = None if exercise is None else load_scenario(exercise, options.overrides(assignments))
    given = [load_subject(network, {}) for network in networks or ()]
    listener = Listener(host, port)
    signs = TOKENS_FILE, REGISTER_FILE, "*/actions.jsonl", f"{EXERCISES_FOLDER}/*.toml"
    used = any(any(out.glob(sign)) for sign in signs)
    with (
        Claim(out, resume=used),
        closing(School(out, own, trainees or 0, exam=exam, vary_seeds=vary_seeds, networks=given)) as school,
    ):
        print_text(f"Instructor: {listener.link(school.tokens['instructor'])}")
        for holder, seat in school.seats.items():
            print_text(
                f"Trainee{f' {seat.number}' * school.is_class}: {listener.link(school.tokens[holder])}"
            )
        sys.stdout.flush()
        roles = "shows the class" if school.is_class else "serves both roles"
        print_note(f"The instructor's link {roles}. Attempts are kept in {out}. Ctrl-C ends the server.")
        if trainees is None and (desks := desk_folders(out)):
            print_note(f"This folder also holds a class. To take that up, give --trainees {max(desks)}.")
        for notice in school.notice.splitlines():
            print_note(f"warning: {notice}")
        if not no_browser:
            _open_browser(listener.link(school.tokens["instructor"]))
        with suppress(RunError), stoppable(str):
            listener.serve(console(school), {token: role for role, token in school.tokens.items()})


def _open_browser(link: str) -> None:
    """In a thread, since some browsers do not return until they are closed."""
    threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
