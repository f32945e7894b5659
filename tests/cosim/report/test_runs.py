"""What the pages on runs say, against the tables that they are made from."""

from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.report.runs import digest, grid
from cosim.report.runs.comparison import comparison_page
from cosim.report.runs.single import run_page
from cosim.results import stored
from scenarios.network.model import TapChanger
from tests.networks import small, small_file, two_feeders

KEYS = {
    "prices.energy_per_mwh": [50] * 12 + [150] * 12,
    "events": [{"kind": "line_fault", "element": "b1-b2", "at": "11:35", "minutes": 10}],
}


def own_limits():
    network = two_feeders()
    return replace(
        network,
        buses=tuple(
            replace(b, vm_min_pu=0.985, vm_max_pu=1.06) if b.name == "a2" else b for b in network.buses
        ),
        lines=(replace(network.lines[0], max_loading_percent=20), *network.lines[1:]),
        sources=(replace(network.sources[0], p_max_mw=0.5),),
        tap_changers=(TapChanger("T2", 1.5, -4, 4, vm_min_pu=0.98, vm_max_pu=1.0),),
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cosim.run(small(KEYS, own_limits()), "passive", out=tmp_path_factory.mktemp("run"))


def titled(page):
    return {
        block.title: block for section in page.sections for block in section.blocks if hasattr(block, "title")
    }


@pytest.fixture(params=["every step", "thinned"])
def blocks(request, run, monkeypatch):
    if request.param == "thinned":
        monkeypatch.setattr(digest, "MOST_POINTS", 10)
        monkeypatch.setattr(grid, "MOST_FRAMES", 5)
        monkeypatch.setattr(stored, "LARGE_BYTES", 100)
        monkeypatch.setattr(stored, "_BLOCK_ROWS", 35)
    page = run_page(cosim.open_run(run.folder))
    assert ("Charts show the lowest and highest" in page.html()) == (request.param == "thinned")
    return titled(page)


@pytest.mark.parametrize(
    ("title", "kpi", "element", "limit"),
    [
        ("Buses nearest to or beyond their band", "voltage_violation_bus_minutes", "a2", "0.985 to 1.06"),
        ("Branches nearest to or beyond their limit", "overload_branch_minutes", "a0-a1", "20"),
        ("Sources nearest to or beyond their limits", "exchange_violation_minutes", "grid", "−∞ to 0.5 MW"),
    ],
)
def test_each_element_is_held_to_its_own_limit_as_the_kpis_are(run, blocks, title, kpi, element, limit):
    rows = blocks[title].rows
    assert (rows[0][0], rows[0][2]) == (element, limit)
    assert sum(row[-1] for row in rows) == run.kpis[kpi] > 0


def test_no_peak_is_lost_from_charts_or_the_diagram(run, blocks):
    lowest = blocks["Voltage band 0.985 to 1.06 pu"].series[-1].y
    assert lowest.min() == pytest.approx(run.wide("buses", "vm_pu")["a2"].min())
    assert max(blocks["Line loading"].series[0].y) == pytest.approx(
        5 * run.wide("branches", "loading_percent")["a0-a1"].max()
    )
    assert min(blocks["Tap positions"].series[0].y) == run.tap_changers.position.min()
    diagram = blocks["One-line diagram, opening at the step with the most dead load"]
    worst = run.steps.dead_mw.argmax()
    assert diagram.frames.labels[diagram.start].startswith(f"{run.times[worst]:%Y-%m-%d %H:%M}")
    out = run.wide("outages", "out").iloc[worst]
    assert diagram.frames.outages[diagram.start] == set(out.index[out == 1]) != set()
    assert diagram.data()["drawing"]["limits"]["loading_percent"][:2] == [20, 100]


def test_the_costs_add_up_with_the_energy_among_them(run, blocks):
    *parts, total = blocks["Cost by part"].rows
    assert sum(row[1] for row in parts) == pytest.approx(total[1])
    assert dict(row[:2] for row in parts)["Energy"] == run.kpis["energy_cost"] > 0
    assert set(blocks["Energy price"].series[0].y) == {50, 150}


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_each_windows_extremes_in_their_order(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((47, 3)) < 0.2, np.nan, rng.normal(size=(47, 3)))
    found = digest.thinned(values, 10)
    for window, element in np.ndindex(5, 3):
        own = values[10 * window : 10 * window + 10, element]
        expected = own[sorted([np.nanargmin(own), np.nanargmax(own)])]
        assert found[2 * window : 2 * window + 2, element].tolist() == expected.tolist()


def test_a_comparison_draws_only_limits_that_every_element_shares(run):
    charts = titled(comparison_page([run, cosim.run(small(KEYS), "passive")]))
    assert not charts["Lowest voltage"].limits
    assert [limit.value for limit in charts["Highest transformer loading"].limits] == [100]


def test_notes_on_the_inputs_head_the_report_and_come_with_the_figures(cli, tmp_path):
    scenario = small_file(tmp_path / "own", {"profiles.<b>unused.values": [1]}, hours=0.25)
    outcome = cli("run", scenario, "--controller", "passive", "--out", "out")
    assert (
        "No load or generator uses this profile" in outcome.err and "may bear on these figures" in outcome.out
    )
    head = (tmp_path / "out/report.html").read_text().partition('<dl class="key-figures">')[0]
    assert "&lt;b&gt;unused" in head and "No load or generator uses this profile" in head
