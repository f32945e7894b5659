"""Apply the `[network]` section of a scenario to a network."""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from scenarios.errors import Finding, InputError, suggest
from scenarios.network.model import ASSETS, Generator, Load, Network, Storage, Switch, TapChanger
from scenarios.network.validity import KINDS, faults
from scenarios.readers.patterns import matching
from scenarios.settings.network import NetworkSettings
from scenarios.settings.section import Section

Locate = Callable[..., str]
"""The place of a key below `network`, given its parts."""

DEFAULT_PROFILES = {"pv": "pv", "wind": "wind", "other": "constant"}
_ADDABLE: dict[str, type[Any]] = {
    "switches": Switch,
    "loads": Load,
    "generators": Generator,
    "storages": Storage,
    **ASSETS,
    "tap_changers": TapChanger,
}
_EDITABLE = ("buses", "lines", "transformers", "sources", *_ADDABLE)


def edit(network: Network, settings: NetworkSettings, locate: Locate) -> Network:
    findings: list[Finding] = []
    changed: dict[str, Any] = {
        kind: _edit_kind(kind, getattr(network, kind), getattr(settings, kind), locate, findings)
        for kind in _EDITABLE
    }
    listed = {changer.name: changer.position for changer in network.tap_changers}
    network = replace(network, **changed)
    in_use = sorted({load.profile for load in network.loads})
    findings += [
        Finding(locate("shiftable_shares", name), f"No load has the profile '{name}'", suggest(name, in_use))
        for name in settings.shiftable_shares
        if name not in in_use
    ]
    if any(getattr(settings, kind) for kind in _EDITABLE):
        places = {(kind, name): locate(kind, name) for kind in _EDITABLE for name in getattr(settings, kind)}
        findings += faults(network, locate(), places)
    if findings:
        raise InputError(*findings)
    return _scale(_with_taps_moved(network, listed), settings)


def _with_taps_moved(network: Network, listed: Mapping[str, int]) -> Network:
    """A transformer's ratio follows its changer from the position that was `listed`, or from 0."""
    before = tuple(replace(c, position=listed.get(c.name, 0)) for c in network.tap_changers)
    return replace(network, tap_changers=before).at_taps(c.position for c in network.tap_changers)


def _edit_kind(
    kind: str,
    elements: tuple[Any, ...],
    entries: Mapping[str, Section],
    locate: Locate,
    findings: list[Finding],
) -> tuple[Any, ...]:
    by_name = {element.name: element for element in elements}
    patterns = [key for key in entries if key not in by_name and ("*" in key or "?" in key)]
    exact = [key for key in entries if key not in patterns]
    for name in exact:
        if name in by_name:
            continue
        required = (
            [f.name for f in fields(_ADDABLE[kind])[1:] if f.default is MISSING] if kind in _ADDABLE else []
        )
        given = entries[name].model_dump(include=set(required), exclude_none=True)
        if required and len(given) == len(required):
            new = _ADDABLE[kind](name, **given)
            by_name[name] = replace(new, level=2) if kind == "switches" else new
        else:
            adding = f" To add one, give {', '.join(required)}." if required else ""
            remedy = (suggest(name, by_name) + adding).strip()
            findings.append(Finding(locate(kind, name), f"There is no {KINDS[kind]} '{name}'", remedy))
    for key in patterns:
        if not (matches := matching(key, list(by_name))):
            findings.append(
                Finding(locate(kind, key), f"No {KINDS[kind]} matches '{key}'", suggest(key, by_name))
            )
        by_name.update({name: _change(by_name[name], entries[key]) for name in matches})
    by_name.update({name: _change(by_name[name], entries[name]) for name in exact if name in by_name})
    return tuple(by_name.values())


def _change(element: Any, entry: Section) -> Any:
    changes = entry.model_dump(exclude_none=True)
    if changes.get("level") == "fixed":
        changes["level"] = None
    if changes.get("substation") == "":
        changes["substation"] = None
    if "kind" in changes and element.profile == DEFAULT_PROFILES[element.kind]:
        changes.setdefault("profile", DEFAULT_PROFILES[changes["kind"]])
    if "capacity_mw" in changes:
        changes["p_mw"] = min(element.p_mw, changes["capacity_mw"])
    if isinstance(element, Storage):  # What the user sets comes before what the file states.
        charge, discharge = (
            changes.get(key, changes.get("power_mw", getattr(element, f"max_{key}")))
            for key in ("charge_mw", "discharge_mw")
        )
        changes["power_mw"] = power = max(charge, discharge)
        changes["charge_mw"], changes["discharge_mw"] = (
            None if mw == power else mw for mw in (charge, discharge)
        )
    return replace(element, **changes)


def _scale(network: Network, settings: NetworkSettings) -> Network:
    loads = []
    for load in network.loads:
        # A load without P is a capacitor or a reactor, which does not grow with demand.
        factor = settings.load_scale if load.p_mw else 1.0
        share = settings.shiftable_shares.get(load.profile, load.shiftable_share)
        if (entry := settings.loads.get(load.name)) and entry.shiftable_share is not None:
            share = entry.shiftable_share
        loads.append(
            replace(load, p_mw=load.p_mw * factor, q_mvar=load.q_mvar * factor, shiftable_share=share)
        )
    scale = {"pv": settings.pv_scale, "wind": settings.wind_scale, "other": 1.0}
    generators = tuple(_resized(unit, scale[unit.kind]) for unit in network.generators)
    return replace(network, loads=tuple(loads), generators=generators)


def _resized(unit: Generator, factor: float) -> Generator:
    sizes = {key: value for key, value in vars(unit).items() if key.endswith(("_mw", "_mvar"))}
    return replace(unit, **{key: value * factor for key, value in sizes.items() if math.isfinite(value)})
