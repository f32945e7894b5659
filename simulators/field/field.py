"""The field on its timeline: events, orders, protection and crews, each at its own second."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controllers.contract import SET_POINTS, Command, Plan, Step
from scenarios.arrays import read_only
from scenarios.clock import Clock
from scenarios.network.wires import Position, Wires
from scenarios.scenario import Scenario
from scenarios.settings.events import Event
from scenarios.settings.knowledge import Telemetry
from simulators.field.crews import Crews
from simulators.field.faults import Faults
from simulators.field.heat import ColdLoads, Relays
from simulators.field.schedule import Occurrence, occur, schedule
from simulators.field.spans import merged
from simulators.field.switchgear import Moment, Switchgear
from simulators.field.switching import Switching
from simulators.field.timeline import Timeline, exact
from simulators.field.trial import Trial, parallel_objection, placed
from simulators.field.troubles import Troubles
from simulators.forecast.weather import Truth
from simulators.messages import (
    Dispatch,
    Distortion,
    FieldState,
    Flow,
    GridState,
    Injection,
    LogEntry,
    Order,
    Span,
    Tag,
    in_middle,
)
from simulators.streams import stream

MOST_WAKES = 30
"""In one control step. A controller that keeps closing on to a fault must not hold up the run."""

SETTLING_SECONDS = 60.0
"""Of switching in one control step, in which no breach is counted: limits are set for minutes."""

_HELD = [key for key, point in SET_POINTS.items() if point.values != "flag"]


class Field:
    """It stands at `seconds` from the start of the run, in plant step `step`, and all that was due by then
    has happened. `state` is the account of the last whole step. `truth` saves it a `Weather` of its own."""

    def __init__(self, scenario: Scenario, truth: Callable[[int], Truth] | None = None) -> None:
        self._scenario, self._network, self._settings = scenario, scenario.network, scenario.settings.field
        self._clock, self.wires = Clock(scenario.settings.time), Wires(scenario.network)
        self._trial = Trial(scenario, truth)
        self._timeline = timeline = Timeline()
        self._gear = Switchgear(self.wires, self._settings, timeline.note)
        self._crews = Crews(timeline, self.wires, self._settings)
        self._switching = Switching(timeline, self._gear, self._crews, self._objection, self._step_seconds)
        self._faults = Faults(timeline, self._gear, self._crews, scenario.settings.seed)
        self._troubles = Troubles(timeline, self._faults.strike, self._disturb)
        self._relays = Relays(timeline, self._settings, self._overloaded)
        self._cold = ColdLoads(timeline, self._network, self._settings)
        self.step = self._taken = self._injected = self._wakes = 0
        self._operations_before_step = self._operations_before_today = 0
        self._woken_at, self._woken = -1.0, False
        self._settling_seconds, self._told_to_switch = SETTLING_SECONDS, False
        self._plan: Plan | None = None
        self._setpoints = Command()
        self._spans: list[Span] = []
        self._now: FieldState | None = None
        self.last: GridState | None = None
        """The plant's last step, from which the field's own power flows take the charge and the taps."""
        self.moments: tuple[Moment, ...] = (self._gear.moment(0.0),)
        """Each state that the switchgear has been in, back to the start of the last whole step."""
        self._troubles.expect(
            schedule(scenario.settings.events, self._network, self._clock, scenario.settings.seed)
        )
        self._go_to(0.0)
        self.state = self.now

    def __deepcopy__(self, memo: dict[int, Any]) -> "Field":
        for given in (
            self._scenario,
            self._network,
            self._settings,
            self._clock,
            self._plan,
            self._setpoints,
        ):
            memo[id(given)] = given
        memo[id(self)] = twin = object.__new__(Field)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    @property
    def seconds(self) -> float:
        return self._timeline.now

    @property
    def into_step(self) -> float:
        """Seconds since the stamp of the present plant step."""
        return exact(self.seconds - self._stamp(self.step))

    @property
    def log(self) -> tuple[LogEntry, ...]:
        """What has happened in the present step so far."""
        stamp = self._stamp(self.step)
        return tuple(replace(entry, seconds=exact(entry.seconds - stamp)) for entry in self._timeline.log)

    @property
    def now(self) -> FieldState:
        """The equipment at this instant. It is the same object until something happens."""
        if self._now is None:
            self._now = self._snapshot()
        return self._now

    def follow(self, plan: Plan | None) -> None:
        """Hold level-1 switches to this plan."""
        self._plan, time = plan, self._clock.time(self.step)
        self._gear.planned = (
            self.wires.normal.closed if plan is None else plan.switch_closed[plan.period(time)]
        )

    def take(self, item: Order | Injection | Tag) -> str | None:
        """Act on it now. For an order, returns why its switching is refused or will stop short."""
        self._taken, refusal = self._taken + 1, None
        if isinstance(item, Order):
            refusal = self._receive(item)
        elif isinstance(item, Tag):
            tagged = self._gear.tagged
            self._gear.tagged = tagged | {item.element} if item.hung else tagged - {item.element}
            self._gear.settle()
        else:
            rng = stream(self._scenario.settings.seed, "injected", self._injected)
            self._injected += 1
            self._troubles.expect(
                occur(item.event, self._network, self._clock, rng, self.seconds), item.author
            )
        self._react()
        self._go_to(self.seconds)
        return refusal

    def run(self, into_step: float, until_woken: bool = False) -> None:
        """Let time pass, up to so many seconds into the present step."""
        until = exact(self._stamp(self.step) + into_step)
        if until > self.seconds and self._woken and until_woken:
            self._woken, self._now = False, None
        while self.seconds < until:
            if self._settings.overload_trip_percent is not None:
                self._relays.watch(self._flow(self._gear.lasting).loading_percent)
            then = min(self._timeline.next, until)
            state = self.now
            if self._settling_seconds and self._switching.under_way:
                then, state = (
                    min(then, exact(self.seconds + self._settling_seconds)),
                    replace(state, settling=True),
                )
                self._settling_seconds = exact(self._settling_seconds - (then - self.seconds))
            self._spans.append(Span(exact(then - self.seconds), state))
            self._go_to(then)
            if until_woken and self._woken:
                return

    def finish(self, dispatch: Dispatch) -> FieldState:
        """Go through the rest of the step, with what the dispatch holds beyond that taken already."""
        if dispatch.plan is not None:
            self.follow(dispatch.plan)
        length = self._stamp(1)
        for item in dispatch.in_turn[self._taken :]:
            self.run(min(item.after_seconds, length))
            self.take(item)
        if self._woken and self._woken_at <= self._stamp(self.step):
            self._woken, self._now = False, None  # The controller has had its chance.
        self.run(length)
        spans, self._spans = merged(self._spans, self.wires), []
        last = self.step + 1 == self._clock.steps
        log = tuple(entry for entry in self.log if entry.seconds < length or last)
        del self._timeline.log[: len(log)]
        operations = self._gear.operations - self._operations_before_step
        self.moments = (
            tuple(m for m in self.moments if m.seconds >= self._stamp(self.step)) or self.moments[-1:]
        )
        self._begin(self.step + 1)
        self.state = replace(
            spans[in_middle(spans)].field,
            switch_operations=operations,
            log=log,
            spans=tuple(spans) if len(spans) > 1 else (),
            after=self.now,
        )
        return self.state

    def next_wake(self) -> float | None:
        """How many seconds into the step the controller will be woken, if that is before the step's end."""
        if self._timeline.next >= self._stamp(self.step + 1) and self._settings.overload_trip_percent is None:
            return None
        twin = copy.deepcopy(self)
        twin.run(self._stamp(1), until_woken=True)
        return twin.into_step if twin.into_step < self._stamp(1) else None

    def next_rest(self) -> float | None:
        """The same for when any switching is done that waits for no crew and no slow drive."""
        if not self._switching.brisk:
            return None
        twin, end = copy.deepcopy(self), self._stamp(self.step + 1)
        while twin._switching.brisk and twin._timeline.next < end:
            twin.run(twin._timeline.next - self._stamp(self.step))
        return twin.into_step if twin.seconds > self.seconds else None

    def next_stage(self) -> float | None:
        """The same for each state on the way there in which a breach would be counted, and for the last.

        It is now, if such a state has just been given set-points that are meant for the end of the order.
        """
        rest, free_until = self.next_rest(), exact(self.into_step + self._settling_seconds)
        if rest is None or rest <= free_until:
            return None
        if self._settling_seconds or self._told_to_switch:
            return free_until
        return exact(self._timeline.next - self._stamp(self.step))

    def expected(self) -> Switchgear:
        """A twin of the switchgear once the orders under way are done, if no hidden trouble stops them."""
        return self._switching.expected()

    def known(self) -> Switchgear:
        """The same as it stands now, without the orders under way."""
        return self._gear.as_known()

    @property
    def brisk(self) -> bool:
        """Whether a step is being made that waits for no crew and no slow drive."""
        return self._switching.brisk

    def _stamp(self, step: int) -> float:
        return 60.0 * self._clock.plant_step_minutes * step

    def _begin(self, step: int) -> None:
        self.step, self._taken, self._operations_before_step = step, 0, self._gear.operations
        if self._clock.is_control_step(step):
            self._wakes, self._settling_seconds = 0, SETTLING_SECONDS
            if self._clock.is_plan_step(step):
                self._plan, self._operations_before_today, self._now = None, self._gear.operations, None
            self.follow(self._plan)

    def _go_to(self, seconds: float) -> None:
        timeline = self._timeline
        timeline.go_to(seconds, self._react)
        if self._settings.cold_load_percent and self._now is None:
            self._cold.watch(self.wires.live(self._gear.lasting))
        if timeline.news:
            timeline.news = False
            if self._settings.wake_controller and self._wakes < MOST_WAKES:
                self._wakes, self._woken, self._woken_at, self._now = self._wakes + 1, True, seconds, None

    def _react(self) -> None:
        self._now = None
        self._faults.react()
        self._switching.resume()
        self._crews.assign()
        self._now = None
        if not (moment := self._gear.moment(self.seconds)).same_state(self.moments[-1]):
            self.moments += (moment,)

    def _receive(self, order: Order) -> str | None:
        self._woken, command = False, order.command
        self._told_to_switch = bool(command.switches or command.breakers or command.sequence)
        if self._troubles.of("lost_commands"):
            self._timeline.note("lost", "", f"A command of {order.author} did not arrive")
            return None
        self._setpoints, self._now = setpoints_after(self._setpoints, order), None
        self._faults.patrol(command.patrol)
        for line in command.repair:
            if reason := self._faults.repair(line):
                self._timeline.note(
                    "refused", line, f"The repair that {order.author} ordered was refused: {reason}"
                )
        return self._switching.receive(command, order.author)

    def _disturb(self) -> None:
        gear, struck = self._gear, self._troubles.struck
        held = struck("transformer_outage") | struck("overload_trip")
        self._timeline.news |= held != gear.held
        gear.held, gear.stuck = held, struck("stuck_switch")
        self._switching.found_stuck &= gear.stuck
        gear.settle()

    def _overloaded(self, branch: int) -> None:
        trip = Event(kind="overload_trip", minutes=self._settings.overload_reset_minutes)
        self._troubles.expect(
            [Occurrence(trip, self._network.branches[branch].name, self.seconds)], "a relay"
        )

    def _step_seconds(self, step: Step) -> float:
        slow = self._troubles.of("slow_switch") if step.device == "switch" else ()
        seconds = (o.event.switch_seconds or 0 for o in slow if o.element == step.element)
        return max([self._settings.switch_seconds, *seconds])

    def _flow(self, position: Position) -> Flow:
        return self._trial.flow(self.step, placed(self._snapshot(), position), self.last)

    def _objection(self, before: Position, meshed: Position, closing: str) -> str | None:
        """It rests on the true flows, so it names no place or figure that the meters might not show."""
        rules = self.wires, self._trial.envelope, self._settings.parallel_overload_percent
        reason = parallel_objection(self._flow, *rules, before, meshed, closing)
        exact = self._troubles.distortion == Distortion() and self._scenario.settings.telemetry == Telemetry()
        return reason if exact or reason is None else "the parallel would break a limit"

    def _snapshot(self) -> FieldState:
        gear, faults, troubles = self._gear, self._faults, self._troubles
        position, factor = gear.lasting, troubles.load_factor(self._network)
        reclosing = (Step("close_breaker", name) for name in sorted(faults.reclosing))
        return FieldState(
            switch_closed=position.closed,
            load_factor=read_only(factor * self._cold.factor if self._settings.cold_load_percent else factor),
            setpoints=self._setpoints,
            switch_operations_today=gear.operations - self._operations_before_today,
            outages=position.outages,
            faults=gear.located,
            stuck=self._switching.found_stuck,
            storages_out=troubles.struck("storage_outage"),
            generators_out=troubles.struck("generator_outage"),
            emergency=gear.emergency,
            distortion=troubles.distortion,
            hidden_faults=gear.faults - gear.located,
            woken=self._woken,
            under_way=(*reclosing, *self._switching.under_way),
            open_breakers=position.outages - gear.held,
            trips=dict(faults.breaker_trips),
            indicators=faults.lit,
            patrolling=faults.patrolling,
            patrolled=faults.patrolled,
            crews=self._crews.shown,
            tagged=gear.tagged,
            earthed=gear.earthed,
            declined=self._switching.declined,
        )


def setpoints_after(setpoints: Command, order: Order) -> Command:
    kept = setpoints if order.keep_setpoints else Command()
    parts: dict[str, Any] = {key: {**getattr(kept, key), **getattr(order.command, key)} for key in _HELD}
    return Command(**parts)
