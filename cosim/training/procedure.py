"""What a person at the desk does to the equipment: orders, tags and permits, each held to the rules."""

from collections.abc import Callable
from dataclasses import replace

from controllers.contract import Command, Step
from cosim.errors import RunError
from cosim.training.actions import Action, Item
from cosim.training.conduct import Conduct
from cosim.training.permits import Permits
from cosim.training.sections import Sections
from cosim.training.sheet import MOST_ITEMS, DeskLoop, Sheet, standing, steps_of
from cosim.training.wording import describe_command, in_words
from scenarios.errors import Finding, InputError, suggest
from simulators.agent.checks import checked_command
from simulators.field.sequencing import Programme

PAPERWORK = ("write", "study", "select", "deselect")
"""The actions that leave the field as it is."""
KINDS = (*PAPERWORK, "operate", "order", "tag", "untag", "permit", "cancel_permit")


class Procedure:
    """`note` writes a line in the desk's log."""

    def __init__(self, loop: DeskLoop, note: Callable[[str, str], None]) -> None:
        self._loop, self._note, self._network = loop, note, loop.scenario.network
        self.sections = Sections(loop.field.wires)
        self.sheet = Sheet()
        self.permits = Permits(loop.scenario.settings.exercise, loop.field.wires, self.sections)
        self.conduct = Conduct(loop, self.sections, self.permits)
        for name, author in self.permits.tags.items():
            loop.tag(name, author)

    def check(self, action: Action) -> None:
        """Raises for what makes no sense. What is merely wrong is taken, and counts."""
        if action.kind in ("tag", "untag"):
            self._check_items([Item("tag", action.switch)])
        elif action.kind == "write":
            self._check_items(list(action.items))
        elif action.kind == "study" and not self.sheet.waiting:
            raise RunError("There is no step to study. Write a switching order first.")
        elif action.kind in ("select", "operate"):
            self.sheet.check_turn(action.number, "to do" if action.kind == "select" else "selected")
        elif action.kind in ("permit", "cancel_permit"):
            self._check_permit(action)

    def apply(self, action: Action) -> None:
        loop, sheet, author = self._loop, self.sheet, action.author
        if action.kind == "write":
            sheet.write(action.items)
        elif action.kind == "study":
            sheet.study(loop, self.permits, author)
            refusal = next(
                (row.check.refusal for row in sheet.waiting if row.check and row.check.refusal), None
            )
            found = f"it would stop, since {refusal}" if refusal else "every step can be done"
            self._note(author, f"Studied order {sheet.number}: {found}")
        elif action.kind == "select":
            sheet.select(loop.field.known())
        elif action.kind == "deselect":
            sheet.deselect()
        elif action.kind == "operate":
            self._operate(author)
        elif action.kind == "order" and action.command is not None:
            self._order(action.command, author, action.keep_setpoints)
        elif action.kind in ("tag", "untag"):
            self._tag(Item("tag" if action.kind == "tag" else "untag", action.switch), author)
        elif action.kind == "permit":
            self._issue(action.switch, author)
        elif action.kind == "cancel_permit":
            self.permits.work[action.switch].cancelled = loop.field.seconds
            self._note(author, f"Permit to work on {action.switch} cancelled")

    def barring(self, command: Command, author: str = "") -> tuple[Item, str] | None:
        """The first step of a command that a tag or a permit forbids, and why."""
        for step in self._switching(command):
            item = Item(step.action, step.element)
            if reason := self.permits.barring(item, author, self.permits.tags):
                return item, reason
        return None

    def _switching(self, command: Command) -> list[Step]:
        programme = Programme.of(command)
        return [*programme.steps, *filter(self._loop.field.expected().moves, programme.wanted)]

    def _check_items(self, items: list[Item]) -> None:
        network = self._network
        if len(items) > MOST_ITEMS:
            raise InputError(Finding("", f"An order has at most {MOST_ITEMS} steps", "Write it in parts."))
        checked_command(Command(sequence=tuple(step for item in items if (step := item.step))), network)
        for name in (item.element for item in items):
            if name not in network.switch_index and name not in network.branch_index:
                raise InputError(Finding("", "There is no such switch", suggest(name, network.switch_index)))

    def _check_permit(self, action: Action) -> None:
        line, work = action.switch, self.permits.work
        if line not in work:
            raise InputError(Finding("", "No work is planned on that line", suggest(line, work)))
        if action.kind == "permit" and work[line].issued is not None:
            raise RunError(f"The permit to work on {line} has been issued already.")
        if action.kind == "cancel_permit" and not work[line].in_force:
            raise RunError(f"No permit to work on {line} is in force.")
        if action.kind == "cancel_permit" and not work[line].finished(self._loop.field.seconds):
            raise RunError(f"The party is still at work on {line}. Wait until it reports that it is clear.")

    def _operate(self, author: str) -> None:
        loop, sheet = self._loop, self.sheet
        rows, gear = sheet.having("selected"), loop.field.known()
        steps, check = steps_of(rows), rows[0].check
        self._note(
            author,
            f"Order {sheet.number}, step {sheet.rows.index(rows[0]) + 1}: {in_words(r.item for r in rows)}",
        )
        if not steps:
            rows[0].state = "done" if self._tag(rows[0].item, author) else "failed"
            return
        command = Command(sequence=tuple(steps))
        barred = self._refused_for_a_tag(command, author)
        for row in rows:
            row.state = "failed" if barred else "under way"
        if barred:
            return
        current = check is not None and check.standing == standing(gear)
        cleared = check is not None and current and check.refusal is None
        foreseen = None if cleared else loop.rehearse(loop.field.known(), steps).refusal
        if len(steps) == 1 and not steps[0].closes and not foreseen:
            self.conduct.opening(steps[0], steps_of(sheet.waiting), gear)
        refused = loop.order(command, author, keep_setpoints=True)
        if foreseen and (refused or len(steps) == 1):  # The field judges a parallel by the true flows.
            self.conduct.was_stopped(steps, foreseen)
        if not cleared:
            why = (
                "against its study"
                if current
                else "on a study that was out of date"
                if check
                else "unstudied"
            )
            self.conduct.unstudied(steps, why)

    def _order(self, command: Command, author: str, keep_setpoints: bool) -> None:
        """Set-points and crews. Switching is carried out too, but is a breach of procedure."""
        loop, steps = self._loop, self._switching(command)
        self._note(author, f"Order: {describe_command(command, keep_setpoints)}")
        if self._refused_for_a_tag(command, author):
            return
        foreseen = steps and loop.what_if(replace(command, patrol=(), repair=()), keep_setpoints).refusal
        now = loop.field.moments[-1]
        if loop.order(command, author, keep_setpoints) and foreseen:
            self.conduct.was_stopped(steps, foreseen)
        if steps:
            self.conduct.unstudied(steps, "without a written order")
        for line in now.located.intersection(command.repair):
            self.conduct.sent_repair(line, now)

    def _refused_for_a_tag(self, command: Command, author: str) -> bool:
        if barred := self.barring(command, author):
            self._note(author, f"Refused: {barred[1]}")
            self.conduct.broke_tag(*barred)
        return barred is not None

    def _tag(self, item: Item, author: str) -> bool:
        tags, name, hung = self.permits.tags, item.element, item.action == "tag"
        if reason := self.permits.barring(item, author, tags):
            self._note(author, f"Refused: {reason}")
            self.conduct.broke_tag(item, reason)
        elif hung != (name in tags):  # A tag that hangs already stays its owner's.
            self.permits.tags = tags | {name: author} if hung else {n: tags[n] for n in tags if n != name}
            self._loop.tag(name, author, hung)
            self._note(author, f"Do-not-operate tag {'set on' if hung else 'taken off'} {name}")
        return reason is None

    def _issue(self, line: str, author: str) -> None:
        field = self._loop.field
        why = self.permits.unsafe(line, field.moments[-1])
        if not why and Step("unearth", line) in field.now.under_way:
            why = "its earths are being taken off", f"earth {line} again"
        if why:
            self._note(author, f"Refused: the party does not accept the permit, since {why[0]}")
            self.conduct.unsafe_permit(line, *why)
        else:
            self.permits.issue(line, field.moments[-1], field.seconds)
            self._note(author, f"Permit to work on {line} issued")
