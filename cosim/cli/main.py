"""The entry point: registers the subcommands and turns errors into messages and exit codes."""

import gc
import sys

import typer

from cosim.cli.calibrate import calibrate
from cosim.cli.check import check
from cosim.cli.init import init
from cosim.cli.judge import judge
from cosim.cli.output import print_error
from cosim.cli.plan import plan
from cosim.cli.points import points
from cosim.cli.reconfigure import reconfigure
from cosim.cli.report import report
from cosim.cli.reproduce import reproduce
from cosim.cli.run import run
from cosim.cli.scenarios import scenarios
from cosim.cli.screen import screen
from cosim.cli.series import series
from cosim.cli.serve import serve
from cosim.cli.stress import stress
from cosim.cli.study import study
from cosim.cli.suite import suite
from cosim.cli.train import train
from cosim.cli.validate import validate
from cosim.errors import RunError
from cosim.memory import tune_memory
from scenarios.errors import InputError

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


@app.callback(invoke_without_command=True)
def _root(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Real-time MPC co-simulation for distribution grids."""
    if version:
        from importlib import metadata

        print(metadata.version("mpc-cosim"))
        raise typer.Exit


# One line for each subcommand, in the order of the help text.
app.command()(run)
app.command()(report)
app.command()(plan)
app.command()(reconfigure)
app.command()(screen)
app.command()(init)
app.command()(check)
app.command()(scenarios)
app.command()(series)
app.command()(calibrate)
app.command()(study)
app.command()(suite)
app.command()(validate)
app.command()(stress)
app.command()(judge)
app.command()(serve)
app.command()(points)
app.command()(train)
app.command()(reproduce)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its code."""
    tune_memory()
    try:
        app(arguments, prog_name="cosim")
    except InputError as error:
        for finding in error.findings:
            print_error(str(finding))
        sys.exit(EXIT_BAD_INPUT)
    except RunError as error:
        print_error(str(error))
        sys.exit(EXIT_FAILED)
    finally:
        if arguments is None:  # The process ends here, and need not look for garbage first.
            gc.freeze()
