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
) -> None:
    """Open the training console. It takes up an attempt that was left unfinished."""
    if assignments and exercise is None:
        raise InputError(Finding("--set", "There is no exercise to change", "Name one."))
    require_server()
    from cosim.results.files import Claim
    from cosim.server.hosting import Listener
    from cosim.training.routes import console
    from cosim.training.school import TOKENS_FILE, School
    from scenarios.scenario import load_scenario

    own = None if exercise is None else load_scenario(exercise, options.overrides(assignments))
    listener, used = Listener(host, port), (out / TOKENS_FILE).is_file() or any(out.glob("*/actions.jsonl"))
    with Claim(out, resume=used), closing(School(out, own)) as school:
        for role, token in school.tokens.items():
            print_text(f"{role.capitalize()}: {listener.link(token)}")
        sys.stdout.flush()
        print_note(
            f"The instructor's link serves both roles. Attempts are kept in {out}. Ctrl-C ends the server."
        )
        if school.notice:
            print_note(f"warning: {school.notice}")
        if not no_browser:
            _open_browser(listener.link(school.tokens["instructor"]))
        with suppress(RunError), stoppable(str):
            listener.serve(console(school), {token: role for role, token in school.tokens.items()})


def _open_browser(link: str) -> None:
    """In a thread, since some browsers do not return until they are closed."""
    threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
