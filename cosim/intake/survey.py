"""What a scenario holds, in figures that its author can compare with what they meant."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from cosim.intake.causes import likely_cause, why_no_solution
from cosim.intake.flows import Breach, Kind, breaches, extremes, radial_flow
from scenarios.arrays import Floats
from scenarios.clock import Clock
from scenarios.errors import Finding
from scenarios.network.envelope import Envelope
from scenarios.network.model import ASSETS, Network
from scenarios.network.naming import listed
from scenarios.scenario import Scenario, profile_users

_LISTED = "the listed loads"


@dataclass(frozen=True)
class Snapshot:
    """A power flow in the normal switch state, with every device at its listed value."""

    loss_kw: float
    vm_min_pu: float
    vm_max_pu: float
    loading_max_percent: float


@dataclass(frozen=True)
class Survey:
    """How the network fares if nothing is done, at its listed values and at the extremes of the run."""

    snapshot: Snapshot | None
    notes: tuple[Finding, ...]
    verdict: str
    out_of_band: bool
    """Whether a voltage leaves its band in the run."""


def survey(scenario: Scenario) -> Survey:
    settings, name = scenario.settings, scenario.network.name
    moments = extremes(scenario) | {_LISTED: scenario.network}
    flows = {when: radial_flow(network) for when, network in moments.items()}
    notes, verdict = [], "No problem stands in the way of a run."
    broken: dict[Kind, dict[str, Breach]] = defaultdict(dict)
    for when, flow in flows.items():
        for kind, breach in (breaches(moments[when], settings.limits, flow) if flow else {}).items():
            broken[kind][when] = breach
    for found in broken.values():
        in_run = [when for when in found if when != _LISTED]
        when = max(in_run, key=lambda when: abs(found[when].value - found[when].limit), default=_LISTED)
        also = f" and at {_LISTED}" if in_run and _LISTED in found else ""
        also = also if in_run else ", though not at the run's extremes"
        message = f"With nothing done, at {when}{also}, {_told(scenario.network, found[when])}"
        notes.append(Finding(name, message, likely_cause(settings, moments[when], found[when])))
        if in_run:
            verdict = (
                "It can run, but the untouched network breaks a limit: a controller may shed or curtail."
            )
    if unsolved := [when for when, flow in flows.items() if flow is None]:
        how, remedy = why_no_solution(settings, moments[unsolved[-1]])
        notes.insert(
            0, Finding(name, f"The power flow has no solution{how}, at {' and '.join(unsolved)}", remedy)
        )
        verdict = "A run can start, but each step whose power flow has no solution counts as a blackout."
    snapshot = None
    if flow := flows[_LISTED]:
        figures = np.nanmin(flow.vm_pu), np.nanmax(flow.vm_pu), flow.loading_percent.max(initial=0)
        snapshot = Snapshot(1000 * flow.loss_mw, *map(float, figures))
    out_of_band = any(broken[kind].keys() - {_LISTED} for kind in broken if kind in ("low", "high"))
    return Survey(snapshot, tuple(notes), verdict, out_of_band)


def _told(network: Network, breach: Breach) -> str:
    value, limit = breach.value, breach.limit
    if breach.kind in ("low", "high"):
        names = [network.buses[bus].name for bus in breach.elements]
        side = "below" if breach.kind == "low" else "above"
        return f"the bus '{names[0]}' is at {value:.4f} pu, {side} {limit:g}{_others(names)}"
    if breach.kind == "loading":
        names = [network.branches[branch].name for branch in breach.elements]
        return f"the branch '{names[0]}' is overloaded, at {value:.1f} % against {limit:.4g}{_others(names)}"
    names = [network.sources[source].name for source in breach.elements]
    unit = "MW" if breach.kind.endswith("mw") else "Mvar"
    return f"the source '{names[0]}' gives {value:.4g} {unit}, beyond its limit of {limit:g}{_others(names)}"


def _others(names: list[str]) -> str:
    return f" (so too {listed(names[1:])})" if names[1:] else ""


def _limits(scenario: Scenario) -> str:
    def span(values: Floats) -> str:
        return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))

    envelope = Envelope.of(scenario.network, scenario.settings.limits)
    parts = [f"voltage at least {span(envelope.vm_min_pu)} pu and at most {span(envelope.vm_max_pu)} pu"]
    if len(envelope.loading_percent):
        parts.append(f"loading {span(envelope.loading_percent)} %")
    for source in scenario.network.sources:
        if source.limited:
            active = f"{source.p_min_mw:g} to {source.p_max_mw:g} MW"
            parts.append(f"{source.name} {active} and {source.q_min_mvar:g} to {source.q_max_mvar:g} Mvar")
    return listed(parts)


def counts(scenario: Scenario) -> dict[str, float]:
    network = scenario.network
    levels = Counter(switch.level for switch in network.switches)
    return {
        "buses": len(network.buses),
        "sources": len(network.sources),
        "lines": len(network.lines),
        "transformers": len(network.transformers),
        "switches": len(network.switches),
        "switches_level_1": levels[1],
        "switches_level_2": levels[2],
        "switches_open": sum(not switch.closed for switch in network.switches),
        "loads": len(network.loads),
        "load_mw": sum(load.p_mw for load in network.loads),
        "generators": len(network.generators),
        **{
            f"{kind}_mw": sum(unit.capacity_mw for unit in network.generators if unit.kind == kind)
            for kind in ("pv", "wind", "other")
        },
        "storages": len(network.storages),
        "storage_mwh": sum(storage.energy_mwh for storage in network.storages),
        **{kind: len(getattr(network, kind)) for kind in ASSETS},
        "shunts": len(network.shunts),
        "tap_changers": len(network.tap_changers),
        "plant_steps": Clock(scenario.settings.time).steps,
    }


def describe(scenario: Scenario, snapshot: Snapshot | None) -> list[tuple[str, str]]:
    """Labelled lines for a person to read."""
    network, time, n = scenario.network, scenario.settings.time, counts(scenario)
    levels = listed(f"{kv:g}" for kv in sorted({bus.vn_kv for bus in network.buses}, reverse=True))
    fixed = n["switches"] - n["switches_level_1"] - n["switches_level_2"]
    lines = {
        "Buses": f"{n['buses']} at {levels} kV",
        "Sources": listed(f"{source.name} ({source.vm_pu:g} pu)" for source in network.sources),
        "Branches": f"lines and couplers: {n['lines']}, transformers: {n['transformers']}",
        "Switches": f"level I: {n['switches_level_1']}, level II: {n['switches_level_2']}, fixed: {fixed}",
        "Open": listed(switch.name for switch in network.switches if not switch.closed),
        "Loads": f"{n['loads']} with {n['load_mw']:.4g} MW",
        "Generators": n["generators"]
        and f"{n['generators']} with {n['pv_mw']:.4g} MW of PV, {n['wind_mw']:.4g} MW of wind "
        f"and {n['other_mw']:.4g} MW of others",
        "Storage": n["storages"] and f"{n['storages']} with {n['storage_mwh']:.4g} MWh",
        **{f"{asset.title()}s": n[kind] for kind, asset in ASSETS.items()},
        "Shunts": n["shunts"],
        "Tap changers": n["tap_changers"]
        and f"{n['tap_changers']}, regulated: {sum(c.regulates for c in network.tap_changers)}, "
        f"commanded: {sum(c.commanded for c in network.tap_changers)}",
        "Limits": _limits(scenario),
        "Profiles": listed(f"{name} ({len(users)})" for name, users in profile_users(network).items()),
        "Time": f"{n['plant_steps']} steps of {time.plant_step_minutes} min "
        f"from {time.local_start:%Y-%m-%d %H:%M} {time.timezone}",
        "Events": len(scenario.settings.events),
        "Listed loads": snapshot
        and f"{snapshot.loss_kw:,.2f} kW of loss, {snapshot.vm_min_pu:.4f} to {snapshot.vm_max_pu:.4f} pu, "
        f"loading up to {snapshot.loading_max_percent:.0f} %",
    }
    return [(label, str(text)) for label, text in lines.items() if text]
