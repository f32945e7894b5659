"""The agent: asks a controller for each decision in time, and stands in for it when it fails."""

from pathlib import Path

from controllers.contract import Command, Controller, Observation, Plan, Setup
from controllers.fallback import Fallback
from controllers.registry import BUILT_IN, controller_class, controller_file
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario
from simulators.agent.briefing import setup_of
from simulators.agent.checks import checked_command
from simulators.agent.foresight import Foresight
from simulators.agent.hosting import Answer, Factory, Host, LocalHost, Stage, describe
from simulators.agent.process import ProcessHost
from simulators.messages import Decision, Dispatch, LogEntry, Order

ControllerLike = str | Controller | Factory
"""A built-in name, `file.py:Class`, an instance, or what makes one from a `Setup`, such as its class."""

FALLBACK = "fallback"
FILE_STEP_SECONDS = 30.0
FILE_PLAN_SECONDS = 600.0
SHORTEST_PACED_SECONDS = 1.0


def controller_name(controller: ControllerLike) -> str:
    if not isinstance(controller, str):
        return str(getattr(controller, "__name__", type(controller).__name__))
    if controller.lower().endswith(".fmu"):
        return Path(controller).name
    file, colon, name = controller.rpartition(":")
    return f"{Path(file).name}{colon}{name}"


class Agent:
    """One for each run. Close it, since a controller from a file has a process of its own.

    `oracle`, and any controller that is `informed`, is told the truth and is asked in every plant step.
    """

    def __init__(
        self,
        scenario: Scenario,
        controller: ControllerLike | None = None,
        name: str = "",
        informed: bool = False,
    ) -> None:
        controller = scenario.settings.control.controller if controller is None else controller
        self.name = name or controller_name(controller)
        self.informed = informed or controller == "oracle"
        self._setup, self._clock = setup_of(scenario, self.informed), Clock(scenario.settings.time)
        self._foresight = Foresight(scenario) if self.informed else None
        self._stand_in = Fallback(self._setup)
        self._field = scenario.settings.field
        self.today: Plan | None = None
        self._host = _host(controller, self._setup)

    def decide(self, step: int, observation: Observation, speed: float | None = None) -> Dispatch:
        """All that is due at a plant step. `speed` is that of a paced run."""
        dispatch = self.plan(step, observation) if self._clock.is_plan_step(step) else Dispatch(step)
        if self.informed or self._clock.is_control_step(step) or observation.measurement.woken:
            return dispatch.then(self.command(step, observation, speed))
        return dispatch

    def plan(self, step: int, observation: Observation) -> Dispatch:
        answer = self._host.ask("plan", self._told(step, observation), self.deadline_seconds("plan"))
        self.today = answer.value if isinstance(answer.value, Plan) else None
        return Dispatch(step, self.today).then(self._account(step, "plan", answer, "The day has no plan"))

    def command(self, step: int, observation: Observation, speed: float | None = None) -> Dispatch:
        observation = self._told(step, observation)
        answer = self._host.ask("step", observation, self.deadline_seconds("step", speed))
        return self.answered(step, observation, answer)

    def answered(self, step: int, observation: Observation, answer: Answer) -> Dispatch:
        """The controller's command, or the fallback's if it has none."""
        if isinstance(answer.value, Command):
            order, consequence = Order(answer.value, self.name), ""
            self._stand_in.note(observation, answer.value)
        else:
            command, consequence = self._fallback(observation)
            order = Order(command, FALLBACK)
        return Dispatch(step, orders=(order,)).then(self._account(step, "step", answer, consequence))

    def rehearse(self, past: Dispatch, observation: Observation) -> None:
        """Put the controller through a past step again, so that it comes to remember what it did then."""
        for decision in past.decisions:
            seen = self._told(past.step, observation)
            if decision.late:
                self._host.abandon()
            else:
                self._host.ask(decision.stage, seen, self.deadline_seconds(decision.stage))
            if decision.stage == "plan":
                self.today = past.plan
            elif decision.fallback:
                self._fallback(seen)
            else:
                self._stand_in.note(seen, past.orders[-1].command)

    def close(self) -> None:
        self._host.abandon()

    def deadline_seconds(self, stage: Stage, speed: float | None = None) -> float | None:
        from_file = isinstance(self._host, ProcessHost)
        if stage == "plan":
            return self._field.plan_deadline_seconds or (FILE_PLAN_SECONDS if from_file else None)
        paced = speed and max(60 * self._setup.step_minutes / speed, SHORTEST_PACED_SECONDS)
        return self._field.deadline_seconds or paced or (FILE_STEP_SECONDS if from_file else None)

    def _told(self, step: int, observation: Observation) -> Observation:
        return observation if self._foresight is None else self._foresight.told(step, observation)

    def _account(self, step: int, stage: Stage, answer: Answer, consequence: str) -> Dispatch:
        decision = Decision(stage, self.name, answer.seconds, bool(answer.failure), answer.late)
        stop = "" if answer.failure.endswith("?") else "."
        entry = LogEntry(FALLBACK, "", f"The controller's {stage} {answer.failure}{stop} {consequence}")
        return Dispatch(step, decisions=(decision,), log=(entry,) if answer.failure else ())

    def _fallback(self, observation: Observation) -> tuple[Command, str]:
        try:
            command = checked_command(self._stand_in.step(observation, self.today), self._setup.network)
        except Exception as error:  # It follows a plan that a failing controller made.
            return Command(), f"The fallback {describe(error)}, so all set-points were cleared"
        return command, "The fallback acted"


def _host(controller: ControllerLike, setup: Setup) -> Host:
    if isinstance(controller, str):
        if controller_file(controller) is not None:
            return ProcessHost(controller, setup)
        return LocalHost(controller_class(controller)(setup), setup.network)
    made: object = controller
    if not isinstance(controller, Controller) and callable(controller):
        try:
            made = controller(setup)
        except Exception as error:
            message = f"Creating the controller {describe(error)}"
            raise InputError(Finding(controller_name(controller), message, "Correct it.")) from error
    if not isinstance(made, Controller):
        remedy = f"Give one of {', '.join(BUILT_IN)}, file.py:Class, or a subclass of cosim.Controller."
        raise InputError(Finding("controller", f"A {type(made).__name__} is not a controller", remedy))
    return LocalHost(made, setup.network)
