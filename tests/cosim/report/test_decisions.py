"""Which limit bound each decision, and the plan against what was done."""

import numpy as np
import pytest

import cosim
from cosim import Command
from cosim.report.runs import decisions
from cosim.report.runs.single import run_page
from cosim.results import stored
from cosim.results.binding import bindings
from tests.cosim.explaining.test_explaining import FLAT, GROWING, NIGHT, NOON, SUNNY, always
from tests.cosim.report.test_runs import titled
from tests.networks import small

HEAVY = FLAT | {"network.load_scale": 1.6}


@pytest.mark.parametrize(
    ("keys", "start", "controller", "table", "column", "element"),
    [
        (HEAVY, NIGHT, "corrective", "branches", "loading_percent", "T1"),
        (
            HEAVY,
            NIGHT,
            always(storage_mw={"battery": -0.3}, demand_shift_mw={"a1": -0.2}),
            "branches",
            "loading_percent",
            "T1",
        ),
        (FLAT | SUNNY, NOON, always(generation_limit_mw={"pv": 2.5}), "buses", "vm_pu", "b2"),
    ],
)
def test_without_control_is_what_a_run_without_control_gives(keys, start, controller, table, column, element):
    run, idle = (cosim.run(small(keys, hours=1, start=start), each) for each in (controller, "passive"))
    for found in bindings(run, range(12)):
        assert (found.outcome, found.bound.element) == ("held", element)
        for value, source in ((found.without, idle), (found.value, run)):
            true = source.wide(table, column)[element].to_numpy()[found.first : found.first + 3]
            assert np.abs(true - value).min() < 1e-6


def test_switches_that_stay_go_on_holding_a_limit_but_a_fault_stays_isolated():
    keys = HEAVY | {"events": [{"kind": "line_fault", "element": "b0-b1", "at": "23:00", "minutes": 60}]}
    run = cosim.run(small(keys, hours=1, start=NIGHT), "two-stage")
    first, second, _, last = bindings(run, range(12))
    for found in (first, second):
        assert (found.outcome, found.bound.element, found.levers["switches"]) == ("held", "T1", 2)
    assert "switches" not in last.levers


def test_a_long_run_shows_its_most_strained_stretch_from_the_disk(tmp_path, monkeypatch):
    scenario = small(FLAT | GROWING, hours=1.5, start=NIGHT)
    whole = titled(run_page(cosim.run(scenario, always(shed_share={"a1": 0.1}), out=tmp_path)))[
        "Each decision"
    ].rows
    assert [row[2].text for row in whole] == ["Not bound"] * 2 + ["Breached"] * 4
    monkeypatch.setattr(decisions, "MOST_DECISIONS", 4)
    monkeypatch.setattr(stored, "LARGE_BYTES", 100)
    run = cosim.open_run(tmp_path)
    assert titled(run_page(run))["Each decision"].rows == whole[2:]
    assert run.tables.unread("buses")


def test_the_plan_is_drawn_against_the_forecast_the_truth_and_what_was_done():
    class Strays(cosim.Controller):
        def plan(self, observation):
            closed = np.tile(observation.measurement.switch_closed, (2, 1))
            return cosim.Plan(observation.time, 30, closed, storage_mw=np.array([[0.1], [-0.2]]))

        def step(self, observation):
            return Command(storage_mw={"battery": 0.3})

    keys = FLAT | {"events": [{"kind": "load_step", "factor": 2}]}
    charts = titled(run_page(cosim.run(small(keys, hours=1, start="2025-06-18T23:00"), Strays)))
    lines = charts["Net demand: forecast, truth, plan and what was done"].series
    expected = [[3.3] * 12, [6.6] * 12, [3.4] * 6 + [3.1] * 6, [6.9] * 12]
    np.testing.assert_allclose([line.y for line in lines], expected)
    assert "Curtailment against the plan" not in charts
