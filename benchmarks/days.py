"""Whole `cosim run` processes."""

import statistics
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandapower as pp

import cosim as api
from benchmarks.measuring import Figure, cosim, python, runpp_seconds, seconds
from cosim.loop.running import simulate
from cosim.results.store import Store
from scenarios.network.model import Line, Network, Switch
from scenarios.network.storing import network_to_json
from scenarios.network.to_pandapower import to_pandapower
from scenarios.network.validity import KINDS
from scenarios.readers.networks import read_network

_BARE = (
    "import sys, pandapower as pp\nnet = pp.from_json(sys.argv[1])\nfor _ in range(288): pp.runpp(net, "
    "numba=False)"
)
_START_UP = "import cosim.cli.main as m; m.tune_memory(); import cosim.loop.running, cosim.report.runs.single"
_YEAR = """
network.model = "1-MV-rural--0-sw"
control.controller = "corrective"
time = { start = 2016-01-01T00:00:00, plant_step_minutes = 15 }
"""
_NAMES = ("name", "bus", "from_bus", "to_bus", "branch", "substation")


def day(folder: Path) -> Iterator[Figure]:
    pp.to_json(to_pandapower(read_network("urban148")), folder / "net.json")
    pairs = [
        (cosim("run", "--out", folder / str(n)), python("-c", _BARE, folder / "net.json")) for n in range(3)
    ]
    whole = statistics.median(ours.seconds for ours, _ in pairs)
    yield Figure("The default day, s", whole)
    yield Figure(
        "  over a script of 288 runpp", statistics.median(a.seconds / b.seconds for a, b in pairs), 0.5
    )
    yield Figure("  peak memory, MB", max(ours.megabytes for ours, _ in pairs), 1000)
    start_up = statistics.median(python("-c", _START_UP).seconds for _ in range(3))
    yield Figure("  share of starting Python and importing", start_up / whole)
    run = api.open_run(folder / "0")
    yield Figure("  share of the controller", run.decisions["seconds"].sum() / pairs[0][0].seconds)
    recorder = simulate(api.load_scenario("urban148"), "passive")
    yield Figure(
        "  share of writing the tables", seconds(lambda: Store(folder / "tables", recorder).close()) / whole
    )
    yield Figure(
        "  share of the report", seconds(lambda: api.write_report(run, folder / "page.html")) / whole
    )


def environment(folder: Path) -> Iterator[Figure]:
    """The mean over a day, with an action that sets nothing."""
    with closing(api.GridEnv("urban148")) as env:
        env.reset(seed=0)
        steps = [seconds(lambda: env.step({})) for _ in env.loop.clock.control_steps]
    yield Figure("A GridEnv step over a plain runpp", statistics.mean(steps) / runpp_seconds(), 0.2)


def week(folder: Path) -> Iterator[Figure]:
    one, seven = (cosim("run", "--set", f"time.days={n}", "--out", folder / str(n)) for n in (1, 7))
    yield Figure("Seven days over one", seven.seconds / one.seconds, 8)


def month(folder: Path) -> Iterator[Figure]:
    one, thirty = (cosim("run", "--set", f"time.days={n}", "--out", folder / str(n)) for n in (1, 30))
    yield Figure("Thirty days over one: peak memory", thirty.megabytes / one.megabytes, 1.3)
    yield Figure("  size of the report", _page_megabytes(folder / "30") / _page_megabytes(folder / "1"))


def year(folder: Path) -> Iterator[Figure]:
    """In quarter-hours, as SimBench records them."""
    (folder / "year.toml").write_text(_YEAR)
    one, whole = (
        cosim("run", folder / "year.toml", "--set", f"time.days={n}", "--out", folder / str(n))
        for n in (1, 366)
    )
    yield Figure("A year of corrective on 1-MV-rural--0-sw, s", whole.seconds)
    yield Figure("  peak memory over one day's", whole.megabytes / one.megabytes)
    yield Figure("  fallbacks", api.open_run(folder / "366").timing["fallbacks"], 0)
    yield Figure("  report, MB", _page_megabytes(folder / "366"), 20)


def _page_megabytes(run: Path) -> float:
    return (run / "report.html").stat().st_size / 2**20


def tenfold(folder: Path) -> Iterator[Figure]:
    (folder / "ten.json").write_text(network_to_json(_in_a_ring(api.load_scenario("urban148").network, 10)))
    (folder / "ten.toml").write_text('[network]\nmodel = "ten.json"\n[control]\nswitch_budget = 480\n')
    one, ten = (
        cosim("run", "--out", folder / "one"),
        cosim("run", folder / "ten.toml", "--out", folder / "ten"),
    )
    run = api.open_run(folder / "ten")
    yield Figure("Ten tied copies of urban148: time over one", ten.seconds / one.seconds, 15)
    yield Figure("  memory over one", ten.megabytes / one.megabytes, 10)
    yield Figure("  fallbacks", run.timing["fallbacks"], 0)
    yield Figure(
        "  total cost over one", run.kpis["total_cost"] / api.open_run(folder / "one").kpis["total_cost"]
    )


def realtime(folder: Path) -> Iterator[Figure]:
    """The clock starts once the plan is made, which is when the first step is reported."""

    stamps: list[float] = []
    run = api.run(out=folder, speed=300, progress=lambda *_: stamps.append(time.monotonic()))
    yield Figure("The default day at 300 times real time: missed deadlines", run.timing["deadline_misses"], 0)
    yield Figure("  departure from its 288 s, %", abs((stamps[-1] - stamps[1]) / 288 - 1) * 100, 1)


def _in_a_ring(network: Network, copies: int) -> Network:
    """Each copy has an open level-I tie to the next."""

    def renamed(element: Any, copy: int) -> Any:
        return replace(element, **{k: f"{copy}/{v}" for k in _NAMES if (v := getattr(element, k, None))})

    parts = {
        kind: tuple(renamed(element, copy) for copy in range(copies) for element in getattr(network, kind))
        for kind in KINDS
    }
    ties = [Line(f"tie {n}", f"{n}/148", f"{(n + 1) % copies}/21", 0.3, 0.3, 400) for n in range(copies)]
    parts["lines"] += tuple(ties)
    parts["switches"] += tuple(Switch(tie.name, tie.name, False, 1) for tie in ties)
    return Network("ten", **parts)
