"""Which limit bound each decision of a run, whoever made it.

One plant step of each control step is solved again without control: every device idle, and switches, taps
and banks in their normal state. A limit that is then passed, or nearly, is what the decision answered.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cosim.results.columns import ELEMENT_TABLES
from cosim.results.gauges import COLUMNS, NEAR, Bound, Gauges
from cosim.results.run import Run, held_at, in_stretch
from scenarios.arrays import Bools, Floats
from scenarios.network.assets import Bank, Injector
from scenarios.network.model import kinds_of
from simulators.messages import FieldState

if TYPE_CHECKING:
    from simulators.grid.plant import Plant

Outcome = Literal["passed", "held", "reached", "kept clear", "none"]

_IDLE_MW = 1e-4
_EASED = 1e-3
_REACHED = 0.01


@dataclass(frozen=True)
class Binding:
    """`bound` is the nearest limit if the `outcome` is none. Without any lever at work, `without` is NaN."""

    first: int
    """The plant step at which the control step begins."""
    levers: dict[str, float]
    """Those that were at work: MW or Mvar in all, or a count of positions off normal."""
    outcome: Outcome
    bound: Bound | None
    value: float = np.nan
    without: float = np.nan


def bindings(run: Run, steps: range) -> Iterator[Binding]:
    """Of the control steps in a stretch of plant steps that begins with one."""
    every, stretch = (
        run.settings.time.control_step_minutes // run.settings.time.plant_step_minutes,
        _Stretch(run, steps),
    )
    return (stretch.binding(first, min(first + every, steps.stop)) for first in steps[::every])


def _faulted(run: Run, steps: range) -> Bools:
    """Whether a fault has struck a line that has not yet been repaired."""
    log, faulted = run.events, np.zeros(len(run.times), dtype=bool)
    repairs = log[log["kind"].isin(["repaired", "cleared"])]
    for time, line in log[log["kind"] == "line_fault"][["time", "element"]].to_numpy():
        ends = repairs["time"][(repairs["element"] == line) & (repairs["time"] >= time)]
        faulted |= (run.times >= time) & (run.times <= (ends.iloc[0] if len(ends) else run.times[-1]))
    return faulted[steps.start : steps.stop]


class _Stretch:
    def __init__(self, run: Run, rows: range) -> None:
        self._run, self._network = run, run.network
        self._offset, self._gauges = rows.start, Gauges(run.network, run.settings.limits)
        tables = self._tables = {name: in_stretch(run, name, rows) for name in ELEMENT_TABLES}
        self._values = np.hstack([tables[table][column] for table, column in COLUMNS])
        self._figures = {
            name: run.steps[name].to_numpy()[rows.start :] for name in ("shed_mw", "curtailed_mw")
        }
        network = run.network
        self._closed, self._out = (
            held_at(run, name, np.array(rows)).astype(bool) for name in ("switches", "outages")
        )
        self._taps = tables["tap_changers"]["position"]
        self._normal = np.array([switch.closed for switch in network.switches], dtype=bool)
        self._first_taps = np.array(
            [np.nan if tap.regulates else tap.position for tap in network.tap_changers]
        )
        self._first_banks = np.array([bank.step for bank in network.banks], dtype=float)
        self._banks = np.hstack([tables[kind]["step"] for kind in kinds_of(Bank)])
        self._buses = {
            kind: np.array([network.bus_index[unit.bus] for unit in getattr(network, kind)], dtype=np.intp)
            for kind in ("loads", "generators", "storages", *kinds_of(Injector))
        }
        self._troubled = self._out.any(axis=1) | _faulted(run, rows)
        self._load_q = np.array([load.q_mvar / load.p_mw if load.p_mw else 0 for load in network.loads])
        self._own_q = np.array(
            [np.nan if unit.vm_pu is not None else unit.q_per_p for unit in network.generators]
        )

    def binding(self, first: int, stop: int) -> Binding:
        rows, gauges = np.arange(first, stop) - self._offset, self._gauges
        relief = sum(values[rows] for values in self._figures.values())
        keys: Any = (
            gauges.strain(self._values[rows]).max(axis=1),
            relief,
            gauges.passed(self._values[rows]).any(axis=1),
        )
        row = int(rows[np.lexsort(keys)[-1]])
        normal, actual = self._uncontrolled(row), self._values[row]
        levers = self._levers(row, *normal)
        without = self._without(row, *normal) if levers else np.full_like(actual, np.nan)
        strain, freed = gauges.strain(actual), gauges.strain(without)
        with np.errstate(invalid="ignore"):
            change = freed - strain
        candidates: dict[Outcome, Any] = {
            "passed": gauges.passed(actual),
            "held": gauges.passed(without),
            "reached": (strain > -_REACHED) & (abs(change) > _EASED) & np.isfinite(freed),
            "kept clear": (freed > -NEAR) & (change > _EASED),
            "none": True,
        }
        for outcome, among in candidates.items():
            if (ranked := np.where(among, strain, -np.inf)).max() > -np.inf:
                index = int(ranked.argmax())
                bound = gauges.bound(index, without if outcome in ("held", "kept clear") else actual)
                return Binding(first, levers, outcome, bound, actual[index], without[index])
        return Binding(first, levers, "none", None)

    def _uncontrolled(self, row: int) -> tuple[Any, Floats, Floats]:
        """Switches, taps and banks. A regulator's tap stays, and so do switches that may isolate a fault."""
        closed = self._closed[row] if self._troubled[row] else self._normal
        return (
            closed,
            np.where(np.isnan(self._first_taps), self._taps[row], self._first_taps),
            self._first_banks,
        )

    def _levers(self, row: int, closed: Any, taps: Floats, banks: Floats) -> dict[str, float]:
        tables = self._tables
        units, storage = tables["generators"], tables["storages"]["p_mw"][row]
        live = ~np.isnan(self._values[row, self._buses["generators"]])
        reactive = [np.nan_to_num(units["q_mvar"][row] - self._own_q * units["p_mw"][row])]
        reactive += [tables[kind]["q_mvar"][row] for kind in kinds_of(Injector)]
        found = {
            "switches": (closed != self._closed[row]).sum(),
            "taps": abs(taps - self._taps[row]).sum(),
            "banks": abs(banks - self._banks[row]).sum(),
            "shed": self._figures["shed_mw"][row],
            "curtailed": (units["available_mw"][row] - units["p_mw"][row])[live].sum(),
            "charged": storage.clip(0).sum(),
            "discharged": (-storage).clip(0).sum(),
            "shifted": abs(tables["loads"]["shift_mw"][row]).sum(),
            "reactive": abs(np.concatenate(reactive)).sum(),
        }
        return {name: float(value) for name, value in found.items() if value > _IDLE_MW}

    def _without(self, row: int, closed: Any, taps: Floats, banks: Floats) -> Floats:
        """The plant gets the generators as they are, and all else as what is left at each bus."""
        from simulators.grid.devices import FedTruth

        at = {
            name: {column: values[row] for column, values in table.items()}
            for name, table in self._tables.items()
        }
        shed_mw = at["loads"]["unserved_mw"] * ~np.isnan(self._values[row, self._buses["loads"]])
        shed_mw = shed_mw * min(self._figures["shed_mw"][row] / max(shed_mw.sum(), _IDLE_MW), 1)
        mva = np.nan_to_num(at["buses"]["p_mw"] + 1j * at["buses"]["q_mvar"])
        undone = {
            "loads": shed_mw * (1 + 1j * self._load_q) - at["loads"]["shift_mw"],
            "generators": at["generators"]["p_mw"] + 1j * at["generators"]["q_mvar"],
            "storages": -at["storages"]["p_mw"],
        }
        undone |= {kind: 1j * at[kind]["q_mvar"] - at[kind].get("p_mw", 0) for kind in kinds_of(Injector)}
        for kind, power in undone.items():
            np.add.at(mva, self._buses[kind], power)
        no_load, plant = np.zeros(len(shed_mw)), self._plant
        truth = FedTruth(no_load, no_load, at["generators"]["available_mw"], mva.real, mva.imag)
        outages = frozenset(self._network.branches[index].name for index in np.flatnonzero(self._out[row]))
        memory = replace(plant.memory, taps=replace(plant.memory.taps, position=taps), bank_step=banks)
        state = plant.instant(truth, FieldState(closed, no_load + 1, outages=outages), memory)
        return self._gauges.of_flow(state.flow)

    @cached_property
    def _plant(self) -> "Plant":
        from simulators.grid.plant import Plant  # It loads pandapower, which a run without control can spare.

        return Plant(self._network, self._run.settings.limits, self._run.settings.time.plant_step_minutes)
