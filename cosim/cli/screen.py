"""`cosim screen`: the switches that deserve remote control."""

from dataclasses import asdict
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.check import SubjectArgument
from cosim.cli.output import print_json, print_note, print_table, print_text


def screen(
    scenario: SubjectArgument,
    most: Annotated[int, typer.Option(min=1, help="How many of the busiest switches to value.")] = 16,
    assignments: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Rank switches by how often each period's optimum moves them, and say what each further one is worth."""
    from controllers import screening
    from cosim.loop.opening import mornings, solver_failures
    from scenarios.scenario import load_subject

    loaded = load_subject(scenario, options.overrides(assignments))
    for note in loaded.notes:
        print_note(f"note: {note}")
    with solver_failures():
        found = screening.screen(*mornings(loaded), most)
    if as_json:
        print_json(asdict(found))
        return

    def marked(name: str, limits_held: bool) -> str:
        return name if limits_held else f"{name} (limits not held)"

    rows = [(marked("none", found.limits_held_with_none), "", f"{found.cost_with_none:,.2f}", "")]
    for switch in found.switches:
        name = marked(switch.name, switch.limits_held)
        rows.append((name, str(switch.moves), f"{switch.cost:,.2f}", f"{switch.worth:,.2f}"))
    rows.append((marked("all", found.limits_held_with_all), "", f"{found.cost_with_all:,.2f}", ""))
    print_table(loaded.settings.name, ("Remote control up to", "Moves", "Cost of the plan", "Worth"), rows)
    print_text("A switch is worth nothing until another on its loop can move too.")
    print_text(f"Switches that never move: {len(found.idle)}")
