"""What a controller is told at the start of a scenario, without running it."""

from controllers.contract import Observation, Setup
from scenarios.scenario import Scenario
from simulators.agent.agent import setup_of
from simulators.forecast.weather import Weather
from simulators.grid.meters import first_measurement


def opening(scenario: Scenario, perfect: bool = False) -> tuple[Setup, Observation]:
    weather, measurement = Weather(scenario, perfect), first_measurement(scenario.network)
    observation = Observation(weather.clock.time(0), measurement, weather.intraday(0), weather.day_ahead(0))
    return setup_of(scenario), observation
