"""The control desk: the loop, with tags, alarms and who is in control. It changes only through `apply`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from controllers.builtin.rolling import MpcOnly, TwoStage
from controllers.contract import Command, Measurement, Observation
from controllers.optimiser.dispatch import SolverFailure
from cosim.errors import RunError
from cosim.loop.loop import Loop
from cosim.training.actions import CLOCK, MPC, Action
from cosim.training.alarms import Alarms, conditions
from cosim.training.wording import describe_command
from scenarios.errors import Finding, InputError, suggest
from scenarios.network.topology import Topology
from scenarios.network.wires import Position
from scenarios.scenario import Scenario
from scenarios.settings.events import check_events
from simulators.agent.checks import checked_command
from simulators.messages import OPEN_KINDS, STEP_KINDS, GridState, LogEntry


@dataclass(frozen=True)
class Entry:
    """A line of the desk's log. A `hidden` one is for the instructor and the debrief."""

    step: int
    author: str
    text: str
    hidden: bool = False
    seconds: float = 0.0
    """After the step's stamp."""


class Desk:
    def __init__(self, scenario: Scenario, actions: Iterable[Action] = ()) -> None:
        self.loop, self.topology = Loop(scenario, "operator"), Topology(scenario.network)
        self.alarms, self.tags, self.automatic = Alarms(), dict[str, str](), False
        self.log: list[Entry] = []
        self.actions: list[Action] = []
        self.readings: list[Measurement] = []
        """What the meters showed last in each step."""
        self._before: Observation | None = None
        self._logged = 0
        """How many of the field's entries in the present step have been seen."""
        self._look()
        for action in actions:
            self.check(action)
            self.apply(action)

    @cached_property
    def unchanged(self) -> GridState:
        """What a preview is compared with."""
        return self.loop.what_if().state

    def refusal(self, command: Command) -> str | None:
        """Why a tag stands in a command's way, if one does."""
        closed = self.present.measurement.switch_closed
        index = self.loop.setup.network.switch_index
        tagged = [n for n, state in command.switches.items() if n in self.tags and closed[index[n]] != state]
        tagged += [step.element for step in command.sequence if step.element in self.tags]
        return f"switch {tagged[0]} has a do-not-operate tag of {self.tags[tagged[0]]}" if tagged else None

    def check(self, action: Action) -> None:
        """Raises unless `apply` can take the action."""
        network = self.loop.setup.network
        if self.loop.done:
            raise RunError("The exercise has ended.")
        if action.kind == "order":
            checked_command(action.command, network)
            if self.automatic and action.author != MPC:
                raise RunError("The MPC is in control. Take control back first.")
        if action.kind in ("tag", "untag") and action.switch not in network.switch_index:
            raise InputError(
                Finding("", "There is no such switch", suggest(action.switch, network.switch_index))
            )
        if action.kind == "wait" and not 0 <= (action.seconds or 0) < 60 * self.loop.clock.plant_step_minutes:
            raise InputError(Finding("", "The time to wait for is not within the plant step"))
        if action.kind == "acknowledge" and not 0 <= action.number < len(self.alarms.all):
            raise InputError(Finding("", f"There is no alarm {action.number}"))
        if action.event is not None and (findings := check_events([action.event], network, "event")):
            raise InputError(*findings)

    def apply(self, action: Action) -> None:
        loop = self.loop
        self.actions.append(action)

        def note(text: str, hidden: bool = False) -> None:
            self.log.append(Entry(loop.step, action.author, text, hidden, loop.field.into_step))

        if action.kind in ("advance", "wait"):
            self._pass_time(action)
        elif action.kind == "plan":
            loop.submit_plan(action.plan)
        elif action.kind == "order" and action.command is not None:
            if action.author != MPC or action.command != self.present.field.setpoints:
                note(f"Order: {describe_command(action.command, action.keep_setpoints)}")
            if action.author != MPC and (reason := self.refusal(action.command)):
                note(f"Refused: {reason}")
            else:
                loop.order(action.command, action.author, action.keep_setpoints)
        elif action.kind == "inject" and action.event is not None:
            loop.inject(action.event, action.author)
        elif action.kind == "acknowledge":
            self.alarms.acknowledge(loop.step, action.number)
            note(f"Acknowledged: {self.alarms.all[action.number].condition.text}")
        elif action.kind in ("tag", "untag"):
            self.tags.pop(action.switch, None)
            self.tags |= {action.switch: action.author} if action.kind == "tag" else {}
            loop.tag(action.switch, action.author, hung=action.kind == "tag")
            note(f"Do-not-operate tag {'set on' if action.kind == 'tag' else 'taken off'} {action.switch}")
        elif action.kind in ("hand_over", "take_back"):
            self.automatic = action.kind == "hand_over"
            note("Control handed to the MPC" if self.automatic else "Control taken back")
        elif action.kind == "advice":
            note("Asked the MPC for advice")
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

    def tick(self) -> Action:
        """The clock's next move: to news from the field, or else to the end of the plant step."""
        seconds = self.loop.field.next_wake()
        return Action(self.loop.step, CLOCK, "advance" if seconds is None else "wait", seconds=seconds)

    def switching_time(self) -> Action | None:
        """The clock's move to when the remote switching in hand is done, if there is any."""
        seconds = None if self.loop.done else self.loop.field.next_rest()
        return None if seconds is None else Action(self.loop.step, CLOCK, "wait", seconds=seconds)

    def answer_until(self, move: Action, advisor: TwoStage) -> None:
        """Let the MPC answer the news that comes before a move of another desk's clock ends."""
        while (tick := self.tick()).seconds is not None and tick.seconds < (move.seconds or math.inf):
            self.apply(tick)
            while action := self.due(advisor):
                self.apply(action)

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
        self.log += [
            Entry(step, "field", entry.message, entry.kind not in OPEN_KINDS, entry.seconds)
            for entry in entries
            if entry.kind not in STEP_KINDS
        ]

    def _look(self) -> None:
        """Take in the present: what the field has answered, and the alarms that follow."""
        loop = self.loop
        if loop.done:
            return
        vars(self).pop("unchanged", None)
        self.present = present = loop.present()
        self.readings[loop.step :] = [present.measurement]
        so_far = loop.field.log
        self._note(loop.step, so_far[self._logged :])
        self._logged = len(so_far)
        live = loop.field.wires.live(Position.of(present.field.switch_closed, present.field.outages))
        found = conditions(loop.setup, present.measurement, live, present.field.distortion.frozen)
        self.alarms.update(loop.step, found)
