import pytest

import cosim
from tests.networks import small_file


def test_the_last_cost_is_that_of_a_plan_with_every_switch(cli):
    evening = "time.start=2025-06-18T20:00"
    found = cli("screen", "ieee33-rdg", "--set", evening, "--set", "time.hours=4", "--json").json
    plan = cosim.plan(
        cosim.load_scenario("ieee33-rdg", {"time.start": "2025-06-18T20:00", "solver.gap": 1e-4})
    )
    switches = found["switches"]
    assert found["cost_with_all"] == pytest.approx(plan.certificate.objective, rel=2e-3)
    assert [s["moves"] for s in switches] == sorted((s["moves"] for s in switches), reverse=True)
    assert sum(s["worth"] for s in switches) == pytest.approx(found["cost_with_none"] - switches[-1]["cost"])
    assert switches[0]["worth"] == pytest.approx(0, abs=1e-4)  # One switch alone cannot move.
    assert switches[-1]["cost"] < found["cost_with_none"]


def test_every_row_that_breaks_a_limit_is_marked(cli, tmp_path):
    scenario = small_file(tmp_path, {"network.load_scale": 3, "network.loads.*.sheddable_share": 0})
    rows = [line.split() for line in cli("screen", scenario).out.splitlines() if "limits not held" in line]
    assert {"none", "all"} <= {row[0] for row in rows}
