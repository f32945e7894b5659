"""`cosim calibrate`: fit the forecast-error model to a record."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cosim.cli.destinations import new_page, writing
from cosim.cli.options import JsonOption, overrides
from cosim.cli.output import print_json, print_note, print_table, print_text
from cosim.cli.series import series_options
from scenarios.errors import Finding, InputError

if TYPE_CHECKING:
    from cosim.calibration.fit import Calibration


def calibrate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A time series with both columns.")],
    actual: Annotated[str, typer.Option(metavar="COLUMN", help="The actual values.")],
    forecast: Annotated[str, typer.Option(metavar="COLUMN", help="The day-ahead forecasts.")],
    capacity: Annotated[
        str | None,
        typer.Option(
            metavar="X",
            help="A number in the unit of --actual, or a column. Default: the peak; a load's mean.",
        ),
    ] = None,
    kind: Annotated[
        Literal["pv", "wind", "load"] | None, typer.Option(help="Default: inferred from the actual values.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="How to read the file, as in timezone=Europe/Berlin."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Plot to a new .html file, or to report.html in a folder."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the forecast-error model to a recorded forecast, and print a scenario block."""
    from cosim.calibration import fit
    from cosim.calibration.record import read_record

    page = None if out is None else new_page(out)
    options = series_options(overrides(assignments, {"column": actual}), lambda key: f"--set {key}")
    calibration = fit.calibrate(read_record(file, forecast, _capacity(capacity), kind, options))
    for note in calibration.notes:
        print_note(f"note: {note}")
    if page is not None:
        from cosim.calibration.page import calibration_page

        with writing(page):
            calibration_page(calibration, file.name).write(page)
        print_note(f"Plots: {page}")
    if as_json:
        print_json(_as_json(calibration))
        return
    record = calibration.record
    base = "its mean" if record.kind == "load" else "capacity"
    rows = [(name, _cell(recorded), _cell(made)) for name, recorded, made in calibration.comparison()]
    print_table(f"Errors of {record.kind}, % of {base}", ["Statistic", "Recorded", "Simulated"], rows)
    print_text(calibration.block)


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2f}"


def _capacity(text: str | None) -> float | str | None:
    try:
        number = float(text or "")
    except ValueError:
        return text
    if not (math.isfinite(number) and number > 0):
        raise InputError(Finding("--capacity", f"{text} is not above 0", "Give a number or a column's name."))
    return number


def _as_json(calibration: "Calibration") -> dict[str, Any]:
    """Percentages are of the capacity given, even for a load, whose block is relative to its mean."""
    record = calibration.record
    recorded, simulated = (
        asdict(statistics.scaled(record.stated_per_unit))
        for statistics in (calibration.recorded, calibration.simulation.statistics)
    )
    return {
        "kind": record.kind,
        "rows": int(record.counted.sum()),
        **recorded,
        "simulated": simulated | asdict(calibration.simulation.coverage),
        "scenario_block": calibration.block,
        "notes": [str(note) for note in calibration.notes],
    }
