"""What a requirement can limit: each measure's course through a run, and the elements that it comes from."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cosim.results import kpis
from cosim.results.needless import needless_mw
from cosim.results.run import Run, bank_steps
from cosim.results.score import priced_cost
from scenarios.errors import Finding, InputError
from scenarios.network.envelope import Envelope
from scenarios.network.topology import Topology
from scenarios.settings.requirements import Whole
from simulators.messages import EXCHANGE_TOLERANCE_MW, LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU

_Found = TypeVar("_Found")

_LOGGED = {"refused_orders": "refused", "fallbacks": "fallback", "deadline_misses": "fallback"}
_NEEDS = {"priced_cost": "advanced_kwh", "trading_cost": "energy_cost"}
"""A KPI that a run must have for the measure, since the first release did not record what it takes."""


def _remembered(function: Callable[..., _Found]) -> Callable[..., _Found]:
    """For as long as the run lives, since many requirements ask the same of it."""
    known: WeakKeyDictionary[Run, dict[tuple[str, ...], _Found]] = WeakKeyDictionary()

    @wraps(function)
    def recall(run: Run, *names: str) -> _Found:
        found = known.setdefault(run, {})
        if names not in found:
            found[names] = function(run, *names)
        return found[names]

    return recall


def value(run: Run, kpi: str) -> float:
    return float(course(run, kpi).iloc[-1])


def course(run: Run, kpi: str) -> "pd.Series[float]":
    """The measure up to and including each step."""
    if (needed := _NEEDS.get(kpi, kpi)) in kpis.KPI_NAMES and needed not in run.kpis:
        message = f"An earlier release made this run, and did not record {kpi}"
        raise InputError(Finding(run.name, message, "Leave out that requirement, or make the run again."))
    hours = run.settings.time.plant_step_minutes / 60
    if kpi in kpis.KPI_NAMES:
        return pd.Series([each[kpi] for each in _kpis_so_far(run)], run.times, dtype=float)
    if kpi == "priced_cost":
        return pd.Series([priced_cost(each, run.settings) for each in _kpis_so_far(run)], run.times)
    if kpi in ("shed_kwh", "dead_kwh"):
        return run.steps.set_index("time")[kpi.replace("kwh", "mw")].cumsum() * 1000 * hours
    if kpi in _RATES:
        return _rate(run, kpi).sum(axis=1).cumsum() * (1000 * hours if kpi.endswith("kwh") else hours)
    if kpi in _LOGGED:
        entries = _logged(run, kpi).groupby("time").size()
        return entries.reindex(run.times, fill_value=0).cumsum().astype(float)
    return by_element(run, kpi).max(axis=1).fillna(0.0)


def size(run: Run, whole: Whole) -> float:
    """Of a case, in kWh or as a count. No controller can change it. The size of costs is `gross_cost`."""
    network, minutes = run.network, run.settings.time.plant_step_minutes
    return {
        "demand": float(run.steps["demand_mw"].abs().sum()) * minutes / 0.06,
        "generation": float(run.steps["available_mw"].sum()) * minutes / 0.06,
        "storage": 1000 * sum(unit.energy_mwh for unit in network.storages),
        "customers": sum(network.customers),
        "switches": sum(bool(switch.level) for switch in network.switches),
        "minutes": minutes * len(run.times),
        "bus_minutes": minutes * len(run.times) * len(network.buses),
    }[whole]


def culprit(run: Run, kpi: str, step: int) -> tuple[str, str]:
    """The element that most offends in a step, and what the log says of it."""
    if kpi in _LOGGED:
        entries = _logged(run, kpi)
        entries = entries[entries["time"] == run.times[step]]
        return (entries["element"].iloc[0], f"{entries['message'].iloc[0]}.") if len(entries) else ("", "")
    there = by_element(run, kpi).iloc[step]
    return str(there.idxmax()) if (there > 0).any() else "", ""


@_remembered
def _kpis_so_far(run: Run) -> list[dict[str, float]]:
    figures = run.steps.set_index("time").join(run.accounts.set_index("time"))
    sums: list[Any] = figures.fillna(0).cumsum().to_dict("records")
    minutes, customers = run.settings.time.plant_step_minutes, sum(run.network.customers)
    return [kpis.kpis(row, minutes, customers) for row in sums]


def _trading(run: Run) -> pd.DataFrame:
    """What batteries and demand response pay for the energy that they move, at the price of import."""
    powers = pd.concat([run.wide("storages", "p_mw"), run.wide("loads", "shift_mw")], axis=1)
    return powers.mul(run.accounts["energy_per_mwh"].to_numpy(), axis=0)


def _reactive_loss(run: Run) -> pd.DataFrame:
    """Each branch's loss, times the share of its squared apparent power that is reactive."""
    p, q, loss = (run.wide("branches", column) for column in ("p_mw", "q_mvar", "loss_mw"))
    return (loss * q**2 / (p**2 + q**2)).fillna(0.0)


_RATES: dict[str, Callable[[Run], pd.DataFrame]] = {
    "needless_shed_kwh": lambda run: needless_mw(run, "loads"),
    "needless_curtailed_kwh": lambda run: needless_mw(run, "generators"),
    "storage_cycled_kwh": lambda run: run.wide("storages", "p_mw").abs() / 2,
    "shifted_kwh": lambda run: run.wide("loads", "shift_mw").abs() / 2,
    "reactive_loss_kwh": _reactive_loss,
    "trading_cost": _trading,
}
"""Step x element, in MW or money an hour, for the measures that sum it."""


@_remembered
def _rate(run: Run, kpi: str) -> pd.DataFrame:
    return _RATES[kpi](run)


def _logged(run: Run, kpi: str) -> pd.DataFrame:
    entries = run.events[run.events["kind"] == _LOGGED[kpi]]
    return (
        entries[entries["time"].isin(run.decisions["time"][run.decisions["late"] == 1])]
        if kpi == "deadline_misses"
        else entries
    )


def by_element(run: Run, kpi: str) -> pd.DataFrame:
    """Step x element, with the highest value where the measure comes from. It has no columns if nowhere."""
    network, limits = run.network, Envelope.of(run.network, run.settings.limits)
    if kpi in ("voltage_violation_bus_minutes", "voltage_excess_pu_minutes"):
        vm_pu = run.wide("buses", "vm_pu")
        beyond = (vm_pu - vm_pu.to_numpy().clip(limits.vm_min_pu, limits.vm_max_pu)).abs()
        topology = Topology(network)
        return beyond.loc[:, ~np.isin(topology.node, topology.source_node)] - VOLTAGE_TOLERANCE_PU
    if kpi in ("overload_branch_minutes", "overload_excess_percent_minutes"):
        return run.wide("branches", "loading_percent") - limits.loading_percent - LOADING_TOLERANCE_PERCENT
    if kpi in ("exchange_violation_minutes", "exchange_excess_mw_minutes"):
        p, q = (
            (power - power.to_numpy().clip(limits.exchange_min[:, side], limits.exchange_max[:, side])).abs()
            for side, power in enumerate(run.wide("sources", column) for column in ("p_mw", "q_mvar"))
        )
        return p + q - EXCHANGE_TOLERANCE_MW
    if kpi in _RATES:
        return _rate(run, kpi)
    if kpi in ("unreturned_kwh", "advanced_kwh"):
        return run.wide("loads", "shift_mw").cumsum() * (1 if kpi == "advanced_kwh" else -1)
    if kpi == "switches_off_normal":
        return (run.wide("switches", "closed") - np.array([s.closed for s in network.switches], float)).abs()
    if kpi == "tap_operations":
        return run.wide("tap_changers", "position").diff().abs().cumsum()
    if kpi == "bank_operations":
        steps = bank_steps(run)
        return abs(steps - np.vstack([[bank.step for bank in network.banks], steps[:-1]])).cumsum()
    if kpi in ("unserved_kwh", "shedding_cost", "shed_kwh", "dead_kwh", "interruptions"):
        return run.wide("loads", "unserved_mw")
    if kpi in ("curtailed_kwh", "curtailment_cost", "absorption_percent"):
        return run.wide("generators", "available_mw") - run.wide("generators", "p_mw")
    if kpi in ("switch_operations", "switching_cost", "busiest_switch_operations"):
        closed = run.wide("switches", "closed").astype(float)
        return (
            closed.diff()
            .fillna(closed - np.array([switch.closed for switch in network.switches]))
            .abs()
            .cumsum()
        )
    if kpi in ("storage_deficit_percent", "storage_deficit_kwh"):
        charge = run.wide("storages", "energy_mwh") / np.array([unit.energy_mwh for unit in network.storages])
        return (100 * (np.array([unit.soc_start for unit in network.storages]) - charge)).clip(lower=0)  # type: ignore[no-any-return]
    return (
        run.wide("branches", "loss_mw") if kpi in ("loss_kwh", "loss_cost") else pd.DataFrame(index=run.times)
    )
