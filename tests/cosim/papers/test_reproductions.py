"""The experiments at a reduced size. `cosim reproduce` runs them in full."""

import json

import pytest

from cosim.jobs import job_runner
from cosim.papers import li2019, luo2024, xu2020

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def runner():
    """On workers, as the command is."""
    with job_runner(2) as runner:
        yield runner


def written(reproduction, folder, open_page):
    reproduction.write(folder)
    results = json.loads((folder / "results.json").read_text())
    assert all(c["claim"] and c["evidence"] and isinstance(c["holds"], bool) for c in results["conclusions"])
    page = open_page(folder / "report.html")
    assert page.get_by_role("cell", name="does not hold").count() == sum(
        not c["holds"] for c in results["conclusions"]
    )
    return results["tables"]


def test_luo2024(tmp_path, open_page):
    tables = written(luo2024.reproduce(lambda *_: None, seeds=1, hours=1), tmp_path, open_page)
    balance = tables["Table 3"][0]
    assert balance["Paper, 3"] == 3.72
    assert balance["Our default"] < balance["Case 0"]


def test_li2019(runner, tmp_path, open_page):
    tables = written(
        li2019.reproduce(lambda *_: None, scip_seconds=1, periods=3, runner=runner), tmp_path, open_page
    )
    costs = {row["Case"]: row["Cost"] for row in tables["The whole day"]}
    assert costs["Situation 3"] <= costs["Best static state"] * 1.001
    assert costs["Situation 5"] < costs["Situation 4"]


def test_xu2020(runner, tmp_path, open_page):
    tables = written(xu2020.reproduce(lambda *_: None, seeds=1, runner=runner), tmp_path, open_page)
    annealed, plain, genetic, default = tables["Table 3"]
    assert all(0 <= other["Power flows"] - annealed["Power flows"] <= 60 for other in (plain, genetic))
    assert default["Best, kW"] <= min(row["Best, kW"] for row in (annealed, plain, genetic)) + 1e-6
