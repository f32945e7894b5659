"""Tap changers whose position is open, as ideal transformers at the two ends of the listed section.

Each setting k has a binary w_k and a copy u_k = w_k u of the voltage at an end. The section then sees
sum(ratio_k u_k) there. With w relaxed, the ratio is anything between its least and its most.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controllers.grid.circuit import Circuit, Sections
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.program import Linear, Program
from controllers.optimiser.problem import Problem
from controllers.optimiser.regulation import Bank, Regulation
from scenarios.arrays import Floats, Ints

_ANY_V = (0.04, 4.0)
_WIRE = Sections(*np.array([[0j], [0j], [0j]]), *np.array([[1.0], [np.inf], [np.inf], [np.inf]]))


class Choice(NamedTuple):
    """One entry for each setting of each instance of a bank's edge."""

    bank: Bank
    instance: Ints
    setting: Ints
    weight: Linear


@dataclass(frozen=True)
class Windings:
    """For each edge instance, unless it says otherwise."""

    sections: Sections
    v_from: Linear
    v_to: Linear
    changed: Ints
    """The instances that are not as listed."""
    choices: tuple[Choice, ...] = ()
    unknown: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    """The instances that no ratio describes. They are wires with any ratio, which may consume any P and Q."""


def pinned_windings(problem: Problem, layout: Layout, u_from: Linear, u_to: Linear) -> Windings:
    """At the positions that the forest of the layout's cells has."""
    assert layout.cells and problem.regulation
    changed = np.flatnonzero(np.isin(layout.edge, problem.regulation.changers.edge))
    return Windings(layout.cells.forest.sections(problem.circuit), u_from, u_to, changed)


def open_windings(
    problem: Problem,
    layout: Layout,
    program: Program,
    ends: tuple[Linear, Linear],
    closed: Linear,
    soft: bool,
) -> Windings:
    """`closed` is for the free edge instances."""
    circuit, regulation = problem.circuit, problem.regulation
    sections, columns = circuit.sections.take(layout.edge), [end.columns.copy() for end in ends]
    choices, changed, unknown = list[Choice](), [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for bank in regulation.banks if regulation else ():
        assert regulation
        if not len(at := np.flatnonzero(layout.edge == bank.edge)):
            continue
        changed.append(at)
        if (ratios := regulation.ratios(circuit, bank)) is None:
            sections.put(at, _WIRE)
            columns[0][at] = program.variables(layout.edge_cell[at]).columns
            unknown.append(at)
            continue
        choices.append(choice := _choose(program, layout, regulation, bank, at, closed))
        for side, end in enumerate(ends):
            v_range = _v_range(circuit, bank.edge, side, soft)
            if (ratios.of_v[side] != 1).any():
                columns[side][at] = _scale(
                    program, layout, choice, end[at], ratios.of_v[side], v_range
                ).columns
            _keep_band(program, regulation, choice, end[at], circuit.ends[bank.edge, side], v_range)
        sections.l_max_from[at], sections.l_max_to[at], sections.l_max[at] = ratios.l_max.max(axis=1)
    v_from, v_to = map(Linear.of, columns)
    return Windings(sections, v_from, v_to, np.concatenate(changed), tuple(choices), np.concatenate(unknown))


def _choose(
    program: Program, layout: Layout, regulation: Regulation, bank: Bank, at: Ints, closed: Linear
) -> Choice:
    """sum(w_k) = 1, or on a link its own w."""
    own, setting = np.divmod(np.arange(len(at) * len(bank.settings)), len(bank.settings))
    weight = program.variables(layout.edge_cell[at[own]], binary=True)
    allowed = np.ones(len(own), dtype=bool)
    if regulation.window:
        period = layout.cell_period[layout.edge_cell[at[own]]]
        (low, high), position = (end[period] for end in regulation.window), bank.settings[setting]
        allowed = np.asarray(((low <= position) & (position <= high))[:, bank.members].all(axis=1))
    program.between(weight, 0, np.where(allowed, np.inf, 0))
    free = np.flatnonzero(layout.free[at])
    link = closed[np.searchsorted(np.flatnonzero(layout.free), at[free])].summed(free, len(at))
    program.equal(weight.summed(own, len(at)) - link, ~layout.free[at])
    return Choice(bank, at[own], setting, weight)


def _total(choice: Choice, values: Linear) -> Linear:
    """The sum over the settings, for each instance."""
    count = len(choice.bank.settings)
    return values.summed(np.arange(values.size) // count, values.size // count)


def _v_range(circuit: Circuit, edge: int, side: int, soft: bool) -> tuple[float, float]:
    if (node := circuit.ends[edge, side]) < 0:
        return (circuit.head_v[edge - circuit.link_count],) * 2
    low, high = circuit.v_min[node], circuit.v_max[node]
    return _ANY_V if soft and low < high else (low, high)


def _scale(
    program: Program, layout: Layout, choice: Choice, u: Linear, ratio: Floats, v_range: tuple[float, float]
) -> Linear:
    """v_min w_k <= u_k <= v_max w_k,    sum(u_k) = u,    the result = sum(ratio_k u_k)."""
    (low, high), cell = v_range, layout.edge_cell[choice.instance]
    copies = low * choice.weight
    if low < high:
        copies = program.variables(cell)
        program.at_most(low * choice.weight - copies)
        program.at_most(copies - high * choice.weight)
        program.equal(_total(choice, copies) - u)
    scaled = program.variables(cell[:: len(ratio)])
    program.equal(scaled - _total(choice, ratio[choice.setting] * copies))
    return scaled


def _keep_band(
    program: Program,
    regulation: Regulation,
    choice: Choice,
    u: Linear,
    node: int,
    v_range: tuple[float, float],
) -> None:
    """A regulator leaves the node that it watches outside its band only at an end of its range."""
    changers, bank = regulation.changers, choice.bank
    for changer in bank.members[(regulation.following & (changers.node == node))[bank.members]][:1].tolist():
        low, high, position = changers.v_low[changer], changers.v_high[changer], bank.settings[:, changer]
        step = (1 + 1.5 * abs(changers.step[changer])) ** 2
        if high < low * step:  # It may hunt.
            low, high = low / step, high * step
        inside = [
            (changers.lowest[changer] <= moved) & (moved <= changers.highest[changer])
            for moved in (position + changers.raising[changer], position - changers.raising[changer])
        ]
        lows, highs = np.where(inside[0], low, v_range[0]), np.where(inside[1], high, v_range[1])
        program.at_most(_total(choice, lows[choice.setting] * choice.weight) - u)
        program.at_most(u - _total(choice, highs[choice.setting] * choice.weight))


def setting_limits(
    problem: Problem, program: Program, choice: Choice, currents: tuple[Linear, Linear]
) -> None:
    """A tap changes what the rated current of its winding is in the section:  I^2 <= sum(w_k I_k^2)."""
    assert problem.regulation
    ratios, at = problem.regulation.ratios(problem.circuit, choice.bank), np.unique(choice.instance)
    assert ratios
    for current, limit in zip(currents, ratios.l_max, strict=False):
        if np.isfinite(most := limit.max()) and limit.min() < most * (1 - 1e-9):
            program.at_most(
                1 / most * current[at] - _total(choice, limit[choice.setting] / most * choice.weight)
            )
