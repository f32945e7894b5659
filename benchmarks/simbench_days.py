"""A passive day on SimBench's grids against pandapower, run on SimBench's own absolute values."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

import cosim
from benchmarks.measuring import Figure
from cosim.intake.proposal import propose
from scenarios.scenario import Scenario

CODES = (
    "1-LV-rural1--0-sw",
    "1-LV-semiurb4--2-sw",
    "1-MV-semiurb--0-sw",
    "1-MV-rural--2-sw",
    "1-HV-urban--0-sw",
    "1-HV-mixed--1-no_sw",
)


class Difference(NamedTuple):
    """The largest of any step. Powers are in percent of SimBench's highest in the run."""

    demand_percent: float
    generation_percent: float
    vm_pu: float


def difference(net: Any, scenario: Scenario, every: int = 1) -> Difference:
    """`scenario` has steps of 15 minutes in SimBench's year. Voltages are compared at `every` so many."""
    import simbench

    run, net = cosim.run(scenario, "passive"), copy.deepcopy(net)
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    if scenario.network.storages:  # They are the controller's, and rest.
        values["storage", "p_mw"] *= 0
    stamps = net.profiles["load"]["time"].tolist()
    rows = [stamps.index(f"{time:%d.%m.%Y %H:%M}") for time in run.times]
    opened = [switch for switch in scenario.network.switches if not switch.closed]
    net.switch.loc[net.switch.name.isin([switch.name for switch in opened]), "closed"] = False
    net.line.loc[net.line.name.isin([s.branch for s in opened if s.end is None]), "in_service"] = False
    ours, worst = run.wide("buses", "vm_pu")[net.bus.name].to_numpy(), 0.0
    for step in range(0, len(rows), every):
        for (table, column), frame in values.items():
            if len(net[table]):
                net[table][column] = frame.iloc[rows[step]]
        pp.runpp(net, numba=False)
        theirs = net.res_bus.vm_pu.to_numpy()
        worst = max(worst, np.abs(np.nan_to_num(ours[step]) - np.nan_to_num(theirs)).max())
    demand, generation, storage = (
        values[table, "p_mw"].reindex(rows).sum(axis=1).to_numpy() for table in ("load", "sgen", "storage")
    )

    def percent(column: str, expected: Any) -> float:
        return float(100 * np.abs(run.steps[column].to_numpy() - expected).max() / np.abs(expected).max())

    return Difference(
        percent("demand_mw", demand), percent("available_mw", generation - storage), float(worst)
    )


def agreement(_: Path) -> Iterator[Figure]:
    import simbench

    for code in CODES:
        net = simbench.get_simbench_net(code)
        for replayed in (False, True) if len(net.storage) else (False,):
            keys = {"time.plant_step_minutes": 15, "network.replay_storage": replayed}
            found = difference(net, propose(code, {}, keys).scenario)
            yield Figure(
                f"{code}{', storage replayed' if replayed else ''}: demand, %", found.demand_percent, 0.1
            )
            yield Figure("  generation, %", found.generation_percent, 0.1)
            yield Figure("  voltage, pu", found.vm_pu, 1e-5)
