"""Studies. Clusters are started beforehand, so that throughput is that of a long study."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil
from distributed import LocalCluster

import cosim as api
from benchmarks.measuring import Figure, cosim, seconds


def throughput(folder: Path) -> Iterator[Figure]:
    grid = {"controllers": ["two-stage", "day-ahead"], "error_scales": [1], "seeds": 6}
    each, loopback = {}, {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster:
            options = {"scheduler": cluster.scheduler_address}
            api.study(
                out=folder / f"warm {workers}", overrides={"time.hours": 1}, **grid | {"seeds": 2}, **options
            )
            each[workers] = seconds(lambda: api.study(out=folder / str(workers), **grid, **options)) / 12  # noqa: B023
    alone = [
        cosim("run", "--controller", name, "--out", folder / name).seconds for name in grid["controllers"]
    ]
    yield Figure("Throughput of two workers over one", each[1] / each[2], at_least=1.7)
    yield Figure("A run in a study on one worker over a stand-alone run", each[1] / (sum(alone) / 2), 0.5)


def memory(folder: Path) -> Iterator[Figure]:
    peaks = [_peak_megabytes(folder / str(runs), runs) for runs in (20, 200)]
    yield Figure("Peak memory of all processes with 20 short runs, MB", peaks[0])
    yield Figure("  with 200 over that", peaks[1] / peaks[0], 1.15)


def _peak_megabytes(out: Path, runs: int) -> float:
    flags = f"--controllers mpc-only --error-scales 1 --seeds {runs} --hours 1 --workers 2".split()
    peak = 0
    with psutil.Popen(
        [sys.executable, "-m", "cosim", "study", *flags, "--out", out], stdout=subprocess.DEVNULL
    ) as study:
        while study.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (study, *study.children(recursive=True))))
            time.sleep(0.2)
    assert len(api.open_study(out)) == runs
    return peak / 2**20
