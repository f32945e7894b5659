"""How far the taps of cells may be from where a tangent has them, which a bound must allow for."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.regulation import Ratios
from scenarios.arrays import Floats, Ints


@dataclass(frozen=True)
class Leeway:
    """For each position `at` whose edge has a bank. `near` and `far` are 2 x bank: the least and the most
    share by which the section's v may grow against that of the parent, and of the position's own node."""

    at: Ints
    near: Floats
    far: Floats
    of_l_max: Floats
    """The most by which its limit on l may be multiplied."""


def leeway_of(cells: Cells) -> Leeway | None:
    """None if no ratio describes one of the banks."""
    circuit, regulation, forest = cells.problem.circuit, cells.problem.regulation, cells.forest
    parts = [(np.zeros(0, dtype=np.intp), np.zeros((2, 0)), np.zeros((2, 0)), np.zeros(0))]
    for bank in regulation.banks if regulation else ():
        assert regulation
        if not len(at := np.flatnonzero(forest.edge == bank.edge)):
            continue
        if (each := regulation.ratios(circuit, bank)) is None:
            return None
        now = Ratios.of(circuit.sections.take(forest.edge[at]), forest.sections(circuit).take(at))
        at_from, at_to = (
            np.array([[end.min()], [end.max()]]) / own - 1
            for end, own in zip(each.of_v, now.of_v, strict=True)
        )
        forward = circuit.ends[bank.edge, 1] == forest.node[at]
        limited = np.isfinite(now.l_max[2])
        wider = np.divide(each.l_max[2].max(), now.l_max[2], out=np.ones(len(at)), where=limited)
        parts.append((at, np.where(forward, at_from, at_to), np.where(forward, at_to, at_from), wider))
    return Leeway(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
