"""The layout that follows a network's own coordinates, scaled so that its longer side is 100."""

import math
from collections import Counter, defaultdict, deque

import numpy as np

from cosim.report.diagram.layout import Layout, Point, Route, Symbols, between
from scenarios.arrays import Floats
from scenarios.network.model import Network

SIZE = 100.0
TRANSFORMER_LENGTH = 7.0
LEAST_SHARE_PLACED = 0.8


def map_layout(network: Network) -> Layout | None:
    """None unless most buses have coordinates and these tell the buses apart."""
    points = np.array([(bus.x, bus.y) for bus in network.buses], dtype=float)
    known = np.isfinite(points).all(axis=1)
    if known.mean() < LEAST_SHARE_PLACED or len(np.unique(points[known], axis=0)) < max(2, len(points) / 10):
        return None
    index = network.bus_index
    ends = [(index[branch.from_bus], index[branch.to_bus]) for branch in network.branches]
    points[known] = _projected(points[known])
    _borrow_from_neighbours(points, ends)
    _pull_out_transformers(points, ends, len(network.lines))
    _part_coincident(points, ends)

    buses = tuple((x, y) for x, y in points.tolist())
    symbols = Symbols(network)
    routes: list[Route] = []
    parallel: Counter[frozenset[int]] = Counter()
    for branch, (a, b) in enumerate(ends):
        rank = parallel[frozenset((a, b))]
        parallel[frozenset((a, b))] += 1
        start, end = _beside(buses[a], buses[b], rank if a < b else -rank)
        routes.append((buses[a], start, end, buses[b]) if rank else (start, end))
        symbols.place_between(branch, start, end)
    bar_ends = tuple(y for _, y in buses)
    return Layout(buses, bar_ends, tuple(routes), tuple(symbols.switches), tuple(symbols.transformers))


def _projected(points: Floats) -> Floats:
    """North is up. A small patch of what may be longitudes and latitudes gets its true proportions."""
    degrees = (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 3
    flat = points * (math.cos(math.radians(points[:, 1].mean())) if degrees else 1, -1)
    return np.asarray((flat - flat.min(axis=0)) * SIZE / np.ptp(flat, axis=0).max())


def _borrow_from_neighbours(points: Floats, ends: list[tuple[int, int]]) -> None:
    """A bus without coordinates goes to the nearest bus that has some, or else to the corner."""
    neighbours = defaultdict(list)
    for a, b in ends:
        neighbours[a].append(b)
        neighbours[b].append(a)
    known = np.asarray(np.isfinite(points).all(axis=1))
    queue = deque(np.flatnonzero(known).tolist())
    while queue:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if not known[other]:
                points[other], known[other] = points[bus], True
                queue.append(other)
    points[~known] = 0


def _pull_out_transformers(points: Floats, ends: list[tuple[int, int]], line_count: int) -> None:
    """Both sides of a substation stand on one spot; move a bare high-voltage bus to where there is room."""
    tied = {bus for pair in ends[:line_count] for bus in pair} | {low for _, low in ends[line_count:]}
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    ring = TRANSFORMER_LENGTH * np.column_stack([np.cos(angles), np.sin(angles)])
    for high, low in ends[line_count:]:
        if high not in tied and math.dist(points[high], points[low]) < 0.99 * TRANSFORMER_LENGTH:
            places = points[low] + ring
            room = np.linalg.norm(places[:, None] - points, axis=2)
            points[high] = places[(1 / (room + 0.1) ** 3).sum(axis=1).argmin()]


def _part_coincident(points: Floats, ends: list[tuple[int, int]]) -> None:
    """Buses on one spot go on a small spiral round it, where zooming in tells them apart."""
    lengths = [length for a, b in ends if (length := math.dist(points[a], points[b])) > 0]
    step = float(np.median(lengths)) / 5 if lengths else 1.0
    earlier: Counter[Point] = Counter()
    for bus, (x, y) in enumerate(points.round(3).tolist()):
        if rank := earlier[x, y]:
            points[bus] += step * math.sqrt(rank) * np.array([math.cos(2.4 * rank), math.sin(2.4 * rank)])
        earlier[x, y] += 1


def _beside(start: Point, end: Point, rank: int) -> tuple[Point, Point]:
    """The straight part of the branch that is `rank` places to the side of the first one in parallel."""
    if not rank:
        return start, end
    side = rank * min(0.4, 3 / max(math.dist(start, end), 1e-9))
    dx, dy = side * (start[1] - end[1]), side * (end[0] - start[0])
    (x0, y0), (x1, y1) = between(start, end, 0.1), between(start, end, 0.9)
    return (x0 + dx, y0 + dy), (x1 + dx, y1 + dy)
