"""`cosim serve`: a scenario over HTTP, for a controller in any language."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.output import print_note, print_text
from cosim.cli.run import SpeedOption
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from cosim.loop.pacing import Pacer
from scenarios.errors import import_extra

HostOption = Annotated[str, typer.Option(help="The address to listen on. The connection is not encrypted.")]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")]


def serve(
    scenario: options.ScenarioArgument = options.DEFAULT_SCENARIO,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8765,
    max_runs: Annotated[int, typer.Option(min=1, help="The most runs that may be open at a time.")] = 8,
    speed: SpeedOption = None,
    hours: options.HoursOption = None,
    assignments: options.SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store each run in a folder below this.")
    ] = None,
) -> None:
    """Serve a scenario to controllers over HTTP. It prints its address with the token."""
    require_server()
    from cosim.server.api import api
    from cosim.server.hosting import Listener, chosen_token
    from cosim.server.runs import Runs
    from scenarios.scenario import load_scenario

    loaded = load_scenario(scenario, options.overrides(assignments, {"time.hours": hours}))
    token, listener = chosen_token(), Listener(host, port)
    with closing(Runs(loaded, max_runs, speed if speed is None else Pacer(speed).speed, out)) as runs:
        print_text(listener.link(token))
        sys.stdout.flush()
        print_note(
            "Send the token as a bearer token. The routes are in /openapi.json. Ctrl-C ends the server."
        )
        with suppress(RunError), stoppable(str):
            listener.serve(api(runs), {token: "controller"})


def require_server() -> None:
    for package in ("fastapi", "uvicorn"):
        import_extra(package, "server")
