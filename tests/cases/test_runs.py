"""Whole runs. A case is a folder with a scenario, the expected values and where they come from."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import cosim
from controllers.contract import SET_POINTS
from cosim.results.score import priced_cost

MEASURES = {
    "penalty": lambda run: priced_cost(run.kpis, run.settings) - run.kpis["total_cost"],
    "highest_storage_mw": lambda run: run.storages.p_mw.max(),
    "last_storage_mwh": lambda run: run.storages.energy_mwh.iloc[-1],
    "lowest_power_factor": lambda run: np.cos(np.arctan2(run.generators.q_mvar, run.generators.p_mw)).min(),
}
RUNS = Path(__file__).with_name("runs")


def giving(orders):
    class Giving(cosim.Controller):
        def step(self, observation):
            names = {key: SET_POINTS[key].names(self.setup.network) for key in orders}
            return cosim.Command(**{key: dict.fromkeys(names[key], value) for key, value in orders.items()})

    return Giving


@pytest.mark.parametrize("path", sorted(RUNS.glob("*/expected.toml")), ids=lambda path: path.parent.name)
def test_a_run_gives_its_expected_values(path):
    case = tomllib.loads(path.read_text())
    run = cosim.run(path.with_name("scenario.toml"), case.get("controller") or giving(case["orders"]))
    assert run.timing["fallbacks"] == 0
    for name, (low, high) in case["between"].items():
        assert low - 1e-4 <= (MEASURES[name](run) if name in MEASURES else run.kpis[name]) <= high + 1e-4, (
            name
        )


def test_a_controller_that_hides_shedding_in_shifts_fails_the_standard_requirements(tmp_path):
    standard = Path(cosim.__file__).parents[1] / "scenarios/bundled/suites/standard.toml"
    requirements = standard.read_text().partition("requirements = [")[2].partition("\n]")[0]
    scenario = (RUNS / "shift-hides-shedding/scenario.toml").as_posix()
    suite = tmp_path / "suite.toml"
    suite.write_text(
        f'scenario = "{scenario}"\nrequirements = [{requirements}\n]\n[[cases]]\nname = "evening"\n'
    )
    result = cosim.validate(giving({"demand_shift_mw": -0.25}), suite, out=tmp_path / "out")
    (case,) = result.cases
    assert "unreturned_kwh" in [verdict.kpi for verdict in case.verdicts if not verdict.passed]
    assert not result.passed
