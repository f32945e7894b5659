"""Find a scenario's file and its base, and lay the overrides over them."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.bundled import bundled_scenarios
from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.limits import MAX_SCENARIO_BYTES
from scenarios.readers.networks import NETWORK_SUFFIXES, anchor_model
from scenarios.readers.networks.foreign import refuse_by_suffix, refuse_by_text
from scenarios.readers.paths import anchor, exists, is_folder
from scenarios.readers.scenario_file.document import Document, fold_key
from scenarios.readers.scenario_file.syntax import Key, key_lines, parse_toml, split_key
from scenarios.readers.text import read_text
from scenarios.settings.file import FORMAT_VERSION

FILE_NAME = "scenario.toml"
OVERRIDE = "--set"
"""How an override is named in a message."""


def find_scenario(name_or_path: str | Path) -> Path:
    """A bundled name comes first, so that a results folder of that name does not hide it."""
    bundled, text = bundled_scenarios(), str(name_or_path)
    if isinstance(name_or_path, str) and text.lower() in bundled:
        return bundled[text.lower()]
    path = anchor(text, Path())
    if exists(path / FILE_NAME):
        return path / FILE_NAME
    if is_folder(path) or path.suffix.lower() in NETWORK_SUFFIXES:
        refuse_by_suffix([path], text)
        remedy = "If it is a network, make one with: cosim init NETWORK --out DIR"
        raise InputError(Finding(text, "This is not a scenario file", remedy))
    if not exists(path) and not path.suffix:
        raise InputError(Finding(text, "There is no such file or bundled scenario", suggest(text, bundled)))
    return path


def names_network(text: str) -> bool:
    """Whether an argument that may be a scenario or a network is the latter."""
    path, bundled = anchor(text, Path()), bundled_scenarios()
    if text.lower() in bundled or exists(path / FILE_NAME):
        return False
    if is_folder(path) or path.suffix.lower() in NETWORK_SUFFIXES:
        return True
    misspelt = difflib.get_close_matches(text.lower(), bundled, cutoff=0.9)
    return not (exists(path) or path.suffix.lower() == ".toml" or misspelt)


def read_document(
    name_or_path: str | Path | None, overrides: Mapping[str, Any], own_network: bool
) -> Document:
    """With `own_network`, or another model, a bundled scenario's changes to its own network are dropped."""
    changes = [_nested(key, value) for key, value in overrides.items()]
    own_network = own_network or any(_names_model(change) for change in changes)
    if name_or_path is None:
        document = Document("scenario")
    else:
        path = find_scenario(name_or_path)
        document = Document(path.stem if path in bundled_scenarios().values() else str(path))
        _lay_file(document, path, own_network)
    for change in changes:
        document.lay(change, lambda _: OVERRIDE)
        _anchor_paths(document, Path.cwd(), _names_model(change))
    controller = document.get("control", "controller")
    overridden = document.locate("control", "controller") == f"{OVERRIDE}, control.controller"
    if isinstance(controller, str) and not overridden and not re.fullmatch(r"[\w-]*", controller):
        message = f"A scenario file cannot name the controller '{controller}', since that would run code"
        remedy = "If you trust it, pass it with --controller, or as an override from Python."
        document.findings.append(Finding(document.locate("control", "controller"), message, remedy))
    return document


def _lay_file(document: Document, path: Path, own_network: bool) -> None:
    bundled = bundled_scenarios()
    place = path.stem if path in bundled.values() else str(path)
    text = read_text(path, limit=MAX_SCENARIO_BYTES)
    try:
        values, lines = parse_toml(text, place), key_lines(text)
    except InputError:
        if path.suffix.lower() != ".toml":
            refuse_by_text(text, place)
        raise

    def origin(key: Key) -> str:
        line = next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)
        return f"{place}, line {line}" if line else place

    if isinstance(version := _entry(values, "format_version"), int) and version > FORMAT_VERSION:
        message = f"Its format_version is newer than the {FORMAT_VERSION} that this cosim reads"
        raise InputError(Finding(place, message, "Upgrade mpc-cosim."))
    for key in [key for key in values if fold_key(key) == "base"]:
        base = values.pop(key)
        if not isinstance(base, str) or base.lower() not in bundled:
            remedy = suggest(base if isinstance(base, str) else "", bundled)
            raise InputError(Finding(f"{origin((key,))}, base", "This is not a bundled scenario", remedy))
        _lay_file(document, bundled[base.lower()], own_network or _names_model(values))
        document.values.pop("description", None)
    if own_network and path in bundled.values():
        values = {key: value for key, value in values.items() if key not in ("network", "description")}
    folder = path.resolve().parent
    document.values["name"] = folder.name if path.name == FILE_NAME else path.stem
    document.lay(values, origin)
    _anchor_paths(document, folder, _names_model(values))


def _anchor_paths(document: Document, folder: Path, new_model: bool) -> None:
    """Make the paths that a layer has just brought absolute."""
    if new_model and isinstance(model := document.get("network", "model"), str):
        document.values["network"]["model"] = anchor_model(model, folder)
    for section in (document.get("profiles"), document.get("prices")):
        for table in section.values() if isinstance(section, dict) else ():
            if isinstance(table, dict) and isinstance(table.get("file"), str):
                table["file"] = str(anchor(table["file"], folder))


def _entry(table: Any, name: str) -> Any:
    entries = table.items() if isinstance(table, Mapping) else ()
    return next((value for key, value in entries if fold_key(str(key)) == name), None)


def _names_model(values: Mapping[str, Any]) -> bool:
    return _entry(_entry(values, "network"), "model") is not None


def _nested(key: str, value: Any) -> dict[str, Any]:
    first, *rest = split_key(key) or ("",)
    for part in reversed(rest):
        value = {part: value}
    return {first: value}
