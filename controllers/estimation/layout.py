"""The order of the two long vectors of an estimate: what is unknown, and what a meter can read."""

from enum import Enum, auto
from itertools import accumulate
from typing import Generic, TypeVar

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.network.model import Network

_Part = TypeVar("_Part")


class Unknown(Enum):
    DEMAND = auto()
    """What each load wants, MW. Its Q follows."""
    OUTPUT = auto()
    """What each generator feeds in, MW."""
    LOAD_Q = auto()
    """This and the next three are departures from what follows from the above and the set-points."""
    GENERATOR_Q = auto()
    STORAGE = auto()
    INJECTOR = auto()
    SOURCE_VM = auto()
    """Over the told voltage, pu."""
    IMPEDANCE = auto()
    """The logarithm of each line's true impedance over the told one."""


METERED = {
    "vm_pu": "buses",
    "loading_percent": "branches",
    "branch_p_mw": "branches",
    "branch_q_mvar": "branches",
    "transformer_p_mw": "transformers",
    "source_p_mw": "sources",
    "source_q_mvar": "sources",
    "load_p_mw": "loads",
    "generation_mw": "generators",
}
"""The electrical fields of `Measurement`, each with the part of `Network` that it runs over."""


class Parts(Generic[_Part]):
    """A vector made of named parts."""

    def __init__(self, sizes: dict[_Part, int]) -> None:
        ends = list(accumulate(sizes.values()))
        self._slices = {part: slice(end - sizes[part], end) for part, end in zip(sizes, ends, strict=True)}
        self.size = ends[-1]

    def __getitem__(self, part: _Part) -> slice:
        return self._slices[part]

    def positions(self, part: _Part) -> Ints:
        return np.arange(self[part].start, self[part].stop)

    def filled(self, parts: dict[_Part, Floats | float], otherwise: float = 0.0) -> Floats:
        vector = np.full(self.size, otherwise)
        for part, values in parts.items():
            vector[self[part]] = values
        return vector


def unknowns_of(network: Network) -> Parts[Unknown]:
    loads, generators = network.loads, network.generators
    kinds = (
        loads,
        generators,
        loads,
        generators,
        network.storages,
        network.injectors,
        network.sources,
        network.lines,
    )
    return Parts(dict(zip(Unknown, map(len, kinds), strict=True)))


def quantities_of(network: Network) -> Parts[str]:
    return Parts({name: len(getattr(network, kind)) for name, kind in METERED.items()})
