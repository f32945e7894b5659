"""Cells swept with their regulators at work: taps settled, and voltages held."""

from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controllers.grid.holding import Holders
from controllers.grid.settling import settle
from controllers.grid.sweep import FULL, Flow, sweep
from controllers.optimiser.levers import Kind
from scenarios.arrays import Complexes, Floats, Ints

if TYPE_CHECKING:
    from controllers.optimiser.cells import Cells

_NUDGE_MW = 1e-6


class Regime(IntEnum):
    """Of a voltage-holding generator's Q."""

    AT_LEAST = -1
    HOLDING = 0
    AT_MOST = 1


class CellHolders(NamedTuple):
    holders: Holders
    entry: Ints
    """Of each one's Q in `Cells.levers`."""
    curtailing: Ints
    """The same of its curtailment; any entry if it has none."""
    per_curtailed: Floats
    """2 x holder: how its least and its most Q follow the curtailment."""

    def regimes(self, values: Floats, vm_pu: Floats) -> Ints:
        q, (position, target, low, high) = values[self.entry], self.holders
        short = np.sign((target - vm_pu[position] ** 2).round(7)) * ((q >= high) | (q <= low))
        return np.where(high - low < 1e-9, Regime.AT_MOST, short).astype(np.intp)


class Swept(NamedTuple):
    cells: "Cells"
    """With the taps where they have settled."""
    values: Floats
    """The levers, with the Q that holds voltages."""
    demand: Complexes
    flow: Flow


def holders_of(cells: "Cells", values: Floats) -> CellHolders | None:
    """The voltage-holding generators of the cells, with the range of Q that `values` leaves them."""
    levers, generation, own = cells.problem.levers, cells.problem.generation, cells.levers
    if cells.problem.regulation is None or not len(held := levers.of(Kind.HELD_Q)):
        return None
    if not len(entry := np.flatnonzero(np.isin(own.lever, held))):
        return None
    lever, curtail = own.lever[entry], np.full(len(generation.in_service), -1)
    curtail[levers.element[levers.of(Kind.CURTAIL)]] = levers.of(Kind.CURTAIL)
    unit, rank = levers.element[lever], levers.at_node.rank
    can = curtail[unit] >= 0
    curtailing = entry + can * (rank[curtail[unit]] - rank[lever])
    output, units = (
        generation.available_mw[own.period[entry], unit] - can * values[curtailing],
        generation.capability.take(unit),
    )
    now, less = (
        np.array(units.q_range(p_mw)) - units.q_per_p * p_mw for p_mw in (output, output - _NUDGE_MW)
    )
    holders = Holders(own.position[entry], units.held_v, *now)
    return CellHolders(holders, entry, curtailing, can * (less - now) / _NUDGE_MW)


def swept(cells: "Cells", values: Floats, served: Floats | float = 1.0, iterations: int = FULL) -> Swept:
    circuit, regulation, holding = cells.problem.circuit, cells.problem.regulation, holders_of(cells, values)
    if holding:
        values, iterations = values.copy(), max(iterations, 5)
        values[holding.entry] = 0
    demand = served * cells.base_demand + cells.moved(values)
    if regulation is None:
        return Swept(cells, values, demand, sweep(circuit, cells.forest, demand, iterations))
    start, holders = cells.tap_position, holding and holding.holders
    settled = settle(
        circuit, cells.forest, demand, regulation.changers, start, regulation.following, holders, iterations
    )
    if holding:
        values[holding.entry] = settled.flow.held_q
        np.subtract.at(demand, holding.holders.position, 1j * settled.flow.held_q)
    return Swept(cells.retapped(settled.forest, settled.taps), values, demand, settled.flow)


def with_starts(cells: "Cells", values: Floats) -> "Cells":
    """In a sequence, each period's regulators start where those of the period before have ended."""
    regulation = cells.problem.regulation
    if not (cells.chained and regulation and regulation.following.any()):
        return cells
    starts, position = cells.tap_position.copy(), regulation.present
    for period in range(cells.problem.periods):
        own = cells.period == period
        starts[own] = np.where(regulation.following, position, starts[own])
        if period + 1 < cells.problem.periods:
            part = replace(cells.take(np.flatnonzero(own)), taps=starts[own])
            position = position + (
                swept(part, values[own[cells.levers.cell]]).cells.tap_position - starts[own]
            ).sum(axis=0)
    return cells.retapped(cells.forest, starts)
