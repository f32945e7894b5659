"""The field in time: orders that take a while, events that come and go, and overload relays.

A plant step shows the field as it is in the middle of the step. So what happens between two steps' stamps
acts from the nearer one.
"""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import fields, replace
from itertools import count

import numpy as np
import simpy

from controllers.contract import Command, Plan
from scenarios.arrays import Bools, Floats, read_only
from scenarios.clock import Clock
from scenarios.scenario import Scenario
from scenarios.settings.events import SIZE_KEYS, Event, EventKind
from simulators.field.schedule import Occurrence, occur, schedule
from simulators.field.switchgear import Switchgear
from simulators.messages import Dispatch, Distortion, FieldState, LogEntry, Order
from simulators.streams import stream

_Process = Generator[simpy.Event, None, None]


class Field:
    """`state` is that of the latest step."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._history: list[tuple[int, Dispatch, Floats | None]] = []
        self._network, self._seed = scenario.network, scenario.settings.seed
        self._settings = scenario.settings.field
        self._clock = Clock(scenario.settings.time)
        self._env = simpy.Environment()
        self._gear = Switchgear(self._network, self._settings.release_level_1)
        self._normal = self._gear.closed
        self._plan: Plan | None = None
        self._setpoints = Command()
        self._under_way: list[Order] = []
        self._active: list[Occurrence] = []
        self._found_stuck: set[str] = set()
        self._overloaded_minutes = np.zeros(len(self._network.branches))
        self._injected = count()
        self._operations_before_today = 0
        self._log: list[LogEntry] = []
        self.state = FieldState(self._gear.closed, np.ones(len(self._network.loads)))
        self._expect(schedule(scenario.settings.events, self._network, self._clock, self._seed))

    def step(self, step: int, dispatch: Dispatch, loading_percent: Floats | None = None) -> FieldState:
        """Act on a step's dispatch, and on the true loading in the step before."""
        self._history.append((step, dispatch, loading_percent))
        step_seconds = 60 * self._clock.plant_step_minutes
        operations_before = self._gear.operations
        self._run_through(step * step_seconds)
        if self._clock.is_plan_step(step) or dispatch.plan is not None:
            self._plan = dispatch.plan
        self._gear.planned = self._planned(step, self._plan)
        if loading_percent is not None:
            self._watch_overloads(loading_percent)
        for injection in dispatch.injections:
            rng = stream(self._seed, "injected", next(self._injected))
            self._expect(occur(injection.event, self._network, self._clock, rng, step), injection.author)
        self._run_through(step * step_seconds)
        for order in dispatch.orders:
            self._receive(order)
        self._run_through((step + 0.5) * step_seconds)
        if self._clock.is_plan_step(step + 1):
            self._operations_before_today = self._gear.operations
        self.state = self._snapshot(self._gear.operations - operations_before)
        self._log = []
        return self.state

    def ahead(self, step: int, dispatch: Dispatch, loading_percent: Floats | None) -> "Field":
        """A twin that has taken this step. SimPy's processes cannot be copied, only run again."""
        twin = Field(self._scenario)
        for earlier in self._history:
            twin.step(*earlier)
        twin.step(step, dispatch, loading_percent)
        return twin

    def what_if(self, step: int, plan: Plan | None, orders: Sequence[Order]) -> tuple[FieldState, str | None]:
        """The state once `orders` are done, if no hidden trouble stops them, and why the last is refused."""
        gear, setpoints, refusal = self._gear.copy(), self._setpoints, None
        gear.planned = self._planned(step, plan)
        for order in self._under_way:
            if gear.hazard(target := gear.after(order.command.switches, gear.closed)) is None:
                gear.move(target)
        for order in orders:
            setpoints = _setpoints_after(setpoints, order)
            target = gear.after(order.command.switches, gear.closed)
            if (refusal := gear.refusal(gear.closed, target)) is None:
                gear.move(target)
        state = replace(
            self.state, switch_closed=gear.closed, outages=gear.outages, setpoints=setpoints, log=()
        )
        return state, refusal

    def _run_through(self, seconds: float) -> None:
        """SimPy's `run` stops short of what is due at exactly that time."""
        if seconds > self._env.now:
            self._env.run(until=seconds)
        while self._env.peek() <= seconds:
            self._env.step()

    def _planned(self, step: int, plan: Plan | None) -> Bools:
        return self._normal if plan is None else plan.switch_closed[plan.period(self._clock.time(step))]

    def _receive(self, order: Order) -> None:
        if self._events("lost_commands"):
            self._log.append(LogEntry("lost", "", f"A command of {order.author} did not arrive"))
            return
        self._setpoints = _setpoints_after(self._setpoints, order)
        gear = self._gear
        start = gear.closed
        for earlier in self._under_way:
            start = gear.after(earlier.command.switches, start)
        target = gear.after(order.command.switches, start)
        if not (moving := gear.moving(start, target)):
            return
        if reason := gear.refusal(start, target):
            self._log_order("refused", order, start, target, f"was refused: {reason}")
            return
        accepted = Order(Command({name: order.command.switches[name] for name in moving}), order.author)
        self._under_way.append(accepted)
        self._env.process(self._operate(accepted))

    def _operate(self, order: Order) -> _Process:
        """All the switches of an order move together, when the slowest does, or none moves."""
        gear, switches = self._gear, order.command.switches
        slow = [o.event.switch_seconds or 0 for o in self._events("slow_switch") if o.element in switches]
        yield self._env.timeout(max([self._settings.switch_seconds, *slow]))
        self._under_way.remove(order)
        start, target = gear.closed, gear.after(switches, gear.closed)
        moving = gear.moving(start, target)
        if stuck := sorted(gear.stuck.intersection(moving)):
            self._found_stuck.update(stuck)
            self._log_order("failed", order, start, target, f"failed: {', '.join(stuck)} did not answer")
        elif reason := gear.hazard(target):
            self._log_order("refused", order, start, target, f"was cancelled: by now {reason}")
        elif moving:
            self._log_order("switched", order, start, target, "was carried out")
            self._log += gear.move(target)

    def _log_order(self, kind: str, order: Order, start: Bools, target: Bools, outcome: str) -> None:
        message = f"The order of {order.author} ({self._gear.describe(start, target)}) {outcome}"
        self._log.append(LogEntry(kind, ", ".join(self._gear.moving(start, target)), message))

    def _watch_overloads(self, loading_percent: Floats) -> None:
        settings = self._settings
        if settings.overload_trip_percent is None:
            return
        over = loading_percent > settings.overload_trip_percent
        self._overloaded_minutes = (self._overloaded_minutes + self._clock.plant_step_minutes) * over
        trip = Event(kind="overload_trip", minutes=settings.overload_reset_minutes)
        tripped = np.flatnonzero(self._overloaded_minutes >= settings.overload_trip_minutes)
        self._expect(
            [Occurrence(trip, self._network.branches[b].name, self._env.now) for b in tripped], "a relay"
        )

    def _expect(self, occurrences: Iterable[Occurrence], author: str = "") -> None:
        for occurrence in occurrences:
            self._env.process(self._occur(occurrence, author))

    def _occur(self, occurrence: Occurrence, author: str) -> _Process:
        env, event = self._env, occurrence.event
        end = occurrence.start_seconds + 60 * (event.minutes or np.inf)
        if end <= env.now:
            return
        yield env.timeout(max(occurrence.start_seconds - env.now, 0))
        self._active.append(occurrence)
        self._changed(LogEntry(event.kind, occurrence.element, _announce(occurrence, author)))
        if event.minutes is not None:
            yield env.timeout(max(end - env.now, 0))
            self._active.remove(occurrence)
            self._changed(LogEntry("cleared", occurrence.element, f"End of {event.kind.replace('_', ' ')}"))

    def _changed(self, entry: LogEntry) -> None:
        held_out = self._struck("transformer_outage") | self._struck("overload_trip")
        self._found_stuck &= self._struck("stuck_switch")
        self._log.append(entry)
        self._log += self._gear.disturb(self._struck("line_fault"), held_out, self._struck("stuck_switch"))

    def _events(self, kind: EventKind) -> list[Occurrence]:
        return [occurrence for occurrence in self._active if occurrence.event.kind == kind]

    def _struck(self, kind: EventKind) -> frozenset[str]:
        return frozenset(occurrence.element for occurrence in self._events(kind))

    def _largest(self, kind: EventKind) -> float:
        return max((getattr(o.event, SIZE_KEYS[kind]) for o in self._events(kind)), default=0.0)

    def _snapshot(self, operations: int) -> FieldState:
        gear, factor = self._gear, np.ones(len(self._network.loads))
        for occurrence in self._events("load_step"):
            struck = [occurrence.element in ("", load.name) for load in self._network.loads]
            factor[struck] *= occurrence.event.factor or 0.0
        return FieldState(
            switch_closed=read_only(gear.closed),
            load_factor=factor,
            setpoints=self._setpoints,
            switch_operations=operations,
            switch_operations_today=gear.operations - self._operations_before_today,
            outages=gear.outages,
            faults=gear.faults,
            stuck=frozenset(self._found_stuck),
            storages_out=self._struck("storage_outage"),
            generators_out=self._struck("generator_outage"),
            emergency=gear.emergency,
            distortion=Distortion(
                noise_percent=self._largest("noisy_measurements"),
                delay_minutes=self._largest("late_measurements"),
                frozen=bool(self._events("frozen_measurements")),
            ),
            log=tuple(self._log),
        )


def _setpoints_after(setpoints: Command, order: Order) -> Command:
    kept = setpoints if order.keep_setpoints else Command()
    keys = [item.name for item in fields(Command) if item.name != "switches"]
    return Command(**{key: {**getattr(kept, key), **getattr(order.command, key)} for key in keys})


def _announce(occurrence: Occurrence, author: str) -> str:
    event = occurrence.event
    text = event.kind.replace("_", " ").capitalize()
    if occurrence.element:
        text += f" at {occurrence.element}"
    if key := SIZE_KEYS.get(event.kind):
        text += f" ({key} = {getattr(event, key):g})"
    if event.minutes is not None:
        text += f" for {event.minutes:g} min"
    return f"{text}, set off by {author}" if author else text
