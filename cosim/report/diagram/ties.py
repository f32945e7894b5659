"""Orthogonal routes for ties, through the gaps between the rows and columns of the feeder layout.

A route leaves its bus for a nearby lane, follows it to one vertical channel, and reaches the other bus
the same way. Of all such routes it takes the one with the least length, bends, crossings and overlap.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cosim.report.diagram.layout import Point, Route
from scenarios.arrays import Ints

Cell = tuple[int, int]

PER_COLUMN, PER_ROW = 4, 3
MARGIN = 6
"""Cells round the whole layout."""
DETOUR = 24
"""How many cells from either end a channel is sought."""
BESIDE, BEND, CROSSING, LABEL, OVERLAP, SYMBOL = 1, 3, 5, 6, 40, 250
"""Prices, in cells of length."""


class TieRouter:
    def __init__(self, x: Sequence[int], y: Sequence[int], bar_end: Sequence[int]) -> None:
        self._buses = [_cell(point) for point in zip(x, y, strict=True)]
        width, height = _cell((max(x), max(bar_end)))
        shape = (width + MARGIN + 1, height + MARGIN + 1)
        self._across = np.zeros(shape, dtype=np.uint8)
        """The price of passing each cell horizontally."""
        self._down = np.zeros(shape, dtype=np.uint8)
        for column, top, bottom in zip(x, y, bar_end, strict=True):
            (left, first), (_, last) = _cell((column, top)), _cell((column, bottom))
            # To cross a bar would look like a connection to it.
            self._across[left, first : last + 1] = OVERLAP
            self._down[left, first : last + 1] = SYMBOL
            self._across[left, first] = SYMBOL
            self._across[left, first - 1] = LABEL

    def occupy(self, route: Route, symbols: Sequence[Point]) -> None:
        for start, end in pairwise(map(_cell, route)):
            (left, right), (top, bottom) = (sorted(pair) for pair in zip(start, end, strict=True))
            cells = np.s_[left : right + 1, top : bottom + 1]
            if top == bottom:
                along, over, beside = self._across, self._down, np.s_[left : right + 1, top - 1 : top + 2]
            else:
                along, over, beside = self._down, self._across, np.s_[left - 1 : left + 2, top : bottom + 1]
            for prices, price in ((along[beside], BESIDE), (along[cells], OVERLAP), (over[cells], CROSSING)):
                np.maximum(prices, price, out=prices)
        for column, row in map(_cell, symbols):
            self._across[column, row] = self._down[column, row] = SYMBOL

    def route(self, from_bus: int, to_bus: int, shares: Sequence[float]) -> tuple[Route, list[Point]]:
        """The route, and a place on it for a symbol near each of `shares` of its length."""
        corners = self._cheapest(self._buses[from_bus], self._buses[to_bus])
        route = tuple(map(_point, corners))
        places = [_point(cell) for cell in self._clear_cells(corners, shares)]
        self.occupy(route, places)
        return route, places

    def _cheapest(self, a: Cell, b: Cell) -> list[Cell]:
        if a == b:
            return [a, (a[0], a[1] - 1), (a[0] + 2, a[1] - 1), (a[0] + 2, a[1]), a]
        near = np.arange(-DETOUR, DETOUR + 1)
        channels = np.unique(np.clip([a[0] + near, b[0] + near], 1, len(self._down) - 2))
        (lanes_a, reach_a), (lanes_b, reach_b) = self._reach(a, channels), self._reach(b, channels)
        top, bottom = min(lanes_a[0], lanes_b[0]), max(lanes_a[-1], lanes_b[-1])
        descent = np.cumsum(self._down[channels, top : bottom + 1].astype(int) + 1, axis=1)
        middle = np.abs(descent[:, lanes_a - top, None] - descent[:, None, lanes_b - top])
        price = reach_a[:, :, None] + middle + reach_b[:, None, :]
        channel, lane_a, lane_b = np.unravel_index(price.argmin(), price.shape)
        x, y_a, y_b = int(channels[channel]), int(lanes_a[lane_a]), int(lanes_b[lane_b])
        return _straighten([a, (a[0], y_a), (x, y_a), (x, y_b), (b[0], y_b), b])

    def _reach(self, bus: Cell, channels: Ints) -> tuple[Ints, Ints]:
        """The lanes next to a bus, and the price of getting to each channel by each (channel x lane)."""
        x, y = bus
        lanes = np.arange(y - PER_ROW + 1, y + PER_ROW)
        stubs = (self._down[x, lane:y] if lane < y else self._down[x, y + 1 : lane + 1] for lane in lanes)
        leave = np.array([int(stub.sum()) + len(stub) + (BEND if len(stub) else 0) for stub in stubs])
        left = int(channels[0])
        prices = self._across[left : channels[-1] + 1, lanes].astype(int) + 1
        prices[x - left] = 0
        total = np.cumsum(prices, axis=0)
        at = channels - left
        run = np.where(
            (channels < x)[:, None], total[x - left] - (total - prices)[at], total[at] - total[x - left]
        )
        return lanes, leave + run + BEND * (channels != x)[:, None]

    def _clear_cells(self, corners: list[Cell], shares: Sequence[float]) -> list[Cell]:
        """Symbols keep away from other lines, from corners and from each other."""
        if not shares:
            return []
        legs = [np.linspace(a, b, abs(b[0] - a[0]) + abs(b[1] - a[1]), False) for a, b in pairwise(corners)]
        x, y = np.concatenate(legs).round().astype(int).T
        crowding = np.zeros(len(x))
        for dx, dy in ((0, 0), (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
            crowding += np.maximum(self._across[x + dx, y + dy], self._down[x + dx, y + dy]) >= OVERLAP
        crowding[np.cumsum([0, *map(len, legs[:-1])])] += 1.5
        crowding[0] += 9
        cells = []
        for share in shares:
            best = int((crowding + 2 * np.abs(np.arange(len(x)) / len(x) - share)).argmin())
            crowding[best] += 9
            cells.append((int(x[best]), int(y[best])))
        return cells


def _cell(point: Point) -> Cell:
    return round(point[0] * PER_COLUMN) + MARGIN, round(point[1] * PER_ROW) + MARGIN


def _point(cell: Cell) -> Point:
    return (cell[0] - MARGIN) / PER_COLUMN, (cell[1] - MARGIN) / PER_ROW


def _straighten(cells: list[Cell]) -> list[Cell]:
    """Keep only the ends and the real corners."""
    kept: list[Cell] = []
    for cell in cells:
        if len(kept) > 1 and any(kept[-2][axis] == kept[-1][axis] == cell[axis] for axis in (0, 1)):
            kept.pop()
        if not kept or kept[-1] != cell:
            kept.append(cell)
    return kept
