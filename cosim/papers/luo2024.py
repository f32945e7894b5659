"""Luo et al. 2024: Cases 0 to 6 in closed loop on urban148, and our default controller beside them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cosim.jobs import HERE, Runner
from cosim.loop.running import run
from cosim.papers.reproduction import Conclusion, Reproduction, change
from cosim.report.runs.control import timeline
from cosim.report.runs.grid import transformer_loading
from cosim.report.runs.wording import kpi_label
from cosim.report.toolkit import Block, Chart, Line, Section, Table
from cosim.results.run import Run

SEEDS = 5
DEFAULT = "Our default"
_SAFETY_SHARE = 0.8
_WEIGHTS = (0.0, 50.0, 400.0)
_CURVE_SEEDS = 2
_CASES = {  # controller, error scale
    "Case 1": ("day-ahead", 1), "Case 2": ("mpc-only", 1), "Case 3": ("two-stage", 1),
    "Case 4": ("day-ahead", 2), "Case 5": ("mpc-only", 2), "Case 6": ("two-stage", 2),
}  # fmt: skip
_PUBLISHED = {  # Cases 0 to 6, from Tables 3 and 5
    "transformer_balance": (12.8, 4.19, 10.5, 3.72, 4.52, 10.6, 4.12),
    "absorption_percent": (99.9, 98.72, 45.5, 83.4, 84.7, 42.3, 75.1),
    "storage_cost": (0, 145, 0, 145, 145, 0, 133),
    "demand_response_cost": (0, 2749, 0, 2749, 2749, 0, 2621),
    "shedding_cost": (9655, 8555, 0, 3639, 8392, 0, 2822),
    "loss_cost": (5688, 4861, 3442, 3900, 4867, 3477, 3866),
    "carbon_cost": (3838, 3400, 3495, 3478, 3423, 3538, 3506),
}
_PUBLISHED_SWITCHING = {"Case 2": "10 operations at 4 times", "Case 3": "32 operations at 9 times"}

Runs = Mapping[str, Run]


def reproduce(
    progress: Callable[[int, int], None], seeds: int = SEEDS, hours: float = 24, runner: Runner = HERE
) -> Reproduction:
    first: dict[str, Run] = {}
    kpis: dict[str, list[dict[str, float]]] = {}
    traced = min(seeds, _CURVE_SEEDS)

    def carry_out(cases: Mapping[str, dict[str, Any]], count: int = seeds) -> None:
        jobs = [
            partial(run, "urban148", seed=seed, hours=hours, overrides=keys)
            for keys in cases.values()
            for seed in range(count)
        ]
        before, total = sum(map(len, kpis.values())), seeds * (len(_CASES) + 2) + len(_WEIGHTS) * traced
        runs = runner.map(jobs, lambda done, _: progress(before + done, total))
        for case, start in zip(cases, range(0, len(runs), count), strict=True):
            first[case], kpis[case] = runs[start], [each.kpis for each in runs[start : start + count]]

    carry_out({"Case 0": {"control.controller": "corrective"}, DEFAULT: {}})
    base = pd.DataFrame(kpis["Case 0"]).mean()
    money = base["loss_cost"] + base["shedding_cost"] + base["curtailment_cost"]
    weight = float(_SAFETY_SHARE / (1 - _SAFETY_SHARE) * money / base["transformer_balance"])
    objective = {
        "control.balance_weight": weight,
        "control.balance_in_plan": False,
        "control.balance_buys_curtailment": True,
        "control.carbon_in_mpc": False,
    }
    carry_out({
        case: objective | {"control.controller": controller, "forecast.error_scale": scale}
        for case, (controller, scale) in _CASES.items()
    })  # fmt: skip
    means = pd.DataFrame({case: pd.DataFrame(rows).mean() for case, rows in kpis.items()})
    carry_out({f"{weight:g}": {"control.balance_weight": weight} for weight in _WEIGHTS}, traced)
    weights = {DEFAULT: first[DEFAULT].settings.control.balance_weight} | {f"{w:g}": w for w in _WEIGHTS}
    curve = pd.DataFrame(
        {weight: pd.DataFrame(kpis[case][:traced]).mean() for case, weight in weights.items()}
    )
    return Reproduction(
        "luo2024",
        "Luo et al. 2024: two-stage operation with switch levels",
        "10.19783/j.cnki.pspc.240086",
        _conclusions(means),
        [
            "The network urban148 agrees with the paper's Tables 1, 2 and 4. Its impedances, ratings, loads "
            "and prices are ours, and so are the weather and the forecast errors.",
            f"The paper gives no weights. Balance has {_SAFETY_SHARE:g} and cost the rest, each divided by "
            f"its value in Case 0, which makes control.balance_weight {weight:.0f}. As in the paper, the "
            "plan ignores balance, the MPC ignores carbon, and curtailment and shedding may improve the "
            "balance.",
            "Cases 0, 1 and 4 curtail and shed at every control step as far as the limits need.",
            "Cases 4 to 6 have twice the forecast error of Cases 1 to 3.",
            "Switching has a price and a daily budget, storage ends the day at its starting charge, and "
            "export earns no carbon credit.",
        ],
        [
            Section("Results", _tables(means, seeds)),
            Section(
                "Balance against loss",
                _trade_off(curve, pd.DataFrame(kpis["Case 0"][:traced]).mean(), traced),
            ),
            Section("Switching", _switching(first)),
            Section("Figures", _figures(first)),
        ],
    )


def _tables(means: pd.DataFrame, seeds: int) -> list[Block]:
    def table(title: str, cases: range, *ours: str) -> Table:
        columns = ["KPI", *(name for n in cases for name in (f"Case {n}", f"Paper, {n}")), *ours]
        rows = []
        for kpi in (*_PUBLISHED, "total_cost", "switch_operations", "overload_branch_minutes"):
            paper = _PUBLISHED.get(kpi, [None] * 7)
            cells = (cell for n in cases for cell in (means[f"Case {n}"][kpi], paper[n]))
            rows.append([", ".join(filter(None, kpi_label(kpi))), *cells, *(means[c][kpi] for c in ours)])
        return Table(title, columns, rows, f"Means over {seeds} seeds, from the plant's AC power flows.")

    return [table("Table 3", range(4), DEFAULT), table("Table 5: larger forecast errors", range(4, 7))]


def _trade_off(curve: pd.DataFrame, base: "pd.Series[float]", seeds: int) -> list[Block]:
    """`curve` is KPI x balance weight."""
    weights = sorted(curve.columns)
    balance, loss = (
        [100 * (curve[w][kpi] / base[kpi] - 1) for w in weights]
        for kpi in ("transformer_balance", "loss_kwh")
    )
    caption = f"Our default controller against Case 0, in means over {seeds} seeds. Below zero is better."
    lines = [
        Line(name, weights, values, markers=True)
        for name, values in (("Balance index", balance), ("Loss", loss))
    ]
    rows = [list(row) for row in zip(weights, balance, loss, strict=True)]
    return [
        Chart("What the balance weight buys", lines, "% change", "control.balance_weight", caption=caption),
        Table("", ["Balance weight", "Balance index, % change", "Loss, % change"], rows),
    ]


def _switching(runs: Runs) -> list[Block]:
    rows = []
    for case in _PUBLISHED_SWITCHING:
        result = runs[case]
        closed = result.wide("switches", "closed")
        normal = [[switch.closed for switch in result.network.switches]]
        for step, moves in enumerate(np.diff(closed.to_numpy(), axis=0, prepend=normal)):
            if moves.any():
                opened, shut = (", ".join(closed.columns[moves == side]) for side in (-1, 1))
                rows.append([case, step * result.settings.time.plant_step_minutes, opened, shut])
    caption = "Seed 0. The paper has " + " and ".join(f"{v} in {k}" for k, v in _PUBLISHED_SWITCHING.items())
    chart = timeline(runs["Case 3"])
    return [
        Table("Table 4", ["Case", "Minute", "Opened", "Closed"], rows, f"{caption}."),
        replace(chart, title="Case 3") if isinstance(chart, Chart) else chart,
    ]


def _figures(runs: Runs) -> list[Block]:
    def line(name: str, values: Any, dashed: bool = False) -> Line:
        return Line(name, runs[DEFAULT].times, values, steps=True, dashed=dashed)

    planned, loading = runs["Case 1"], {case: transformer_loading(result) for case, result in runs.items()}
    pv = {"Truth": "available_mw", "Day-ahead forecast": "day_ahead_mw", "Intraday forecast": "intraday_mw"}
    demand, shift = (planned.wide("loads", column)["load-122"] for column in ("demand_mw", "shift_mw"))
    storage = planned.wide("storages", "energy_mwh")
    absorbed = [
        line(case, runs[case].wide("generators", "p_mw")["pv-86"]) for case in ("Case 4", "Case 5", "Case 6")
    ]
    available = line("Available", planned.wide("generators", "available_mw")["pv-86"], dashed=True)
    return [
        Chart(
            "Figure 6: PV at node 12",
            [line(k, planned.wide("generators", v)["pv-12"]) for k, v in pv.items()],
            "MW",
        ),
        Chart(
            "Figure 7a: load at node 122, Case 1",
            [line("Demand", demand), line("After shifting", demand + shift)],
            "MW",
        ),
        Chart(
            "Figure 7b: stored energy, Case 1",
            [line(name, storage[name]) for name in storage.columns],
            "MWh",
            caption=""
            if np.ptp(storage.to_numpy(), axis=0).any()
            else "At our prices, storage does not pay on this day.",
        ),
        Chart("Figure 9: PV absorbed at node 86", [*absorbed, available], "MW"),
        *(
            Chart(
                f"Figure 8: transformer loading, {case}",
                [line(name, loading[case][name]) for name in loading[case].columns],
                "% of rated current",
            )
            for case in ("Case 1", "Case 2", "Case 3", DEFAULT)
        ),
    ]


def _conclusions(means: pd.DataFrame) -> list[Conclusion]:
    def lower(claim: str, before: str, after: str, paper: str, *kpis: str) -> Conclusion:
        pairs = {kpi_label(kpi)[0]: (means[before][kpi], means[after][kpi]) for kpi in kpis}
        evidence = "; ".join(f"{name.lower()} {change(*pair)}" for name, pair in pairs.items())
        holds = all(new < old for old, new in pairs.values())
        return Conclusion(claim, holds, f"{before} to {after}: {evidence}. The paper: {paper}.")

    balance, shed, loss = "transformer_balance", "shedding_cost", "loss_cost"
    ours = lower("", "Case 0", DEFAULT, "-70.9 %, -62 % and -31 %, absorbing 83.4 %", balance, shed, loss)
    absorbed = means[DEFAULT]["absorption_percent"]
    return [
        lower("The day-ahead stage alone lowers shedding.", "Case 0", "Case 1", "-11.4 %", shed),
        lower("The day-ahead stage alone lowers loss.", "Case 0", "Case 1", "-14.5 %", loss),
        lower(
            "The day-ahead stage alone lowers the carbon cost.", "Case 0", "Case 1", "-11.4 %", "carbon_cost"
        ),
        lower("Two stages balance transformers better than none.", "Case 0", "Case 3", "-70.9 %", balance),
        lower("Two stages balance better than the day-ahead stage.", "Case 1", "Case 3", "-11.2 %", balance),
        lower("Two stages balance better than the MPC alone.", "Case 2", "Case 3", "-64.5 %", balance),
        lower("Two stages lower shedding.", "Case 0", "Case 3", "-62.3 %", shed),
        lower("Two stages lower loss.", "Case 0", "Case 3", "-31.4 %", loss),
        lower(
            "The MPC alone absorbs less PV than two stages.",
            "Case 3",
            "Case 2",
            "83.4 to 45.5",
            "absorption_percent",
        ),
        lower(
            "Larger errors worsen the day-ahead stage's balance.", "Case 4", "Case 1", "4.52 to 4.19", balance
        ),
        lower(
            "With larger errors the MPC still improves the balance.", "Case 4", "Case 6", "-8.8 %", balance
        ),
        lower(
            "With larger errors the MPC lowers shedding and loss.",
            "Case 4",
            "Case 6",
            "-66.4 % and -20.6 %",
            shed,
            loss,
        ),
        Conclusion(
            "Two stages can lower the balance index by 71 %; ours should, with no more loss and 98 % of PV.",
            means[DEFAULT][balance] <= 0.29 * means["Case 0"][balance]
            and means[DEFAULT][loss] <= means["Case 0"][loss]
            and absorbed >= 98,
            f"PV absorbed: {absorbed:.2f} %. {ours.evidence}",
        ),
    ]
