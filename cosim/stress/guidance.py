"""Finds the flaws that give a warning, by pressing where a run came near to failing."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from scipy.stats import rankdata

from cosim.stress.coverage import Traits
from cosim.stress.drawing import near
from cosim.stress.space import Probe, Space
from scenarios.arrays import Floats

_CANDIDATES = 40
_PARENTS = (0.6, 0.25, 0.15)
_RIDGE = 2.0
_GAIN = 0.03
_PATIENCE = 0.7
"""What is left of a sign's promise after each probe that does not raise it by `_GAIN`."""


class Guidance:
    """A sign is near 1 where a run is about to fail. The best is pressed until it stops rising."""

    def __init__(self, space: Space, rng: Generator) -> None:
        self._space, self._rng, self._traits = space, rng, Traits(space)
        self._seen: list[tuple[Probe, Mapping[str, float]]] = []
        self._best: dict[str, float] = {}
        self._fruitless: dict[str, int] = {}

    def learn(self, probe: Probe, signs: Mapping[str, float]) -> None:
        self._seen.append((probe, signs))
        for name, value in signs.items():
            if value > self._best.get(name, -np.inf) + _GAIN:
                self._best[name], self._fruitless[name] = value, 0

    def next(self, least: float) -> Probe | None:
        """None if no sign has that much promise."""
        promise = {name: best * _PATIENCE ** self._fruitless[name] for name, best in self._best.items()}
        varying = [name for name in promise if np.ptp(self._values(name)) > _GAIN]
        name = max(varying, key=promise.__getitem__, default=None)
        if name is None or promise[name] < least:
            return None
        self._fruitless[name] += 1
        values, probes = self._values(name), [probe for probe, _ in self._seen]
        best = np.argsort(-np.array(values), kind="stable")[: len(_PARENTS)]
        odds = np.array(_PARENTS[: len(best)])
        parent = probes[self._rng.choice(best, p=odds / odds.sum())]
        slopes = self._slopes(probes, values)
        children = (near(self._space, parent, self._rng) for _ in range(_CANDIDATES))
        fresh = [child for child in children if child not in probes]
        return max(fresh, key=lambda child: float(self._traits.shares(child) @ slopes), default=None)

    def _values(self, name: str) -> list[float]:
        return [signs.get(name, 0.0) for _, signs in self._seen]

    def _slopes(self, probes: list[Probe], values: list[float]) -> Floats:
        """What each trait adds to a sign's rank, by ridge regression."""
        traits, ranks = np.array([self._traits.shares(probe) for probe in probes]), rankdata(values)
        traits -= traits.mean(axis=0)
        normal = traits.T @ traits + _RIDGE * np.eye(traits.shape[1])
        return np.linalg.solve(normal, traits.T @ (ranks - ranks.mean()))
