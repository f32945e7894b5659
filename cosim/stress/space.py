"""The scenarios among which the search chooses. A probe is one of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from cosim.stress.ranges import CHARGE, FRONT, ONE_LOAD, STALE, SURGE, axes_of, keys_of, kinds_of, plain
from scenarios.clock import Clock, to_minute
from scenarios.errors import Finding, InputError
from scenarios.readers.scenario_file.layers import OVERRIDE
from scenarios.readers.scenario_file.syntax import join_key
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.events import SIZE_KEYS

WINDOW_HOURS = 6.0
_DAY = 1440
_LONGEST_DAILY = 720
"""Of a cloud front or a stale forecast, minutes."""


class Incident(NamedTuple):
    """An event. All times here are minutes from the start of the scenario that is searched."""

    kind: str
    element: str | None
    begins: int
    ends: int
    size: float | None


@dataclass(frozen=True)
class Probe:
    begins: int
    ends: int
    seed: int
    values: dict[str, Any]
    """By axis. One that is absent keeps the scenario's value."""
    incidents: tuple[Incident, ...]

    def cut(self, begins: int, ends: int) -> "Probe":
        """To a part of its time. Events keep their own times, as far as they fall within it."""
        within = (i._replace(begins=max(i.begins, begins), ends=min(i.ends, ends)) for i in self.incidents)
        kept = tuple(incident for incident in within if incident.begins < incident.ends)
        return replace(self, begins=begins, ends=ends, incidents=kept)


class Space:
    def __init__(
        self,
        source: str | Path,
        overrides: Mapping[str, Any] | None = None,
        ranges: Mapping[str, Sequence[Any]] | None = None,
        events: Sequence[str] | None = None,
        window_hours: float = WINDOW_HOURS,
    ) -> None:
        """Raises InputError if a range reaches beyond what a scenario allows."""
        if not 0 < window_hours < math.inf:
            raise InputError(Finding("--window", "This is the length of a run", "Give hours above 0."))
        self._source, self._overrides = source, dict(overrides or {})
        self.base = load_scenario(source, self._overrides)
        self.axes, self.kinds = axes_of(self.base, ranges or {}), kinds_of(self.base, events, ranges or {})
        self.clock = Clock(self.base.settings.time)
        self.grain = math.lcm(15, self.clock.settings.control_step_minutes)
        """Runs begin and end on multiples of this, minutes."""
        span = self.clock.steps * self.clock.plant_step_minutes
        self.minutes = self.grain * max(min(math.ceil(60 * window_hours / self.grain), span // self.grain), 1)
        self.starts = range(0, max(span - self.minutes, 0) + 1, self.grain)
        # So that runs cross midnight as often as noon, if the recordings reach that far.
        last = Probe(span - self.grain, span - self.grain + self.minutes, 0, {}, ())
        if span >= _DAY - 60 and self._loads(last):
            self.starts = range(0, span, self.grain)
        self._check(ranges or {})
        for key, axis in self.axes.items():
            if key in (ranges or {}) and axis.numeric:
                between = Probe(
                    0, self.grain, 0, {key: axis.values[0] + min(axis.values[1] - axis.values[0], 1) / 2}, ()
                )
                self.axes[key] = replace(axis, whole=not self._loads(between))

    def stamp(self, minute: int) -> datetime:
        return self.clock.local(self.clock.minute(0) + minute)

    def minute(self, stamp: datetime) -> int:
        return to_minute(stamp) - self.clock.minute(0)

    def scenario(self, probe: Probe) -> Scenario:
        """By the loader, so that a file with these settings gives the same run."""
        settings, start = self.base.settings, self.stamp(probe.begins)
        keys = {"seed": probe.seed, "time.start": start, "time.hours": (probe.ends - probe.begins) / 60}
        keys |= {key: value for name, value in probe.values.items() for key in keys_of(name, self.base)}
        dated = {join_key(("profiles", name)): profile for name, profile in settings.profiles.items()}
        for key, recorded in (dated | settings.prices.recorded).items():
            if recorded.date:  # It is replayed as the run's first day.
                keys[f"{key}.date"] = recorded.date + (start.date() - self.clock.start.date())
        events = self._own_events(probe)
        for incident in probe.incidents:
            at, minutes = self.stamp(incident.begins), incident.ends - incident.begins
            daily = {"at": at.time(), "minutes": min(minutes, _LONGEST_DAILY)}
            if incident.kind == FRONT:
                keys["forecast.front"] = daily | {"depth": incident.size, "missed": True}
            elif incident.kind == STALE:
                keys["forecast.stale"] = daily
            else:
                event: dict[str, Any] = {"kind": incident.kind, "element": incident.element, "at": at}
                event |= {key: _size(incident) for kind, key in SIZE_KEYS.items() if kind == incident.kind}
                event |= {} if incident.kind == "passing_fault" else {"minutes": minutes}
                events.append({key: value for key, value in event.items() if value is not None})
        others = {key: value for key, value in self._overrides.items() if key not in keys}
        return load_scenario(self._source, others | keys | {"events": events})

    def conditions(self, probe: Probe) -> list[str]:
        """What it changes in the scenario, in words."""
        words = []
        if probe.seed != self.base.settings.seed:
            words.append(f"the weather and errors of seed {probe.seed}")
        for key, value in probe.values.items():
            if value != (own := self.axes[key].own):
                was = "" if own is None else f", not {plain(own)}"
                words.append(
                    f"{'soc_start of every battery' if key == CHARGE else key} = {plain(value)}{was}"
                )
        for incident in probe.incidents:
            text = incident.kind + (f" of {incident.element}" if incident.element else "")
            text += " of all loads" * (incident.kind == SURGE and not incident.element)
            if incident.kind == "passing_fault":
                text += f" at {self.stamp(incident.begins):%H:%M}"
            else:
                text += f" from {self.stamp(incident.begins):%H:%M} to {self.stamp(incident.ends):%H:%M}"
            words.append(
                text + (f", {size_key(incident.kind)} = {_size(incident):g}" if incident.size else "")
            )
        return words

    def ranges(self) -> dict[str, str]:
        """In words."""
        first, last = (f"{self.stamp(self.starts[n]):%Y-%m-%d %H:%M}" for n in (0, -1))
        words = {"start": first if first == last else f"{first} to {last}", "hours": f"{self.minutes / 60:g}"}
        words |= {key: str(axis) for key, axis in self.axes.items()}
        for name, kind in self.kinds.items():
            count = len(set(kind.elements) - {None})
            parts = [f"on any of {count}"] if count else []
            parts += [f"{size_key(name)} {kind.size}"] if kind.size else []
            parts += [f"or {ONE_LOAD} times that step for a single load"] * (name == SURGE)
            words[name] = ", ".join(parts) or "at any time"
        return words

    def _own_events(self, probe: Probe) -> list[dict[str, Any]]:
        """The scenario's events stay at their times, wherever the probe begins."""
        events = []
        for event in self.base.settings.events:
            given = event.model_dump(exclude_none=True)
            if event.per_day is None:
                given["at"] = at = event.first_time(self.clock.start)
                minutes = 1 if event.kind == "passing_fault" else event.minutes or math.inf
                if not probe.begins - minutes < self.minute(at) < probe.ends:
                    continue
            events.append(given)
        return events

    def _loads(self, probe: Probe) -> bool:
        try:
            self.scenario(probe)
        except InputError:
            return False
        return True

    def _check(self, given: Mapping[str, Sequence[Any]]) -> None:
        findings: list[Finding] = []
        for key in given:
            probes = [({key: value}, ()) for value in self.axes[key].values] if key in self.axes else []
            kind, incidents = self.kinds.get(key), []
            if kind and kind.size:
                incidents = [Incident(key, kind.elements[0], 0, self.grain, x) for x in kind.size.values]
            for values, events in (*probes, *(({}, (incident,)) for incident in incidents)):
                try:
                    self.scenario(Probe(0, self.grain, 0, values, events))
                except InputError as error:
                    findings += (
                        replace(f, place=f.place.replace(OVERRIDE, "--range")) for f in error.findings
                    )
        if findings:
            raise InputError(*dict.fromkeys(findings))


def size_key(kind: Any) -> str:
    return SIZE_KEYS.get(kind, "depth")


def _size(incident: Incident) -> float | None:
    if incident.kind == SURGE and incident.element and incident.size is not None:
        return min(max(round(1 + ONE_LOAD * (incident.size - 1), 6), 0), 100)
    return incident.size
