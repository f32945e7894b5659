"""Finds the flaws that give no warning, by trying conditions together that have not yet met."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cosim.stress.drawing import harsh
from cosim.stress.ranges import SURGE
from cosim.stress.space import Incident, Probe, Space
from scenarios.arrays import Floats

_CANDIDATES = 120
_FADING = 0.3
"""What is left of the worth of a combination each time it is tried."""
_MIDDLING = 0.2
"""The worth of the middle of a range, beside that of an end."""
_QUIET = 0.5
"""That of having no event of a family, which might hide a flaw."""
_PHYSICAL = 2.0
"""That of an event, and of load and generation, which decide whether a limit binds."""


class Traits:
    """A probe as flags: the level of each axis, the kinds and sizes of events, and the hours of the day."""

    def __init__(self, space: Space) -> None:
        self._space = space
        worth: dict[tuple[str, int], float] = {}
        for key, axis in space.axes.items():
            weight = _PHYSICAL if key.endswith("_scale") and key.startswith("network") else 1.0
            for level in range(axis.levels):
                worth[key, level] = weight * (_MIDDLING if axis.numeric and level == 1 else 1)
        for name, kind in space.kinds.items():
            worth[name, -1] = _PHYSICAL
            levels = kind.size.levels if kind.size else 0
            for level in range(levels):
                worth[name, level] = 1 if level == levels - 1 or (name, level) == (SURGE, 0) else _MIDDLING
        worth |= {(kind.family, -1): _QUIET for kind in space.kinds.values()}
        self._index = {trait: index for index, trait in enumerate(worth)}
        self.worth = np.array(list(worth.values()))
        """Of each trait but the hours."""

    def by_hour(self, probe: Probe) -> dict[int, list[int]]:
        """For each hour of the day that it has, what holds in the middle of that."""
        space, index, hours = self._space, self._index, {}
        lasting = [index[key, space.axes[key].level(value)] for key, value in probe.values.items()]
        for first in range(probe.begins, min(probe.ends, probe.begins + 1440), 60):
            middle, traits = (first + min(first + 60, probe.ends)) // 2, list(lasting)
            quiet = {kind.family for kind in space.kinds.values()}
            for incident in probe.incidents:
                passing = incident.kind == "passing_fault"
                if (
                    first <= incident.begins < first + 60
                    if passing
                    else incident.begins <= middle < incident.ends
                ):
                    size = space.kinds[incident.kind].size
                    quiet.discard(space.kinds[incident.kind].family)
                    traits += [index[incident.kind, -1]]
                    traits += [index[incident.kind, size.level(incident.size)]] if size else []
            hours[space.stamp(middle).hour] = traits + sorted(index[family, -1] for family in quiet)
        return hours

    def shares(self, probe: Probe) -> Floats:
        """The share of its time that each trait holds, and then a flag for each hour."""
        hours, shares = self.by_hour(probe), np.zeros(len(self.worth) + 24)
        for hour, traits in hours.items():
            shares[traits] += 1 / len(hours)
            shares[len(self.worth) + hour] = 1
        return shares


class Coverage:
    """A greedy covering design: of three traits at one instant, and of two in each hour of the day."""

    def __init__(self, space: Space, rng: Generator) -> None:
        self._space, self._rng, self._traits = space, rng, Traits(space)
        worth = self._traits.worth
        self._triples = np.einsum("i,j,k->ijk", worth, worth, worth)
        self._hourly = np.tile(np.outer(worth, worth), (24, 1, 1))
        self._unstruck: dict[str, list[str | None]] = {}

    def next(self) -> Probe:
        left = self._hourly.sum(), self._triples.sum()
        candidates = (harsh(self._space, self._rng) for _ in range(_CANDIDATES))
        probe = max(candidates, key=lambda candidate: self._novelty(candidate, left))
        hours = self._traits.by_hour(probe)
        met = np.zeros(self._triples.shape, dtype=bool)
        for hour, traits in hours.items():
            self._hourly[hour][np.ix_(traits, traits)] *= _FADING
            met[np.ix_(traits, traits, traits)] = True
        self._triples[met] *= _FADING
        return replace(probe, incidents=tuple(map(self._in_turn, probe.incidents)))

    def _in_turn(self, incident: Incident) -> Incident:
        """No element is struck again before all the others have been."""
        if not self._unstruck.get(incident.kind):
            elements = self._space.kinds[incident.kind].elements
            self._unstruck[incident.kind] = [elements[n] for n in self._rng.permutation(len(elements))]
        return incident._replace(element=self._unstruck[incident.kind].pop())

    def _novelty(self, probe: Probe, left: tuple[float, float]) -> float:
        hours = self._traits.by_hour(probe)
        flags = np.zeros((len(hours), len(self._traits.worth)))
        for row, traits in zip(flags, hours.values(), strict=True):
            row[traits] = 1
        hourly = np.einsum("hij,hi,hj->", self._hourly[list(hours)], flags, flags)
        held = np.flatnonzero(flags.any(axis=0))
        own = flags[:, held].T
        triples = ((self._triples[np.ix_(held, held, held)] @ own) * own[None] * own[:, None]).sum()
        # As shares of what is left of each, so that neither drowns the other.
        return float(hourly / left[0] + triples / len(hours) / left[1])
