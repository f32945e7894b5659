"""The settings that a network needs before it can run, and the reason for each."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.intake.opening import open_at_low_loss
from cosim.intake.survey import Survey, survey
from scenarios.attaching import has_column_for_each
from scenarios.errors import Finding, InputError
from scenarios.network.edits import edit
from scenarios.network.envelope import own_limits, without_own_limits
from scenarios.network.model import Network, Switch
from scenarios.network.naming import fresh_names, listed
from scenarios.readers.networks import read_section
from scenarios.readers.networks.reading import Reading
from scenarios.readers.scenario_file.layers import read_document
from scenarios.readers.scenario_file.syntax import Key, join_key
from scenarios.readers.scenario_file.validation import validate
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.file import Settings
from scenarios.settings.time import Time

Choice = tuple[Key, Any, str]
"""A key, its value, and why."""


@dataclass(frozen=True)
class Proposal:
    scenario: Scenario
    reasons: Mapping[Key, str]
    survey: Survey

    @property
    def notes(self) -> tuple[Finding, ...]:
        return (*self.scenario.notes, *self.survey.notes)


def propose(model: str, series: Mapping[str, Path], overrides: Mapping[str, Any]) -> Proposal:
    """`series` holds a file for any of load, pv and wind. The user's `overrides` have the last word."""
    early = {key: value for key, value in overrides.items() if key.lower().startswith(("network", "limits"))}
    document = read_document(None, {"network.model": model} | early, own_network=False)
    settings, findings = validate(Settings, document)
    if settings is None:
        raise InputError(*document.findings, *findings)
    reading = read_section(settings.network, document.locate)
    choices = [
        *_switching(reading, settings),
        *_generation(reading),
        *_time_and_place(reading),
        *_series(reading.network, series, overrides),
    ]

    def loaded() -> Scenario:
        values = {"network.model": model} | {join_key(key): value for key, value, _ in choices}
        return load_scenario(None, values | dict(overrides))

    scenario = loaded()
    untouched = survey(scenario)
    if untouched.out_of_band and reading.on_load:  # Within the band, a tap saves little and risks a breach.
        choices += _taps(reading)
        scenario = loaded()
        untouched = survey(scenario)
    opened = [key[-1] for key, value, _ in choices if isinstance(value, dict) and "closed" in value]
    message = f"The network is meshed as given, so the scenario opens these switches: {listed(opened, 40)}"
    notes = [Finding(reading.place, message, "Choose others under [network.switches].")] if opened else []
    reasons = {key: reason for key, _, reason in choices if join_key(key) not in overrides}
    for key in own_limits(scenario.network):
        reasons["limits", key] = "The network states its own, which this key would replace."
    return Proposal(replace(scenario, notes=(*scenario.notes, *notes)), reasons, untouched)


def _switching(reading: Reading, settings: Settings) -> Iterator[Choice]:
    network, key = reading.network, ("network", "switches")
    for switch in network.switches:
        if switch.level == 1:
            yield (*key, switch.name), {"level": 1}, "Level I: it moves only as the day-ahead plan says."
    if not settings.network.keep_limits:
        network = without_own_limits(network, settings.limits.model_fields_set)
    with suppress(InputError):  # Loading the scenario reports it, with its place.
        network = edit(network, settings.network, lambda *_: "")
    parted = {switch.branch for switch in network.switches if not switch.closed}
    out_of_phase = [branch for branch in reading.barred if branch not in parted]
    added = [
        Switch(name, branch, closed=False)
        for name, branch in zip(fresh_names(out_of_phase, network.switch_index), out_of_phase, strict=True)
    ]
    for switch in added:
        reason = "Added and held open: the two ends of this branch are out of phase."
        yield (*key, switch.name), {"branch": switch.branch, "level": "fixed", "closed": False}, reason
    for cut in open_at_low_loss(replace(network, switches=(*network.switches, *added)), settings.limits):
        reason = f"{'Added and opened' if cut.new else 'Opened'}: a run is radial, and this loses little."
        yield (*key, cut.switch), ({"branch": cut.branch} if cut.new else {}) | {"closed": False}, reason


def _taps(reading: Reading) -> Iterator[Choice]:
    for name in reading.on_load:
        reason = "A voltage leaves its band, and the network marks this changer as on-load."
        yield ("network", "tap_changers", name), {"commanded": True}, reason


def _generation(reading: Reading) -> Iterator[Choice]:
    if reading.unscaled_mw and not any(unit.capacity_mw for unit in reading.network.generators):
        reason = (
            "The net holds all its PV and wind at zero, as for a peak-load case, so they are switched on."
        )
        yield ("network", "full_generation"), True, reason


def _time_and_place(reading: Reading) -> Iterator[Choice]:
    if own := reading.profiles:
        day = Time().start.date()
        start = day.fromisocalendar(own.year, *day.isocalendar()[1:])
        yield ("time", "start"), start, "A summer weekday in the year of the network's own profiles."
        yield ("time", "timezone"), own.timezone, "The zone of the network's own profiles."
    points = np.array([(bus.x, bus.y) for bus in reading.network.buses if bus.x is not None], dtype=float)
    if len(points) > 1:
        (east, north), span = points.mean(axis=0), np.ptp(points, axis=0).max()
        if 0 < span < 2 and abs(east) <= 180 and 10 < abs(north) < 75:
            yield ("site", "latitude"), round(float(north), 2), "The buses' coordinates look like degrees."


def _series(network: Network, series: Mapping[str, Path], overrides: Mapping[str, Any]) -> Iterator[Choice]:
    for name, path in series.items():
        kind = "loads" if name == "load" else "generators"
        names = [element.name for element in getattr(network, kind)]
        if f"profiles.{name}.column" not in overrides and has_column_for_each(path, names):
            yield ("profiles", name, "file"), str(path), ""
            yield ("profiles", name, "attach"), kind, "Its columns are named after them."
            continue
        yield (
            ("profiles", name, "file"),
            str(path),
            "Its highest value stands for each element's listed power.",
        )
        if name == "load":
            yield ("network", "loads", "*"), {"profile": name}, "Loads follow the recorded series."
            for load in network.loads:
                if load.profile == "constant":
                    yield ("network", "loads", load.name), {"profile": "constant"}, "This one stays constant."
        for unit in network.generators:
            if unit.kind == name != unit.profile:
                yield (
                    ("network", "generators", unit.name),
                    {"profile": name},
                    "It follows the recorded series.",
                )
