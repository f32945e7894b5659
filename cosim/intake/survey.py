"""What a scenario holds, in figures that its author can compare with what they meant."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from controllers.grid.powerflow import power_flow
from scenarios.clock import Clock
from scenarios.errors import Finding
from scenarios.network.naming import listed
from scenarios.scenario import Scenario, profile_users


@dataclass(frozen=True)
class Snapshot:
    """A power flow in the normal switch state, with every device at its listed value."""

    loss_kw: float
    vm_min_pu: float
    vm_max_pu: float
    loading_max_percent: float


def take_snapshot(scenario: Scenario) -> tuple[Snapshot | None, list[Finding]]:
    """The snapshot, unless it diverges, and what it says about the limits."""
    network, limits = scenario.network, scenario.settings.limits
    with np.errstate(all="ignore"):
        flow = power_flow(network)
    if not flow.converged or not np.isfinite(flow.loss_mw):
        remedy = "Check the units of loads and impedances, or lower network.load_scale."
        return None, [Finding(network.name, "The power flow at the listed loads has no solution", remedy)]
    vm_pu = flow.vm_pu.copy()
    vm_pu[[network.bus_index[source.bus] for source in network.sources]] = np.nan
    ceiling = np.full(len(network.branches), limits.transformer_loading_percent)
    ceiling[: len(network.lines)] = limits.line_loading_percent
    breaches = (
        (f"buses are below {limits.vm_min_pu:g} pu", network.buses, vm_pu < limits.vm_min_pu),
        (f"buses are above {limits.vm_max_pu:g} pu", network.buses, vm_pu > limits.vm_max_pu),
        ("branches are overloaded", network.branches, flow.loading_percent > ceiling),
    )
    notes = [
        Finding(
            network.name,
            f"At the listed loads these {what}: {listed(elements[i].name for i in np.flatnonzero(beyond))}",
            "A controller sheds or curtails what switching cannot cure; [limits] says how far it goes.",
        )
        for what, elements, beyond in breaches
        if beyond.any()
    ]
    extremes = np.nanmin(flow.vm_pu), np.nanmax(flow.vm_pu), flow.loading_percent.max(initial=0)
    return Snapshot(1000 * flow.loss_mw, *map(float, extremes)), notes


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
        "svcs": len(network.svcs),
        "shunts": len(network.shunts),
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
        "SVCs": n["svcs"],
        "Shunts": n["shunts"],
        "Profiles": listed(f"{name} ({len(users)})" for name, users in profile_users(network).items()),
        "Time": f"{n['plant_steps']} steps of {time.plant_step_minutes} min "
        f"from {time.local_start:%Y-%m-%d %H:%M} {time.timezone}",
        "Events": len(scenario.settings.events),
        "Listed loads": snapshot
        and f"{snapshot.loss_kw:,.2f} kW of loss, {snapshot.vm_min_pu:.4f} to {snapshot.vm_max_pu:.4f} pu, "
        f"loading up to {snapshot.loading_max_percent:.0f} %",
    }
    return [(label, str(text)) for label, text in lines.items() if text]
