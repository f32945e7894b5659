"""What voltage-holding generators and tap regulators do, as constraints.

Each has a few *regimes*, in each of which it is linear. A relaxation chooses among them by binaries; a
dispatch is pinned to those of an AC solution.
"""

import numpy as np

from controllers.optimiser.cells import Outcome
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.levers import Kind
from controllers.optimiser.regulated import Regime, holders_of
from scenarios.arrays import Bools, Floats

_INSIDE = 2e-5
"""In v: keeps a confined solution on its own side of a regime's edge."""


def held_levers(model: NetworkModel) -> Bools:
    return np.asarray(model.problem.levers.kind[model.layout.lever] == Kind.HELD_Q)


def hold_in_some_regime(model: NetworkModel) -> None:
    """The voltage passes its target only with Q at the limit against that. With a binary m for each limit:

    sign (v - target) <= room_v m,    sign (q - q_limit) <= room_q (1 - m)
    """
    layout, program, generation = model.layout, model.program, model.problem.generation
    levers, units, held = model.problem.levers, generation.capability, np.flatnonzero(held_levers(model))
    if not len(held) or model.soft:
        return
    period, lever, node = layout.lever_period[held], layout.lever[held], layout.lever_at[held]
    outputs = np.array([generation.available_mw, generation.available_mw - generation.curtailable_mw])
    at, target = (period, levers.element[lever]), units.held_v[levers.element[lever]]
    ends = (1.0, model.circuit.v_max, levers.upper), (-1.0, model.circuit.v_min, levers.lower)
    for (sign, v_end, q_end), total in zip(ends, units.q_range(outputs), strict=True):
        q_limit = ((sign * total).max(axis=0) - (sign * units.q_per_p * outputs).min(axis=0))[at]
        room_v = (sign * (v_end[layout.node[node]] - target)).clip(0)
        room_q = (sign * q_end[period, lever] - q_limit).clip(0)
        at_limit = program.variables(layout.node_cell[node], binary=True)
        program.between(at_limit, 0, 1)
        program.at_most(sign * model.v[node] - room_v * at_limit, sign * target)
        program.at_most(sign * model.levers[held] + room_q * at_limit, q_limit + room_q)


def hold_as(model: NetworkModel, settled: Outcome, confined: bool) -> None:
    """v = target, or Q = its limit, which follows the curtailment.

    Nothing keeps the solution in the regime unless it is `confined`: where it leaves, the next is tried.
    """
    if (holding := holders_of(settled.cells, settled.values)) is None:
        return
    program, regime = model.program, holding.regimes(settled.values, settled.vm_pu)
    holders, q = holding.holders, model.levers[holding.entry]
    v, free, at = model.v[holders.position], np.flatnonzero(regime == Regime.HOLDING), np.flatnonzero(regime)
    program.equal(v[free], holders.v[free])
    limit = np.where(regime == Regime.AT_MOST, holders.q_high, holders.q_low)
    slope = np.where(regime == Regime.AT_MOST, holding.per_curtailed[1], holding.per_curtailed[0])
    moved = q - slope * model.levers[holding.curtailing]
    program.equal(moved[at], (limit - slope * settled.values[holding.curtailing])[at])
    levers, flat, cell = (
        model.problem.levers,
        settled.cells.levers.flat[holding.entry],
        settled.cells.levers.cell[holding.entry],
    )
    low, high = levers.lower.take(flat), levers.upper.take(flat)
    spare = 0 if confined else 1 + 2 * (high - low)
    model.limit(q, np.where(regime == Regime.HOLDING, high + spare, np.inf), cell)
    model.limit(-q, np.where(regime == Regime.HOLDING, spare - low, np.inf), cell)
    if confined:
        model.limit(
            1.0 * regime * v, np.where((regime != 0) & (low < high), regime * holders.v, np.inf), cell
        )


def confine_taps(model: NetworkModel, settled: Outcome) -> None:
    """Each regulator's voltage stays in its band. If it has moved, one position earlier it was outside."""
    regulation, cells = model.problem.regulation, settled.cells
    assert regulation
    changers, forest, taps = regulation.changers, cells.forest, cells.tap_position
    watched = changers.places(forest, changers.node, forest.node)
    acting = (
        regulation.following & (watched >= 0) & (changers.places(forest, changers.edge, forest.edge) >= 0)
    )
    cell, changer = np.nonzero(acting)
    raised, step = (taps - settled.taps_before) * changers.raising, (1 + 0.9 * abs(changers.step)) ** 2

    def can(move: Floats) -> Bools:
        return np.asarray((changers.lowest <= taps + move) & (taps + move <= changers.highest))

    low = np.maximum(
        np.where(can(changers.raising), changers.v_low, -np.inf),
        np.where(raised < 0, changers.v_high / step, -np.inf),
    )
    high = np.minimum(
        np.where(can(-changers.raising), changers.v_high, np.inf),
        np.where(raised > 0, changers.v_low * step, np.inf),
    )
    v, now = model.v[watched[cell, changer]], settled.vm_pu[watched[cell, changer]] ** 2
    model.limit(v, np.maximum(high[acting] - _INSIDE, now), cell)
    model.limit(-v, -np.minimum(low[acting] + _INSIDE, now), cell)
