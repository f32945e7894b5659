"""The classic feeders, from the folder that COSIM_REFERENCE_DATA names."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure, cosim
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.proof.ranges import with_voltage_ceiling
from controllers.reconfiguration.snapshot import Snapshot
from controllers.reconfiguration.solving import reconfigure
from scenarios.readers.networks import read_network
from scenarios.settings.operation import Solver


def feeders(_: Path) -> Iterator[Figure]:
    small = Snapshot(read_network("ieee33"), None)
    theirs = solve_unaided(with_voltage_ceiling(small.problem), Solver(name="scip"))[1]
    yield Figure("SCIP on the 33-bus feeder, s", theirs)
    folder = Path(os.environ.get("COSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"), "feeders")
    if not folder.is_dir():
        print("The feeders are left out: set COSIM_REFERENCE_DATA.")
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
        yield Figure("  time over SCIP's on 33 buses", found.solve_seconds / theirs, 1)
