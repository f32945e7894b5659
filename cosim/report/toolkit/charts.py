"""Charts in the house style, as the plain dictionaries that Plotly's JavaScript reads.

`x` holds numbers, stamps or names. `colour` is a position in the house colours; it defaults to the
series' position in its chart, and is given to keep one thing in one colour across charts.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.report.toolkit.blocks import Block
from cosim.report.toolkit.encoding import Json, TimeAxis, packed, plain
from cosim.report.toolkit.style import ALARM, COLOURS, DASHES, FONT, INK, MUTED, RULE, SYMBOLS

Range = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Line:
    """A line, a shaded `band` (low, high), or both. With `steps`, each value holds until the next `x`."""

    name: str
    x: Any
    y: ArrayLike | None
    _: KW_ONLY
    band: Range | None = None
    steps: bool = False
    dashed: bool = False
    markers: bool = False
    colour: int | None = None


@dataclass(frozen=True)
class Bars:
    """`interval` (low, high) draws whiskers."""

    name: str
    x: Any
    y: ArrayLike
    _: KW_ONLY
    interval: Range | None = None
    colour: int | None = None


@dataclass(frozen=True)
class Points:
    """`labels` appear on hovering; `interval` (low, high) draws whiskers."""

    name: str
    x: Any
    y: ArrayLike
    _: KW_ONLY
    labels: Sequence[str] | None = None
    interval: Range | None = None
    colour: int | None = None


@dataclass(frozen=True)
class Spans:
    """Bars of a timeline: in row `rows[i]`, from `x[i]` to `ends[i]`."""

    name: str
    rows: Sequence[str]
    x: Sequence[datetime]
    ends: Sequence[datetime]
    _: KW_ONLY
    hollow: bool = False
    colour: int | None = None


Series = Line | Bars | Points | Spans


@dataclass(frozen=True)
class Limit:
    """A labelled line across the chart at one value."""

    value: float
    label: str


@dataclass(frozen=True)
class Chart(Block):
    """Two charts share a row unless `wide`. `horizontal` lays bars down, with their names on the left.

    `whole_y` marks whole numbers only. `rows` orders a timeline from the top; rows that it leaves out
    follow as they are first met.
    """

    kind = "chart"
    assets = ("plotly.min.js", "charts.js")
    title: str
    series: Sequence[Series]
    y_title: str = ""
    x_title: str = ""
    _: KW_ONLY
    limits: Sequence[Limit] = ()
    rows: Sequence[str] = ()
    caption: str = ""
    stacked: bool = False
    horizontal: bool = False
    log_y: bool = False
    whole_y: bool = False
    wide: bool = False

    @property
    def height_px(self) -> int:
        rows = {row for series in self.series if isinstance(series, Spans) for row in series.rows}
        if rows:
            return 80 + 22 * len(rows)
        bars = [len(series.x) for series in self.series] if self.horizontal else []
        return max(300, 90 + (24 * max(bars, default=0) if self.stacked else 18 * sum(bars)))

    def figure(self) -> Json:
        """The `data` and `layout` of the Plotly figure."""
        drawn = [(index, series) for index, series in enumerate(self.series) if len(series.x)]
        ends = [x for _, series in drawn for x in _first_and_last(series.x)]
        time = TimeAxis(min(ends), max(ends)) if ends and isinstance(ends[0], datetime) else None
        data = []
        for index, series in drawn:
            look = index if series.colour is None else series.colour
            for trace in self._traces(series, look, time):
                data.append({"name": plain(series.name), "legendgroup": str(index), **trace})
        x_type = "date" if time else "category" if ends and isinstance(ends[0], str) else "linear"
        return {"data": data, "layout": self._layout(x_type, self.x_title or (time.title if time else ""))}

    def _traces(self, series: Series, look: int, time: TimeAxis | None) -> list[Json]:
        if isinstance(series, Line):
            return _line(series, look, time)
        if isinstance(series, Spans):
            assert time is not None
            return [_spans(series, look, time)]
        along, across = "yx" if self.horizontal else "xy"
        trace: Json = {along: _positions(series.x, time), across: packed(series.y)}
        colour = COLOURS[look % len(COLOURS)]
        if series.interval is not None:
            low, high, y = (np.asarray(values, dtype=float) for values in (*series.interval, series.y))
            whiskers = {"array": packed(high - y), "arrayminus": packed(y - low), "symmetric": False}
            trace[f"error_{across}"] = {**whiskers, "color": INK, "thickness": 1, "width": 3}
        if isinstance(series, Bars):
            pattern = {"shape": ("", "/", ".", "x")[look // len(COLOURS) % 4]}
            trace |= {"type": "bar", "orientation": "h" if self.horizontal else "v"}
            trace["marker"] = {"color": colour, "pattern": pattern, "line": {"color": "white", "width": 0.5}}
        else:
            trace |= {"mode": "markers", "text": [plain(label) for label in series.labels or ()]}
            trace["marker"] = {"color": colour, "size": 8, "symbol": SYMBOLS[look % len(SYMBOLS)]}
        return [trace]

    def _layout(self, x_type: str, x_title: str) -> Json:
        along = _axis(x_title, x_type) | {"showgrid": x_type != "category"}
        across = _axis(self.y_title, "log") | {"dtick": 1} if self.log_y else _axis(self.y_title, "linear")
        if self.whole_y:
            across["dtick"] = 1
        if timeline := any(isinstance(series, Spans) for series in self.series):
            rows = [*self.rows, *(row for s in self.series if isinstance(s, Spans) for row in s.rows)]
            across = _axis("", "category") | {"autorange": "reversed", "showgrid": False, "dtick": 1}
            across["categoryarray"] = list(dict.fromkeys(map(plain, rows)))
        if self.horizontal:
            along["autorange"] = "reversed"
        drawn = [np.asarray(s.y, dtype=float) for s in self.series if isinstance(s, Line) and s.y is not None]
        floor = np.fmin.reduce(np.concatenate([[np.inf], *drawn]))
        pointwise = timeline or any(isinstance(series, Points) for series in self.series)
        return {
            "xaxis": across if self.horizontal else along,
            "yaxis": along if self.horizontal else across,
            "font": {"family": FONT, "size": 12, "color": INK},
            "margin": {"l": 56, "r": 16, "t": 28, "b": 36},
            "showlegend": len(self.series) > 1 or any(s.name != self.title for s in self.series),
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest" if pointwise else "y unified" if self.horizontal else "x unified",
            "hoverlabel": {"namelength": -1},
            "barmode": "overlay" if timeline else "relative" if self.stacked else "group",
            "bargap": 0.3,
            "shapes": [_limit(limit, self.horizontal, limit.value > floor) for limit in self.limits],
        }


def _first_and_last(values: Iterable[Any]) -> list[Any]:
    array: Any = getattr(values, "array", values)  # pandas looks up by label, not by position
    return [array[0], array[-1]]


def _positions(x: Any, time: TimeAxis | None) -> list[Any]:
    if time:
        return time.positions(x)
    if isinstance(_first_and_last(x)[0], str):
        return [plain(name) for name in x]
    return [value if np.isfinite(value) else None for value in np.asarray(x, dtype=float).tolist()]


def _line(line: Line, look: int, time: TimeAxis | None) -> list[Json]:
    x = _positions(line.x, time)
    regular = (
        len(x) > 1 and all(isinstance(at, int | float) for at in x) and len(set(np.diff(x).tolist())) == 1
    )
    place = {"x0": x[0], "dx": x[1] - x[0]} if regular else {"x": x}
    colour = COLOURS[look % len(COLOURS)]
    shape = "hv" if line.steps else "linear"

    def trace(values: ArrayLike) -> Json:
        y = np.asarray(values, dtype=float)
        # A stamp starts its interval, so the last step needs a point at its end to be seen.
        return {**place, "y": packed(np.append(y, y[-1]) if line.steps and regular else y)}

    traces = []
    if line.band is not None:
        low, high = (np.asarray(values, dtype=float) for values in line.band)
        edge = {"mode": "lines", "line": {"width": 0, "shape": shape, "color": colour}, "hoverinfo": "skip"}
        # Plotly would fill straight across a gap; a band of no width there leaves it empty.
        known = np.isfinite(low) & np.isfinite(high)
        rest = np.interp(np.arange(len(low)), np.flatnonzero(known), low[known]) if known.any() else low
        traces.append(trace(np.where(known, low, rest)) | edge | {"showlegend": False})
        fill = {"fill": "tonexty", "fillcolor": f"{colour}2e", "showlegend": line.y is None}
        traces.append(trace(np.where(known, high, rest)) | edge | fill)
    if line.y is not None:
        dash = "dot" if line.dashed else DASHES[look // len(COLOURS) % len(DASHES)]
        style = {
            "mode": "lines+markers" if line.markers or len(x) == 1 else "lines",
            "line": {"color": colour, "width": 1.7, "shape": shape, "dash": dash},
            "marker": {"symbol": SYMBOLS[look % len(SYMBOLS)], "size": 7},
        }
        traces.append(trace(line.y) | style)
    return traces


def _spans(spans: Spans, look: int, time: TimeAxis) -> Json:
    starts, ends = time.positions(spans.x), time.positions(spans.ends)
    colour = COLOURS[look % len(COLOURS)]
    return {
        "type": "bar",
        "orientation": "h",
        "y": [plain(row) for row in spans.rows],
        "base": starts,
        "x": [end - start for start, end in zip(starts, ends, strict=True)],
        "marker": {"color": "white" if spans.hollow else colour, "line": {"color": colour, "width": 1}},
        "hovertext": [f"{a:%H:%M} to {b:%H:%M}" for a, b in zip(spans.x, spans.ends, strict=True)],
        "hovertemplate": "%{y}: %{fullData.name}, %{hovertext}<extra></extra>",
    }


def _axis(title: str, kind: str) -> Json:
    axis = {
        "type": kind,
        "title": {"text": plain(title), "font": {"size": 12, "color": MUTED}, "standoff": 8},
        "gridcolor": RULE,
        "zerolinecolor": "#b9c0ca",
        "automargin": True,
        "ticklabelstandoff": 4,
    }
    if kind == "date":
        return axis | {"hoverformat": "%Y-%m-%d %H:%M"}
    return axis if kind == "category" else axis | {"hoverformat": ",.5~r", "exponentformat": "none"}


def _limit(limit: Limit, upright: bool, upper: bool) -> Json:
    """An upper one is often the top of the chart, so its label hangs beneath it."""
    place = {"textposition": "start"} | ({"yanchor": "top"} if upper and not upright else {})
    at, over = "xy" if upright else "yx"
    return {
        "type": "line",
        f"{over}ref": "paper",
        f"{over}0": 0,
        f"{over}1": 1,
        f"{at}0": float(limit.value),
        f"{at}1": float(limit.value),
        "line": {"color": ALARM, "width": 1, "dash": "dash"},
        "label": {"text": plain(limit.label), **place, "font": {"size": 11, "color": ALARM}},
    }
