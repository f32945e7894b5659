"""Turns the events of a scenario into occurrences, each with its time and element."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scenarios.clock import Clock
from scenarios.network.model import Network
from scenarios.settings.events import FAULT_KINDS, Event, element_names
from scenarios.sharing import Shared
from simulators.streams import stream

_DAY_SECONDS = 86_400


@dataclass(frozen=True, eq=False)
class Occurrence(Shared):
    event: Event
    element: str
    """Empty if it strikes no element, or every load."""
    start_seconds: float
    """From the start of the run. One that began before the run has a negative start."""

    @property
    def end_seconds(self) -> float:
        return self.start_seconds + 60 * (self.event.minutes or math.inf)


def schedule(events: Sequence[Event], network: Network, clock: Clock, seed: int) -> list[Occurrence]:
    """Each event has its own stream, so that adding one of another kind leaves the rest as they were."""
    occurrences: list[Occurrence] = []
    earlier: Counter[str] = Counter()
    for event in events:
        rng = stream(seed, "events", event.kind, earlier[event.kind])
        occurrences += occur(event, network, clock, rng)
        earlier[event.kind] += 1
    end_seconds = 60 * clock.plant_step_minutes * clock.steps
    return [occurrence for occurrence in occurrences if occurrence.start_seconds < end_seconds]


def occur(
    event: Event, network: Network, clock: Clock, rng: np.random.Generator, now_seconds: float = 0.0
) -> list[Occurrence]:
    """The occurrences of an event that is given so many seconds into the run."""
    step_seconds = 60 * clock.plant_step_minutes
    names = element_names(event.kind, network)
    if event.kind in FAULT_KINDS:  # One on an open tie would test nothing.
        idle = {switch.branch for switch in network.switches if not switch.closed}
        names = [name for name in names if name not in idle] or names

    def at(seconds: float) -> Occurrence:
        drawn = event.element is None and names and event.kind != "load_step"
        return Occurrence(event, names[rng.integers(len(names))] if drawn else event.element or "", seconds)

    if event.per_day is None:
        now = datetime.fromtimestamp(clock.start.timestamp() + now_seconds, clock.zone)
        return [at(now_seconds + (event.first_time(now).timestamp() - now.timestamp()))]
    occurrences, seconds = [], now_seconds
    while (seconds := seconds + rng.exponential(_DAY_SECONDS / event.per_day)) < clock.steps * step_seconds:
        occurrences.append(at(seconds))
    return occurrences
