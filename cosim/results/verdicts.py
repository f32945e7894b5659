"""Whether a run meets a requirement, and if not, when and where it first offends."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from cosim.results import kpis
from cosim.results.run import Run
from scenarios.network.envelope import Envelope
from scenarios.settings.requirements import Requirement
from simulators.messages import EXCHANGE_TOLERANCE_MW, LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU

_ROUNDING = 1e-6
_LOGGED = {"refused_orders": "refused", "fallbacks": "fallback", "deadline_misses": "fallback"}


@dataclass(frozen=True)
class Verdict:
    """`time` is the step from which the limit stays passed, and `element` what most offends there."""

    requirement: str
    kpi: str
    value: float
    limit: float
    at_most: bool
    passed: bool
    time: datetime | None = None
    element: str = ""
    detail: str = ""

    def __str__(self) -> str:
        text = (
            f"{self.kpi} is {self.value:.6g} against {'at most' if self.at_most else 'at least'} "
            f"{self.limit:.6g}"
        )
        if self.time is not None:
            text += f", from {self.time:%Y-%m-%d %H:%M}{f' at {self.element}' if self.element else ''}"
        return f"{text}. {self.detail}".strip()


def judge(requirement: Requirement, run: Run, baselines: Mapping[str, Run], score: float) -> Verdict:
    kpi, at_most = requirement.kpi, requirement.max is not None
    limit = requirement.max or requirement.min or 0.0
    if requirement.baseline and kpi != "score":
        limit += requirement.factor * float(_course(baselines[requirement.baseline], kpi).iloc[-1])
    if kpi == "score":
        return Verdict(
            requirement.title,
            kpi,
            score,
            limit,
            at_most,
            math.isnan(score) or (score <= limit if at_most else score >= limit),
        )
    course = _course(run, kpi)
    beyond = ((course - limit if at_most else limit - course) > _ROUNDING * max(abs(limit), 1)).to_numpy()
    verdict = requirement.title, kpi, float(course.iloc[-1]), limit, at_most
    if not beyond[-1]:
        return Verdict(*verdict, passed=True)
    step = int(np.flatnonzero(~beyond).max(initial=-1)) + 1
    return Verdict(*verdict, False, run.times[step].to_pydatetime(), *_culprit(run, kpi, step))


def _course(run: Run, kpi: str) -> "pd.Series[float]":
    """The measure up to and including each step."""
    minutes, steps = run.settings.time.plant_step_minutes, run.steps.set_index("time")
    if kpi in kpis.KPI_NAMES:
        sums: list[Any] = steps.join(run.accounts.set_index("time")).fillna(0).cumsum().to_dict("records")
        return pd.Series(
            [kpis.kpis(row, minutes, sum(run.network.customers))[kpi] for row in sums], dtype=float
        )
    if kpi in ("shed_kwh", "dead_kwh"):
        return steps[kpi.replace("kwh", "mw")].cumsum() * minutes / 0.06
    if kpi in _LOGGED:
        return (
            _logged(run, kpi).groupby("time").size().reindex(run.times, fill_value=0).cumsum().astype(float)
        )
    return _by_element(run, kpi).max(axis=1).fillna(0.0)


def _logged(run: Run, kpi: str) -> pd.DataFrame:
    entries = run.events[run.events["kind"] == _LOGGED[kpi]]
    return (
        entries[entries["time"].isin(run.decisions["time"][run.decisions["late"] == 1])]
        if kpi == "deadline_misses"
        else entries
    )


def _by_element(run: Run, kpi: str) -> pd.DataFrame:
    """Step x element, with the highest value where the measure comes from. It has no columns if nowhere."""
    network, limits = run.network, Envelope.of(run.network, run.settings.limits)
    if kpi == "voltage_violation_bus_minutes":
        vm_pu = run.wide("buses", "vm_pu")
        beyond = (vm_pu - vm_pu.to_numpy().clip(limits.vm_min_pu, limits.vm_max_pu)).abs()
        return beyond.drop(columns=[source.bus for source in network.sources]) - VOLTAGE_TOLERANCE_PU
    if kpi == "overload_branch_minutes":
        return run.wide("branches", "loading_percent") - limits.loading_percent - LOADING_TOLERANCE_PERCENT
    if kpi == "exchange_violation_minutes":
        p, q = (
            (power - power.to_numpy().clip(limits.exchange_min[:, side], limits.exchange_max[:, side])).abs()
            for side, power in enumerate(run.wide("sources", column) for column in ("p_mw", "q_mvar"))
        )
        return p + q - EXCHANGE_TOLERANCE_MW
    if kpi == "unreturned_kwh":
        return -run.wide("loads", "shift_mw").cumsum()
    if kpi == "tap_operations":
        return run.wide("tap_changers", "position").diff().abs().cumsum()
    if kpi in ("unserved_kwh", "shedding_cost", "shed_kwh", "dead_kwh"):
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
    if kpi == "storage_deficit_percent":
        charge = run.wide("storages", "energy_mwh") / np.array([unit.energy_mwh for unit in network.storages])
        return (100 * (np.array([unit.soc_start for unit in network.storages]) - charge)).clip(lower=0)  # type: ignore[no-any-return]
    return (
        run.wide("branches", "loss_mw") if kpi in ("loss_kwh", "loss_cost") else pd.DataFrame(index=run.times)
    )


def _culprit(run: Run, kpi: str, step: int) -> tuple[str, str]:
    if kpi in _LOGGED:
        entries = _logged(run, kpi)
        entries = entries[entries["time"] == run.times[step]]
        return (entries["element"].iloc[0], f"{entries['message'].iloc[0]}.") if len(entries) else ("", "")
    there = _by_element(run, kpi).iloc[step]
    return str(there.idxmax()) if (there > 0).any() else "", ""
