"""Where everything in a diagram is. y grows downwards."""

from collections import defaultdict
from dataclasses import dataclass

from scenarios.network.model import Network

Point = tuple[float, float]
Route = tuple[Point, ...]


@dataclass(frozen=True)
class Layout:
    """Tuples follow the order of the elements in `Network`."""

    buses: tuple[Point, ...]
    bar_ends: tuple[float, ...]
    """Each bus is a bar from its point down to this y."""
    routes: tuple[Route, ...]
    """Each branch, from its `from_bus` to its `to_bus`."""
    switches: tuple[Point, ...]
    transformers: tuple[Point, ...]


class Symbols:
    """Collects the places of the switch and transformer symbols, which sit on their branches."""

    def __init__(self, network: Network) -> None:
        self.switches: list[Point] = [(0, 0)] * len(network.switches)
        self.transformers: list[Point] = [(0, 0)] * len(network.transformers)
        self._wanted: dict[int, list[tuple[float, list[Point], int]]] = defaultdict(list)
        for index, switch in enumerate(network.switches):
            share = {"from": 0.3, None: 0.5, "to": 0.7}[switch.end]
            self._wanted[network.branch_index[switch.branch]].append((share, self.switches, index))
        for index in range(len(network.transformers)):
            self._wanted[len(network.lines) + index].append((0.5, self.transformers, index))
        for wanted in self._wanted.values():
            wanted.sort(key=lambda symbol: symbol[0])

    def shares(self, branch: int) -> list[float]:
        """How far along the branch each of its symbols belongs, from 0 to 1."""
        wanted = self._wanted.get(branch, [])
        if len(wanted) == 1:
            return [wanted[0][0]]
        return [0.1 + 0.8 * (index + 0.5) / len(wanted) for index in range(len(wanted))]

    def place(self, branch: int, points: list[Point]) -> None:
        for (_, places, index), point in zip(self._wanted.get(branch, []), points, strict=True):
            places[index] = point

    def place_between(self, branch: int, start: Point, end: Point) -> list[Point]:
        points = [between(start, end, share) for share in self.shares(branch)]
        self.place(branch, points)
        return points


def between(start: Point, end: Point, share: float) -> Point:
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
