"""Switched banks in a problem. The circuit holds each at its listed step, and a lever makes up the rest.

At step s and squared voltage v, a bank takes (s - listed) v times its `unit_mva` beyond what the circuit has.
The lever may be anything that some step gives at some allowed voltage, and moves for nothing. That is a
relaxation, so its bounds hold for whole steps too. `stepping.py` finds those.
"""

from dataclasses import dataclass

import numpy as np

from controllers.grid.circuit import Circuit
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.columns import AssetColumns


@dataclass(frozen=True)
class Banking:
    """Arrays are for each of `Network.banks`."""

    node: Ints
    unit_mva: Complexes
    listed: Floats
    present: Floats
    low: Floats
    high: Floats
    final: Floats | None
    """Steps that follow the last period; the way there is priced for banks that can move."""
    steps: Floats | None = None
    """Period x bank, once they are decided. The problem's demand then has them, and their levers are shut."""

    @classmethod
    def of(cls, circuit: Circuit, present: Floats | None, commanded: bool, final: Floats | None) -> "Banking":
        net = circuit.network
        banks = AssetColumns(net, net.banks)
        present = banks["step"] if present is None else present
        low, high = np.where(commanded & (banks.low < banks.high), [banks.low, banks.high], present)
        return cls(circuit.nodes_of(net.banks), banks.unit_mva, banks["step"], present, low, high, final)

    @property
    def commanded(self) -> Bools:
        return np.asarray(self.low < self.high)

    def lever(self, steps: Floats, v: Floats | float) -> Floats:
        """In MVA."""
        return np.asarray(abs(self.unit_mva) * (steps - self.listed) * v)

    def lever_range(self, circuit: Circuit) -> tuple[Floats, Floats]:
        ends = [
            self.lever(steps, v[self.node])
            for steps in (self.low, self.high)
            for v in (circuit.v_min, circuit.v_max)
        ]
        return np.min(ends, axis=0), np.max(ends, axis=0)

    def operations(self, steps: Floats) -> float:
        path = np.vstack([self.present, steps, *(() if self.final is None else (self.final,))])
        return float(abs(np.diff(path, axis=0))[:, self.commanded].sum())
