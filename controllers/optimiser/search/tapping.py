"""The positions of commanded tap changers for a sequence of states.

One bank at a time is priced at all its settings, and a dynamic programme carries the price of operations.
That repeats until no bank gains.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.regulation import Bank, Regulation
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.sequence import shortest
from scenarios.arrays import Floats, Ints

_ROUNDS = 3
_CORRECTIONS = 3


def best_taps(cells: Cells, pricer: Pricer) -> Floats:
    """Period x changer, starting from the pricer's. `cells` are those of a whole sequence.

    Cone solves check the estimates only at the final prices: where no lever spans periods.
    """
    regulation, taps = cells.problem.regulation, pricer.reference_taps
    assert regulation
    banks = [bank for bank in regulation.banks if len(bank.commanded) and bank.edge in cells.forest.edge]
    below = [_below(cells, bank, banks) for bank in banks]
    # A bank may gain only if those below it make up for its move.
    moves = [
        (bank, each) for bank, own in zip(banks, below, strict=True) for each in ([[], own] if own else [[]])
    ]
    areas = [set(cells.forest.tree[cells.forest.edge == bank.edge].tolist()) for bank in banks]
    apart = sum(map(len, areas)) == len(set().union(*areas))
    for _ in range(1 if apart else _ROUNDS):
        before = taps
        for bank, others in moves:
            taps = _best_along(cells, pricer, bank, _options(regulation, taps, bank, others))
        if np.array_equal(taps, before):
            break
    return taps


def _below(cells: Cells, bank: Bank, banks: list[Bank]) -> list[Bank]:
    forest = cells.forest
    behind = forest.edge[forest.path_sum(1 * (forest.edge == bank.edge)) > 0]
    return [other for other in banks if other is not bank and other.edge in behind]


def _options(regulation: Regulation, taps: Floats, bank: Bank, others: list[Bank]) -> Floats:
    """Setting x period x changer: `taps` with the bank at each setting, and `others` moved against it."""
    options, step = np.tile(taps, (len(bank.settings), 1, 1)), abs(regulation.changers.step)
    options[:, :, bank.commanded] = bank.settings[:, None, bank.commanded]
    lift = (np.arange(len(options))[:, None] - bank.setting_of(taps)) * step[bank.commanded[0]]
    for other in others:
        setting = other.setting_of(taps) - np.rint(lift / step[other.commanded[0]]).astype(np.intp)
        options[:, :, other.commanded] = other.settings[setting.clip(0, len(other.settings) - 1)][
            :, :, other.commanded
        ]
    return options


def _best_along(cells: Cells, pricer: Pricer, bank: Bank, options: Floats) -> Floats:
    """The cheapest path through the options. Rough estimates on it, and beside it, get cone solves."""
    problem, own = cells.problem, cells.forest.tree[cells.forest.edge == bank.edge]
    period = cells.period[own]

    def cells_at(setting: Ints, which: Ints) -> Cells:
        return replace(cells.take(own[which]), taps=options[setting, period[which]])

    setting, which = np.divmod(np.arange(len(options) * len(own)), len(own))
    priced = pricer.of(cells_at(setting, which))
    estimate, rough = (each.reshape(len(options), -1) for each in (priced.estimate, priced.rough))
    costs = np.zeros(options.shape[:2])
    for correction in range(_CORRECTIONS + 1):
        costs[:, period] = estimate
        path = _cheapest(cells, options, costs)
        doubtful = rough & (abs(np.arange(len(options))[:, None] - path[period]) <= 1)
        if (
            problem.coupled
            or not rough[path[period], np.arange(len(own))].any()
            or correction == _CORRECTIONS
        ):
            break
        found = dispatch(cells_at(*np.nonzero(doubtful)), pricer.prices, pricer.upper)
        estimate[doubtful], rough[doubtful] = found.outcome.cost_at(pricer.prices.lever), False
    return options[path, np.arange(problem.periods)]


def _cheapest(cells: Cells, options: Floats, costs: Floats) -> Ints:
    regulation = cells.problem.regulation
    assert regulation
    layers = [regulation.present[None], *options.swapaxes(0, 1)]
    if regulation.final is not None:
        layers.append(regulation.final[None])
    steps = [abs(a[:, None] - b) @ regulation.commanded for a, b in pairwise(layers)]
    if regulation.final is None:
        steps.append(np.zeros((len(options), 1)))
    # The least of prices settles ties for staying put.
    price = max(cells.problem.costs.tap_operation, 1e-6)
    return np.array(shortest([*costs.T, np.zeros(1)], steps, price)[0][:-1])
