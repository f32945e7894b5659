"""What a controller is told before the run."""

from controllers.contract import Setup
from scenarios.clock import Clock
from scenarios.scenario import Scenario
from scenarios.settings.forecast import KINDS


def setup_of(scenario: Scenario, perfect: bool = False) -> Setup:
    """With `perfect` it is the truth, as the oracle gets it."""
    given = scenario.settings
    return Setup(
        scenario.network,
        given.limits,
        given.costs,
        given.control,
        given.solver,
        given.time.control_step_minutes,
        given.telemetry,
        given.time.plant_step_minutes,
        Clock(given.time).end,
        {kind: given.forecast.statistics(kind).site_correlation for kind in KINDS},
    )
