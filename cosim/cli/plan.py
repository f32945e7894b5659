"""`cosim plan`: the day-ahead plan of a scenario's first day, with its certificate."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli import options
from cosim.cli.output import print_json, print_note, print_table
from cosim.cli.proving import GapOption, TimeLimitOption, showing_progress
from cosim.errors import RunError

if TYPE_CHECKING:
    from controllers.contract import Plan
    from scenarios.network.model import Network

SolverOption = Annotated[
    str | None, typer.Option("--solver", metavar="NAME", help="decomposition (the default), gurobi or scip.")
]


def plan(
    scenario: options.ScenarioArgument = options.DEFAULT_SCENARIO,
    solver: SolverOption = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    seed: options.SeedOption = None,
    assignments: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Solve the day-ahead plan, and say how far from optimal it can be."""
    from cosim.loop.opening import plan as plan_scenario
    from scenarios.scenario import load_scenario

    flags = {"solver.name": solver, "solver.gap": gap, "solver.time_limit_seconds": time_limit, "seed": seed}
    loaded = load_scenario(scenario, options.overrides(assignments, flags))
    for note in loaded.notes:
        print_note(f"note: {note}")
    with showing_progress():
        found = plan_scenario(loaded)
    certificate, switching = found.certificate, _switching(found, loaded.network)
    assert certificate is not None
    if as_json:
        print_json(
            {**asdict(certificate), "switching": switching, "schedule": _schedule(found, loaded.network)}
        )
    else:
        rows = [
            ("Status", certificate.status),
            ("Objective", f"{certificate.objective:,.2f}"),
            *((f"  {name.replace('_', ' ')}", f"{cost:,.2f}") for name, cost in certificate.costs.items()),
            ("Lower bound", f"{certificate.lower_bound:,.2f}"),
            ("Gap, %", f"{100 * certificate.gap:.3f}"),
            ("Largest cone slack, MW", f"{certificate.max_cone_slack_mw:.1e}"),
            ("Mismatch against AC, pu", f"{certificate.ac_mismatch_pu:.1e}"),
            ("Switch operations", str(certificate.switch_operations)),
            (f"Solved by {certificate.solver}, s", f"{certificate.solve_seconds:.2f}"),
        ]
        print_table("", (loaded.settings.name, ""), rows)
        if switching:
            moves = [(m["time"][11:16], ", ".join(m["close"]), ", ".join(m["open"])) for m in switching]
            print_table("", ("Time", "Close", "Open"), moves, left=3)
    if certificate.violations:
        problem = f"No plan was found that holds every limit: {'; '.join(certificate.violations)}."
        raise RunError(f"{problem} Widen that limit, or let more load be shed or generation be curtailed.")


def _switching(found: "Plan", network: "Network") -> list[dict[str, Any]]:
    from scenarios.clock import stamps

    before, moves = [switch.closed for switch in network.switches], []
    times = stamps(found.start, found.step_minutes, len(found.switch_closed))
    for time, closed in zip(times, found.switch_closed.tolist(), strict=True):
        changed = [
            (s.name, now) for s, was, now in zip(network.switches, before, closed, strict=True) if was != now
        ]
        if changed:
            closing, opening = ([name for name, now in changed if now == side] for side in (True, False))
            moves.append({"time": time.isoformat(), "close": closing, "open": opening})
        before = closed
    return moves


def _schedule(found: "Plan", network: "Network") -> dict[str, Any]:
    """Each period's value by element, for the elements that move."""
    from controllers.contract import PLAN_TABLES

    schedule: dict[str, Any] = {"start": found.start.isoformat(), "step_minutes": found.step_minutes}
    for key, per in PLAN_TABLES.items():
        if getattr(found, key) is None:
            continue
        kind = per.kind
        columns = zip(getattr(network, kind), getattr(found, key).T, strict=True)
        schedule[key] = {
            e.name: values.tolist() for e, values in columns if values.any() or kind == "switches"
        }
    return schedule
