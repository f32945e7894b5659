"""The estimator beside the MPC over whole days, against the plant's own power flow."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import Figure, runpp_seconds, seconds
from controllers.builtin.rolling import MpcOnly
from controllers.contract import Command, Observation, Setup
from controllers.estimation.estimate import Estimate
from controllers.estimation.estimator import Estimator
from cosim.loop.loop import Loop
from scenarios.arrays import Floats
from scenarios.scenario import Scenario, load_scenario

SCADA = {"telemetry.metering": "scada", "telemetry.noise_percent": 1}
SEEDS = range(7000, 7003)
WRONG = (
    ("vm_pu", 1.1),
    ("vm_pu", 0.0),
    ("branch_p_mw", -1.0),
    ("loading_percent", 2.0),
    ("source_q_mvar", 0.5),
)
"""One reading of the field is multiplied by this all day: the lowest voltage, or else the largest value."""


class Step(NamedTuple):
    observation: Observation
    command: Command | None
    true_vm_pu: Floats


def accuracy(_: Path) -> Iterator[Figure]:
    for name in ("urban148", "oberrhein"):
        days = [_day(load_scenario(name, SCADA | {"seed": seed})) for seed in SEEDS]
        yield Figure(
            f"{name}, scada, 1 % noise: worst voltage error, pu", max(_worst(*day) for day in days), 0.005
        )
        setup, steps = days[0]
        worst = max(_worst(setup, _with_wrong_meter(steps, *wrong)) for wrong in WRONG)
        yield Figure("  with one grossly wrong meter", worst, 0.005)
        setup, steps = _day(load_scenario(name, SCADA | {"seed": SEEDS[0], "mismatch.impedance_scale": 0.85}))
        yield Figure("  with impedances told 15 % low", _worst(setup, steps))
        yield Figure(
            "  impedance factor found; the true one is 1.176", _estimates(setup, steps)[-1].impedance_factor
        )


def speed(_: Path) -> Iterator[Figure]:
    runpp = runpp_seconds()
    for label, keys in (("full exact metering", {}), ("scada and 1 % noise", SCADA)):
        setup, steps = _day(load_scenario("urban148", keys))
        update = Estimator(setup).update
        each = statistics.median(seconds(partial(update, step.observation, step.command)) for step in steps)
        yield Figure(f"An estimate with {label}, over a plain runpp", each / runpp)


def _day(scenario: Scenario) -> tuple[Setup, list[Step]]:
    with Loop(scenario) as loop:
        controller, seen = MpcOnly(loop.setup), []
        command: Command | None = None
        while not loop.done:
            seen.append((loop.step, loop.observation, command))
            loop.order(command := controller.step(loop.observation))
            loop.advance_to_decision()
        truth = loop.result().wide("buses", "vm_pu").to_numpy()
        return loop.setup, [Step(observation, given, truth[step - 1]) for step, observation, given in seen]


def _with_wrong_meter(steps: list[Step], field: str, factor: float) -> list[Step]:
    usual = np.mean([getattr(step.observation.measurement, field) for step in steps[1:]], axis=0)
    factors = np.ones(len(usual))
    factors[np.nanargmin(usual) if field == "vm_pu" else np.nanargmax(abs(usual))] = factor

    def spoilt(observation: Observation) -> Observation:
        wrong = {field: getattr(observation.measurement, field) * factors}
        return replace(observation, measurement=replace(observation.measurement, **wrong))

    return [step._replace(observation=spoilt(step.observation)) for step in steps]


def _estimates(setup: Setup, steps: list[Step]) -> list[Estimate]:
    estimator = Estimator(setup)
    return [estimator.update(step.observation, step.command) for step in steps]


def _worst(setup: Setup, steps: list[Step]) -> float:
    """Over all buses, in every step that has readings."""
    pairs = list(zip(_estimates(setup, steps), steps, strict=True))[1:]
    return max(float(np.nanmax(abs(estimate.vm_pu - step.true_vm_pu))) for estimate, step in pairs)
