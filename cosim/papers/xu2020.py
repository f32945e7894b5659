"""Xu et al. 2020: joint against separate reconfiguration of two-voltage46, and the three searches."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.reconfiguration.encoding import Encoding
from controllers.reconfiguration.evolution import Search, evolve
from controllers.reconfiguration.objectives import Coordination, Figures, Judge
from controllers.reconfiguration.reliability import line_levels_kv
from controllers.reconfiguration.snapshot import Snapshot
from controllers.reconfiguration.solving import LOSS_ONLY, Reconfiguration, reconfigure
from cosim.jobs import HERE, Job, Runner
from cosim.papers.reproduction import Conclusion, Reproduction, change
from cosim.report.reconfiguration import before_and_after, pareto_blocks
from cosim.report.toolkit import Chart, Line, Section, Table
from scenarios.arrays import Bools
from scenarios.scenario import load_scenario

SEEDS = 30
_SEARCHES = {
    "sacs": ("Annealed cuckoo search", 206.10),
    "cs": ("Cuckoo search", 262.33),
    "ga": ("Genetic algorithm", 238.37),
}
_SAME_KW = 0.01
_TRIES = 4
_SEEDS_IN_A_JOB = 10
"""They share what has been solved, to save time."""

Searches = Mapping[str, Sequence[Search]]


def reproduce(
    progress: Callable[[int, int], None], seeds: int = SEEDS, runner: Runner = HERE
) -> Reproduction:
    scenario = load_scenario("two-voltage46")
    snapshot = Snapshot(scenario.network, scenario.settings.limits)
    judge = Judge(snapshot, Coordination())
    drawn, tries = np.random.default_rng(0).random(3), min(seeds, _TRIES)
    weights = tuple((drawn / drawn.sum()).tolist())
    joint, state = _best_of(snapshot, weights, tries)
    states = {
        "Normal": snapshot.start,
        "Each level alone": _separately(snapshot, weights, tries),
        "Jointly": state,
    }
    figures = dict(zip(states, judge(np.array(list(states.values()))), strict=True))
    published = [(346.53, 0.045, 1.136), (240.23, 0.0355, 0.6635), (206.10, 0.015, 0.635)]
    rows = [
        [
            name,
            *(cell for pair in zip(figures[name][:3], paper, strict=True) for cell in pair),
            ", ".join(snapshot.open_switches(states[name])),
        ]
        for name, paper in zip(states, published, strict=True)
    ]
    columns = [
        text
        for name in ("Loss, kW", "Voltage deviation", "Load balance")
        for text in (name, f"Paper: {name.lower()}")
    ]
    caption = (
        f"Weights drawn from seed 0: {', '.join(f'{w:.2f}' for w in weights)}. The paper's separate "
        "deviations and balances are averaged."
    )

    searches, seconds = _searches(snapshot, seeds, runner, progress)
    default = reconfigure(snapshot)[0]
    small = Snapshot(load_scenario(None, network="ieee33").network, None)
    on_33 = Judge(small, Coordination()), Encoding(small)
    on_small = [evolve("sacs", _search(*on_33, seed)).progress[-1][1] for seed in range(seeds)]
    tightened, coordinated = _coordination(snapshot)
    best_kw = min(default.loss_kw, *(s.progress[-1][1] for runs in searches.values() for s in runs))
    table = [
        [_SEARCHES[method][0], *_spread(runs, best_kw), seconds[method], _SEARCHES[method][1]]
        for method, runs in searches.items()
    ]
    table.append(
        ["Our default method", *[default.loss_kw] * 3, None, None, None, default.solve_seconds, None]
    )
    headings = [
        "Method",
        "Best, kW",
        "Mean, kW",
        "Worst, kW",
        "Seeds at the best known",
        "Power flows",
        "Median power flows to the best",
        "Seconds",
        "Paper, kW",
    ]
    optimum_kw = reconfigure(small)[0].loss_kw
    hits = sum(loss < optimum_kw + _SAME_KW for loss in on_small)
    return Reproduction(
        "xu2020",
        "Xu et al. 2020: two voltage levels, annealed cuckoo search",
        "10.19783/j.cnki.pspc.190949",
        [
            *_conclusions(figures, searches, best_kw),
            coordinated,
            Conclusion(
                "Annealed cuckoo search finds the global optimum.",
                hits >= 0.9 * seeds,
                f"On the 33-bus feeder alone it reaches the proved {optimum_kw:.2f} kW in {hits} of {seeds} "
                "seeds.",
            ),
        ],
        [
            "The paper does not give its 23 kV level, its two further ties or any ratings. We designed them, "
            "and joined them to the 33-bus feeder, to match its counts: 46 buses, 55 branches and 10 ties.",
            "A nest has one gene for each loop, so that it always stands for a radial state.",
            "Ten of the 30 nests are annealed, and the temperature falls with each move of their chains.",
            "All faults of the higher level are equally likely, and one tie is closed to restore supply.",
            "When each level is optimised alone, the other stays in its normal state. That and the joint "
            f"optimum are each the best of {tries} searches, so that one unlucky search does not decide the "
            "comparison.",
            "The searches are compared on the loss alone, so that their results share one scale.",
        ],
        [
            Section(
                "Joint against separate",
                [
                    Table("Tables 1 and 2", ["State", *columns, "Open"], rows, caption),
                    *before_and_after(snapshot, state),
                ],
            ),
            Section(
                "The three searches",
                [
                    Table("Table 3", headings, table, f"{seeds} seeds each."),
                    _convergence(searches, default.loss_kw),
                ],
            ),
            Section("Coordination constraints", [tightened]),
            Section("Pareto front", pareto_blocks(joint.search["pareto_front"])),
        ],
    )


def _search(judge: Judge, encoding: Encoding, seed: int) -> Search:
    return Search(judge, encoding, np.array(LOSS_ONLY), np.random.default_rng(seed))


def _best_of(snapshot: Snapshot, weights: Sequence[float], tries: int) -> tuple[Reconfiguration, Bools]:
    found = [reconfigure(snapshot, "sacs", seed=seed, weights=weights) for seed in range(tries)]
    objectives = np.array(
        [(r.loss_kw, r.search["voltage_deviation"], r.search["load_balance"]) for r, _ in found]
    )
    return found[int((objectives / objectives.min(axis=0) @ weights).argmin())]


def _separately(snapshot: Snapshot, weights: Sequence[float], tries: int) -> Bools:
    network, levels = snapshot.network, line_levels_kv(snapshot.network)
    level_of = levels[snapshot.circuit.topology.switch_branch]
    closed = snapshot.circuit.topology.normal.copy()
    for kv in np.unique(levels):
        own = level_of == kv
        switches = (
            s if free else replace(s, level=None) for s, free in zip(network.switches, own, strict=True)
        )
        alone = Snapshot(replace(network, switches=tuple(switches)), snapshot.limits)
        closed[own] = alone.switch_state(_best_of(alone, weights, tries)[1])[own]
    return snapshot.circuit.link_state(closed)


def _searches(
    snapshot: Snapshot, seeds: int, runner: Runner, progress: Callable[[int, int], None]
) -> tuple[Searches, dict[str, float]]:
    jobs = [
        Job(_searched, snapshot, range(seeds)[first : first + _SEEDS_IN_A_JOB])
        for first in range(0, seeds, _SEEDS_IN_A_JOB)
    ]
    parts = runner.map(jobs, lambda done, total: progress(done, total + 1))
    return {method: [run for part, _ in parts for run in part[method]] for method in _SEARCHES}, parts[0][1]


def _searched(snapshot: Snapshot, seeds: range) -> tuple[Searches, dict[str, float]]:
    """The others get as many power flows as annealed cuckoo search used with the same seed."""
    searches: dict[str, list[Search]] = {method: [] for method in _SEARCHES}
    seconds, judge, encoding = dict[str, float](), Judge(snapshot, Coordination()), Encoding(snapshot)
    for seed in seeds:
        for method, runs in searches.items():
            began, budget = (
                time.perf_counter(),
                None if method == "sacs" else searches["sacs"][-1].power_flows,
            )
            # The first seed of all is timed, and so starts from scratch.
            own = (judge, encoding) if seed else (Judge(snapshot, Coordination()), Encoding(snapshot))
            runs.append(evolve(method, _search(*own, seed), budget))
            seconds.setdefault(method, time.perf_counter() - began)
    return searches, seconds


def _to_best(search: Search, best_kw: float) -> float:
    return next((flows for flows, loss in search.progress if loss < best_kw + _SAME_KW), np.inf)


def _spread(runs: Sequence[Search], best_kw: float) -> list[Any]:
    losses, needed = np.array([s.progress[-1][1] for s in runs]), [_to_best(s, best_kw) for s in runs]
    flows = np.mean([search.power_flows for search in runs])
    return [
        losses.min(),
        losses.mean(),
        losses.max(),
        int(np.isfinite(needed).sum()),
        flows,
        np.median(needed),
    ]


def _convergence(searches: Searches, default_kw: float) -> Chart:
    flows = np.linspace(600, min(search.power_flows for search in searches["sacs"]), 120)
    lines = []
    for method, runs in searches.items():
        curves = [np.array(search.progress) for search in runs]
        losses = np.array([curve[np.searchsorted(curve[:, 0], flows, "right") - 1, 1] for curve in curves])
        losses[np.isinf(losses)] = np.nan  # Some seed has no feasible state yet.
        low, high = np.quantile(losses, [0.1, 0.9], axis=0)
        lines.append(Line(_SEARCHES[method][0], flows, losses.mean(axis=0), band=(low, high)))
    lines.append(Line("Our default method", flows[[0, -1]], [default_kw] * 2, dashed=True))
    caption = "The mean over the seeds, and the band that holds 80 % of them."
    return Chart(
        "Figure 4: convergence", lines, "Least loss so far, kW", "Power flows", caption=caption, wide=True
    )


def _coordination(snapshot: Snapshot) -> tuple[Table, Conclusion]:
    """Each constraint takes a quarter off what the least-loss state leaves of it."""
    free = reconfigure(snapshot, "sacs")[0]
    limits = {
        "None": Coordination(),
        "Reliability": Coordination(min_reliability=1 - 0.75 * (1 - free.search["reliability"])),
        "Loading gap": Coordination(max_loading_gap=0.75 * free.search["loading_gap"]),
    }
    found = {name: reconfigure(snapshot, "sacs", coordination=limit)[0] for name, limit in limits.items()}
    rows = [
        [
            name,
            limit.min_reliability or limit.max_loading_gap,
            (r := found[name]).loss_kw,
            r.search["reliability"],
            r.search["loading_gap"],
            ", ".join(r.open),
        ]
        for name, limit in limits.items()
    ]
    reliable, even = found["Reliability"], found["Loading gap"]
    evidence = (
        f"Reliability {free.search['reliability']:.4f} to {reliable.search['reliability']:.4f} for a loss of "
        f"{change(free.loss_kw, reliable.loss_kw)} kW; loading gap {free.search['loading_gap']:.4f} to "
        f"{even.search['loading_gap']:.4f} for {change(free.loss_kw, even.loss_kw)} kW."
    )
    holds = all(not result.violations and result.open != free.open for result in (reliable, even))
    table = Table(
        "Each constraint tightened",
        ["Constraint", "Limit", "Loss, kW", "Reliability", "Loading gap", "Open"],
        rows,
    )
    return table, Conclusion("The two constraints coordinate the voltage levels.", holds, evidence)


def _conclusions(figures: Mapping[str, Figures], searches: Searches, best_kw: float) -> list[Conclusion]:
    normal, separate, joint = figures.values()

    def changes(before: Figures) -> str:
        names = "loss", "voltage deviation", "load balance"
        return "; ".join(f"{name} {change(before[i], joint[i])}" for i, name in enumerate(names))

    def beats(before: Figures) -> bool:
        return all(joint[i] < before[i] * (1 - 1e-6) for i in range(3))

    means = {method: np.mean([s.progress[-1][1] for s in runs]) for method, runs in searches.items()}
    needed = {method: np.median([_to_best(s, best_kw) for s in runs]) for method, runs in searches.items()}
    return [
        Conclusion(
            "Joint reconfiguration improves all three objectives.",
            beats(normal),
            f"From normal: {changes(normal)}. The paper: -40.5, -66.7 and -44.1 %.",
        ),
        Conclusion(
            "It beats optimising each level alone in all three.",
            beats(separate),
            f"From separate: {changes(separate)}. The paper: -14.2, -57.8 and -4.1 %.",
        ),
        *(
            Conclusion(
                f"Annealed cuckoo search ends at a lower loss than the {_SEARCHES[other][0].lower()}.",
                means["sacs"] < means[other] - _SAME_KW,
                f"Mean {means['sacs']:.2f} against {means[other]:.2f} kW, at an equal number of power flows.",
            )
            for other in ("cs", "ga")
        ),
        Conclusion(
            "It also converges fastest.",
            needed["sacs"] < min(needed["cs"], needed["ga"]),
            "Median power flows to the best known state: "
            + ", ".join(
                f"{_SEARCHES[m][0].lower()} {f'{n:,.0f}' if n < np.inf else 'never'}"
                for m, n in needed.items()
            )
            + ".",
        ),
    ]
