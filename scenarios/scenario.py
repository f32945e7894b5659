"""A scenario, loaded: all that a run is given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from scenarios.attaching import attach_tables
from scenarios.clock import Clock
from scenarios.doubts import event_doubts, price_doubts, profile_doubts
from scenarios.errors import Finding, InputError, suggest
from scenarios.network.doubts import doubts
from scenarios.network.edits import edit
from scenarios.network.envelope import own_limits, without_own_limits
from scenarios.network.meshes import mesh_faults
from scenarios.network.model import Network
from scenarios.network.naming import listed
from scenarios.readers.limits import MAX_STEPS, check_limit
from scenarios.readers.networks import read_section
from scenarios.readers.networks.reading import Reading
from scenarios.readers.scenario_file.document import Document
from scenarios.readers.scenario_file.layers import names_network, read_document
from scenarios.readers.scenario_file.validation import validate
from scenarios.readers.series import SeriesFiles
from scenarios.recordings import Recording, load_recordings
from scenarios.settings.events import check_events
from scenarios.settings.exercise import check_exercise
from scenarios.settings.file import Settings
from scenarios.settings.network import NetworkSettings
from scenarios.settings.profiles import BUILT_IN_PROFILES

NETWORK_FILE = "network.json"
"""What a scenario calls a network that came from memory. A run folder holds it beside the scenario file."""


@dataclass(frozen=True)
class Scenario:
    """It reads no file once loaded. `network` already has the changes that `settings.network` lists."""

    settings: Settings
    network: Network
    recordings: Mapping[str, Recording] = field(default_factory=dict)
    """Recorded profiles by their names, and recorded prices by their dotted keys."""
    notes: tuple[Finding, ...] = ()
    """What was assumed or left out in reading, and what looks doubtful."""

    def to_toml(self) -> str:
        """Every setting, with absolute paths, so that it loads the same from any folder."""
        import tomli_w

        keys = self.settings.model_dump(mode="json", exclude_none=True)
        if not self.settings.network.keep_limits:  # Written out, a default would replace the network's own.
            for key in own_limits(self.network) - self.settings.limits.model_fields_set:
                del keys["limits"][key]
        return tomli_w.dumps(_without_empty(keys))


def _without_empty(table: dict[str, Any]) -> dict[str, Any]:
    return {k: _without_empty(v) if isinstance(v, dict) else v for k, v in table.items() if v not in ({}, [])}


class ScenarioError(InputError):
    """A scenario with problems. `notes` holds what else was noticed on the way."""

    notes: tuple[Finding, ...] = ()


def load_scenario(
    name_or_path: str | Path | None, overrides: Mapping[str, Any] | None = None, *, network: object = None
) -> Scenario:
    """Load a bundled scenario or a file, or start from the defaults if None.

    `overrides` has dotted keys, such as `limits.vm_min_pu`; None removes a key. `network`, a `Network` or a
    pandapower net, replaces the scenario's model.
    """
    if not isinstance(name_or_path, str | PathLike | None):
        remedy = "Give a name or a path. For a network, use load_scenario(None, network=net)."
        raise InputError(Finding("scenario", f"A {type(name_or_path).__name__} is not a scenario", remedy))
    overrides = dict(overrides or {})
    if isinstance(network, str | Path):
        overrides["network.model"], network = network, None
    document = read_document(name_or_path, overrides, own_network=network is not None)
    if network is not None:
        document.lay({"network": {"model": NETWORK_FILE}}, lambda _: "network")
    settings, findings = validate(Settings, document)
    findings = document.findings + findings
    notes: list[Finding] = []
    recordings: dict[str, Recording] = {}
    edited = None

    section = settings.network if settings else validate(NetworkSettings, document, "network")[0]
    if section:
        try:
            reading = read_section(section, document.locate, network)
            notes += reading.notes
            given = reading.network
            if settings and not section.keep_limits:
                given = without_own_limits(given, settings.limits.model_fields_set)
            edited = edit(given, section, lambda *key: document.locate("network", *key))
        except InputError as error:
            findings += error.findings
        else:
            findings += mesh_faults(edited, reading.barred, reading.place)
    if settings:
        try:
            steps = Clock(settings.time).steps
            check_limit(document.locate("time"), steps, MAX_STEPS, "plant steps", "Shorten the run.")
            files = SeriesFiles(settings.time.timezone)
            recordings = load_recordings(settings, files)
            if edited:
                edited, attached, remarks = attach_tables(settings, edited, files)
                recordings, notes = recordings | attached, notes + remarks
        except InputError as error:
            findings += error.findings
    if edited:
        findings += _unknown_profiles(edited, document, reading, recordings)
        notes += doubts(edited, reading.place)
    if settings and edited:
        findings += check_events(settings.events, edited, f"{document.locate()}, events")
        findings += check_exercise(settings.exercise, edited, f"{document.locate()}, exercise")
    if findings or not settings or not edited:
        refusal = ScenarioError(*findings)
        refusal.notes = tuple(notes)
        raise refusal

    in_use = profile_users(edited).keys()
    if reading.profiles:
        recordings |= reading.profiles.recordings(in_use - settings.profiles.keys(), Clock(settings.time))
    notes += dict.fromkeys(note for recording in recordings.values() for note in recording.notes)
    notes += profile_doubts(settings, edited, recordings, document.locate)
    notes += price_doubts(settings, recordings)
    notes += event_doubts(settings, f"{document.locate()}, events")
    notes += [
        Finding(
            document.locate("profiles", name), "No load or generator uses this profile", suggest(name, in_use)
        )
        for name, profile in settings.profiles.items()
        if name not in in_use and not profile.attach
    ]
    if network is not None:  # The stored network has the changes in it, and must not get them twice.
        stored = NetworkSettings(model=NETWORK_FILE, keep_limits=bool(own_limits(edited)))
        settings = settings.model_copy(update={"network": stored})
    if not settings.name:
        settings = settings.model_copy(update={"name": edited.name})
    return Scenario(settings, edited, recordings, tuple(notes))


def as_scenario(scenario: str | Path | Scenario) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def load_subject(subject: str, overrides: Mapping[str, Any]) -> Scenario:
    """A scenario, or a network on its own with the default settings."""
    if names_network(subject):
        return load_scenario(None, overrides, network=subject)
    return load_scenario(subject, overrides)


def profile_users(network: Network) -> dict[str, list[str]]:
    """The names of the loads and generators that follow each profile."""
    users: dict[str, list[str]] = {}
    for load in network.loads:
        users.setdefault(load.profile, []).append(load.name)
    for unit in network.generators:
        users.setdefault(unit.profile, []).append(unit.name)
    return users


def _unknown_profiles(
    network: Network, document: Document, reading: Reading, recorded: Iterable[str]
) -> list[Finding]:
    own = document.get("profiles")
    single = (
        (name for name in own if not document.get("profiles", name, "attach"))
        if isinstance(own, dict)
        else ()
    )
    known = {*BUILT_IN_PROFILES, *single, *recorded}
    if reading.profiles:
        known.update(reading.profiles.names)
    return [
        Finding(
            document.locate("profiles", name),
            f"This profile is not defined, but is used by {listed(users)}",
            f"{suggest(name, sorted(known))} Or define it under [profiles].",
        )
        for name, users in profile_users(network).items()
        if name not in known
    ]
