"""What is allowed in a scenario, but often a mistake: series out of scale or time, and idle events."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import Finding
from scenarios.network.model import Network
from scenarios.network.naming import listed
from scenarios.recordings import Recording
from scenarios.settings.file import Settings

_HIGHEST_MULTIPLIER = 3
_LEAST_PER_MWH = 1
_NIGHT_SHARE = 0.05
"""Of PV's energy, between 21:00 and 04:00."""


def profile_doubts(
    settings: Settings, network: Network, recordings: Mapping[str, Recording], locate: Callable[..., str]
) -> Iterator[Finding]:
    kinds = {unit.profile: unit.kind for unit in network.generators}
    for name, profile in settings.profiles.items():
        if profile.attach:
            own = {key: recording for key, recording in recordings.items() if key.startswith(f"{name}: ")}
            found = [
                (key, doubt)
                for key, recording in own.items()
                for doubt in _of_recording(recording, kinds.get(key))
            ]
            for message, remedy in dict.fromkeys(doubt for _, doubt in found):
                names = listed(key.removeprefix(f"{name}: ") for key, doubt in found if doubt[0] == message)
                yield Finding(locate("profiles", name), f"{message}: {names}", remedy)
        elif name in recordings:
            doubts = _of_recording(recordings[name], kinds.get(name))
            yield from (Finding(locate("profiles", name), *doubt) for doubt in doubts)
        elif (peak := max(map(abs, profile.values or (0,)))) > _HIGHEST_MULTIPLIER:
            yield Finding(locate("profiles", name), _too_high(peak), "Write 0.5 for 50 %.")


def _too_high(peak: float) -> str:
    return f"This profile reaches {peak:,.4g} times the listed power of its elements"


def _of_recording(recording: Recording, generates: str | None) -> Iterator[tuple[str, str]]:
    """Messages and their remedies. `generates` is the kind of the generators that follow it, if any do."""
    values = recording.actual
    if (peak := abs(values).max()) > _HIGHEST_MULTIPLIER:
        yield _too_high(peak), "Check its unit, and give capacity in that unit."
    if generates in ("pv", "wind") and values.sum() < 0:
        yield "This generation is mostly negative, which counts as none", "Write it as positive numbers."
    if generates == "pv":
        start = 60 * recording.start.hour + recording.start.minute
        hour = (start + recording.step_minutes * np.arange(len(values))) / 60 % 24
        if values[(hour >= 21) | (hour < 4)].clip(0).sum() > _NIGHT_SHARE * values.clip(0).sum():
            remedy = "Set timezone or local_timezone to match the recorded site, or check the column."
            yield "This PV profile generates in the run's night", remedy


def price_doubts(settings: Settings, recordings: Mapping[str, Recording]) -> Iterator[Finding]:
    for key in settings.prices.recorded:
        usual = float(np.abs(recordings[key].actual).mean())
        if 0 < usual < _LEAST_PER_MWH:
            yield Finding(
                key, f"Its values average only {usual:.3g} per MWh", f"If they are per kWh, set {key}.unit."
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
