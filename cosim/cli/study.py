"""`cosim study`: controllers against forecast errors, over many seeds or days."""

import shlex
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli import options
from cosim.cli.destinations import result_folder
from cosim.cli.output import print_json, print_note, print_table, print_text, progress_bar
from cosim.cli.stopping import stoppable
from cosim.errors import RunError
from scenarios.errors import Finding, InputError

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "total_cost": "Cost",
    "voltage_violation_bus_minutes": "Bus-min",
    "overload_branch_minutes": "Branch-min",
    "unserved_kwh": "Unserved kWh",
}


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
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find what forecast error costs and which controller copes. With the same --out, it resumes."""
    given: dict[str, Any] = {
        "controllers": _items(controllers),
        "error_scales": _items(error_scales),
        "days": days and _days(days),
        "overrides": options.overrides(assignments, {"time.hours": hours}),
        "vary": options.lists(vary, "--vary", "time.horizon_minutes=15,45"),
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
    _show(table, folder, as_json)


def _show(table: "pd.DataFrame", folder: Path, as_json: bool) -> None:
    from cosim.studies.page import fallback_warning, varied_keys

    failed, varied = table[table["status"] != "ok"], varied_keys(table)
    whole = table[table["error_source"] == "all"] if "error_source" in table else table
    setting = ["controller", "error_scale", *varied]
    means = whole.astype(dict.fromkeys(_SHOWN, float)).groupby(setting, sort=False)[[*_SHOWN]].mean()
    if warning := fallback_warning(table):
        print_note(f"warning: {warning}")
    if as_json:
        records = means.reset_index().to_dict("records")
        print_json({"folder": str(folder), "runs": len(table), "failed": len(failed), "means": records})
    else:
        rows = [
            (*(f"{x:g}" if isinstance(x, float) else str(x) for x in key), *(f"{x:,.1f}" for x in values))
            for key, *values in means.itertuples()
        ]
        print_table("Means", ("Controller", "Error", *varied, *_SHOWN.values()), rows)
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
