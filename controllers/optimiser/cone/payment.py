"""What is paid for the exchange at each infeed: Luo et al., eq. 23, with prices that may have any sign."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.cone.program import Linear
from controllers.optimiser.tariff import Rates, Side
from scenarios.arrays import Floats, Ints

_ROUNDING_MW = 1e-5


@dataclass(frozen=True)
class Payment:
    """For each head of the layout."""

    rates: Rates
    exchange: Linear
    bought: Linear

    def undercharged(self, x: Floats) -> Floats:
        """What importing and exporting at once saves in an hour."""
        both = self.bought.value(x) - self.exchange.value(x).clip(0)
        return np.where(both > _ROUNDING_MW, (self.rates.sell - self.rates.buy).clip(0) * both, 0)


def pay_for_exchange(model: NetworkModel, side: Ints | None = None) -> Payment:
    """sell P + (buy - sell) bought,    bought >= max(0, P).

    Where selling is dearer, a larger `bought` would pay. Unless `side` settles it for each head, a binary m
    then says which way the power goes:  bought <= P_high m,    bought - P <= -P_low (1 - m).
    """
    layout, program, exchange = model.layout, model.program, model.exchange
    cell = layout.edge_cell[layout.heads]
    rates = model.problem.tariff.rates(layout.cell_period[cell]).on(Side.OPEN if side is None else side)
    low, high = _exchange_range(model) if rates.concave.any() else (0 * rates.buy, 0 * rates.buy)
    rates = rates.on(np.where(low >= 0, Side.IMPORT, np.where(high <= 0, Side.EXPORT, Side.OPEN)))
    kinked = np.flatnonzero(rates.buy != rates.sell)
    bought = program.variables(cell[kinked])
    program.at_most(-bought)
    program.at_most(exchange[kinked] - bought)
    if len(among := np.flatnonzero(rates.concave[kinked])):
        at = kinked[among]
        importing = program.variables(cell[at], binary=True)
        program.between(importing, 0, 1)
        program.at_most(bought[among] - high[at] * importing)
        program.at_most(bought[among] - exchange[at] - low[at] * importing, -low[at])
    bought = bought.summed(kinked, len(cell))
    program.minimise(model.problem.hours * (rates.sell * exchange + (rates.buy - rates.sell) * bought))
    return Payment(rates, exchange, bought)


def _exchange_range(model: NetworkModel) -> tuple[Floats, Floats]:
    layout, circuit, heads = model.layout, model.circuit, model.layout.heads
    low, high = (each[layout.cell_period[layout.edge_cell[heads]]] for each in model.problem.exchange_range)
    if model.soft:
        return low, high
    if (reach := layout.reach) and layout.cells:
        lost, shunt = (
            layout.cells.forest.z.real[heads] * reach.current[heads],
            layout.cells.forest.head_s(circuit).real,
        )
        low, high = reach.low.real[heads] + shunt, reach.high.real[heads] + lost + shunt
    return np.maximum(low, circuit.head_min[model.head, 0]), np.minimum(high, circuit.head_max[model.head, 0])
