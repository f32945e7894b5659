"""The life of a line fault: trip, auto-reclosing, indicators, patrol and repair."""

from collections import Counter
from collections.abc import Mapping, Sequence

from simulators.field.crews import Crews, Task
from simulators.field.protection import Trip
from simulators.field.schedule import Occurrence
from simulators.field.switchgear import Switchgear
from simulators.field.timeline import Timeline
from simulators.streams import stream


class Faults:
    def __init__(self, timeline: Timeline, gear: Switchgear, crews: Crews, seed: int) -> None:
        self._timeline, self._gear, self._crews, self._seed = timeline, gear, crews, seed
        self._settings = gear.settings
        self._lasting: list[Occurrence] = []
        self._trips: Counter[str] = Counter()
        self._attempts: dict[str, int] = {}
        """For each breaker that is about to reclose, the attempts made so far."""
        self._repairs: dict[str, Task] = {}
        self._patrols: dict[Task, list[str]] = {}
        """With the lines that each has yet to inspect."""
        self.breaker_trips: Mapping[str, int] = {}
        self.lit: frozenset[str] = frozenset()
        self.patrolled: frozenset[str] = frozenset()

    @property
    def reclosing(self) -> frozenset[str]:
        return frozenset(self._attempts)

    @property
    def patrolling(self) -> frozenset[str]:
        return frozenset(line for lines in self._patrols.values() for line in lines)

    def strike(self, occurrence: Occurrence) -> None:
        gear, line, settings = self._gear, occurrence.element, self._settings
        passing, before = occurrence.event.kind == "passing_fault", gear.faults
        gear.faults |= {line}
        if not passing:
            self._lasting.append(occurrence)
            if settings.fault_location == "announced":
                self._locate(line)
            if settings.crews is None and occurrence.event.minutes is not None:
                self._timeline.at(occurrence.end_seconds, self._end, occurrence)
        gear.settle()
        dead_times = settings.reclose_seconds
        if passing and not dead_times and settings.breakers == "automatic":
            dead_times = (settings.switch_seconds,)
        self._after_trips(dead_times, 0)
        if passing:
            gear.faults = before

    def react(self) -> None:
        """Take note of trips that switching has caused, and reset the indicators that have voltage again."""
        gear = self._gear
        self._after_trips((), 0)
        if self.lit:
            self.lit = self.lit.difference(gear.wires.energised(self.lit, gear.position))
        if self.patrolled:
            self.patrolled = self.patrolled.difference(gear.wires.energised(self.patrolled, gear.position))

    def patrol(self, lines: Sequence[str]) -> None:
        """Send one crew along the lines, until it finds a fault."""
        if left := [line for line in dict.fromkeys(lines) if line not in self.patrolling]:
            task = Task("patrol", left[:1], 60 * self._settings.patrol_minutes, self._inspect, None)
            task.subject, self._patrols[task] = task, left
            self._crews.ask(task)

    def repair(self, line: str) -> str | None:
        """Send a crew to a located fault. Returns why none goes."""
        if line not in self._gear.located:
            return f"no fault has been located on {line}"
        if self._settings.crews is not None and line not in self._repairs:
            minutes = max(o.event.minutes or self._settings.repair_minutes for o in self._on(line))
            self._repairs[line] = Task("repair", [line], 60 * minutes, self._repaired, line)
            self._crews.ask(self._repairs[line])
        return None

    def _on(self, line: str) -> list[Occurrence]:
        return [occurrence for occurrence in self._lasting if occurrence.element == line]

    def _locate(self, line: str) -> None:
        self._gear.located |= {line}
        if self._settings.repairs == "automatic":
            self.repair(line)

    def _inspect(self, task: Task) -> None:
        line, *left = self._patrols.pop(task)
        self._crews.release(task)
        if line in self._gear.faults - self._gear.located:
            self._timeline.note("located", line, f"A patrol found the fault on {line}")
            self._locate(line)
            left = []
        elif line not in self._gear.faults:
            self._timeline.note("patrolled", line, f"A patrol found no fault on {line}")
            self.patrolled |= {line}
        self._timeline.news |= not left
        self.patrol(left)

    def _repaired(self, line: str) -> None:
        self._crews.release(self._repairs.pop(line))
        for occurrence in self._on(line):
            self._end(occurrence)

    def _end(self, occurrence: Occurrence) -> None:
        gear, line = self._gear, occurrence.element
        self._lasting.remove(occurrence)
        if not self._on(line):
            known = line in gear.located
            self._timeline.note("repaired" if known else "cleared", line, f"The fault on {line} is repaired")
            self._timeline.news |= known
            gear.faults, gear.located = gear.faults - {line}, gear.located - {line}
            gear.settle()

    def _after_trips(self, dead_times: Sequence[float], attempts: int) -> None:
        gear = self._gear
        trips, gear.trips = gear.trips, ()
        for trip in trips:
            self._indicate(trip)
            self.breaker_trips = dict(Counter(self.breaker_trips) + Counter(trip.breakers))
            if attempts >= len(dead_times):
                self._lock_out(trip.breakers, bool(dead_times))
                continue
            gear.latched = gear.latched.union(trip.breakers)
            self._attempts |= dict.fromkeys(trip.breakers, attempts)
            self._timeline.after(dead_times[attempts], self._try, trip.breakers, dead_times, attempts + 1)

    def _try(self, breakers: Sequence[str], dead_times: Sequence[float], attempts: int) -> None:
        gear = self._gear
        if gear.parallel is not None:
            self._timeline.after(1.0, self._try, breakers, dead_times, attempts)
            return
        for name in breakers:
            self._attempts.pop(name, None)
        still_open = [name for name in breakers if name in gear.position.outages - gear.opened_by_order]
        if blocked := [name for name in still_open if not gear.reclose(name, blindly=True)]:
            self._lock_out(blocked, True)
        gear.settle()
        self._after_trips(dead_times, attempts)

    def _lock_out(self, breakers: Sequence[str], tried: bool) -> None:
        self._timeline.news = True
        for name in breakers if tried else ():
            self._timeline.note("lockout", name, f"Auto-reclosing of {name} has given up")
        if self._settings.breakers == "automatic":
            self._gear.latched = self._gear.latched.difference(breakers)

    def _indicate(self, trip: Trip) -> None:
        """Each indicator on the tripped feeder shows anew whether the fault current passed it."""
        wires, settings = self._gear.wires, self._settings
        self._trips[trip.fault] += 1
        after = trip.before.with_breakers(trip.breakers, False)
        watched = wires.network.indicators | self.patrolled
        feeder = set(wires.energised(watched, trip.before)).difference(wires.energised(watched, after))
        lit = set()
        for line in feeder & wires.network.indicators:
            passed = line in trip.path
            percent = settings.indicator_miss_percent if passed else settings.indicator_false_percent
            names = "indicator", line, trip.fault, self._trips[trip.fault]
            if passed != bool(percent and 100 * stream(self._seed, *names).random() < percent):
                lit.add(line)
        self.lit = (self.lit - feeder) | lit
        self.patrolled -= feeder  # The fault may be newer than what a patrol saw.
