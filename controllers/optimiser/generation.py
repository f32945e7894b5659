"""The generators in a problem: how far each can be curtailed, and what Q it can then add to its q_per_p."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.generators import Capability
from scenarios.arrays import Bools, Floats

_AMPLE = 10
"""No generator gives more Q than this many times all that the network lists."""


class Border(NamedTuple):
    """`sign q + per_curtailed c <= cap`, as period x generator."""

    sign: float
    per_curtailed: Floats
    cap: Floats


@dataclass(frozen=True)
class Generation:
    """Tables are period x generator."""

    capability: Capability
    available_mw: Floats
    in_service: Bools

    @classmethod
    def of(cls, circuit: Circuit, forecast_mw: Floats, in_service: Bools | None) -> "Generation":
        capability = _capability(circuit)
        in_service = np.ones(len(capability.q_per_p), dtype=bool) if in_service is None else in_service
        if not in_service.all():
            low, high = in_service * capability.q_min_mvar, in_service * capability.q_max_mvar
            capability = replace(capability, q_min_mvar=low, q_max_mvar=high)
        return cls(
            capability, np.where(in_service, np.minimum(forecast_mw, capability.p_max_mw), 0.0), in_service
        )

    @cached_property
    def curtailable_mw(self) -> Floats:
        return (self.available_mw - self.capability.p_min_mw).clip(0)

    @property
    def q_can_differ(self) -> bool:
        """Whether any generator can give, or is held to, another Q than that of its q_per_p."""
        units = self.capability
        ends = np.array([0 * self.available_mw, units.q_per_p * self.available_mw])
        held = (ends < units.q_min_mvar) | (ends > units.q_max_mvar)
        return bool((units.least_slope < units.most_slope).any() or held.any())

    @property
    def resting_q(self) -> Floats:
        """Where q_per_p alone would leave the range of Q, the generator stops at its end."""
        return self.capability.unordered_q(self.available_mw) - self.capability.q_per_p * self.available_mw

    @cached_property
    def borders(self) -> list[Border]:
        """The wedge's two sides, and the two ends of the range of Q.

        Where the range lies outside the wedge, the range holds. A side with such a corner becomes its chord.
        """
        units, room = self.capability, self.curtailable_mw
        own = units.q_per_p * self.available_mw
        outputs = self.available_mw, self.available_mw - room
        borders = []
        for side, sign, end in ((0, -1.0, units.q_min_mvar), (1, 1.0, units.q_max_mvar)):
            other = units.q_min_mvar if side else units.q_max_mvar
            full, cut = (np.maximum(sign * units.wedge(p_mw)[side], sign * other) for p_mw in outputs)
            fall = np.subtract(full, cut, out=np.zeros_like(room), where=np.isfinite(full))
            slope = np.divide(fall, room, out=np.zeros_like(room), where=room > 0)
            borders.append(Border(sign, slope - sign * units.q_per_p, full - sign * own))
            borders.append(Border(sign, 0 * room - sign * units.q_per_p, sign * (end - own)))
        return borders

    def most(self, sign: float) -> Floats:
        """The most of `sign q` that any curtailment allows."""
        widest = [
            border.cap + (-border.per_curtailed * self.curtailable_mw).clip(0)
            for border in self.borders
            if border.sign == sign
        ]
        return np.asarray(np.min(widest, axis=0))

    def cuts(self, border: Border) -> Bools:
        """For each generator: whether the border cuts anything off the levers' own ranges."""
        narrowest = border.cap - (border.per_curtailed * self.curtailable_mw).clip(0)
        return np.asarray((narrowest < self.most(border.sign) - 1e-12).any(axis=0))


@lru_cache(maxsize=8)
def _capability(circuit: Circuit) -> Capability:
    """With a finite range of Q, which the solvers need."""
    net, units = circuit.network, Capability.of(circuit.network.generators)
    listed = sum(abs(load.p_mw) + abs(load.q_mvar) for load in net.loads) + abs(circuit.y).sum()
    ample = _AMPLE * (listed + sum(unit.capacity_mw for unit in net.generators)) + 1
    ample = np.where(np.isinf(units.most_slope), ample, 1e6 * ample)
    return replace(
        units,
        q_min_mvar=units.q_min_mvar.clip(-ample, ample),
        q_max_mvar=units.q_max_mvar.clip(-ample, ample),
    )
