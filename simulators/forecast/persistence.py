"""Smart persistence: the intraday forecast that needs nothing but the last measurement."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings.forecast import Kind

# At dawn the last clear-sky ratio is 0/0, so it leans on a usual ratio with the weight of this much light.
_DAWN_LIGHT, _USUAL_RATIO = 0.02, 0.8


def smart_persistence(kind: Kind, seen: Floats, was_expected: Floats, expected: Floats) -> Floats:
    """Hold the last ratio to the clear sky (PV), or the last departure from what was expected."""
    if kind == "pv":
        return np.asarray(expected * (seen + _USUAL_RATIO * _DAWN_LIGHT) / (was_expected + _DAWN_LIGHT))
    return expected + (seen - was_expected)
