"""Real-time MPC co-simulation for distribution grids.

Each name is imported when it is first used, so that importing this package is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from cosim.packages import claim_package_names as _claim_package_names

_claim_package_names()

if TYPE_CHECKING:
    from controllers.contract import Command as Command
    from controllers.contract import Controller as Controller
    from controllers.contract import Forecast as Forecast
    from controllers.contract import Measurement as Measurement
    from controllers.contract import Observation as Observation
    from controllers.contract import Plan as Plan
    from controllers.contract import Setup as Setup
    from controllers.contract import Step as Step
    from controllers.estimation.estimate import Estimate as Estimate
    from controllers.estimation.estimator import Estimator as Estimator
    from cosim.environment import GridEnv as GridEnv
    from cosim.errors import RunError as RunError
    from cosim.loop.loop import Loop as Loop
    from cosim.loop.opening import plan as plan
    from cosim.loop.pacing import Pacer as Pacer
    from cosim.loop.recording import RecorderSimulator as RecorderSimulator
    from cosim.loop.running import run as run
    from cosim.report import write_report as write_report
    from cosim.results.folder import open_run as open_run
    from cosim.results.run import Run as Run
    from cosim.studies.running import open_study as open_study
    from cosim.studies.running import study as study
    from cosim.validation.running import validate as validate
    from scenarios.errors import InputError as InputError
    from scenarios.scenario import load_scenario as load_scenario
    from scenarios.settings.events import Event as Event
    from simulators.agent.simulator import AgentSimulator as AgentSimulator
    from simulators.field.simulator import FieldSimulator as FieldSimulator
    from simulators.forecast.simulator import ForecastSimulator as ForecastSimulator
    from simulators.world.simulator import GridSimulator as GridSimulator

_MODULES = {
    "run": "cosim.loop.running",
    "plan": "cosim.loop.opening",
    "study": "cosim.studies.running",
    "open_study": "cosim.studies.running",
    "validate": "cosim.validation.running",
    "GridEnv": "cosim.environment",
    "load_scenario": "scenarios.scenario",
    "open_run": "cosim.results.folder",
    "write_report": "cosim.report",
    "Run": "cosim.results.run",
    "Loop": "cosim.loop.loop",
    "Pacer": "cosim.loop.pacing",
    "Event": "scenarios.settings.events",
    "Controller": "controllers.contract",
    "Setup": "controllers.contract",
    "Observation": "controllers.contract",
    "Measurement": "controllers.contract",
    "Forecast": "controllers.contract",
    "Command": "controllers.contract",
    "Step": "controllers.contract",
    "Plan": "controllers.contract",
    "Estimator": "controllers.estimation.estimator",
    "Estimate": "controllers.estimation.estimate",
    "ForecastSimulator": "simulators.forecast.simulator",
    "AgentSimulator": "simulators.agent.simulator",
    "FieldSimulator": "simulators.field.simulator",
    "GridSimulator": "simulators.world.simulator",
    "RecorderSimulator": "cosim.loop.recording",
    "InputError": "scenarios.errors",
    "RunError": "cosim.errors",
}
__all__ = [name for name in _MODULES if name != "GridEnv"]  # That one needs an extra.


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cosim' has no attribute '{name}'")
    return getattr(_import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted(_MODULES)
