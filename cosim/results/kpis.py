"""The one definition of the KPIs: the figures of a plant step, from its AC results, and their totals."""

import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.results.columns import COST_PARTS, FIGURES
from scenarios.arrays import Floats
from scenarios.network.model import Network
from scenarios.prices import PriceCurves
from scenarios.settings.operation import Costs
from simulators.messages import Decision, GridState

_ROUNDING_MWH = 1e-8
_COUNTS = ("switch_operations", "tap_operations", "carbon_kg", "customer_minutes", "interruptions")


def step_figures(
    state: GridState,
    switch_operations: int,
    network: Network,
    costs: Costs,
    prices: PriceCurves,
    hours: float,
    last: bool,
) -> dict[str, float]:
    """Powers are means over the step, and costs are for the whole of it.

    Demand that is still owed after the run's `last` step is never given back, and costs what shedding does.
    Violations are counted by the share of the step that they last.
    """
    if not state.parts:
        return _span_figures(state, switch_operations, network, costs, prices, hours, last)
    *earlier, final = state.parts
    found = [_span_figures(p.state, 0, network, costs, prices, hours * p.share, False) for p in earlier]
    found.append(
        _span_figures(final.state, switch_operations, network, costs, prices, hours * final.share, last)
    )
    shares = np.array([part.share for part in state.parts])
    return {name: _over_step(name, np.array([each[name] for each in found]), shares) for name in found[0]}


def _over_step(name: str, values: Floats, shares: Floats) -> float:
    if name in ("converged", "vm_min_pu"):
        return float(np.fmin.reduce(values))
    if name in ("vm_max_pu", "max_loading_percent"):
        return float(np.fmax.reduce(values))
    if name.endswith("_mwh"):
        return float(values[-1])
    return float(values.sum() if name.endswith("_cost") or name in _COUNTS else shares @ values)


def _span_figures(
    state: GridState,
    switch_operations: int,
    network: Network,
    costs: Costs,
    prices: PriceCurves,
    hours: float,
    last: bool,
) -> dict[str, float]:
    devices, flow = state.devices, state.flow
    infeeds = np.array(list(state.infeed_p_mw.values()))
    powers = {
        "demand_mw": devices.demand_mw.sum(),
        "available_mw": devices.available_mw.sum(),
        "curtailed_mw": np.maximum(devices.available_mw - devices.generation_mw, 0).sum(),
        "shed_mw": devices.shed_mw.sum(),
        "dead_mw": np.maximum(devices.dead_mw, 0).sum(),
        "shift_mw": devices.shift_mw.sum(),
        "moved_mw": np.abs(devices.shift_mw).sum() / 2,
        "storage_mw": devices.storage_mw.sum(),
        "import_mw": np.maximum(infeeds, 0).sum(),
        "export_mw": np.maximum(-infeeds, 0).sum(),
        "loss_mw": np.nansum(flow.loss_mw),
    }
    energy_price, export_price, intensity = (float(curve[0]) for curve in prices)
    owed_mwh, carbon_kg = np.maximum(devices.owed_mwh, 0).sum(), hours * intensity * powers["import_mw"]
    unreturned_mwh = owed_mwh if last and owed_mwh > _ROUNDING_MWH else 0.0
    parts = {
        "loss_cost": hours * costs.loss_per_mwh * powers["loss_mw"],
        "shedding_cost": costs.shedding_per_mwh
        * (hours * (powers["shed_mw"] + powers["dead_mw"]) + unreturned_mwh),
        "curtailment_cost": hours * costs.curtailment_per_mwh * powers["curtailed_mw"],
        "carbon_cost": costs.carbon_per_tonne * carbon_kg / 1000,
        "storage_cost": hours * costs.storage_per_mwh * np.abs(devices.storage_mw).sum(),
        "demand_response_cost": hours * costs.demand_response_per_mwh * powers["moved_mw"],
        "switching_cost": costs.switch_operation * switch_operations
        + costs.tap_operation * state.tap_operations,
        "energy_cost": hours * (energy_price * powers["import_mw"] - export_price * powers["export_mw"]),
    }
    figures = {
        "converged": flow.converged,
        **powers,
        "vm_min_pu": np.fmin.reduce(flow.vm_pu),
        "vm_max_pu": np.fmax.reduce(flow.vm_pu),
        "max_loading_percent": np.fmax.reduce(flow.loading_percent, initial=np.nan),
        "voltage_violations": state.voltage_violation.sum(),
        "overloads": state.overload.sum(),
        "transformer_balance": balance_index(network, flow.p_mw[len(network.lines) :]),
        "switch_operations": switch_operations,
        "tap_operations": state.tap_operations,
        "exchange_violations": state.exchange_violation.sum(),
        "energy_per_mwh": energy_price,
        "export_per_mwh": export_price,
        "carbon_kg": carbon_kg,
        "owed_mwh": owed_mwh,
        "unreturned_mwh": unreturned_mwh,
        "customer_minutes": state.customer_minutes,
        "interruptions": state.interruptions,
        **parts,
        "total_cost": sum(parts.values()),
    }
    return {name: float(value) for name, value in figures.items()}


def balance_index(network: Network, transformer_p_mw: Floats) -> float:
    """Luo et al., eqs. 19-22: the norm of P / rating about its mean, averaged over the substations."""
    shares = np.nan_to_num(transformer_p_mw) / [unit.sn_mva for unit in network.transformers]
    groups = [shares[list(members)] for members in network.substations.values()]
    return float(sum(np.linalg.norm(group - group.mean()) for group in groups) / max(len(groups), 1))


def kpis(sums: Mapping[str, float], step_minutes: int, customers: int) -> dict[str, float]:
    """From the sum of each of the steps' figures."""
    kwh = 1000 * step_minutes / 60
    available = sums["available_mw"]

    def minutes(name: str) -> float:
        total = round(step_minutes * sums[name], 6)
        return int(total) if total % 1 == 0 else total

    return {
        "total_cost": sums["total_cost"],
        **{part: sums[part] for part in COST_PARTS},
        "loss_kwh": kwh * sums["loss_mw"],
        "unserved_kwh": kwh * (sums["shed_mw"] + sums["dead_mw"]),
        "curtailed_kwh": kwh * sums["curtailed_mw"],
        "absorption_percent": 100 * (1 - sums["curtailed_mw"] / available) if available > 0 else 100.0,
        "carbon_kg": sums["carbon_kg"],
        "transformer_balance": step_minutes / 15 * sums["transformer_balance"],
        "switch_operations": round(sums["switch_operations"]),
        "voltage_violation_bus_minutes": minutes("voltage_violations"),
        "overload_branch_minutes": minutes("overloads"),
        "exchange_violation_minutes": minutes("exchange_violations"),
        "energy_cost": sums["energy_cost"],
        "tap_operations": round(sums["tap_operations"]),
        "unreturned_kwh": 1000 * sums["unreturned_mwh"],
        "customer_minutes": sums["customer_minutes"],
        "interruptions": sums["interruptions"],
        "saidi_minutes": sums["customer_minutes"] / max(customers, 1),
        "saifi": sums["interruptions"] / max(customers, 1),
    }


KPI_NAMES = tuple(kpis(dict.fromkeys(FIGURES, 0.0), 1, 1))


def timing(decisions: Sequence[Decision]) -> dict[str, float]:
    steps = [decision.seconds for decision in decisions if decision.stage == "step"] or [0.0]
    return {
        "plan_seconds": sum((decision.seconds for decision in decisions if decision.stage == "plan"), 0.0),
        "step_median_seconds": statistics.median(steps),
        "step_max_seconds": max(steps),
        "deadline_misses": sum(decision.late for decision in decisions),
        "fallbacks": sum(decision.fallback for decision in decisions),
    }
