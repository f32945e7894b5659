"""A whole net, from memory or from the JSON of `to_json`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.readers.networks.pandapower import devices, generation, transformers, wiring
from scenarios.readers.networks.pandapower.frames import SAVE_AGAIN, unwrap
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.profiles import ZONE
from scenarios.readers.networks.pandapower.regulators import Regulators
from scenarios.readers.networks.pandapower.unread import note_unread
from scenarios.readers.networks.reading import OwnProfiles, Reading


def read_document(document: Any, path: Path) -> Reading:
    content = unwrap(unwrap(document, str(path)), str(path))
    if not isinstance(content, dict) or "bus" not in content:
        raise InputError(Finding(str(path), "This JSON is not a pandapower net", SAVE_AGAIN))
    return read_net(content, str(path), path.stem)


def read_net(content: Mapping[str, Any], place: str, name: str = "") -> Reading:
    net = Net(content, place)
    if any("p_kw" in row.cells for row in net.rows("load")):
        raise InputError(Finding(place, "This net is from pandapower 1, which counted in kW", SAVE_AGAIN))
    regulators, profiles = Regulators(net), net.profiles
    wiring.read_buses(net)
    wiring.read_lines(net)
    wiring.read_impedances(net)
    transformers.read_transformers(net, regulators)
    transformers.read_three_winding(net, regulators)
    wiring.read_switches(net)
    devices.read_loads(net)
    generation.read_sources(net)
    generation.read_generators(net)
    devices.read_storages(net)
    devices.read_compensators(net)
    regulators.note_the_rest()
    note_unread(net)
    for table in profiles.unread:
        remedy = "Only SimBench's tables are read. Give other series under [profiles]."
        net.draft.notes.unread("tables of profiles", table, remedy)
    reading = net.draft.finish(name or net.header.text("name") or "network")
    if not profiles.names:
        return reading
    return replace(reading, profiles=OwnProfiles(profiles.names, profiles.year, ZONE, profiles.recordings))
