"""A scenario without running it: what a controller is told each morning, and the plan that it makes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controllers.contract import Observation, Plan, Setup
from controllers.optimiser.dispatch import SolverFailure
from controllers.planning import plan_day
from cosim.errors import RunError
from scenarios.scenario import Scenario, as_scenario
from simulators.agent.briefing import setup_of
from simulators.agent.foresight import Foresight
from simulators.forecast.weather import Weather
from simulators.grid.meters import first_measurement


def mornings(
    scenario: Scenario, days: int | None = None, perfect: bool = False
) -> tuple[Setup, list[Observation]]:
    """Each day's first observation, as if the run began there."""
    weather, measurement = Weather(scenario, perfect), first_measurement(scenario.network)
    told = Foresight(scenario).told if perfect else lambda _, observation: observation
    return setup_of(scenario, perfect), [
        told(
            step,
            Observation(
                weather.clock.time(step), measurement, weather.intraday(step), weather.day_ahead(step)
            ),
        )
        for step in weather.clock.plan_steps[:days]
    ]


def opening(scenario: Scenario, perfect: bool = False) -> tuple[Setup, Observation]:
    setup, (observation,) = mornings(scenario, 1, perfect)
    return setup, observation


def plan(scenario: str | Path | Scenario) -> Plan:
    """The day-ahead plan of the first day, with its certificate."""
    with solver_failures():
        return plan_day(*opening(as_scenario(scenario)))


@contextmanager
def solver_failures() -> Iterator[None]:
    try:
        yield
    except SolverFailure as error:
        raise RunError(f"No plan was found: {error}. Check the loads with cosim check.") from error
