"""Names for the array types that pass between layers."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """A copy over immutable memory, so that not even `setflags` lets a receiver change it."""
    frozen: Any = np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
    return frozen  # type: ignore[no-any-return]


def gaps(values: Floats) -> list[range]:
    """The positions of each run of NaN."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
