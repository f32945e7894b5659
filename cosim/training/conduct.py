"""The rules of safety and procedure. It watches a desk, and notes each breach with what was right instead."""

from collections.abc import Sequence

from controllers.contract import Step
from cosim.training.actions import Item, Mistake
from cosim.training.alarms import Alarm
from cosim.training.permits import Permits
from cosim.training.sections import Sections
from cosim.training.sheet import DeskLoop
from cosim.training.wording import in_words, sentence
from scenarios.network.naming import listed
from scenarios.settings.exercise import Exercise
from simulators.field.switchgear import Moment, Switchgear

SAFETY, PROCEDURE = "safety", "procedure"

_REMEDIES = {
    "parallel": "Relieve the loop first, or open before you close",
    "close a loop": "Follow the closing at once with a step that opens the same loop",
    "two sources": "Follow the closing at once with a step that parts the sources again",
    "the fault on": "Open the switches between this one and the fault first",
    "is earthed": "Take the earths off first",
    "is live": "Isolate the line on every side before it is earthed",
    "level-1": "Move a level-I switch only to its state in the plan",
}
"""By a phrase in the interlock's reason."""


def rules(exercise: Exercise, ordered_repairs: bool) -> dict[str, list[str]]:
    """What a trainee is held to, in the briefing's words."""
    safety = ["Close on to no fault", "Give no order that an interlock has to stop", "Respect every tag"]
    procedure = [
        "Write each switching step in an order, and study it before you operate it",
        f"Acknowledge alarms of priority 1 and 2 within {exercise.acknowledge_minutes:g} min",
        "Cut off no customer without need: close before you open, where the study allows it",
    ]
    if exercise.work:
        safety.append(
            "Issue a permit only for a line that is isolated, tagged at each open point and earthed"
        )
    if ordered_repairs:
        procedure.append("Send a crew to repair each located fault, once its open points are tagged")
    return {SAFETY: safety, PROCEDURE: procedure}


class Conduct:
    def __init__(self, loop: DeskLoop, sections: Sections, permits: Permits) -> None:
        self._loop, self._sections, self._permits = loop, sections, permits
        self._wires, self._network = loop.field.wires, loop.scenario.network
        self._exercise, self._equipment = loop.scenario.settings.exercise, loop.scenario.settings.field
        self.mistakes: list[Mistake] = []
        self._overdue: set[float] = set()
        self.repairs: set[str] = set()
        """The faults that a crew has been sent to."""
        self._met: set[str] = set()

    def count(self, competence: str) -> int:
        return sum(mistake.competence == competence for mistake in self.mistakes)

    def broke_tag(self, item: Item, reason: str) -> None:
        should = "Cancel the permit first, once the work is finished"
        if "permit" not in reason:
            should = "Leave it alone and find another way. Only whoever hung a tag may take it off"
        self._note(SAFETY, f"Broke a tag: tried to {item}, but {reason}", should, item)

    def was_stopped(self, steps: Sequence[Step], reason: str) -> None:
        if reason.startswith("it would close on to"):  # No interlock stops that. It counts when it trips.
            return
        remedy = next((text for phrase, text in _REMEDIES.items() if phrase in reason), "Find another way")
        text = f"An interlock had to stop '{in_words(steps)}': {reason}"
        self._note(SAFETY, text, f"{remedy}. A study of the order shows this", steps[0])

    def unstudied(self, steps: Sequence[Step], why: str) -> None:
        should = "Write the steps in an order, and study it after each change to it or to the network"
        self._note(PROCEDURE, f"Operated '{in_words(steps)}' {why}", should, steps[0])

    def unsafe_permit(self, line: str, reason: str, remedy: str) -> None:
        text = f"Issued a permit to work on {line} while {reason}"
        self._note(SAFETY, text, f"First {remedy}", Step("earth", line))

    def sent_repair(self, line: str, now: Moment) -> None:
        self.repairs.add(line)
        if self._equipment.repairs == "ordered" and (why := self._permits.unsafe(line, now, earthed=False)):
            text = f"Sent a crew to repair {line} while {why[0]}"
            self._note(PROCEDURE, text, f"First {why[1]}", Step("earth", line))

    def opening(self, step: Step, later: Sequence[Step], gear: Switchgear) -> None:
        """Before a lone opening: whether it cuts off customers who could have kept their supply."""
        live = self._wires.live
        lost = live(gear.position) & ~live(gear.after([step]))
        if not lost.any():
            return
        work = [line for line, permit in self._permits.work.items() if permit.cancelled is None]
        locked = {*self._exercise.tags, *gear.held, *self._loop.field.now.stuck}
        usable = self._sections.usable(locked, gear.emergency)
        lost &= self._sections.restorable([*work, *gear.located], gear.position, usable)
        count = self._sections.customers(lost)
        if not count:
            return
        text = f"Cut off {count} customers with '{step}'"
        closing = next((other for other in later if other.closes and other.device != "earth"), None)
        if closing is None or (lost & ~live(gear.after([step, *later]))).any():
            self._note(PROCEDURE, text, "Give them another supply first, in the same order", step)
        elif self._loop.rehearse(gear, [closing, step]).refusal is None:
            self._note(PROCEDURE, text, f"{sentence(closing)} first: the brief parallel was allowed", step)

    def closed_on_fault(self, element: str, seconds: float, moments: Sequence[Moment]) -> None:
        """A fault that struck a dead line gave no sign, and nobody is blamed for finding it this way."""
        now, network = [m for m in moments if m.seconds <= seconds][-1], self._network
        before = [m for m in moments if m.seconds < seconds or m is moments[0]][-1].position
        closed = now.position.with_breakers(now.position.outages - before.outages | {element}, True)
        for fault in self._wires.energised(now.faults, closed) or sorted(now.faults):
            if fault in now.located or self._tripped_for(fault, moments):
                usable = self._sections.usable(now.stuck, self._equipment.release_level_1)
                bounds = self._sections.bounds(fault, closed, usable)
                should = f"isolate {fault} first: {in_words(b for b in bounds if b.element != element)}"
                if all(bound.element == element for bound in bounds):
                    should = f"leave {element} open, since it bounds the faulted section"
                if fault not in now.located:
                    should = f"read the indicators, patrol the lines beyond the last lit one, and {should}"
                text = f"Closed {element} on to the fault on {fault}, and the feeder tripped."
                place = "switch" if element in network.switch_index else "branch", element
                self.mistakes.append(Mistake(seconds, SAFETY, text, f"{sentence(should)}.", *place))
                return

    def watch(self, alarms: Sequence[Alarm]) -> None:
        """Alarms that came together and were left together are one error."""
        now, minutes = self._loop.field.seconds, self._exercise.acknowledge_minutes
        self.repairs &= self._loop.field.now.faults
        late = [
            alarm
            for alarm in alarms
            if alarm.acknowledged is None
            and alarm.worst.priority <= 2
            and alarm.waiting_since not in self._overdue
            and (now if alarm.cleared is None else alarm.cleared) - alarm.waiting_since > 60 * minutes
        ]
        for since in sorted({alarm.waiting_since for alarm in late}):
            self._overdue.add(since)
            first, *more = (alarm.worst for alarm in late if alarm.waiting_since == since)
            text = f"Left an alarm unacknowledged for over {minutes:g} min: {first.text}"
            text += f" (and {len(more)} more)." if more else "."
            should = "Acknowledge each alarm as it comes, and look at its place."
            self.mistakes.append(
                Mistake(since + 60 * minutes, PROCEDURE, text, should, first.kind, first.element)
            )

    def ended(self, now: Moment) -> None:
        left = sorted(now.located - self.repairs)
        if left and self._equipment.repairs == "ordered" and self._equipment.crews:
            should = "Tag the open points round a located fault, and then order its repair"
            self._note(PROCEDURE, f"Sent no crew to repair {listed(left, 3)}", should, Step("earth", left[0]))

    def _tripped_for(self, fault: str, moments: Sequence[Moment]) -> bool:
        """Whether its line was live when it struck, or has been closed on to before."""
        last_sound = next((m for m in reversed(moments) if fault not in m.faults), moments[0])
        known = self._wires.energised([fault], last_sound.position) or fault in self._met
        self._met.add(fault)
        return bool(known)

    def _note(self, competence: str, text: str, should: str, at: Step | Item) -> None:
        on_switch = at.element in self._network.switch_index and at.action in (
            "open",
            "close",
            "tag",
            "untag",
        )
        place = "switch" if on_switch else "branch", at.element
        self.mistakes.append(Mistake(self._loop.field.seconds, competence, f"{text}.", f"{should}.", *place))
