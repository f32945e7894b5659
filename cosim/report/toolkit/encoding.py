"""Text, numbers and stamps in the forms that Plotly reads."""

import base64
import html
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]


def plain(text: object) -> str:
    """Plotly reads tags and entities in every label, so a name has to be escaped to stay text."""
    return html.escape(str(text), quote=False)


def packed(values: ArrayLike) -> Json:
    """A typed array in single precision. What is not finite becomes a gap."""
    array = np.asarray(values, dtype=float)
    data = np.where(np.isfinite(array), array, np.nan).astype("<f4").tobytes()
    return {"dtype": "f4", "bdata": base64.b64encode(data).decode()}


class TimeAxis:
    """Plotly knows no time zones, so all stamps are shown on the clock of the `first`.

    A line then neither folds back nor jumps when the clocks change, and `title` says which clock it is.
    """

    def __init__(self, first: datetime, last: datetime) -> None:
        self._offset = first.utcoffset() or timedelta()
        zone = first.strftime("%z")
        changes = first.utcoffset() != last.utcoffset()
        self.title = f"Time at UTC{zone[:3]}:{zone[3:]} throughout; the clocks change" if changes else ""

    def milliseconds(self, stamp: datetime) -> int:
        if stamp.tzinfo is None:
            return round((stamp - datetime(1970, 1, 1)).total_seconds() * 1000)
        return round((stamp.timestamp() + self._offset.total_seconds()) * 1000)

    def positions(self, stamps: Sequence[datetime]) -> list[int]:
        if hasattr(stamps, "as_unit"):  # a pandas index converts at once, a hundred times faster
            first = self.milliseconds(stamps[0])
            ticks = stamps.as_unit("ms").asi8
            return list((ticks - ticks[0] + first).tolist())
        return [self.milliseconds(stamp) for stamp in stamps]
