"""The outstation's point list: the controller's points and its own, with their addresses."""

from collections import Counter
from typing import Any

from controllers.points import Point, Points
from scenarios.network.model import Network

DECISION = Point("decision", values="whole")
SECONDS = Point("seconds", unit="s")
FALLBACK = Point("fallback", values="flag")
REFUSED = Point("refused_orders", values="whole")
DONE = Point("done", values="flag")
OWN_READINGS = (DECISION, SECONDS, FALLBACK, REFUSED, DONE)

ANSWER = Point("answer", values="whole")
BATCH = Point("batch", values="whole", span=(0, 1))
RELEASE = Point("release", values="whole", span=(0, 1))
OWN_COMMANDS = (ANSWER, BATCH, RELEASE)

SELECT_OFFSET = 30_000
"""From a switch's coil to the one that selects it."""
_FLOATS = 2**15
"""As many as fit in one table of Modbus."""
_FIRST_IOA = {"reading": 1, "set-point": 1_000_001, "switch": 2_000_001}
_TABLES = {"reading": "input", "set-point": "holding", "switch": "coil"}


class PointList:
    """A point's place in `readings`, `set_points` or `switches` gives its addresses."""

    def __init__(self, network: Network) -> None:
        points = Points(network)
        self.measured = points.readings
        self.readings = (*OWN_READINGS, *points.readings)
        self.set_points = (*OWN_COMMANDS, *(point for point in points.commands if point.values != "flag"))
        self.switches = tuple(point for point in points.commands if point.values == "flag")
        self._roles = {"reading": self.readings, "set-point": self.set_points, "switch": self.switches}

    def ioa(self, role: str, place: int) -> int:
        return _FIRST_IOA[role] + place

    def place(self, role: str, ioa: int) -> int | None:
        place = ioa - _FIRST_IOA[role]
        return place if 0 <= place < len(self._roles[role]) else None

    def rows(self) -> list[dict[str, Any]]:
        """As `cosim points` prints them."""
        return [
            {
                "element": point.element,
                "quantity": point.quantity,
                "kind": point.kind,
                "role": role,
                "values": point.values,
                "unit": point.unit,
                "min": point.span and point.span[0],
                "max": point.span and point.span[1],
                "table": _TABLES[role],
                "register": (register := _register(role, place)),
                "select": register + SELECT_OFFSET if role == "switch" and register is not None else None,
                "ioa": self.ioa(role, place),
                "variable": point.variable or None,
            }
            for role, points in self._roles.items()
            for place, point in enumerate(points)
        ]

    def beyond_modbus(self) -> str:
        """A warning, if Modbus has too few addresses."""
        missing = Counter(row["quantity"] for row in self.rows() if row["register"] is None)
        if not missing:
            return ""
        return (
            f"Modbus has no address left for {missing.total()} points of {', '.join(missing)}. Use IEC 104."
        )


def _register(role: str, place: int) -> int | None:
    if role == "switch":
        return place if place < SELECT_OFFSET else None
    return 2 * place if place < _FLOATS else None
