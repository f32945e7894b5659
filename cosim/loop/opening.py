"""The start of a scenario without running it: what a controller is told, and the plan that it makes."""

from pathlib import Path

from controllers.contract import Observation, Plan, Setup
from controllers.optimiser.dispatch import SolverFailure
from controllers.planning import plan_day
from cosim.errors import RunError
from scenarios.scenario import Scenario, load_scenario
from simulators.agent.agent import setup_of
from simulators.forecast.weather import Weather
from simulators.grid.meters import first_measurement


def opening(scenario: Scenario, perfect: bool = False) -> tuple[Setup, Observation]:
    weather, measurement = Weather(scenario, perfect), first_measurement(scenario.network)
    observation = Observation(weather.clock.time(0), measurement, weather.intraday(0), weather.day_ahead(0))
    return setup_of(scenario), observation


def plan(scenario: str | Path | Scenario) -> Plan:
    """The day-ahead plan of the first day, with its certificate."""
    try:
        return plan_day(*opening(scenario if isinstance(scenario, Scenario) else load_scenario(scenario)))
    except SolverFailure as error:
        raise RunError(
            f"No plan was found: {error}. Check the size of the loads with cosim check."
        ) from error
