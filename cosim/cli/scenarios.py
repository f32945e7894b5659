"""`cosim scenarios`: the bundled scenarios."""

from cosim.cli.options import JsonOption
from cosim.cli.output import print_json, print_table
from scenarios.bundled import descriptions


def scenarios(as_json: JsonOption = False) -> None:
    """List the bundled scenarios."""
    if as_json:
        print_json({"scenarios": [{"name": k, "description": v} for k, v in descriptions().items()]})
    else:
        print_table("", ("Scenario", "Description"), descriptions().items(), left=2)
