"""How well the built-in controllers do where limits bind. No seed here was used to tune them.

Each run's figures are kept in the folder that COSIM_BENCH_CACHE names, if it is set, so that an interrupted
benchmark goes on. Empty it after any change to the code.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import Figure
from controllers.builtin.rolling import TwoStage
from controllers.contract import Controller, Plan, Setup
from controllers.registry import controller_class
from cosim.jobs import CORES, job_runner
from cosim.loop.running import simulate
from cosim.results.run import Run
from cosim.results.score import priced_cost
from scenarios.network.envelope import Envelope
from scenarios.scenario import load_scenario
from scenarios.settings.operation import Control

STRESS = {path.stem: str(path) for path in sorted(Path(__file__).with_name("stress").glob("*.toml"))}
STRESS["ieee33-rdg"] = "ieee33-rdg"
TIGHT = "urban148-tight"
SEEDS = range(6000, 6010)
_BLIND = {"mismatch.impedance_scale": 0.85, "telemetry.metering": "scada"}
_PLANNERS = ("two-stage", "robust", "day-ahead")


class Day(NamedTuple):
    case: str
    seed: int
    controllers: tuple[str, ...]
    keys: dict[str, Any]


def stress(_: Path) -> Iterator[Figure]:
    cases = [*STRESS, TIGHT]
    days = [Day(c, seed, ("two-stage", "robust", "oracle"), {}) for seed in SEEDS for c in cases]
    days += [
        Day(c, seed, ("two-stage", "robust"), {"forecast.error_scale": 2}) for seed in SEEDS for c in cases
    ]
    runs = _table(days).fillna({"forecast.error_scale": 1}).rename(columns={"forecast.error_scale": "scale"})
    minutes = runs.pivot_table("minutes", ["scale", "case"], "controller", "mean")
    usual = runs[runs["scale"] == 1]
    costs = usual.pivot_table("priced", ["case", "seed"], "controller")
    for case in cases:
        for scale in (1, 2):
            for name in ("two-stage", "robust"):
                yield Figure(f"{case}, scale {scale}: limit minutes of {name}", minutes[name][scale, case])
        mean = costs.loc[case].mean()
        yield Figure(f"{case}: robust's priced cost over the oracle's", mean["robust"] / mean["oracle"])
    for scale, of_scale in runs.groupby("scale"):
        total = of_scale.groupby("controller")[["minutes", "broken_steps", "guarded_steps"]].sum()
        share = total["minutes"]["robust"] / total["minutes"]["two-stage"]
        yield Figure(f"Scale {scale:g}: robust's limit minutes over two-stage's", share, 0.1)
        rate = total["broken_steps"]["robust"] / total["guarded_steps"]["robust"]
        yield Figure(f"  its steps with a breach, of those near a limit (risk {Control().risk:g})", rate)
    yield Figure("Robust's priced cost over the oracle's", costs["robust"].sum() / costs["oracle"].sum(), 1.1)
    yield Figure("The oracle's limit minutes", usual.query("controller == 'oracle'")["minutes"].sum(), 0)
    best = runs.query("controller != 'oracle'").groupby(["case", "seed"])["priced"].min()
    yield Figure("The cheapest other run over the oracle's", (best / costs["oracle"]).min(), at_least=0.99)
    yield Figure("Demand not given back, the most in a run, kWh", runs["unreturned_kwh"].max())
    yield Figure("Fallbacks", runs["fallbacks"].sum(), 0)


def shedding_risk(_: Path) -> Iterator[Figure]:
    """What any setting can reach where only shedding holds the limits."""
    days = [
        (case, seed) for seed in SEEDS[:5] for case in ("hidden-load-20", "late-readings", "load-evening")
    ]
    usual = _table([Day(*day, ("two-stage", "robust", "oracle"), {}) for day in days])
    total = usual.groupby("controller")[["minutes", "priced"]].sum()
    for risk in (Control().shedding_risk, 0.1, 0.25):
        keys = {} if risk == Control().shedding_risk else {"control.shedding_risk": risk}
        runs = _table([Day(*day, ("robust",), keys) for day in days])
        minutes = runs["minutes"].sum() / total["minutes"]["two-stage"]
        yield Figure(f"At {risk:g}: robust's limit minutes over two-stage's", minutes)
        yield Figure("  its priced cost over the oracle's", runs["priced"].sum() / total["priced"]["oracle"])


def feedback(_: Path) -> Iterator[Figure]:
    seeds = (0, *SEEDS[:2])
    days = [Day(case, seed, ("two-stage", "oracle"), {}) for seed in seeds for case in STRESS]
    runs = _table(days).set_index(["controller", "case", "seed"])
    own, oracle = runs.loc["two-stage"], runs.loc["oracle"]
    yield Figure("Two-stage: the longest breach, minutes", own["breach_minutes"].max(), 30)
    excess = own["unserved_kwh"] - 2 * oracle["unserved_kwh"]
    yield Figure("  its shedding beyond twice the oracle's, kWh", excess.max(), 300)
    blind = _table([Day(case, seed, ("two-stage",), _BLIND) for seed in seeds for case in STRESS])
    yield Figure("  the longest with impedances 15 % low and scada", blind["breach_minutes"].max(), 45)
    late, fresh = (
        _table([Day("late-readings", seed, ("two-stage",), keys) for seed in SEEDS])["unserved_kwh"].sum()
        for keys in ({}, {"events": []})
    )
    yield Figure("  shedding with readings 30 minutes old, over fresh ones", late / fresh, 1.5)


def tight(_: Path) -> Iterator[Figure]:
    runs = _table([Day(TIGHT, seed, ("passive", "day-ahead", "oracle"), {}) for seed in range(6000, 6030)])
    passive, planned, oracle = (
        runs[runs["controller"] == name] for name in ("passive", "day-ahead", "oracle")
    )
    both = (passive["voltage_violation_bus_minutes"] > 0) & (passive["overload_branch_minutes"] > 0)
    yield Figure("Of 30 seeds, passive breaks both kinds of limit on", both.sum(), at_least=27)
    yield Figure(
        "The least that the batteries cycle, of their capacity", planned["cycled"].min(), at_least=0.5
    )
    ratio = planned["priced"].sum() / oracle["priced"].sum()
    yield Figure("day-ahead's priced cost over the oracle's", ratio, at_least=1.05)


def balance(_: Path) -> Iterator[Figure]:
    runs = _table([Day("urban148", seed, ("corrective", "two-stage"), {}) for seed in SEEDS])
    base, own = (
        runs[runs["controller"] == name].mean(numeric_only=True) for name in ("corrective", "two-stage")
    )
    yield Figure(
        "The default's balance over Case 0's", own.transformer_balance / base.transformer_balance, 0.29
    )
    yield Figure("  its loss over Case 0's", own.loss_kwh / base.loss_kwh, 1)
    yield Figure("  PV absorbed, %", own.absorption_percent, at_least=98)


def _table(days: Sequence[Day]) -> pd.DataFrame:
    workers = int(os.environ.get("COSIM_BENCH_WORKERS", CORES))
    with job_runner(workers) as runner:
        return pd.DataFrame([row for rows in runner.map([partial(_rows, d) for d in days]) for row in rows])


def _rows(day: Day) -> list[dict[str, Any]]:
    """The controllers that would make the same plan share it."""
    rows, plan = [], None
    for name in day.controllers:
        kept = _kept(day, name)
        if kept is not None and kept.exists():
            rows.append(json.loads(kept.read_text()))
            continue
        scenario = load_scenario(STRESS.get(day.case, day.case), {"seed": day.seed, **day.keys})
        run = simulate(scenario, partial(_with_plan, name, plan) if name in _PLANNERS else name).run()
        plan = run.plans[0] if name == "two-stage" else plan
        labels = {"case": day.case, "seed": day.seed, "controller": name, "forecast.error_scale": None}
        rows.append(labels | day.keys | _figures(run))
        if kept is not None:
            kept.write_text(json.dumps(rows[-1]))
    return rows


def _kept(day: Day, controller: str) -> Path | None:
    folder, key = os.environ.get("COSIM_BENCH_CACHE"), repr((day.case, day.seed, day.keys, controller))
    return Path(folder, hashlib.sha256(key.encode()).hexdigest()[:20]) if folder else None


def _with_plan(name: str, plan: Plan | None, setup: Setup) -> Controller:
    controller = controller_class(name)(setup)
    assert isinstance(controller, TwoStage)
    controller.ready_plan = plan
    return controller


def _figures(run: Run) -> dict[str, float]:
    """A breach is over 0.005 pu or 3 points of loading. A step is near a limit within 0.01 pu or 6 points."""
    kpis, limits = run.kpis, Envelope.of(run.network, run.settings.limits)
    vm_pu, loading = run.wide("buses", "vm_pu").to_numpy(), run.wide("branches", "loading_percent").to_numpy()
    banded = ~np.isin([bus.name for bus in run.network.buses], [source.bus for source in run.network.sources])
    outside = np.maximum(limits.vm_min_pu - vm_pu, vm_pu - limits.vm_max_pu)[:, banded]
    beyond = np.nanmax(np.hstack([outside / 0.005, (loading - limits.loading_percent) / 3]), axis=1)
    edges = np.flatnonzero(np.diff(beyond > 1, prepend=False, append=False)).reshape(-1, 2)
    step_minutes, capacity = (
        run.settings.time.plant_step_minutes,
        sum(u.energy_mwh for u in run.network.storages),
    )
    return kpis | {
        "priced": priced_cost(kpis, run.settings),
        "minutes": kpis["voltage_violation_bus_minutes"] + kpis["overload_branch_minutes"],
        "breach_minutes": step_minutes * int(np.diff(edges).max(initial=0)),
        "broken_steps": int((run.steps["voltage_violations"] + run.steps["overloads"] > 0).sum()),
        "guarded_steps": int((beyond > -2).sum()),
        "cycled": float(run.storages["p_mw"].abs().sum()) * step_minutes / 120 / (capacity or 1),
        "fallbacks": run.timing["fallbacks"],
    }
