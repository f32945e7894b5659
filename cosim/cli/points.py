"""`cosim points`: what a PLC, a SCADA master or an FMU can read and set."""

import csv
import io
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.output import print_json, print_note, print_text

_SHOWN = ("role", "element", "quantity", "unit", "table", "register", "ioa", "variable")


def points(
    scenario: options.ScenarioArgument = options.DEFAULT_SCENARIO,
    assignments: options.SetOption = None,
    as_json: options.JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every column as CSV.")] = False,
) -> None:
    """List a scenario's points, with their Modbus registers, IEC 104 addresses and FMU variables."""
    from cosim.scada.addresses import PointList
    from scenarios.readers.formulas import protect
    from scenarios.scenario import load_scenario

    loaded = load_scenario(scenario, options.overrides(assignments))
    listed = PointList(loaded.network)
    rows = listed.rows()
    if warning := listed.beyond_modbus():
        print_note(f"warning: {warning}")
    if as_json:
        print_json({"scenario": loaded.settings.name, "points": rows})
    elif as_csv:
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([protect(x) if isinstance(x, str) else x for x in row.values()] for row in rows)
        print_text(text.getvalue().removesuffix("\n"))
    else:  # A line for each point, however narrow the terminal, so that the list can be searched.
        cells = [
            _SHOWN,
            *(tuple("-" if row[key] is None else str(row[key]) for key in _SHOWN) for row in rows),
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print_text("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells))
