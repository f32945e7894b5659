import base64
import math

import numpy as np
import pandas as pd
import pytest

from cosim.report.toolkit import (
    Bars,
    Chart,
    Code,
    Column,
    KeyFigure,
    KeyFigures,
    Limit,
    Line,
    Notice,
    Page,
    Points,
    Section,
    Spans,
    Status,
    Table,
    Text,
    number,
)  # fmt: skip
from cosim.report.toolkit.blocks import MOST_TABLE_ROWS

MARKUP = '</script><b>x</b><a href="y">&amp; %{y} {{7*7}} <!--'
HOURS = pd.date_range("2025-06-18", periods=4, freq="h", tz="Europe/Berlin")


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), "<f4")


def written(tmp_path, *blocks):
    Page("Title", [Section("Section", blocks)]).write(tmp_path / "page.html")
    return tmp_path / "page.html"


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (13190.2, None, "13,190"),
        (999.99, None, "1,000"),
        (0.94951, None, "0.9495"),
        (-0.01, 1, "0.0"),
        (-1234.56, 1, "−1,234.6"),
        (np.int64(7), None, "7"),
        (math.nan, 2, "–"),
        (None, None, "–"),
        (-math.inf, None, "−∞"),
    ],
)
def test_numbers_are_written_for_reading(value, decimals, text):
    assert number(value, decimals) == text


def test_plotly_is_inlined_once_and_only_for_charts():
    chart = Chart("c", [Line("a", [0, 1], [1, 2])])
    assert Page("t", [Section("s", [chart, chart])]).html().count("* plotly.js v") == 1
    assert len(Page("t", [Section("s", [Text("words")])]).html()) < 20_000


def test_a_section_without_blocks_is_left_out():
    assert "Storage" not in Page("t", [Section("Storage", []), Section("Other", [Text("x")])]).html()


def test_a_cut_table_says_so():
    table = Table("t", ["n"], [[n] for n in range(MOST_TABLE_ROWS + 5)])
    assert (
        f"The first {MOST_TABLE_ROWS} of {MOST_TABLE_ROWS + 5} rows"
        in Page("t", [Section("s", [table])]).html()
    )


def test_a_failed_write_keeps_the_old_page(tmp_path):
    path = written(tmp_path, Text("old"))
    with pytest.raises(ValueError, match="zip"):
        written(tmp_path, Table("ragged", ["a"], [["x", "y"]]))
    assert "old" in path.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("as_given", [lambda stamps: stamps, list, pd.Series])
def test_time_does_not_fold_back_when_the_clocks_do(as_given):
    stamps = pd.date_range("2025-10-26", periods=25, freq="h", tz="Europe/Berlin")
    figure = Chart("c", [Line("a", as_given(stamps), np.arange(25))]).figure()
    assert pd.Timestamp(figure["data"][0]["x0"], unit="ms") == pd.Timestamp("2025-10-26")
    assert figure["data"][0]["dx"] == 3_600_000
    assert "UTC+02:00" in figure["layout"]["xaxis"]["title"]["text"]


def test_the_last_step_lasts_its_whole_interval():
    (trace,) = Chart("c", [Line("a", HOURS, [1, 2, 3, 4], steps=True)]).figure()["data"]
    assert values(trace["y"]).tolist() == [1, 2, 3, 4, 4]


def test_what_is_missing_leaves_a_gap_in_line_and_band():
    y = np.array([1, np.nan, np.inf, 4])
    low, high, line = (
        values(t["y"]) for t in Chart("c", [Line("a", HOURS, y, band=(y - 1, y + 1))]).figure()["data"]
    )
    assert np.isnan(line).tolist() == [False, True, True, False]
    assert (high - low).tolist() == [2, 0, 0, 2]


def test_lines_that_share_a_colour_differ_in_pattern():
    traces = Chart("c", [Line(str(n), [0, 1], [n, n]) for n in range(20)]).figure()["data"]
    assert len({(trace["line"]["color"], trace["line"]["dash"]) for trace in traces}) == 20


@pytest.mark.slow
def test_names_stay_text_everywhere(tmp_path, open_page):
    blocks = [
        Text(MARKUP),
        Notice(MARKUP),
        Code(MARKUP),
        KeyFigures([KeyFigure(MARKUP, MARKUP, MARKUP, MARKUP)]),
        Table(
            MARKUP, [MARKUP, Column(MARKUP), MARKUP], [[MARKUP, Status(MARKUP, "bad"), Code(MARKUP)]], MARKUP
        ),
        Chart(
            "lines",
            [Line(MARKUP, HOURS, [1, 2, 3, 4], markers=True)] * 2,
            MARKUP,
            MARKUP,
            limits=[Limit(2, MARKUP)],
        ),
        Chart("bars", [Bars(MARKUP, [MARKUP, "1-2"], [1, 2], interval=([0, 1], [2, 3]))], horizontal=True),
        Chart("points", [Points(MARKUP, [1], [1], labels=[MARKUP])]),
        Chart("spans", [Spans(MARKUP, [MARKUP], HOURS[:1], HOURS[1:2])]),
    ]
    Page(MARKUP, [Section(MARKUP, blocks)], MARKUP, MARKUP).write(tmp_path / "page.html")
    page = open_page(tmp_path / "page.html")
    assert page.title() == MARKUP
    assert page.locator("td").all_text_contents() == [MARKUP] * 3
    assert (
        page.locator(".legendtext, .xtitle, .ytitle, .shape-label-text").all_text_contents() == [MARKUP] * 8
    )
    assert set(page.locator(".plot").nth(1).locator(".ytick").all_text_contents()) == {MARKUP, "1-2"}
    for plot in page.locator(".plot").all():
        plot.locator(".point").first.hover(force=True)
        assert MARKUP in plot.locator(".hoverlayer > g").first.text_content()
    assert page.locator("main b, main a").count() == 0


def test_a_long_table_can_be_filtered(tmp_path, open_page):
    page = open_page(written(tmp_path, Table("t", ["Name"], [[f"Feeder {n}"] for n in range(30)])))
    page.get_by_label("Filter rows").fill("feeder 27")
    assert page.locator("tbody tr:visible").all_inner_texts() == ["Feeder 27"]


def test_time_axes_zoom_together(tmp_path, open_page):
    chart = Chart("c", [Line("a", HOURS, [1, 2, 3, 4])])
    page = open_page(written(tmp_path, chart, chart, Chart("empty", [])))
    window = ["2025-06-18 01:00", "2025-06-18 02:00"]
    page.locator(".plot").first.evaluate(
        "(plot, range) => Plotly.relayout(plot, {'xaxis.range': range})", window
    )
    assert page.locator(".plot").nth(1).evaluate("plot => plot.layout.xaxis.range") == window
