"""The page on one run."""

from cosim.report.runs import control, decisions, grid, money, overview, planned
from cosim.report.runs.wording import duration, stamp
from cosim.report.toolkit import Page, Section
from cosim.results.run import Run


def run_page(run: Run) -> Page:
    sections = [Section("Summary", overview.summary(run))]
    facts = [f"seed {run.summary['seed']}", f"{len(run.network.buses):,} buses"]
    if len(run.times):
        facts.insert(0, f"{duration(run)} from {stamp(run.times[0])}")
        readings = grid.readings(run)
        sections += [
            Section("Network", grid.diagram(run, readings)),
            Section("Voltage and loading", grid.voltage_and_loading(run, readings)),
            Section("Exchange", grid.exchange(run, readings.envelope)),
            Section("Forecast, plan and truth", [*control.forecasts(run), *planned.against_plan(run)]),
            Section("Decisions", decisions.binding_limits(run)),
            Section("Dispatch", control.dispatch(run)),
            Section("Switching", control.switching(run)),
            Section("Prices", money.prices(run)),
            Section("Costs", money.costs(run)),
        ]
    sections += [Section("Optimiser", overview.optimiser(run)), Section("Events", overview.events(run))]
    title = f"{overview.scenario_name(run)}: {run.summary['controller']}"
    return Page(
        title if run.complete else f"{title} (incomplete)",
        sections,
        subtitle=" · ".join(facts),
        footer=", ".join(f"{name} {version}" for name, version in run.summary.get("versions", {}).items()),
    )
