"""The control desk: the loop, with tags, alarms and who is in control. It changes only through `apply`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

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
from scenarios.scenario import Scenario
from scenarios.settings.events import check_events
from simulators.agent.checks import checked_command
from simulators.messages import OPEN_KINDS, GridState, LogEntry


@dataclass(frozen=True)
class Entry:
    """A line of the desk's log. A `hidden` one is for the instructor and the debrief."""

    step: int
    author: str
    text: str
    hidden: bool = False


class Desk:
    def __init__(self, scenario: Scenario, actions: Iterable[Action] = ()) -> None:
        self.loop, self.topology = Loop(scenario, "operator"), Topology(scenario.network)
        self.alarms, self.tags, self.automatic = Alarms(), dict[str, str](), False
        self.log: list[Entry] = []
        self.actions: list[Action] = []
        self.readings: list[Measurement] = []
        """What the meters showed last in each step."""
        self._before: Observation | None = None
        self._logged: list[LogEntry] = []
        """What the field has been seen to do in the coming step."""
        self._look()
        for action in actions:
            self.check(action)
            self.apply(action)

    @cached_property
    def unchanged(self) -> GridState:
        """What a preview is compared with."""
        return self.loop.preview().state

    def refusal(self, command: Command) -> str | None:
        """Why a tag stands in a command's way, if one does."""
        closed = self.present.measurement.switch_closed
        index = self.loop.setup.network.switch_index
        tagged = [n for n, state in command.switches.items() if n in self.tags and closed[index[n]] != state]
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
        if action.kind == "acknowledge" and not 0 <= action.number < len(self.alarms.all):
            raise InputError(Finding("", f"There is no alarm {action.number}"))
        if action.event is not None and (findings := check_events([action.event], network, "event")):
            raise InputError(*findings)

    def apply(self, action: Action) -> None:
        loop = self.loop
        self.actions.append(action)

        def note(text: str, hidden: bool = False) -> None:
            self.log.append(Entry(loop.step, action.author, text, hidden))

        if action.kind == "advance":
            self._advance()
        elif action.kind == "plan":
            loop.submit_plan(action.plan)
        elif action.kind == "order" and action.command is not None:
            if action.author != MPC or action.command != self.present.field.setpoints:
                note(f"Order: {describe_command(action.command, action.keep_setpoints)}")
            if reason := self.refusal(action.command):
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
            note(f"Do-not-operate tag {'set on' if action.kind == 'tag' else 'taken off'} {action.switch}")
        elif action.kind in ("hand_over", "take_back"):
            self.automatic = action.kind == "hand_over"
            note("Control handed to the MPC" if self.automatic else "Control taken back")
        elif action.kind == "advice":
            note("Asked the MPC for advice")
        self._look()

    def question(self, advisor: MpcOnly) -> Callable[[], Command]:
        """What the MPC would do now. The answer may be worked out while the desk moves on."""
        measurement, plan = self.present.measurement, self.loop.plan
        observation = replace(
            self.loop.observation,
            measurement=replace(measurement, stuck=measurement.stuck | self.tags.keys()),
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
        done = [a.kind for a in self.actions if a.step == loop.step and (a.author == MPC or a.kind in news)]
        if loop.plan_due and "plan" not in done:
            try:
                return Action(loop.step, MPC, "plan", plan=advisor.plan(loop.observation))
            except SolverFailure:
                return Action(loop.step, MPC, "plan")
        wanted = (bool(done) and done[-1] in news) or (loop.command_due and "order" not in done)
        if self.automatic and wanted and not loop.done:
            return Action(loop.step, MPC, "order", command=self.question(advisor)())
        return None

    def tick(self) -> Action:
        return Action(self.loop.step, CLOCK, "advance")

    def _advance(self) -> None:
        loop = self.loop
        if loop.command_due:
            self._before = replace(loop.observation, measurement=self.present.measurement)
        loop.advance()
        self._logged = []

    def _look(self) -> None:
        """Take in the present: what the field has answered, and the alarms that follow."""
        loop = self.loop
        if loop.done:
            return
        vars(self).pop("unchanged", None)
        self.present = present = loop.present()
        self.readings[loop.step :] = [present.measurement]
        unseen = list(present.field.log)
        for entry in self._logged:
            if entry in unseen:
                unseen.remove(entry)
        self._logged += unseen
        self.log += [
            Entry(loop.step, "field", entry.message, entry.kind not in OPEN_KINDS) for entry in unseen
        ]
        live = Topology(loop.setup.network, present.field.outages) if present.field.outages else self.topology
        found = conditions(
            loop.setup,
            present.measurement,
            live.trace(present.field.switch_closed).live,
            present.field.distortion.frozen,
        )
        self.alarms.update(loop.step, found)
