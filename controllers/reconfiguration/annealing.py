"""Population annealing on `Loops`: many replicas cool side by side, and the good ones replace the poor."""

import numpy as np

from controllers.optimiser.decomposition import Deadline
from controllers.reconfiguration.loops import Loops, loss_changes
from scenarios.arrays import Bools, Floats

_HOTTEST, _COLDEST = 1.0, 0.004
"""Temperatures, as shares of the loss of a typical loop."""
_SWEEPS = 60
_COLUMNS = 40_000
"""Of all replicas together."""


class _Population:
    def __init__(self, loops: Loops, weight: Floats, size: int, rng: np.random.Generator) -> None:
        self.loops, self.weight, self.rng = loops, weight, rng
        self.signs = np.tile(loops.signs, (size, 1, 1))
        self.current, self.tie = np.tile(loops.current, (size, 1)), np.tile(loops.tie, (size, 1))
        self.everyone = np.arange(size)

    @property
    def loss(self) -> Floats:
        return np.asarray((self.current.real**2 + self.current.imag**2) @ self.weight)

    def redraw(self, loop: int, temperature: float) -> None:
        """Every replica draws the open point of one loop anew, from the Boltzmann distribution."""
        row = self.signs[:, loop].copy()
        flat = np.flatnonzero(row.ravel() != 0)
        replica, column = np.divmod(flat, row.shape[1])
        sign = row.take(flat)
        along = sign * self.current.take(flat)
        change = loss_changes(replica, along, self.weight[column], len(row))
        change -= temperature * self.rng.gumbel(size=len(change))
        change[~self.loops.movable[column]] = np.inf
        first = np.searchsorted(replica, self.everyone)
        least = np.flatnonzero(change == np.minimum.reduceat(change, first)[replica])
        chosen = least[np.searchsorted(least, first)]
        self.current.put(flat, sign * (along - along[chosen][replica]))
        self.tie[:, loop] = column[chosen]
        crossing = self.signs[self.everyone, :, column[chosen]] * sign[chosen, None]
        crossing[:, loop] = 0
        replica, other = np.nonzero(crossing)
        self.signs[replica, other] -= crossing[replica, other, None] * row[replica]

    def select(self, pressure: float) -> None:
        """Resample with the weights exp(-pressure x loss), systematically."""
        loss = self.loss
        shares = np.cumsum(np.exp(-pressure * (loss - loss.min())))
        kept = np.searchsorted(shares / shares[-1], (self.everyone + self.rng.random()) / len(loss))
        self.signs, self.current, self.tie = self.signs[kept], self.current[kept], self.tie[kept]


def anneal(loops: Loops, weight: Floats, rng: np.random.Generator, deadline: Deadline) -> Bools:
    """States with a low sum of `weight` x current squared, the lowest first."""
    count = len(loops.tie)
    population = _Population(loops, weight, int(np.clip(_COLUMNS // len(loops.edge), 4, 16 + 2 * count)), rng)
    for _ in range(2):  # The loss at the start may be far from typical.
        for loop in range(count):
            population.redraw(loop, 0.0)
    temperatures = max(population.loss[0], 1e-12) / count * np.geomspace(_HOTTEST, _COLDEST, _SWEEPS)
    for before, temperature in zip(temperatures, [*temperatures[1:], 0.0], strict=True):
        if deadline.left <= 0:
            break
        for loop in rng.permutation(count).tolist():
            population.redraw(loop, before)
        if temperature:
            population.select(1 / temperature - 1 / before)
    for loop in range(count):
        population.redraw(loop, 0.0)
    return loops.states(population.tie[np.argsort(population.loss, kind="stable")])
