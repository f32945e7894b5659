"""What acts for one step in place of a controller that failed or was late."""

from dataclasses import replace

from controllers.builtin.rolling import Corrective
from controllers.contract import Command, Observation, Plan, Setup
from controllers.optimiser.dispatch import SolverFailure
from scenarios.settings.operation import Solver


def fallback(setup: Setup, observation: Observation, plan: Plan | None) -> Command:
    """Move no switch, keep storage and demand response on plan, and curtail or shed to hold the limits."""
    stand_in = Corrective(replace(setup, solver=Solver()))
    stand_in.today = plan
    try:
        return stand_in.step(observation)
    except SolverFailure:
        return Command()
