"""`cosim reconfigure`: the best radial state of one snapshot."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options
from cosim.cli.destinations import new_page, writing
from cosim.cli.output import print_json, print_note, print_table, print_text
from cosim.cli.proving import GapOption, TimeLimitOption, showing_progress
from cosim.errors import RunError
from scenarios.errors import Finding, InputError

if TYPE_CHECKING:
    from controllers.reconfiguration.solving import Reconfiguration


def reconfigure(
    network: Annotated[
        str, typer.Argument(metavar="NETWORK", help="Any network that cosim init reads, or a scenario.")
    ],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="default, gurobi, scip, or the searches sacs, cs and ga.")
    ] = "default",
    ignore_limits: Annotated[
        bool, typer.Option("--ignore-limits", help="Allow any loading, and 0.5 to 1.5 pu.")
    ] = False,
    weights: Annotated[
        str, typer.Option(metavar="A,B,C", help="Of loss, voltage deviation and load balance; or random.")
    ] = "1,0,0",
    min_reliability: Annotated[
        float | None, typer.Option(help="The least mean share of load supplied after a higher-level fault.")
    ] = None,
    max_loading_gap: Annotated[
        float | None, typer.Option(help="The most by which mean line loading may differ between levels.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the search.")] = 0,
    assignments: options.SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Draw before and after: a new .html file, or a folder."),
    ] = None,
    as_json: options.JsonOption = False,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
) -> None:
    """Find the radial state of least loss, with every device at its listed value."""
    shares, page = _weights(weights), None if out is None else new_page(out)
    for flag, value in (("--min-reliability", min_reliability), ("--max-loading-gap", max_loading_gap)):
        if value is not None and not 0 <= value <= 1:
            raise InputError(Finding(flag, f"{value:g} is not a share", "Give a number from 0 to 1."))

    from controllers.reconfiguration import evolution, solving
    from controllers.reconfiguration.objectives import Coordination
    from controllers.reconfiguration.snapshot import Snapshot
    from scenarios.readers.networks import read
    from scenarios.readers.scenario_file.layers import names_network
    from scenarios.scenario import load_subject
    from scenarios.settings.operation import Limits, Solver

    asked = _asked(gap, time_limit)
    if asked and method in evolution.METHODS:
        problem = f"'{method}' runs a fixed number of generations, and takes neither --gap nor --time-limit"
        raise InputError(Finding("--method", problem, "Leave them out, or choose default, gurobi or scip."))
    if names_network(network) and not assignments:  # Read by itself, it may start meshed.
        reading = read(network)
        model, notes, limits, solver = reading.network, reading.notes, Limits(), Solver()
    else:
        loaded = load_subject(network, options.overrides(assignments))
        model, notes, limits, solver = (
            loaded.network,
            loaded.notes,
            loaded.settings.limits,
            loaded.settings.solver,
        )
    for note in notes:
        print_note(f"note: {note}")
    snapshot = Snapshot(model, None if ignore_limits else limits)
    coordination = Coordination(min_reliability, max_loading_gap)
    solver = solver.model_copy(update=asked)
    with showing_progress(" kW"):
        result, state = solving.reconfigure(
            snapshot, method, seed=seed, weights=shares, coordination=coordination, solver=solver
        )
    topology = snapshot.circuit.topology
    before, after = (
        topology.trace(closed).live for closed in (topology.normal, snapshot.switch_state(state))
    )
    if restored := int((after & ~before).sum()):
        print_note(
            f"note: Buses that were cut off are now supplied: {restored}. Their load adds to the loss."
        )
    if page is not None:
        from cosim.report.reconfiguration import reconfiguration_page

        with writing(page):
            reconfiguration_page(snapshot, result, state).write(page)
        print_note(f"Picture: {page}")
    if as_json:
        print_json({key: value for key, value in asdict(result).items() if key != "search"} | result.search)
    else:
        _show(model.name, result)
    if result.violations:
        problem = f"No state was found that holds every limit: {'; '.join(result.violations[:5])}."
        raise RunError(
            f"{problem} Widen the limit, as in --set limits.vm_min_pu=0.9, or add --ignore-limits."
        )


def _asked(gap: float | None, time_limit: float | None) -> dict[str, float]:
    """The keys of `[solver]` that the flags set."""
    if gap is not None and not 0 <= gap < 1:
        raise InputError(Finding("--gap", f"{gap:g} is not a share below 1", "Write 0.01 for 1 %."))
    if time_limit is not None and not time_limit > 0:
        raise InputError(Finding("--time-limit", f"{time_limit:g} is no time", "Give seconds above 0."))
    keys = {"gap": gap, "time_limit_seconds": time_limit}
    return {key: value for key, value in keys.items() if value is not None}


def _weights(text: str) -> tuple[float, ...] | None:
    if text.lower() == "random":
        return None
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = ()
    if len(values) != 3 or not 0 < sum(values) < math.inf or min(values) < 0:
        raise InputError(Finding("--weights", f"'{text}' is not three weights", "Write 2,1,1 or random."))
    return values


def _show(name: str, result: "Reconfiguration") -> None:
    rows = [
        ("Status", result.status),
        ("Loss before, kW", "none" if result.base_loss_kw is None else f"{result.base_loss_kw:,.3f}"),
        ("Loss after, kW", f"{result.loss_kw:,.3f}"),
        ("Lower bound, kW", f"{result.lower_bound_kw:,.3f}"),
        ("Gap, %", f"{100 * result.gap:.3f}"),
        ("Lowest voltage, pu", f"{result.vm_min_pu:.4f}"),
        ("Switch operations", str(result.switch_operations)),
        *(
            (key.replace("_", " ").capitalize(), f"{value:.5g}")
            for key, value in result.search.items()
            if isinstance(value, int | float) and not math.isnan(value)
        ),
        (f"Solved by {result.method}, s", f"{result.solve_seconds:.2f}"),
    ]
    print_table("", (name, ""), rows)
    print_text(f"Open: {', '.join(result.open) or 'none'}")
