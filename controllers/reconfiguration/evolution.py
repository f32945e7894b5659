"""Annealed cuckoo search (Xu et al., section 2), plain cuckoo search, and a genetic algorithm."""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from controllers.reconfiguration.encoding import Encoding
from controllers.reconfiguration.objectives import Figures, Judge
from scenarios.arrays import Bools, Floats, Ints

# The parameters of the paper's section 4.
NESTS, ITERATIONS = 30, 50
_DISCOVERY, _STEP, _BETA = 0.5, 0.01, 1.5
_STALL_ITERATIONS, _STALL_CHANGE = 25, 0.02
_CHAIN, _HOTTEST, _COLDEST, _COOLING = 30, 3000.0, 0.001, 0.95
_INFEASIBLE = 1e4
# Those that it leaves open.
_ANNEALED_NESTS = 10
_CROSSOVER = 0.8

_MANTEGNA_SIGMA = (
    math.gamma(1 + _BETA)
    * math.sin(math.pi * _BETA / 2)
    / (math.gamma((1 + _BETA) / 2) * _BETA * 2 ** ((_BETA - 1) / 2))
) ** (1 / _BETA)


class Search:
    """A population, and every state that it has met. `weights` are those of the three objectives."""

    def __init__(self, judge: Judge, encoding: Encoding, weights: Floats, rng: np.random.Generator) -> None:
        self._judge, self._encoding, self._weights, self.rng = judge, encoding, weights, rng
        self.sizes = encoding.sizes
        self.met: dict[bytes, tuple[Bools, Figures]] = {}
        self.power_flows = 0
        """Evaluations, as the paper counts them; a state met again counts again."""
        self.progress: list[tuple[int, float]] = []
        """Power flows so far, and the least loss of a feasible state so far."""
        self._least: Floats = np.full(3, np.inf)
        self.genes: Floats = rng.random((NESTS, len(self.sizes))) * self.sizes
        self.figures = self.evaluate(self.genes)

    def evaluate(self, genes: Floats) -> Floats:
        states = self._encoding.decode(genes)
        found = self._judge(states)
        self.met.update((state.tobytes(), (state, one)) for state, one in zip(states, found, strict=True))
        figures = np.array(found)
        self._least = np.minimum(self._least, figures[figures[:, -1] == 0, :3].min(axis=0, initial=np.inf))
        self.power_flows += len(genes)
        self.progress.append((self.power_flows, float(self._least[0])))
        return figures

    def fitness(self, figures: Floats) -> Floats:
        """Eq. 5, to be minimised: each objective over the least that has been found of it."""
        weighted = (figures[:, :3] + 1e-12) / (self._least + 1e-12) @ self._weights
        return np.where(figures[:, -1] > 0, _INFEASIBLE * (1 + figures[:, -1]), weighted)

    def offer(self, nests: Ints, genes: Floats, figures: Floats | None = None) -> None:
        """Each of these nests takes its new genes, unless they are worse."""
        if len(nests):
            genes = genes % self.sizes
            figures = self.evaluate(genes) if figures is None else figures
            taken = self.fitness(figures) <= self.fitness(self.figures[nests])
            self.genes[nests[taken]], self.figures[nests[taken]] = genes[taken], figures[taken]

    @property
    def leader(self) -> int:
        return int(self.fitness(self.figures).argmin())

    @property
    def best(self) -> Bools:
        states, figures = zip(*self.met.values(), strict=True)
        return np.asarray(states[int(self.fitness(np.array(figures)).argmin())])

    def crossed(self, first: Ints, second: Ints) -> Floats:
        own = self.rng.random((len(first), len(self.sizes))) < 0.5
        return np.where(own, self.genes[first], self.genes[second])


def _fly(search: Search) -> None:
    """Eqs. 15-17."""
    u, v = search.rng.standard_normal((2, *search.genes.shape))
    levy = _MANTEGNA_SIGMA * u / abs(v) ** (1 / _BETA)
    search.offer(np.arange(NESTS), search.genes + _STEP * levy * (search.genes - search.genes[search.leader]))


def _abandon(search: Search) -> None:
    """Eq. 18, with discovery drawn for each gene as in the algorithm of Yang and Deb."""
    rng, genes = search.rng, search.genes
    found = rng.random(genes.shape) > _DISCOVERY
    walk = rng.random((NESTS, 1)) * (genes[rng.permutation(NESTS)] - genes[rng.permutation(NESTS)])
    search.offer(np.arange(NESTS), genes + found * walk)


def _anneal(search: Search, nests: Ints, temperatures: Iterator[float]) -> None:
    """Eqs. 19-20: one Markov chain from each nest, which keeps the best that its chain meets."""
    rng, genes, figures = search.rng, search.genes[nests], search.figures[nests]
    for _ in range(_CHAIN):
        moved = np.eye(len(search.sizes))[rng.integers(len(search.sizes), size=len(nests))]
        step = rng.choice([-1, 1], len(nests)) * rng.geometric(0.4, len(nests))
        trial = genes + moved * step[:, None]
        found = search.evaluate(trial)
        rise = search.fitness(found) - search.fitness(figures)
        taken = rise <= next(temperatures) * rng.exponential(size=len(nests))
        genes[taken], figures[taken] = trial[taken], found[taken]
        search.offer(nests, genes, figures)


def cuckoo(search: Search) -> Iterator[None]:
    while True:
        _fly(search)
        _abandon(search)
        yield


def annealed_cuckoo(search: Search) -> Iterator[None]:
    temperatures = (max(_HOTTEST * _COOLING**move, _COLDEST) for move in count())
    best: list[float] = []
    while True:
        best = [*best[-_STALL_ITERATIONS:], search.fitness(search.figures).min()]
        if len(best) > _STALL_ITERATIONS and abs(best[-1] - best[0]) < _STALL_CHANGE * best[-1]:  # Eq. 21
            annealed, others = np.split(search.rng.permutation(NESTS), [_ANNEALED_NESTS])
            _anneal(search, annealed, temperatures)
            search.offer(others, search.crossed(others, others[::-1]))
        else:
            _fly(search)
        _abandon(search)
        yield


def genetic(search: Search) -> Iterator[None]:
    """Tournaments of two, uniform crossover, one mutation in a child on average, and the best kept."""
    rng = search.rng
    while True:
        fitness, leader = search.fitness(search.figures), search.leader
        a, b = rng.integers(NESTS, size=(2, 2, NESTS))
        first, second = np.where(fitness[a] <= fitness[b], a, b)
        genes = search.crossed(first, np.where(rng.random(NESTS) < _CROSSOVER, second, first))
        mutated = rng.random(genes.shape) < 1 / len(search.sizes)
        genes = np.where(mutated, rng.random(genes.shape) * search.sizes, genes)
        genes[0] = search.genes[leader]
        search.genes, search.figures = genes, search.evaluate(genes)
        yield


METHODS: dict[str, Callable[[Search], Iterator[None]]] = {
    "sacs": annealed_cuckoo,
    "cs": cuckoo,
    "ga": genetic,
}


def evolve(method: str, search: Search, power_flows: int | None = None) -> Search:
    """Run for the paper's 50 iterations, or else until so many power flows are used."""
    for iteration, _ in enumerate(METHODS[method](search) if len(search.sizes) else (), start=1):
        if iteration == ITERATIONS if power_flows is None else search.power_flows >= power_flows:
            break
    return search
