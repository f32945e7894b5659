"""The one definition of the KPIs: the figures of a plant step, from its AC results, and their totals."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.results.columns import COST_PARTS, FIGURES
from scenarios.arrays import Floats
from scenarios.network.envelope import Envelope
from scenarios.network.model import Network
from scenarios.prices import PriceCurves
from scenarios.settings.operation import Costs
from simulators.messages import Decision, FieldState, GridState, Part

_ROUNDING_MWH = 1e-8
_COUNTS = (
    "switch_operations",
    "tap_operations",
    "bank_operations",
    "carbon_kg",
    "customer_minutes",
    "interruptions",
)
_DEPTHS = ("voltage_excess_pu", "overload_excess_percent", "exchange_excess_mw")
_LEFT = ("storage_deficit_mwh", "advanced_mwh", "switches_off_normal")


def step_figures(
    state: GridState,
    field: FieldState,
    network: Network,
    envelope: Envelope,
    costs: Costs,
    prices: PriceCurves,
    hours: float,
    last: bool,
) -> dict[str, float]:
    """Powers are means over the step, and costs are for the whole of it.

    Demand that is still owed after the run's `last` step is never given back, and costs what shedding does.
    Violations are counted by the share of the step that they last.
    """

    def of_span(part: Part, final: bool) -> dict[str, float]:
        operations, length = field.switch_operations * final, hours * part.share
        figures = _span_figures(part.state, operations, network, costs, prices, length, last and final)
        return figures | _depths(part.state, envelope)

    parts = state.parts or (Part(1.0, state),)
    found = [of_span(part, part is parts[-1]) for part in parts]
    figures, shares = found[0], np.array([part.share for part in parts])
    if state.parts:
        figures = {name: _over_step(name, np.array([f[name] for f in found]), shares) for name in figures}
    return figures | (_left(state, field, network) if last else dict.fromkeys(_LEFT, 0.0))


def _depths(state: GridState, envelope: Envelope) -> dict[str, float]:
    """How far the elements that count as violations are beyond their limits, summed."""
    flow, depths = state.flow, dict.fromkeys(_DEPTHS, 0.0)
    if state.voltage_violation.any():
        beyond = np.maximum(envelope.vm_min_pu - flow.vm_pu, flow.vm_pu - envelope.vm_max_pu)
        depths["voltage_excess_pu"] = float(beyond[state.voltage_violation].sum())
    if state.overload.any():
        beyond = flow.loading_percent[state.overload] - envelope.loading_percent[state.overload]
        depths["overload_excess_percent"] = float(beyond.sum())
    if state.exchange_violation.any():
        exchange = np.column_stack([flow.source_p_mw, flow.source_q_mvar])
        beyond = np.abs(exchange - exchange.clip(envelope.exchange_min, envelope.exchange_max))
        depths["exchange_excess_mw"] = float(beyond[state.exchange_violation].sum())
    return depths


def _left(state: GridState, field: FieldState, network: Network) -> dict[str, float]:
    """What the run leaves for others to put right. Each battery and each load has its own account."""
    devices, closed = state.devices, (field.spans[-1].field if field.spans else field).switch_closed
    missing_mwh = np.array([u.soc_start * u.energy_mwh for u in network.storages]) - devices.storage_mwh
    amounts = (
        missing_mwh[missing_mwh > _ROUNDING_MWH].sum(),
        (-devices.owed_mwh)[devices.owed_mwh < -_ROUNDING_MWH].sum(),
        (closed != [switch.closed for switch in network.switches]).sum(),
    )
    return dict(zip(_LEFT, map(float, amounts), strict=True))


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
        "loss_mw": flow.loss_mw[~np.isnan(flow.loss_mw)].sum(),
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
        + costs.tap_operation * state.tap_operations
        + costs.bank_operation * state.bank_operations,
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
        "bank_operations": state.bank_operations,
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
    pairs = zip(transformer_p_mw.tolist(), network.transformers, strict=True)
    shares = [0.0 if math.isnan(mw) else mw / unit.sn_mva for mw, unit in pairs]
    groups = [[shares[index] for index in members] for members in network.substations.values()]
    norms = (math.dist(group, [sum(group) / len(group)] * len(group)) for group in groups)
    return sum(norms) / max(len(groups), 1)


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
        "bank_operations": round(sums["bank_operations"]),
        "unreturned_kwh": 1000 * sums["unreturned_mwh"],
        "customer_minutes": sums["customer_minutes"],
        "interruptions": sums["interruptions"],
        "saidi_minutes": sums["customer_minutes"] / max(customers, 1),
        "saifi": sums["interruptions"] / max(customers, 1),
        **{f"{name}_minutes": step_minutes * sums[name] for name in _DEPTHS},
        "storage_deficit_kwh": 1000 * sums["storage_deficit_mwh"],
        "advanced_kwh": 1000 * sums["advanced_mwh"],
        "switches_off_normal": round(sums["switches_off_normal"]),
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
