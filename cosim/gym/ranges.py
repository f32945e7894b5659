"""The ranges of set-points, whose ends mean all and nothing."""

import math

from controllers.contract import SET_POINTS

_AT_END = 1e-6
"""As a share of the range. It covers the rounding of float32."""
_FOLLOWS_DEMAND = ("demand_shift_mw",)
_ALL = 1000.0


def meant(key: str, value: float, low: float, high: float) -> float:
    """The value to order. A range is declared from ratings, which the present power can exceed."""
    if min(abs(value - low), abs(value - high)) > _AT_END * (high - low):
        return value
    if SET_POINTS[key].idle == math.inf and high - value <= value - low:
        return math.inf
    return _ALL * value if key in _FOLLOWS_DEMAND else value
