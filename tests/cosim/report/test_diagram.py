import json
from dataclasses import replace

import numpy as np
import pytest

from cosim.report.diagram import Diagram, Frames, block, drawing, state
from cosim.report.toolkit import Page, Section
from scenarios.network.model import Bus, Line, Network, Source, Switch, Transformer
from scenarios.network.topology import DEAD, Topology
from scenarios.settings.operation import Limits

MARKUP = "</script><img src=x>"
NETWORK = Network(
    "two feeders",
    tuple(Bus(name, 110 if name == "hv" else 10) for name in ("hv", "a0", "a1", MARKUP, "b0", "b1")),
    (Source("grid", "hv"),),
    tuple(
        Line(f"line {n}", a, b, 1, 1, 200)
        for n, (a, b) in enumerate([("a0", "a1"), ("a1", MARKUP), ("b0", "b1"), (MARKUP, "b1")])
    ),
    tuple(Transformer(name, "hv", bus, 10, 110, 10, 10, 1) for name, bus in (("T1", "a0"), ("T2", "b0"))),
    (Switch("section", "line 1", True, 2), Switch("tie", "line 3", False, 1)),
)
FRAMES = Frames(
    ["normal", "still normal", "cut off", "transferred"],
    np.array([[1, 0], [1, 0], [0, 0], [0, 1]], dtype=bool),
    np.array(
        [[1, 1, 0.98, 0.9123, 1, 1], [np.nan] * 6, [1, 1, 0.99, np.nan, 1, 1], [1, 1, 1, 0.97, 1, 0.98]]
    ),
    np.array([[50, 20, 10, 0, 126.4, 30], [np.nan] * 6, [30, 0, 10, 0, 80, 30], [30, 0, 30, 20, 80, 70]]),
)


def test_a_state_is_strict_json_with_the_supply_of_each_bus():
    message = state(Topology(NETWORK), FRAMES.closed[2], FRAMES.vm_pu[2], tags={"tie": "Do not operate"})
    message = json.loads(json.dumps(message, allow_nan=False))
    assert message["infeed"][1:] == [0, 0, DEAD, 1, 1]
    assert message["vm_pu"][2:4] == [0.99, None]
    assert message["tags"] == [[1, "Do not operate"]]


def test_an_outage_leaves_the_other_transformer_its_number():
    assert state(Topology(NETWORK), np.array([True, True]), outages=["T1"])["infeed"][1:] == [1] * 5


def test_coordinates_come_first_where_there_are_any():
    buses = tuple(replace(bus, x=100.0 * n, y=10.0 * n * n) for n, bus in enumerate(NETWORK.buses))
    assert [layout["name"] for layout in drawing(replace(NETWORK, buses=buses))["layouts"]] == [
        "Map",
        "Feeders",
    ]
    assert [layout["name"] for layout in drawing(NETWORK)["layouts"]] == ["Feeders"]


def test_a_huge_run_skips_frames_but_not_the_one_it_opens_at(monkeypatch):
    monkeypatch.setattr(block, "MOST_READINGS", 24)
    data = Diagram("d", NETWORK, FRAMES, start=3).data()
    assert data["labels"] == ["still normal", "transferred"]
    assert data["labels"][data["start"]] == "transferred"


@pytest.fixture
def page(tmp_path, open_page):
    Page("t", [Section("s", [Diagram("d", NETWORK, FRAMES, limits=Limits())])]).write(tmp_path / "page.html")
    return open_page(tmp_path / "page.html")


def locate(page, kind, name):
    return page.locator("figure").evaluate("(figure, what) => figure.diagram.locate(...what)", [kind, name])


def tooltip(page, kind, name):
    page.mouse.move(**locate(page, kind, name))
    return page.locator(".tip").inner_text()


def test_violations_are_written_out_and_names_stay_text(page):
    assert page.locator(".status").inner_text().startswith("1 overload · 1 bus outside the band")
    labels = page.locator(".stage text").all_text_contents()
    assert {"T1: ▲ 126.4 %", "▼ 0.912", MARKUP, "A", "B"} <= set(labels)
    assert tooltip(page, "bus", MARKUP).startswith(f"Bus {MARKUP}: fed by T1 (A)\n▼ 0.9123 pu")
    assert page.locator("img").count() == 0


def test_the_slider_follows_a_transfer(page):
    page.get_by_title("Next change of switches").click()
    assert page.locator("output").inner_text() == "cut off"
    assert tooltip(page, "bus", MARKUP).startswith(f"Bus {MARKUP}: dead")
    assert page.locator(".stage .cross").count() == 1
    page.get_by_label("Moment shown").press("ArrowRight")
    assert tooltip(page, "bus", MARKUP).startswith(f"Bus {MARKUP}: fed by T2 (B)\n0.9700 pu")
    assert tooltip(page, "switch", "tie").startswith("Switch tie: closed\nLevel I, normally open")
    assert page.locator(".status").inner_text() == "0.970 to 1.000 pu · 2 switches off normal"


def test_zoom_keeps_the_point_under_the_pointer_and_dragging_pans(page):
    before = locate(page, "bus", "a1")
    page.mouse.click(**before)
    other = locate(page, "bus", "b0")
    page.mouse.wheel(0, -100)
    page.wait_for_timeout(100)
    assert locate(page, "bus", "a1") == pytest.approx(before, abs=1)
    assert locate(page, "bus", "b0")["y"] > other["y"] + 5
    page.mouse.down()
    page.mouse.move(before["x"] + 30, before["y"], steps=3)
    page.mouse.up()
    assert locate(page, "bus", "a1")["x"] == pytest.approx(before["x"] + 30, abs=1)
    page.keyboard.press("0")
    assert locate(page, "bus", "b0") == pytest.approx(other)


def test_a_live_page_selects_switches_by_mouse_search_and_keyboard(page):
    live = """(figure, [drawing, state]) => {
        const canvas = figure.querySelector(".canvas");
        canvas.replaceWith(canvas.cloneNode());
        window.chosen = [];
        const onSelect = ({ kind, name }) => chosen.push(`${kind} ${name}`);
        figure.diagram = new OneLine(figure.querySelector(".canvas"), drawing, { onSelect });
        figure.diagram.update(state);
    }"""
    topology = Topology(NETWORK)
    messages = [drawing(NETWORK), state(topology, topology.normal, tags={"tie": "Do not operate"})]
    page.locator("figure").evaluate(live, json.loads(json.dumps(messages)))
    assert "Do not operate" in page.locator(".stage text").all_text_contents()
    page.mouse.click(**locate(page, "switch", "tie"))
    for key in ("n", "Enter", "/", "t", "2", "Enter", "Enter"):
        page.keyboard.press(key)
    assert page.evaluate("chosen") == ["switch tie", "switch section", "branch T2"]
