"""The control desk: the loop, with its alarms, its log and who is in control. It changes only by `apply`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from controllers.builtin.rolling import MpcOnly, TwoStage
from controllers.contract import Command, Measurement, Observation
from controllers.optimiser.dispatch import SolverFailure
from cosim.errors import RunError
from cosim.training.actions import CLOCK, MPC, Action
from cosim.training.alarms import Alarms, conditions
from cosim.training.procedure import KINDS, PAPERWORK, Procedure
from cosim.training.sheet import DeskLoop
from cosim.training.wording import describe_command
from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.network.topology import Topology
from scenarios.scenario import Scenario
from scenarios.settings.events import check_events
from simulators.agent.checks import checked_command
from simulators.field.switchgear import Moment
from simulators.messages import OPEN_KINDS, STEP_KINDS, FieldState, GridState, LogEntry

FIELD = "field"


@dataclass(frozen=True)
class Entry:
    """A line of the desk's log. A `hidden` one is for the instructor and the debrief."""

    seconds: float
    """From the start."""
    author: str
    text: str
    hidden: bool = False
    kind: str = ""
    element: str = ""


@dataclass(frozen=True, eq=False)
class Scene:
    """The truth at an instant, for the debrief."""

    seconds: float
    field: FieldState
    vm_pu: Floats
    loading_percent: Floats


class Desk:
    def __init__(self, scenario: Scenario, actions: Iterable[Action] = ()) -> None:
        self.loop, self.topology = DeskLoop(scenario, "operator"), Topology(scenario.network)
        self.alarms, self.automatic = Alarms(), False
        self.log: list[Entry] = []
        self.actions: list[Action] = []
        self.injections: list[tuple[float, Action]] = []
        """Each with its time after the stamp of its step."""
        self.readings: list[Measurement] = []
        """What the meters showed last in each step."""
        self.scanned = 0.0
        """When the readings were taken, in seconds from the start."""
        self.moments: list[Moment] = []
        self.scenes: list[Scene] = []
        self.procedure = Procedure(self.loop, self._write)
        self._before: Observation | None = None
        self._seen: set[Moment] = set()
        self._logged = self._judged = 0
        """How many of the field's entries in the present step, and of the log's, have been seen."""
        self._look()
        for action in actions:
            self.check(action)
            self.apply(action)

    @property
    def seconds(self) -> float:
        return self.loop.field.seconds

    @property
    def step_seconds(self) -> float:
        return 60.0 * self.loop.clock.plant_step_minutes

    @cached_property
    def unchanged(self) -> GridState:
        """What a preview is compared with."""
        return self.loop.what_if().state

    def check(self, action: Action) -> None:
        """Raises unless `apply` can take the action."""
        network = self.loop.setup.network
        if self.loop.done:
            raise RunError("The exercise has ended.")
        if action.kind == "order":
            checked_command(action.command, network)
        if action.kind in ("order", "select", "operate") and self.automatic and action.author != MPC:
            raise RunError("The MPC is in control. Take control back first.")
        if action.kind == "wait" and not 0 <= (action.seconds or 0) < self.step_seconds:
            raise InputError(Finding("", "The time to wait for is not within the plant step"))
        if action.kind == "acknowledge" and not 0 <= action.number < len(self.alarms.all):
            raise InputError(Finding("", f"There is no alarm {action.number}"))
        if action.event is not None and (findings := check_events([action.event], network, "event")):
            raise InputError(*findings)
        self.procedure.check(action)

    def apply(self, action: Action) -> None:
        loop, author = self.loop, action.author
        self.actions.append(action)
        if action.kind in ("advance", "wait"):
            self._pass_time(action)
        elif action.kind == "plan":
            loop.submit_plan(action.plan)
        elif action.kind == "order" and author == MPC and action.command is not None:
            if action.command != self.present.field.setpoints:
                self._write(MPC, f"Order: {describe_command(action.command, action.keep_setpoints)}")
            loop.order(action.command, MPC, action.keep_setpoints)
        elif action.kind in KINDS:
            self.procedure.apply(action)
        elif action.kind == "inject" and action.event is not None:
            self.injections.append((loop.field.into_step, action))
            loop.inject(action.event, author)
        elif action.kind == "acknowledge":
            self.alarms.acknowledge(self.seconds, action.number)
            self._write(author, f"Acknowledged: {self.alarms.all[action.number].condition.text}")
        elif action.kind in ("hand_over", "take_back"):
            self.automatic = action.kind == "hand_over"
            self.procedure.sheet.deselect()
            self._write(author, "Control handed to the MPC" if self.automatic else "Control taken back")
        elif action.kind == "advice":
            self._write(author, "Asked the MPC for advice")
        if action.kind not in (*PAPERWORK, "acknowledge", "advice"):
            self._look()

    def question(self, advisor: MpcOnly) -> Callable[[], Command]:
        """What the MPC would do now. The answer may be worked out while the desk moves on."""
        observation, plan = (
            replace(self.loop.observation, measurement=self.present.measurement),
            self.loop.plan,
        )
        before, in_force = self._before, self.present.field.setpoints

        def answer() -> Command:
            advisor.today = plan
            try:
                return advisor.advise(observation, before, in_force)
            except SolverFailure:
                return in_force

        return answer

    def due(self, advisor: TwoStage) -> Action | None:
        """What the MPC has yet to do in this step: the day's plan, and its command if it is in control."""
        loop = self.loop
        news = ("hand_over", "inject") if loop.command_due else ("hand_over",)
        latest = list(takewhile(lambda action: action.step == loop.step, reversed(self.actions)))
        done = [action.kind for action in reversed(latest) if action.author == MPC or action.kind in news]
        if loop.plan_due and "plan" not in done:
            try:
                return Action(loop.step, MPC, "plan", plan=advisor.plan(loop.observation))
            except SolverFailure:
                return Action(loop.step, MPC, "plan")
        wanted = (bool(done) and done[-1] in news) or (loop.command_due and "order" not in done)
        if self.automatic and (wanted or self.present.field.woken) and not loop.done:
            return Action(loop.step, MPC, "order", command=self.question(advisor)())
        return None

    def tick(self, until: float = math.inf) -> Action:
        """The clock's next move: to news from the field, to `until` in the plant step, or else to its end."""
        field, permits = self.loop.field, self.procedure.permits.work.values()
        ends = [p.ends - self.loop.step * self.step_seconds for p in permits if p.in_force]
        wake = field.next_wake()
        seconds = min(
            until, math.inf if wake is None else wake, *(t for t in ends if t > field.into_step + 1e-3)
        )
        if seconds >= self.step_seconds:
            return Action(self.loop.step, CLOCK, "advance")
        return Action(self.loop.step, CLOCK, "wait", seconds=seconds)

    def switching_time(self) -> Action | None:
        """The clock's move towards when the remote switching in hand is done, if there is any."""
        loop = self.loop
        if loop.done or not loop.field.brisk:
            return None
        if (seconds := loop.field.next_rest()) is not None:
            return Action(loop.step, CLOCK, "wait", seconds=seconds)
        near = self.step_seconds - loop.field.into_step <= 2 * loop.setup.equipment.switch_seconds
        return self.tick() if near and not self.automatic else None

    def _write(self, author: str, text: str) -> None:
        self.log.append(Entry(self.seconds, author, text))

    def _pass_time(self, action: Action) -> None:
        loop, step = self.loop, self.loop.step
        if loop.clock.is_control_step(step) and not loop.field.into_step:
            self._before = replace(loop.observation, measurement=self.present.measurement)
        if action.kind == "wait":
            loop.advance_within(action.seconds or 0.0)
        else:
            loop.advance()
            whole = loop.field.state.log
            self._note(step, whole[self._logged :])
            self._logged = max(self._logged - len(whole), 0)

    def _note(self, step: int, entries: Iterable[LogEntry]) -> None:
        stamp = step * self.step_seconds
        self.log += [
            Entry(stamp + e.seconds, FIELD, e.message, e.kind not in OPEN_KINDS, e.kind, e.element)
            for e in entries
            if e.kind not in STEP_KINDS
        ]

    def _look(self) -> None:
        """Take in the present: what the field has answered, and the alarms and mistakes that follow."""
        loop, procedure = self.loop, self.procedure
        self.moments += [moment for moment in loop.field.moments if moment not in self._seen]
        self._seen = set(loop.field.moments)
        if not loop.done:
            so_far = loop.field.log
            self._note(loop.step, so_far[self._logged :])
            self._logged = len(so_far)
        news, self._judged = self.log[self._judged :], len(self.log)
        tripped = [e for e in news if e.kind == "onto_fault" and not e.text.startswith(f"{MPC} ")]
        for entry in tripped:
            procedure.conduct.closed_on_fault(entry.element, entry.seconds, self.moments)
        procedure.sheet.follow(loop.field.known(), loop.field.now.under_way, bool(tripped))
        if loop.done:
            procedure.conduct.ended(self.moments[-1])
        else:
            self._read()
        procedure.conduct.watch(self.alarms.all)

    def _read(self) -> None:
        loop, now = self.loop, self.moments[-1]
        vars(self).pop("unchanged", None)
        self.present = present = loop.present()
        measurement, frozen, flow = present.measurement, present.field.distortion.frozen, present.state.flow
        self.readings[loop.step :] = [measurement]
        if not loop.field.state.distortion.frozen:  # as in the step that the meters last read
            self.scanned = loop.step * self.step_seconds - 60 * measurement.age_minutes
        self.scenes.append(Scene(self.seconds, present.field, flow.vm_pu, flow.loading_percent))
        found = conditions(
            loop.setup, measurement, loop.field.wires.live(now.position), frozen, now.opened_by_order
        )
        self.alarms.update(self.seconds, found + self.procedure.permits.conditions(self.seconds))
