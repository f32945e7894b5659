"""All that is done in an exercise. Replaying the actions gives the exercise again, without any optimiser."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from controllers.contract import Command, Plan, Step
from cosim.results.lines import header, read_lines
from scenarios.settings.events import Event
from simulators.messages import from_json

FORMAT_VERSION = 2
"""Of the attempt as a whole. Version 1 has no outcomes, and a debrief of totals only."""
ACTIONS_FILE = "actions.jsonl"
HEADER = header("training actions", FORMAT_VERSION)
MPC, CLOCK = "MPC", "clock"

Kind = Literal[
    "plan",
    "advance",
    "order",
    "acknowledge",
    "tag",
    "untag",
    "hand_over",
    "take_back",
    "advice",
    "inject",
    "rewind",
    "wait",
    "write",
    "study",
    "select",
    "deselect",
    "operate",
    "permit",
    "cancel_permit",
]

ItemAction = Literal["open", "close", "open_breaker", "close_breaker", "earth", "unearth", "tag", "untag"]


@dataclass(frozen=True)
class Item:
    """A numbered step of a written switching order."""

    action: ItemAction
    element: str

    def __str__(self) -> str:
        return str(self.step or f"{'tag' if self.action == 'tag' else 'take the tag off'} {self.element}")

    @property
    def step(self) -> Step | None:
        """What the field has to do. A tag is the desk's business."""
        return None if self.action in ("tag", "untag") else Step(self.action, self.element)


@dataclass(frozen=True)
class Mistake:
    """`seconds` count from the start. `kind` and `element` say where to look in the diagram."""

    seconds: float
    competence: str
    text: str
    should: str
    """What should have been done."""
    kind: str = ""
    element: str = ""


@dataclass(frozen=True)
class Action:
    """`id` guards against repeats. `switch` names what is tagged, or the line of a permit.

    `number` is an alarm's, that of a step of the switching order, or the plant step that a rewind goes to.
    """

    step: int
    author: str
    kind: Kind
    id: str = ""
    command: Command | None = None
    keep_setpoints: bool = False
    plan: Plan | None = None
    event: Event | None = None
    switch: str = ""
    number: int = 0
    seconds: float | None = None
    """For `wait`: the time after the step's stamp that the clock goes on to."""
    items: tuple[Item, ...] = ()
    """For `write`: the steps of the switching order that are still to do."""
    mistakes: tuple[Mistake, ...] = ()
    """For `rewind`: the safety errors in what it takes back. They still count."""


def read_actions(folder: Path) -> list[Action]:
    return read_lines(folder / ACTIONS_FILE, FORMAT_VERSION, partial(from_json, Action))


def in_effect(actions: Iterable[Action]) -> list[Action]:
    """Without what rewinds took back. A plan for the very step that one goes back to stays."""
    kept: list[Action] = []
    for action in actions:
        if action.kind == "rewind":
            kept = [
                a for a in kept if a.step < action.number or (a.step == action.number and a.kind == "plan")
            ]
        else:
            kept.append(action)
    return kept
