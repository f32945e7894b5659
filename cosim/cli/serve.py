"""`cosim serve`: a scenario over HTTP for a controller in any language, or as a SCADA outstation."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_note, print_text
from cosim.cli.run import SpeedOption
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from cosim.loop.pacing import Pacer
from cosim.scada.access import Access
from scenarios.errors import Finding, InputError, import_extra

if TYPE_CHECKING:
    from scenarios.scenario import Scenario

HostOption = Annotated[str, typer.Option(help="The address to listen on. The connection is not encrypted.")]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")]
ModbusOption = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="PORT", help="Serve one run over Modbus TCP, not HTTP."),
]
Iec104Option = Annotated[
    int | None,
    typer.Option("--iec104", min=0, max=65535, metavar="PORT", help="The same over IEC 60870-5-104."),
]
AllowOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ADDRESS", help="An address or network that masters may connect from. Default: any."
    ),
]
LockstepOption = Annotated[
    bool, typer.Option("--lockstep", help="At each decision, wait for the master to write its answer.")
]
DirectOption = Annotated[bool, typer.Option("--direct-operate", help="Let masters switch without selecting.")]


def serve(
    scenario: options.ScenarioArgument = options.DEFAULT_SCENARIO,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8765,
    max_runs: Annotated[int, typer.Option(min=1, help="The most runs that may be open at a time.")] = 8,
    speed: SpeedOption = None,
    hours: options.HoursOption = None,
    assignments: options.SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Store each run in a folder below this; an outstation's, in it."),
    ] = None,
    modbus: ModbusOption = None,
    iec104: Iec104Option = None,
    allow: AllowOption = None,
    max_connections: Annotated[int, typer.Option(min=1, max=256, help="The most masters at a time.")] = 8,
    lockstep: LockstepOption = False,
    direct_operate: DirectOption = False,
) -> None:
    """Serve a scenario over HTTP, or one run to a PLC or a SCADA master. It prints its address."""
    from scenarios.scenario import load_scenario

    keys = options.overrides(assignments, {"time.hours": hours})
    ports = {name: at for name, at in (("modbus", modbus), ("iec104", iec104)) if at is not None}
    if ports:
        access = Access(host, allow or (), max_connections)
        pacer = None if lockstep and speed is None else Pacer(1 if speed is None else speed)
        _serve_outstation(load_scenario(scenario, keys), ports, access, pacer, lockstep, direct_operate, out)
    elif allow or lockstep or direct_operate:
        place = "--allow" if allow else "--lockstep" if lockstep else "--direct-operate"
        raise InputError(Finding(place, "This is for an outstation", "Add --modbus PORT or --iec104 PORT."))
    else:
        require_server()
        _serve_http(load_scenario(scenario, keys), host, port, max_runs, speed, out)


def _serve_outstation(
    scenario: "Scenario",
    ports: dict[str, int],
    access: Access,
    pacer: Pacer | None,
    lockstep: bool,
    direct: bool,
    out: Path | None,
) -> None:
    from cosim.results.store import Store, write_run_report
    from cosim.scada.outstation import Outstation

    for note in scenario.notes:
        print_note(f"note: {note}")
    if access.warning:
        print_note(f"warning: {access.warning}")
    with (
        Outstation(scenario, ports, access, direct) as outstation,
        result_folder(out, f"{scenario.settings.name}-scada") as folder,
        Store(folder, outstation.station.loop.recorder) as store,
        stoppable(lambda: f"The run was stopped. Its steps so far are in {folder}."),
    ):
        if "modbus" in ports and (warning := outstation.station.points.beyond_modbus()):
            print_note(f"warning: {warning}")
        host = f"[{access.host}]" if ":" in access.host else access.host
        for name, port in outstation.ports.items():
            print_text(f"{name}://{host}:{port}")
        sys.stdout.flush()
        print_note("cosim points lists the addresses. Ctrl-C ends the run.")
        run = outstation.run(pacer, lockstep, store)
        write_run_report(run)
        outstation.linger()
    if fallbacks := run.timing["fallbacks"]:
        print_note(f"warning: No master answered, and the fallback acted, in {fallbacks} of the decisions.")
    print_text(f"Report: {folder / 'report.html'}")


def _serve_http(
    scenario: "Scenario", host: str, port: int, max_runs: int, speed: float | None, out: Path | None
) -> None:
    from cosim.server.api import api
    from cosim.server.hosting import Listener, chosen_token
    from cosim.server.runs import Runs

    token, listener = chosen_token(), Listener(host, port)
    with closing(Runs(scenario, max_runs, speed if speed is None else Pacer(speed).speed, out)) as runs:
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
