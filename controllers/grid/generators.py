"""What generators can give, as arrays whose last axis runs over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.model import Generator


@dataclass(frozen=True)
class Capability:
    """The total Q lies in a wedge that opens with the output, cut off by the range of Q."""

    p_min_mw: Floats
    """Infinite if it cannot be curtailed."""
    p_max_mw: Floats
    q_per_p: Floats
    least_slope: Floats
    most_slope: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    held_v: Floats
    """NaN unless it holds a voltage."""

    @classmethod
    def of(cls, units: Sequence[Generator]) -> "Capability":
        rows = [
            (
                max(unit.p_min_mw, 0) if unit.curtailable else np.inf,
                unit.p_max_mw,
                unit.q_per_p,
                *unit.q_slopes,
                unit.q_min_mvar,
                unit.q_max_mvar,
                np.nan if unit.vm_pu is None else unit.vm_pu**2,
            )
            for unit in units
        ]
        return cls(*np.array(rows, dtype=float).reshape(-1, 8).T)

    @property
    def holds(self) -> Bools:
        return ~np.isnan(self.held_v)

    def take(self, units: Ints) -> "Capability":
        return Capability(*(column[units] for column in vars(self).values()))

    def wedge(self, p_mw: Floats) -> tuple[Floats, Floats]:
        a, b = (np.where(np.isinf(slope), 1, p_mw) * slope for slope in (self.least_slope, self.most_slope))
        return np.minimum(a, b), np.maximum(a, b)

    def q_range(self, p_mw: Floats) -> tuple[Floats, Floats]:
        low, high = self.wedge(p_mw)
        return low.clip(self.q_min_mvar, self.q_max_mvar), high.clip(self.q_min_mvar, self.q_max_mvar)

    def unordered_q(self, p_mw: Floats) -> Floats:
        return (self.q_per_p * p_mw).clip(self.q_min_mvar, self.q_max_mvar)
