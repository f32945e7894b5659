"""What is allowed in a scenario, but often a mistake: profiles out of scale or time, and idle events."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import Finding
from scenarios.network.model import Network
from scenarios.recordings import Recording
from scenarios.settings.file import Settings

_HIGHEST_MULTIPLIER = 3
_NIGHT_SHARE = 0.05
"""Of PV's energy, between 21:00 and 04:00."""


def profile_doubts(
    settings: Settings, network: Network, recordings: Mapping[str, Recording], locate: Callable[..., str]
) -> Iterator[Finding]:
    sunny = {unit.profile for unit in network.generators if unit.kind == "pv"}
    for name, profile in settings.profiles.items():
        recording = recordings.get(name)
        values = np.asarray(profile.values if recording is None else recording.actual)
        if (peak := abs(values).max()) > _HIGHEST_MULTIPLIER:
            remedy = "Give capacity in the column's unit." if recording else "Write 0.5 for 50 %."
            message = f"This profile reaches {peak:,.4g} times the listed power of its elements"
            yield Finding(locate("profiles", name), message, remedy)
        if recording is not None and name in sunny:
            start = 60 * recording.start.hour + recording.start.minute
            hour = (start + recording.step_minutes * np.arange(len(values))) / 60 % 24
            if values[(hour >= 21) | (hour < 4)].clip(0).sum() > _NIGHT_SHARE * values.clip(0).sum():
                remedy = "Set local_timezone to the zone of the recorded site, or check the column."
                yield Finding(
                    locate("profiles", name), "This PV profile generates in the run's night", remedy
                )


def event_doubts(settings: Settings, place: str) -> Iterator[Finding]:
    clock = Clock(settings.time)
    start, end = clock.time(0), clock.time(clock.steps)
    for number, event in enumerate(settings.events, start=1):
        begins = event.first_time(start)
        over = begins.timestamp() + 60 * (event.minutes or np.inf) <= start.timestamp()
        if over or begins.timestamp() >= end.timestamp():
            message = f"This event, at {begins:%F %R}, is outside the run from {start:%F %R} to {end:%F %R}"
            yield Finding(f"{place}[{number}]", message, "Change its time, or the run's.")
