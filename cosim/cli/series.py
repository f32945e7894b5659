"""`cosim series`: how a time-series file is read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.options import JsonOption
from cosim.cli.output import print_json, print_note, print_text
from scenarios.errors import Finding, InputError, suggest

if TYPE_CHECKING:
    from scenarios.settings.series import SeriesOptions

_UNDATED = {"day": "%R%z of the run", "week": "%A %R%z of any week", "year": "%m-%dT%R%z of any year"}


def _text(help_text: str) -> Any:
    return typer.Option(metavar="TEXT", help=help_text)


def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV or xlsx.")],
    column: Annotated[str | None, _text("The column of values: its name, part of it, or its number.")] = None,
    timezone: Annotated[str | None, _text("The zone of stamps that state no offset.")] = None,
    time_column: Annotated[str | None, _text("The column of dates or stamps.")] = None,
    sheet: Annotated[str | None, _text("The sheet of a workbook.")] = None,
    where: Annotated[list[str] | None, _text("COLUMN=TEXT: keep only such rows; * matches any text.")] = None,
    date_order: Annotated[str | None, _text("dmy, mdy or ymd.")] = None,
    stamps: Annotated[str | None, _text("start or end: which end of its interval a stamp marks.")] = None,
    step_minutes: Annotated[
        int | None, typer.Option(help="The step of a file with no dates, or of a log.")
    ] = None,
    unit: Annotated[
        str | None, _text("W to GW; Wh to GWh per interval; pu or %; or such as EUR/MWh.")
    ] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="The values are meter readings.")] = False,
    decimal: Annotated[str | None, _text("The decimal mark.")] = None,
    separator: Annotated[str | None, _text("A comma, a semicolon, |, tab or space.")] = None,
    encoding: Annotated[str | None, _text("Such as gbk or windows-1250.")] = None,
    max_gap_minutes: Annotated[float | None, typer.Option(help="The longest gap to fill; 120.")] = None,
    long_gaps: Annotated[str | None, _text("refuse, or zero for an inverter's nights.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show how a time series is read. No option is needed unless a message asks for it."""
    flags = {key: value for key, value in locals().items() if key not in ("file", "as_json")}
    given = {key: value for key, value in flags.items() if value is not None}
    options = series_options(given, lambda key: f"--{key.replace('_', '-')}")

    from scenarios.readers.series import read_series

    found = read_series(file, options=options)
    figures = {
        "column": found.column,
        "first": found.first.isoformat(),
        "last": found.stamp(len(found.values) - 1).isoformat(),
        "step_minutes": int(found.step_minutes) if found.step_minutes.is_integer() else found.step_minutes,
        "count": len(found.values),
        "unit": found.unit,
        **{name: float(f"{getattr(found.values, name)():.13g}") for name in ("sum", "min", "max")},
    }
    for warning in found.warnings:
        print_note(f"warning: {warning}")
    if as_json:
        print_json(figures | {"cycle": found.cycle, "warnings": [*map(str, found.warnings)]})
        return
    if found.cycle:
        form = _UNDATED[found.cycle]
        figures |= {"first": f"{found.first:{form}}", "last": f"{found.stamp(len(found.values) - 1):{form}}"}
    for key, value in figures.items():
        print_text(f"{key.replace('_', ' ').capitalize():<14}{'not stated' if value is None else value}")


def series_options(values: Mapping[str, Any], flag: Callable[[str], str]) -> "SeriesOptions":
    """From dotted keys. `flag` gives the way in which the user wrote a key."""
    from pydantic import ValidationError

    from scenarios.settings.series import SeriesOptions

    where = {key[6:]: str(value) for key, value in values.items() if key.startswith("where.")}
    rest = {key: value for key, value in values.items() if not key.startswith("where.")}
    try:
        return SeriesOptions.model_validate({"where": where} | rest)
    except ValidationError as error:
        findings = []
        for problem in error.errors():
            key = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                findings.append(Finding(flag(key), "Unknown key", suggest(key, SeriesOptions.model_fields)))
            else:
                findings.append(Finding(flag(key), problem["msg"].removeprefix("Value error, ")))
        raise InputError(*findings) from None
