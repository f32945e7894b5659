"""All that is done in an exercise. Replaying the actions gives the exercise again, without any optimiser."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from controllers.contract import Command, Plan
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
]


@dataclass(frozen=True)
class Action:
    """`number` is an alarm's, or the step that a rewind goes back to. `id` guards against repeats."""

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
