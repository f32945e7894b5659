"""A whole net, from memory or from the JSON of `to_json`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.readers.networks.pandapower import devices, transformers, wiring
from scenarios.readers.networks.pandapower.frames import SAVE_AGAIN, is_frame, unwrap
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.profiles import ZONE, Profiles
from scenarios.readers.networks.reading import OwnProfiles, Reading

_NO_BEARING = ("res_", "_", "line_geodata", "trafo_characteristic", "shunt_characteristic", "q_capability")
"""How the names start of tables that hold results, or that matter only if an element points at them."""
_OPF_LIMITS = {"bus": {"min_vm_pu", "max_vm_pu"}, "line": {"max_loading_percent"}}


def read_document(document: Any, path: Path) -> Reading:
    content = unwrap(unwrap(document, str(path)), str(path))
    if not isinstance(content, dict) or "bus" not in content:
        raise InputError(Finding(str(path), "This JSON is not a pandapower net", SAVE_AGAIN))
    return read_net(content, str(path), path.stem)


def read_net(content: Mapping[str, Any], place: str, name: str = "") -> Reading:
    net = Net(content, place)
    if any("p_kw" in row.cells for row in net.rows("load")):
        raise InputError(Finding(place, "This net is from pandapower 1, which counted in kW", SAVE_AGAIN))
    profiles = Profiles(content.get("profiles"), place)
    wiring.read_buses(net)
    wiring.read_lines(net)
    wiring.read_impedances(net)
    transformers.read_transformers(net)
    transformers.read_three_winding(net)
    wiring.read_switches(net)
    devices.read_sources(net)
    devices.read_loads(net, profiles.names)
    devices.read_generators(net, profiles.names)
    devices.read_storages(net)
    devices.read_compensators(net)
    _note_the_rest(net, profiles)
    reading = net.draft.finish(name or net.header.text("name") or "network")
    if profiles.first_day is None:
        return reading
    own = OwnProfiles(frozenset(profiles.names), profiles.first_day.year, ZONE, profiles.recordings)
    return replace(reading, profiles=own)


def _note_the_rest(net: Net, profiles: Profiles) -> None:
    for table, value in net.content.items():
        unread = table not in net.tables_read and not str(table).startswith(_NO_BEARING)
        if unread and is_frame(value) and (count := len(net.rows(table))):
            net.draft.note("These tables are not modelled, and their rows are left out", f"{table} ({count})")
    if any(row.cells.keys() & columns for table, columns in _OPF_LIMITS.items() for row in net.rows(table)):
        net.draft.note(
            "The OPF limits on voltage and loading are not used", remedy="Those under [limits] hold."
        )
    if net.content.get("user_pf_options"):
        net.draft.note("The user_pf_options are not used")
    if "profiles" in net.content and not profiles.names:
        net.draft.note("The net's profiles are not in SimBench's form, and are not used")
