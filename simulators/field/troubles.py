"""The events of a scenario as they come and go, and those that are in force."""

from collections.abc import Callable, Iterable

import numpy as np

from scenarios.arrays import Floats
from scenarios.network.model import Network
from scenarios.settings.events import FAULT_KINDS, SIZE_KEYS, EventKind
from scenarios.sharing import Shared
from simulators.field.schedule import Occurrence
from simulators.field.timeline import Timeline
from simulators.messages import Distortion


class _Series(Shared):
    def __init__(self, occurrences: Iterable[Occurrence], author: str) -> None:
        self.occurrences, self.author = sorted(occurrences, key=lambda o: o.start_seconds), author


class Troubles:
    """A fault is handed to `strike`, and has a life of its own. Any other event calls `changed`."""

    def __init__(
        self, timeline: Timeline, strike: Callable[[Occurrence], None], changed: Callable[[], None]
    ) -> None:
        self._timeline, self._strike, self._changed = timeline, strike, changed
        self._active: list[Occurrence] = []

    def expect(self, occurrences: Iterable[Occurrence], author: str = "") -> None:
        """Only the next of them is on the timeline, so a long run is as cheap to copy as a short one."""
        now = self._timeline.now
        coming = (
            o
            for o in occurrences
            if o.start_seconds >= now or (o.end_seconds > now and o.event.kind != "passing_fault")
        )
        self._await(_Series(coming, author), 0)

    def of(self, kind: EventKind) -> list[Occurrence]:
        return [occurrence for occurrence in self._active if occurrence.event.kind == kind]

    def struck(self, kind: EventKind) -> frozenset[str]:
        return frozenset(occurrence.element for occurrence in self.of(kind))

    def load_factor(self, network: Network) -> Floats:
        factor = np.ones(len(network.loads))
        for occurrence in self.of("load_step"):
            struck = [occurrence.element in ("", load.name) for load in network.loads]
            factor[struck] *= occurrence.event.factor or 0.0
        return factor

    @property
    def distortion(self) -> Distortion:
        return Distortion(
            noise_percent=self._largest("noisy_measurements"),
            delay_minutes=self._largest("late_measurements"),
            frozen=bool(self.of("frozen_measurements")),
        )

    def _largest(self, kind: EventKind) -> float:
        return max((getattr(o.event, SIZE_KEYS[kind]) for o in self.of(kind)), default=0.0)

    def _await(self, series: _Series, index: int) -> None:
        if index < len(series.occurrences):
            self._timeline.at(series.occurrences[index].start_seconds, self._begin, series, index)

    def _begin(self, series: _Series, index: int) -> None:
        occurrence = series.occurrences[index]
        self._await(series, index + 1)
        self._timeline.note(occurrence.event.kind, occurrence.element, _announce(occurrence, series.author))
        if occurrence.event.kind in FAULT_KINDS:
            self._strike(occurrence)
            return
        self._active.append(occurrence)
        self._timeline.at(occurrence.end_seconds, self._end, occurrence)
        self._changed()

    def _end(self, occurrence: Occurrence) -> None:
        self._active.remove(occurrence)
        self._timeline.note(
            "cleared", occurrence.element, f"End of {occurrence.event.kind.replace('_', ' ')}"
        )
        self._changed()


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
