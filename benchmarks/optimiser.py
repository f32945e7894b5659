"""The decomposition against SCIP on the whole model. A time-out of SCIP's counts as its limit."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cosim
from benchmarks.measuring import Figure, runpp_seconds
from benchmarks.reconfiguration import scip_seconds
from controllers.builtin.feedback import Picture
from controllers.builtin.outlook import part_of
from controllers.builtin.rolling import TwoStage
from controllers.builtin.window import Window
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.problem import Problem
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import intact_problem
from cosim.loop.opening import opening
from scenarios.network.model import Network, TapChanger
from scenarios.settings.operation import Solver


def _from(hour: int, hours: int) -> dict[str, Any]:
    return {"time.start": f"2025-06-18T{hour:02}:00", "time.hours": hours}


_STRESSED: dict[str, tuple[str, dict[str, Any]]] = {
    "urban148, evening": ("urban148", _from(18, 3)),
    "urban148, evening, load x 1.25": ("urban148", _from(18, 3) | {"network.load_scale": 1.25}),
    "urban148, from 16:00, load x 1.25": ("urban148", _from(16, 8) | {"network.load_scale": 1.25}),
    "urban148, from 09:00, PV x 2.5": ("urban148", _from(9, 6) | {"network.pv_scale": 2.5}),
    "urban148, PV x 2.5, load x 1.25": ("urban148", {"network.pv_scale": 2.5, "network.load_scale": 1.25}),
    "oberrhein, evening, load x 1.5": ("oberrhein", _from(18, 3) | {"network.load_scale": 1.5}),
    "ieee33-rdg, from 10:00": ("ieee33-rdg", _from(10, 4)),
}


def plan(_: Path) -> Iterator[Figure]:
    setup, observation = opening(cosim.load_scenario("urban148-reference"))
    hours = (replace(observation, day_ahead=part_of(observation.day_ahead, hour, 1)) for hour in (3, 12, 19))
    scip = Solver(name="scip", time_limit_seconds=60)
    theirs = statistics.median(solve_unaided(intact_problem(setup, hour), scip)[1] for hour in hours)
    yield Figure("SCIP on one hour of the reference day (median of three), s", theirs)
    for gap, most in ((None, 1), (0.01, 3), (0.001, float("inf")), (0.0002, float("inf"))):
        found = solve_and_certify(intact_problem(setup, observation), Solver(gap=gap))[1]
        yield Figure(f"The whole day with gap {gap or 'unset'}: cost", found.objective, 13_191)
        yield Figure("  proved gap, %", 100 * found.gap, 100 * (gap or 1) if most < 9 else most)
        yield Figure("  time over SCIP's", found.solve_seconds / theirs, most)


def mpc(_: Path) -> Iterator[Figure]:
    windows: list[Window] = []

    class Watched(TwoStage):
        def _window(self, picture: Picture) -> Window:
            windows.append(super()._window(picture))
            return windows[-1]

    run = cosim.run(controller=Watched)
    ours = run.decisions.query("stage == 'step'")["seconds"].to_numpy()
    yield Figure("Median MPC step on urban148, ms", 1000 * statistics.median(ours))
    yield Figure("  in plain runpp calls", statistics.median(ours) / runpp_seconds(), 2)
    scip = Solver(name="scip", time_limit_seconds=15)
    ratios = [solve_unaided(windows[step].problem, scip)[1] / ours[step] for step in (13, 49, 77)]
    yield Figure(
        "  SCIP on the same window over ours (median of three)", statistics.median(ratios), at_least=100
    )


def hourly33(_: Path) -> Iterator[Figure]:
    problem = intact_problem(*opening(cosim.load_scenario("ieee33-rdg")))
    found = solve_and_certify(problem, Solver(gap=0.001))[1]
    result, theirs = solve_unaided(
        problem, Solver(name="scip", gap=0.001, time_limit_seconds=110 * found.solve_seconds)
    )
    yield Figure("24 hours of ieee33-rdg, s", found.solve_seconds)
    yield Figure("  proved gap, %", 100 * found.gap, 0.1)
    yield Figure("  switch operations", found.switch_operations, 24)
    yield Figure("  SCIP over ours, stopped at 110", theirs / found.solve_seconds, at_least=100)
    yield Figure("  SCIP's cost by then over ours", result.objective / found.objective)


def day_proofs(_: Path) -> Iterator[Figure]:
    """A day whose states cannot be listed, and days on which limits bind."""

    def problem(base: str, keys: dict[str, Any]) -> Problem:
        return intact_problem(*opening(cosim.load_scenario(base, keys)))

    yield Figure("SCIP on the 33-bus feeder, s", scip_seconds())
    for name in ("oberrhein", *_STRESSED):
        gap = 0.02 if name in _STRESSED else 0.005
        found = solve_and_certify(problem(*_STRESSED.get(name, (name, {}))), Solver(gap=gap))[1]
        yield Figure(f"{name}: proved gap, %", 100 * found.gap, 100 * gap)
        yield Figure("  time over SCIP's on 33 buses", found.solve_seconds / scip_seconds(), 15)
    noon = problem(*_STRESSED["ieee33-rdg, from 10:00"])
    default, proved = (solve_and_certify(noon, Solver(gap=gap))[1] for gap in (None, 1e-4))
    above = 100 * (default.objective / proved.lower_bound - 1)
    yield Figure("ieee33-rdg, from 10:00, by default: above its optimum, %", above, 0.2)
    yield Figure("  its own gap, %", 100 * default.gap)


def gaps(_: Path) -> Iterator[Figure]:
    """What is left open on urban148 with taps, held voltages and heavy overvoltage."""
    network = cosim.load_scenario("urban148").network

    def tapped(**keys: Any) -> Network:
        changers = (TapChanger(unit.name, 1.5, -6, 6, **keys) for unit in network.transformers)
        return replace(network, tap_changers=tuple(changers))

    units = list(network.generators)
    units[::3] = [replace(unit, vm_pu=1.0, q_min_mvar=-0.5, q_max_mvar=0.5) for unit in units[::3]]
    sunny = {"network.pv_scale": 4, "network.load_scale": 0.5, "limits.vm_max_pu": 1.05, "site.sky": "clear"}
    for name, variant, keys, periods, gap in (
        ("Commanded taps", tapped(commanded=True), _from(18, 4), 4, 0.01),
        ("Regulators, 1.00 to 1.03 pu", tapped(vm_min_pu=1.0, vm_max_pu=1.03), _from(18, 4), 4, 0.015),
        (
            "Every third generator holds 1 pu",
            replace(network, generators=tuple(units)),
            _from(18, 4),
            4,
            0.012,
        ),
        ("PV x 4, load x 0.5, clear sky", network, _from(11, 2) | sunny, 2, 0.02),
    ):
        setup, observation = opening(cosim.load_scenario(None, keys, network=variant))
        observation = replace(observation, day_ahead=part_of(observation.day_ahead, 0, periods))
        default, proved = (
            solve_and_certify(intact_problem(setup, observation), Solver(gap=asked))[1]
            for asked in (None, gap)
        )
        yield Figure(f"{name}: gap by default, %", 100 * default.gap)
        yield Figure(f"  with --gap {gap}, %", 100 * proved.gap)
        yield Figure("  its time over SCIP's on 33 buses", proved.solve_seconds / scip_seconds())
