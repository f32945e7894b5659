"""`cosim study`: controllers against forecast errors, over many seeds or days."""

import shlex
from datetime import date, timedelta
from typing import Annotated, Any

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from scenarios.errors import Finding, InputError


def study(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario, or a study file.")
    ] = options.DEFAULT_SCENARIO,
    controllers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Default: two-stage,robust,oracle.")
    ] = None,
    error_scales: Annotated[str | None, typer.Option(metavar="X,Y", help="Default: 0,1,2.")] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="How many seeds. Default: 10.")] = None,
    first_seed: Annotated[int | None, typer.Option(metavar="N", help="Default: the scenario's seed.")] = None,
    days: Annotated[
        str | None, typer.Option(metavar="DATES", help="Days to start on: 2024-06-01,2024-07-01..2024-07-31.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="Try several values of a scenario key.")
    ] = None,
    sources: Annotated[
        bool, typer.Option("--sources", help="Add the runs that rank the sources of error.")
    ] = False,
    hours: options.HoursOption = None,
    assignments: options.SetOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local workers. Default: one a core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDR", help="Use this Dask scheduler.")] = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find what forecast error costs and which controller copes. With the same --out, it resumes."""
    given: dict[str, Any] = {
        "controllers": _items(controllers),
        "error_scales": _items(error_scales),
        "days": days and _days(days),
        "overrides": options.overrides(assignments, {"time.hours": hours}),
        "vary": options.lists(vary),
    }
    from cosim.studies import running

    with (
        result_folder(out, "study") as folder,
        stoppable(
            lambda: f"The study was stopped. To go on, repeat it with --out {shlex.quote(str(folder))}"
        ),
        progress_bar("Study") as progress,
    ):
        table = running.study(
            scenario,
            out=folder,
            seeds=seeds,
            first_seed=first_seed,
            sources=sources or None,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            **given,
        )
    failed, whole = (
        table[table["status"] != "ok"],
        table[table["error_source"] == "all"] if "error_source" in table else table,
    )
    kpis = ["total_cost", "voltage_violation_bus_minutes", "overload_branch_minutes", "unserved_kwh"]
    means = (
        whole.astype(dict.fromkeys(kpis, float))
        .groupby(["controller", "error_scale"], sort=False)[kpis]
        .mean()
        .reset_index()
    )
    if as_json:
        print_json(
            {
                "folder": str(folder),
                "runs": len(table),
                "failed": len(failed),
                "means": means.to_dict("records"),
            }
        )
    else:
        rows = [
            (name, f"{scale:g}", *(f"{x:,.1f}" for x in values)) for name, scale, *values in means.to_numpy()
        ]
        print_table("Means", ("Controller", "Error", "Cost", "Bus-min", "Branch-min", "Unserved kWh"), rows)
        print_text(f"Report: {folder / 'report.html'}")
    if len(failed):
        raise RunError(f"{len(failed)} of {len(table)} runs failed. The first: {failed['reason'].iloc[0]}")


def _items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",") if item.strip()]


def _days(text: str) -> list[date]:
    days = []
    for item in _items(text) or ():
        try:
            first, last = (date.fromisoformat(part) for part in (item.split("..", 1) * 2)[:2])
            if last < first:
                raise ValueError
        except ValueError:
            raise InputError(
                Finding("--days", f"'{item}' is no date or range", "Write 2024-07-01..2024-07-31.")
            ) from None
        days += [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
    return days
