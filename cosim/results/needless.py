"""Shedding and curtailment that served no limit.

Each step that has any is solved again with it put back, and all else as it was. It was needed if that brings
a limit in the same part of the network near, and nearer than it was, within a control step of that time.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from cosim.results.run import Run, bank_steps
from scenarios.arrays import Bools, Complexes, Floats
from scenarios.network.envelope import Envelope
from scenarios.network.topology import components
from scenarios.network.wires import Wires
from simulators.grid.elements import Wiring
from simulators.grid.powerflow import PowerFlow
from simulators.messages import Flow

RESERVE = 0.15
"""A limit is near within this share of itself, or of the voltage band: room for a margin against errors."""

_ROUNDING = 1e-6


def needless_mw(run: Run, table: Literal["loads", "generators"]) -> pd.DataFrame:
    """Step x load for shedding, or step x generator for curtailment."""
    network = run.network
    buses = [network.bus_index[element.bus] for element in getattr(network, table)]
    relief = _withheld(run, table, buses)
    relief_mw, needed = relief.to_numpy(), np.zeros((len(run.times), len(network.buses)), dtype=bool)
    if table == "loads":
        per_mw = np.array([1 + 1j * (load.q_mvar / load.p_mw if load.p_mw else 0) for load in network.loads])
    else:
        per_mw = np.array([-1 - 1j * unit.q_per_p for unit in network.generators])
    if len(steps := np.flatnonzero(relief_mw.sum(axis=1) > _ROUNDING)):
        replay = _Replay(run)
        for step in steps.tolist():
            extra_mva = np.zeros(len(network.buses), dtype=complex)
            np.add.at(extra_mva, buses, per_mw * relief_mw[step])
            needed[step] = replay.strained(step, extra_mva)
    reach = run.settings.time.control_step_minutes // run.settings.time.plant_step_minutes
    return relief.mask(maximum_filter1d(needed, 2 * reach + 1, axis=0)[:, buses], 0.0)


def _withheld(run: Run, table: str, buses: list[int]) -> pd.DataFrame:
    """By order, and not for lack of supply. A step next to a dead one may have been dead in part."""
    dead = maximum_filter1d(run.wide("buses", "vm_pu").isna().to_numpy(), 3, axis=0)[:, buses]
    if table == "generators":
        return (run.wide(table, "available_mw") - run.wide(table, "p_mw")).clip(lower=0).mask(dead, 0.0)
    unserved = run.wide(table, "unserved_mw").mask(dead, 0.0)
    shed_share = run.steps["shed_mw"].to_numpy() / np.maximum(unserved.to_numpy().sum(axis=1), _ROUNDING)
    return unserved.mul(shed_share.clip(max=1), axis=0)


class _Replay:
    """A run's steps, to be solved with other loads."""

    def __init__(self, run: Run) -> None:
        network = run.network
        self._flow, self._wires = PowerFlow(network), Wires(network)
        self._limits = Envelope.of(network, run.settings.limits)
        self._sources = [network.bus_index[source.bus] for source in network.sources]
        self._load_mva = run.wide("buses", "p_mw").to_numpy() + 1j * run.wide("buses", "q_mvar").to_numpy()
        out, taps = run.wide("outages", "out"), np.tile(_start_taps(run), (len(run.times), 1))
        if len(run.tap_changers):
            taps = run.wide("tap_changers", "position").to_numpy()
        self._wirings = [
            Wiring(closed.tobytes(), frozenset(out.columns[lost]), tuple(positions.tolist()), tuple(steps))
            for closed, lost, positions, steps in zip(
                run.wide("switches", "closed").to_numpy(dtype=bool),
                out.to_numpy(dtype=bool),
                taps,
                bank_steps(run).to_numpy().tolist(),
                strict=True,
            )
        ]

    def strained(self, step: int, extra_mva: Complexes) -> Bools:
        """For each bus: whether the extra load strains its part of the network. Parts meet at the sources."""
        wiring, load_mva = self._wirings[step], np.nan_to_num(self._load_mva[step])
        flows = self._flow.solve(wiring, load_mva), self._flow.solve(wiring, load_mva + extra_mva)
        if not all(flow.converged for flow in flows):
            return np.ones(len(load_mva), dtype=bool)
        buses, branches, sources = (
            ((after < RESERVE) & (after < before - _ROUNDING)).any(axis=0)
            for before, after in zip(*map(self._room, flows), strict=True)
        )
        topology = self._wires.topology(wiring.outages)
        ends, conducting = topology.bus_ends, topology.conducting(wiring.switch_closed)
        island = components(len(load_mva), ends[conducting])
        part = components(len(load_mva), ends[conducting & ~np.isin(ends, self._sources).any(axis=1)])
        near = np.concatenate([part[buses], part[ends[branches]].ravel()])
        return np.isin(part, near) | np.isin(island, island[self._sources][sources])

    def _room(self, flow: Flow) -> tuple[Floats, Floats, Floats]:
        """Limit x element, for buses, branches and sources: the share that is left, NaN if none is set."""
        limits, exchange = self._limits, np.column_stack([flow.source_p_mw, flow.source_q_mvar])
        voltage = np.array([flow.vm_pu - limits.vm_min_pu, limits.vm_max_pu - flow.vm_pu])
        bounds = np.array([limits.exchange_min, limits.exchange_max])
        # A limit of 0, such as a ban on export, has no size of its own.
        size = np.maximum(np.abs(bounds), np.abs(self._load_mva).sum(axis=1).max())
        with np.errstate(invalid="ignore"):
            at_sources = np.array([exchange - bounds[0], bounds[1] - exchange]) / size
        return (
            voltage / (limits.vm_max_pu - limits.vm_min_pu),
            1 - flow.loading_percent[None] / limits.loading_percent,
            np.vstack(list(at_sources.transpose(0, 2, 1))),
        )


def _start_taps(run: Run) -> Floats:
    """They never moved in a run of the first format, which has no table of them."""
    return np.array([changer.position for changer in run.network.tap_changers], dtype=float)
