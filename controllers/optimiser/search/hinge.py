"""The one kink in a cell's cost that matters most: the limit nearest to binding, or zero import."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from controllers.optimiser.search.tangent import Gradient, Tangent
from scenarios.arrays import Bools, Floats, Ints

HARD_PER_MW = 1e7


class Case(IntEnum):
    CURRENT = 0
    VOLTAGE = 1
    MOST_P = 2
    MOST_Q = 3
    LEAST_P = 4
    LEAST_Q = 5
    ZERO_IMPORT = 6
    NONE = 7


_AT_SOURCE = {Case.MOST_P: 1, Case.MOST_Q: 1j, Case.LEAST_P: -1, Case.LEAST_Q: -1j}
_PER_IMPORT = np.array([_AT_SOURCE.get(case, 0j) for case in Case])


@dataclass(frozen=True)
class Hinge:
    """`cap * max(0, excess)` in each cell, scaled so that the excess is about the power that removes it."""

    case: Ints
    gradient: Gradient
    """Of the excess."""
    excess: Floats
    relief_mw: Floats
    """The excess, but linear in the current and not in its square. The estimate goes by this."""
    cap: Floats

    @property
    def is_limit(self) -> Bools:
        return self.case < Case.ZERO_IMPORT

    @property
    def limits_source(self) -> Bools:
        return np.isin(self.case, list(_AT_SOURCE))


def nearest_hinge(tangent: Tangent) -> Hinge:
    cells, flow, taken = tangent.cells, tangent.flow, tangent.taken
    forest, circuit, (v_min, v_max, l_max) = cells.forest, cells.problem.circuit, cells.limits
    current, rating = np.sqrt(flow.l), np.sqrt(l_max)
    per_volt = 0.5 / np.maximum(forest.path_sum(abs(forest.z.real) + 0.3 * abs(forest.z.imag)), 1e-6)
    outside = np.where(v_min < v_max, np.maximum(v_min - flow.v, flow.v - v_max), -np.inf)
    by_current, by_voltage = current - rating, outside * per_volt
    worst = forest.tree_argmax(np.maximum(by_current, by_voltage))
    least, most = circuit.head_min[forest.head].T, circuit.head_max[forest.head].T
    beyond = {
        Case.CURRENT: by_current[worst],
        Case.VOLTAGE: by_voltage[worst],
        Case.MOST_P: taken.real - most[0],
        Case.MOST_Q: taken.imag - most[1],
        Case.LEAST_P: least[0] - taken.real,
        Case.LEAST_Q: least[1] - taken.imag,
    }
    options = np.array([beyond[case] for case in sorted(beyond)])
    relief, to_zero = options.max(axis=0), abs(taken.real)

    reach, spread = cells.per_cell(abs(tangent.downhill)), tangent.rates.buy - tangent.rates.sell
    turns = (to_zero < reach) & (relief < -to_zero) & (spread > 0)
    binds = ~turns & (relief > -reach)
    case = np.where(binds, options.argmax(axis=0), np.where(turns, Case.ZERO_IMPORT, Case.NONE))
    relief = np.where(binds, relief, -to_zero)

    (per_l, per_v), excess = np.zeros((2, len(current))), relief.copy()
    at = worst[case == Case.CURRENT]
    per_l[at] = 0.5 / np.maximum(current[at], rating[at] / 2)
    excess[case == Case.CURRENT] = per_l[at] * (flow.l[at] - l_max[at])
    at = worst[case == Case.VOLTAGE]
    per_v[at] = np.where(2 * flow.v[at] > v_min[at] + v_max[at], per_volt[at], -per_volt[at])
    per_import = _PER_IMPORT[case] + turns * np.where(taken.real > 0, -1, 1)
    return Hinge(
        case, Gradient(per_l, per_v, per_import), excess, relief, binds * HARD_PER_MW + turns * spread
    )
