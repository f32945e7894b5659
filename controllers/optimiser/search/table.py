"""The cost of every candidate state in every period, put together from the costs of its cells."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from controllers.optimiser.cells import Cells
from controllers.optimiser.problem import Problem
from controllers.optimiser.search.pricing import Priced, Pricer
from controllers.optimiser.search.sequence import Sequencer
from controllers.optimiser.search.states import Candidates
from scenarios.arrays import Bools, Floats, Ints

_SOLVED_TOGETHER = 600


class Table:
    """Tables of states are state x period, and those of cells area x period."""

    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        self.problem, self.candidates = problem, candidates
        self.sequencer = Sequencer(problem, candidates.states)
        self.allowed: Bools = problem.switching.allows(candidates.states)

    @property
    def size(self) -> int:
        """The positions that pricing every cell sweeps."""
        return len(self.candidates.areas.node) * self.problem.periods

    @cached_property
    def balance(self) -> Floats:
        if (balance := self.problem.balance) is None:
            return np.zeros(self.allowed.shape)
        return balance.cost(balance.metered(self.candidates.areas), self.candidates.area_of)

    @property
    def balance_bound(self) -> Floats:
        bought = self.problem.balance and self.problem.balance.buys_curtailment
        return np.zeros(self.allowed.shape) if bought else self.balance

    def cells_of(self, pairs: Bools) -> Bools:
        """The cells that the marked states and periods use."""
        used = np.zeros((len(self.candidates.areas.head), self.problem.periods), dtype=bool)
        for period, column in enumerate(pairs.T):
            if period and np.array_equal(column, pairs[:, period - 1]):
                used[:, period] = used[:, period - 1]
            else:
                used[self.candidates.area_of.compress(column, axis=0), period] = True
        return used

    def on_path(self, path: Ints) -> Bools:
        pairs = np.zeros_like(self.allowed)
        pairs[path, np.arange(len(path))] = True
        return pairs

    def cells(self, area: Ints, period: Ints) -> Cells:
        return Cells(self.problem, self.candidates.areas.take(area), period)

    def in_batches(self, area: Ints, period: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For cone solves. Cells in one program all wait for the slowest, so large ones take far longer."""
        batch = np.cumsum(self.candidates.areas.sizes[area]) // _SOLVED_TOGETHER
        for number in np.unique(batch):
            yield area[batch == number], period[batch == number]

    def price_cells(self, pricer: Pricer, cells: Bools, bound: bool = False) -> Priced:
        """For each of the marked cells, in the order of the table."""
        area, period = np.nonzero(cells)
        return pricer.price(self.candidates.areas, area, period, bound)

    def price(self, pricer: Pricer, pairs: Bools, bound: bool = False) -> Priced:
        """Tables of cells, filled in for the marked states and periods."""
        used = self.cells_of(pairs)
        priced = self.price_cells(pricer, used, bound)
        tables = Priced(*np.zeros((2, *used.shape)), *np.zeros((2, *used.shape), dtype=bool))
        for name, values in vars(priced).items():
            getattr(tables, name)[used] = values
        return tables

    def states(self, cell_costs: Floats, balance: Floats, pairs: Bools) -> Floats:
        total = np.where(pairs, balance, np.inf)
        for areas in self.candidates.area_of.T:
            total += cell_costs.take(areas, axis=0)
        return total
