"""The classic feeders, from the folder that COSIM_REFERENCE_DATA names."""

import json
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.measuring import Figure, cosim
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.proof.ranges import with_voltage_ceiling
from controllers.reconfiguration.snapshot import Snapshot
from controllers.reconfiguration.solving import reconfigure
from scenarios.readers.networks import read_network
from scenarios.settings.operation import Solver

_PROOFS = (
    ("baranwu69", 0.001, 2),
    ("tpc84", 0.001, 2),
    ("mantovani136", 0.001, 2),
    ("bernal415", 0.02, 20),
    ("reds880", 0.005, 20),
)
"""Each feeder, the gap to prove, and the most time over SCIP's."""


@cache
def scip_seconds() -> float:
    """The yardstick: SCIP's time to prove the optimum of the 33-bus feeder."""
    small = Snapshot(read_network("ieee33"), None)
    return solve_unaided(with_voltage_ceiling(small.problem), Solver(name="scip"))[1]


def _folder() -> Path | None:
    folder = Path(os.environ.get("COSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"), "feeders")
    if folder.is_dir():
        return folder
    print("The feeders are left out: set COSIM_REFERENCE_DATA.")
    return None


def feeders(_: Path) -> Iterator[Figure]:
    yield Figure("SCIP on the 33-bus feeder, s", scip_seconds())
    if (folder := _folder()) is None:
        return
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if expected["best_loss_kw"] is None:
            usage = cosim("reconfigure", folder / name, "--ignore-limits")
            yield Figure(f"{name}: whole command, s", usage.seconds, 600)
            yield Figure("  peak memory, MB", usage.megabytes, 4000)
            continue
        network = read_network(folder / name)
        found = reconfigure(Snapshot(network, None))[0]
        above = 100 * (found.loss_kw / expected["best_loss_kw"] - 1)
        yield Figure(
            f"{name}: above the best known loss, %",
            round(above, 3),
            0.01 if len(network.buses) <= 136 else 0.1,
        )
        yield Figure("  gap without --gap, %", 100 * found.gap)
        yield Figure("  time over SCIP's on 33 buses", found.solve_seconds / scip_seconds(), 1)


def proofs(_: Path) -> Iterator[Figure]:
    """Each time includes the search for the state."""
    yield Figure("SCIP on the 33-bus feeder, s", scip_seconds())
    cases: list[tuple[str | Path, float, int]] = [("mv_oberrhein", 0.001, 2)]
    if folder := _folder():
        cases += [(folder / name, gap, most) for name, gap, most in _PROOFS]
    for source, gap, most in cases:
        found = reconfigure(Snapshot(read_network(source), None), solver=Solver(gap=gap))[0]
        yield Figure(f"{Path(source).name}: proved gap, %", 100 * found.gap, 100 * gap)
        yield Figure("  time over SCIP's on 33 buses", found.solve_seconds / scip_seconds(), most)
