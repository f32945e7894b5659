"""What a master can read and order, whatever its protocol. Any thread may call a `Station`."""

import math
import threading
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from controllers.contract import SET_POINTS, Command
from controllers.points import Point, command_of, read
from cosim.loop.loop import Loop
from cosim.scada.addresses import ANSWER, BATCH, RELEASE, PointList
from scenarios.arrays import Floats

CONTROLLER = "scada"
SELECT_SECONDS = 10.0
"""How long a selection waits, and an open batch after its last move, by the wall clock."""


class Refusal(Exception):
    """A command that was understood, and is not carried out."""


class BadValue(Refusal):
    """Its value is none that the point can have."""


@dataclass(frozen=True, eq=False)
class Image:
    """The readings of one instant, in the order of the point list."""

    values: Floats
    time: datetime
    age_minutes: float


@dataclass
class _Hand:
    """What one master has begun and not finished."""

    selected: dict[Point, tuple[bool, float]] = field(default_factory=dict)
    """The state that was selected, and until when."""
    batch: dict[Point, bool] | None = None
    batch_until: float = 0.0
    lapsed: bool = False
    """Whether its batch waited too long. Its rest must not be carried out piece by piece."""


class Station:
    """Commands act from the instant at which the loop stands. Hold `turn` to move the loop on."""

    image: Image

    def __init__(self, loop: Loop, direct: bool = False, now: Callable[[], float] = time.monotonic) -> None:
        self.loop, self.points = loop, PointList(loop.setup.network)
        self.turn = threading.Condition()
        self.listeners: list[Callable[[], None]] = []
        self.held: dict[Point, float] = {}
        """The set-points that have been written."""
        self.heard_at, self.heard_by_clock = -math.inf, 0.0
        """The run's seconds, and the wall clock, at the last command that was accepted."""
        self.commands = self.refused = 0
        self.answer = 0.0
        self._direct, self._now, self._hands = direct, now, dict[Hashable, _Hand]()
        self.publish(decision=0, fallback=False)

    def publish(self, decision: int, fallback: bool) -> None:
        loop, seen = self.loop, self.loop.observation
        own = decision, loop.field.seconds, fallback, self.refused, loop.done  # as in OWN_READINGS
        values = np.concatenate([own, read(self.points.measured, seen)])
        self.image = Image(values, seen.time, seen.measurement.age_minutes)
        for listener in self.listeners:
            listener()

    def command(self) -> Command:
        return command_of(self.held)

    def shown(self, master: Hashable, point: Point) -> float:
        """What a set-point reads back as. One that is not set shows the value that would change nothing."""
        if point.span is None:
            return self.answer
        if point in (BATCH, RELEASE):
            return float(point == BATCH and self._hands.get(master, _Hand()).batch is not None)
        idle = SET_POINTS[point.quantity].idle
        return self.held.get(point, math.nan if idle is None else min(idle, point.span[1]))

    def selection(self, master: Hashable, point: Point) -> bool:
        return self._now() <= self._hands.get(master, _Hand()).selected.get(point, (False, -math.inf))[1]

    def check(self, values: Mapping[Point, float]) -> None:
        for point, value in values.items():
            if not math.isfinite(value) or (point in (BATCH, RELEASE) and value not in (0, 1)):
                raise BadValue(f"{point.quantity} of {point.element} cannot be {value}")
        if self.loop.done:
            raise Refusal("The run has ended")

    def write(self, master: Hashable, values: Mapping[Point, float]) -> None:
        """All of the values, or none if one is unfit."""
        with self.turn:
            self.check(values)
            hand = self._hand(master)
            if values.get(BATCH) == 0 and hand.lapsed:
                hand.lapsed = False
                raise Refusal("The batch waited too long, and was dropped")
            if values.get(RELEASE):
                self.held = {}
            self.held = self.held | {p: v for p, v in values.items() if p not in (ANSWER, BATCH, RELEASE)}
            self.answer = values.get(ANSWER, self.answer)
            self._hear()
            if values.get(BATCH) == 1:
                hand.batch, hand.lapsed = hand.batch or {}, False
                hand.batch_until = self._now() + SELECT_SECONDS
            elif BATCH in values:
                moves, hand.batch = hand.batch, None
                if moves:
                    self._switch(moves)

    def select(self, master: Hashable, moves: Mapping[Point, bool]) -> None:
        with self.turn:
            self.check({})
            hand = self._hand(master)
            self._check_free(master, moves)
            hand.selected |= {
                point: (closed, self._now() + SELECT_SECONDS) for point, closed in moves.items()
            }

    def deselect(self, master: Hashable, point: Point) -> None:
        with self.turn:
            if self._hand(master).selected.pop(point, None) is None:
                raise Refusal(f"{point.element} is not selected")

    def operate(self, master: Hashable, moves: Mapping[Point, bool]) -> None:
        """The moves are one order. In a batch they wait for its end."""
        with self.turn:
            self.check({})
            hand = self._hand(master)
            self._check_free(master, moves)
            valid = [point for point in moves if self.selection(master, point)]
            selected = {point: hand.selected.pop(point)[0] for point in valid}
            if not self._direct and selected != moves:
                raise Refusal("This was not selected")
            if hand.lapsed:
                raise Refusal("The batch waited too long, and was dropped")
            self._hear()
            if hand.batch is None:
                self._switch(moves)
            else:
                hand.batch, hand.batch_until = hand.batch | dict(moves), self._now() + SELECT_SECONDS

    def drop(self, master: Hashable) -> None:
        """Forget what a master has left unfinished."""
        with self.turn:
            self._hands.pop(master, None)

    def _hand(self, master: Hashable) -> _Hand:
        hand = self._hands.setdefault(master, _Hand())
        if hand.batch is not None and self._now() > hand.batch_until:
            hand.batch, hand.lapsed = None, True
        return hand

    def _check_free(self, master: Hashable, moves: Mapping[Point, bool]) -> None:
        if any(self.selection(other, point) for other in self._hands if other != master for point in moves):
            raise Refusal("Another master has selected this")

    def _hear(self) -> None:
        self.heard_at, self.heard_by_clock = self.loop.field.seconds, self._now()
        self.commands += 1
        self.turn.notify_all()

    def _switch(self, moves: Mapping[Point, bool]) -> None:
        if refusal := self.loop.order(command_of({**self.held, **moves})):
            self.refused += 1
            raise Refusal(refusal)
