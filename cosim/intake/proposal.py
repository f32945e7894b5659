"""The settings that a network needs before it can run, and the reason for each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import Finding
from scenarios.network.meshes import openings
from scenarios.network.model import Network, Switch
from scenarios.network.naming import fresh_names, listed
from scenarios.readers.networks import read
from scenarios.readers.networks.reading import Reading
from scenarios.readers.scenario_file.syntax import Key, join_key
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.time import Time

Choice = tuple[Key, Any, str]
"""A key, its value, and why."""


@dataclass(frozen=True)
class Proposal:
    scenario: Scenario
    reasons: Mapping[Key, str]


def propose(model: str, series: Mapping[str, Path], overrides: Mapping[str, Any]) -> Proposal:
    """`series` holds a file for any of load, pv and wind. The user's `overrides` have the last word."""
    reading = read(model)
    choices = [
        *_switching(reading),
        *_generation(reading),
        *_time_and_place(reading),
        *_series(reading.network, series),
    ]
    values = {"network.model": model} | {join_key(key): value for key, value, _ in choices}
    scenario = load_scenario(None, values | dict(overrides))
    opened = [key[-1] for key, value, _ in choices if isinstance(value, dict) and "closed" in value]
    message = f"The network is meshed as given, so the scenario opens these switches: {listed(opened, 40)}"
    notes = [Finding(reading.place, message, "Choose others under [network.switches].")] if opened else []
    reasons = {key: reason for key, _, reason in choices if join_key(key) not in overrides}
    return Proposal(replace(scenario, notes=(*scenario.notes, *notes)), reasons)


def _switching(reading: Reading) -> Iterator[Choice]:
    network, key = reading.network, ("network", "switches")
    parted = {switch.branch for switch in network.switches if not switch.closed}
    out_of_phase = [branch for branch in reading.barred if branch not in parted]
    added = list(map(Switch, fresh_names(out_of_phase, network.switch_index), out_of_phase))
    for switch in added:
        reason = "Added and held open: the two ends of this branch are out of phase."
        yield (*key, switch.name), {"branch": switch.branch, "level": "fixed", "closed": False}, reason
    for switch in network.switches:
        if switch.level == 1:
            yield (*key, switch.name), {"level": 1}, "Level I: it moves only as the day-ahead plan says."
    network = replace(network, switches=(*network.switches, *(replace(s, closed=False) for s in added)))
    for cut in openings(network):
        what = "joins two sources" if cut.joins_sources else "closes a loop"
        reason = f"{'Added and opened' if cut.new else 'Opened'}: in the network as given, it {what}."
        yield (*key, cut.switch), ({"branch": cut.branch} if cut.new else {}) | {"closed": False}, reason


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


def _series(network: Network, series: Mapping[str, Path]) -> Iterator[Choice]:
    for name, path in series.items():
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
