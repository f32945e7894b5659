"""A year of quarter-hours for 500 loads, attached by name, against pandas reading the same file."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Figure
from scenarios.network.model import Bus, Line, Load, Network, Source
from scenarios.scenario import load_scenario

LOADS = 500
DIALECTS = {
    "commas": {"sep": ",", "decimal": "."},
    "semicolons and decimal commas": {"sep": ";", "decimal": ","},
}


def wide_table(folder: Path) -> Iterator[Figure]:
    names = [f"load {number}" for number in range(LOADS)]
    network = Network(
        "meters",
        (Bus("grid", 20), Bus("town", 20)),
        (Source("grid", "grid"),),
        (Line("feeder", "grid", "town", 0.1, 0.1),),
        loads=tuple(Load(name, "town", 0.05) for name in names),
    )
    path = folder / "meters.csv"
    keys = {"profiles.meters": {"file": path, "attach": "loads"}, "time.timezone": "Europe/Berlin"}
    for dialect, marks in DIALECTS.items():
        _write_year(path, names, marks["sep"], marks["decimal"])
        theirs = _cpu_seconds(lambda: pd.read_csv(path, index_col=0, parse_dates=True, **marks))  # noqa: B023
        ours = _cpu_seconds(lambda: load_scenario(None, keys, network=network))
        yield Figure(f"{path.stat().st_size / 1e6:.0f} MB with {dialect}: pandas, CPU s", theirs)
        yield Figure("  loading the scenario, over pandas", ours / theirs, 3)


def _write_year(path: Path, names: list[str], separator: str, decimal: str) -> None:
    """Local stamps with no zone, kW to three decimals, and one empty cell in 10,000."""
    stamps = pd.date_range("2025", "2026", freq="15min", tz="Europe/Berlin", inclusive="left")
    random = np.random.default_rng(0)
    texts = np.array(
        [f"{watts / 1000:.3f}".replace(".", decimal) if watts > 4 else "" for watts in range(50_000)], object
    )
    with path.open("w", encoding="utf-8") as file:
        print("time", *(f"{name} (kW)" for name in names), sep=separator, file=file)
        for stamp in stamps.strftime("%Y-%m-%d %H:%M"):
            print(separator.join([stamp, *texts[random.integers(len(texts), size=len(names))]]), file=file)


def _cpu_seconds(work: Callable[[], object]) -> float:
    """The better of two tries."""
    times = []
    for _ in range(2):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)
