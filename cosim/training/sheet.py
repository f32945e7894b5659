"""The written switching order: numbered steps that are studied, and then selected and operated one by one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from controllers.contract import Command, Step
from cosim.errors import RunError
from cosim.loop.loop import Loop
from cosim.loop.previews import Preview, WhatIf
from cosim.training.actions import Item
from cosim.training.permits import Permits
from simulators.field.sequencing import first_move
from simulators.field.switchgear import Switchgear

MOST_ITEMS = 60

Standing = tuple[object, ...]
"""All about the equipment that the check of a step rests on."""


class DeskLoop(Loop):
    def rehearse(self, gear: Switchgear, steps: Sequence[Step]) -> WhatIf:
        """Make steps on a twin of the switchgear. Like `what_if`, it reveals nothing hidden."""
        return self._preview(None, True).after(gear, tuple(steps))

    def _preview(self, command: Command | None, keep_setpoints: bool) -> Preview:
        preview = super()._preview(command, keep_setpoints)
        preview.forecast_where_dead(self._expected())
        return preview


@dataclass(frozen=True, eq=False)
class Check:
    """What the study found for one step, or for both of a brief parallel."""

    standing: Standing
    outcome: WhatIf
    refusal: str | None
    tagged: frozenset[str]
    """After the step."""
    parallel: bool
    idle: bool
    """Whether the device is as the step wants it already."""
    shown: dict[str, Any] = field(default_factory=dict)
    """As the console is sent it, once that has been worked out."""


@dataclass(eq=False)
class Row:
    item: Item
    state: Literal["to do", "selected", "under way", "done", "failed"] = "to do"
    check: Check | None = None


def standing(gear: Switchgear) -> Standing:
    return gear.position, gear.earthed, gear.located, gear.tagged


def next_rows(rows: Sequence[Row], gear: Switchgear) -> list[Row]:
    """The first row, with the second if the two make a brief parallel."""
    steps = [row.item.step for row in rows[:2]]
    pair = len(steps) == 2 and None not in steps and first_move([s for s in steps if s], gear).breaking
    return list(rows[: 2 if pair else 1])


def steps_of(rows: Sequence[Row]) -> list[Step]:
    return [step for row in rows if (step := row.item.step)]


class Sheet:
    def __init__(self) -> None:
        self.number, self.rows = 0, list[Row]()
        self._selected_in: Standing = ()

    def having(self, *states: str) -> list[Row]:
        return [row for row in self.rows if row.state in states]

    @property
    def waiting(self) -> list[Row]:
        return self.having("to do", "selected")

    def write(self, items: Sequence[Item]) -> None:
        """In place of the steps that are still to do. Once there are none, a new order begins."""
        begun = self.having("under way", "done", "failed")
        if not self.waiting:
            self.number, begun = self.number + bool(begun or not self.number), []
        self.rows = [*begun, *map(Row, items)]

    def study(self, loop: DeskLoop, permits: Permits, author: str) -> None:
        for row in self.waiting:
            row.check = None
        for rows, check in self._checks(loop, permits, author):
            for row in rows:
                row.check = check

    def studied(self, gear: Switchgear) -> bool:
        """Whether the study of the steps to do still holds."""
        check = self.waiting[0].check if self.waiting else None
        return check is not None and (check.standing == standing(gear) or bool(self.having("under way")))

    def check_turn(self, number: int, state: str) -> None:
        if self.having("under way"):
            raise RunError("A step is under way. Wait for it, or discard the rest and write another order.")
        if not self.waiting or self.rows.index(self.waiting[0]) != number:
            raise RunError(f"Step {number + 1} is not the next of the switching order.")
        if self.waiting[0].state != state:
            raise RunError(
                "Select the step first." if state == "selected" else "The step is selected already."
            )

    def select(self, gear: Switchgear) -> None:
        self._selected_in = standing(gear)
        for row in next_rows(self.waiting, gear):
            row.state = "selected"

    def deselect(self) -> None:
        for row in self.having("selected"):
            row.state = "to do"

    def follow(self, gear: Switchgear, under_way: Sequence[Step], tripped: bool) -> None:
        """Take in what the field has done. A selection lapses if the equipment changes under it."""
        if standing(gear) != self._selected_in:
            self.deselect()
        rows = self.having("under way")
        if not any(step in under_way for step in steps_of(rows)):
            for row, step in zip(rows, steps_of(rows), strict=True):
                row.state = "failed" if tripped or gear.moves(step) else "done"

    def _checks(self, loop: DeskLoop, permits: Permits, author: str) -> Iterator[tuple[list[Row], Check]]:
        """From the equipment as it stands, since a step does not wait for the crew of another order."""
        gear, tags, left = loop.field.known(), dict(permits.tags), self.having("under way") + self.waiting
        while left:
            rows, before = next_rows(left, gear), standing(gear)
            item, steps, left = rows[0].item, steps_of(rows), left[len(rows) :]
            barred = next(filter(None, (permits.barring(row.item, author, tags) for row in rows)), None)
            idle = (
                not any(map(gear.moves, steps)) if steps else (item.element in tags) == (item.action == "tag")
            )
            if not (steps or barred):
                tags = {item.element: author} | tags if item.action == "tag" else tags
                tags = {name: by for name, by in tags.items() if item != Item("untag", name)}
                gear.tagged = frozenset(tags)
                gear.settle()
            outcome = loop.rehearse(gear, () if barred else steps)
            refusal = barred or outcome.refusal
            yield rows, Check(before, outcome, refusal, gear.tagged, len(rows) == 2, idle)
            if refusal:
                return
