"""The automatic layout: feeders run left to right in rows, as they are supplied in the normal state.

A bus with several branches is a vertical bar, so that no two branches share a stretch of line.
"""

import math
from collections import defaultdict, deque

import numpy as np

from cosim.report.diagram.layout import Layout, Route, Symbols
from cosim.report.diagram.ties import TieRouter
from scenarios.network.model import Network

ROWS_ON_A_SCREEN = 40


def feeder_layout(network: Network) -> Layout:
    forest = _Forest(network)
    grid = _Grid(forest)
    symbols = Symbols(network)
    router = TieRouter(grid.x, grid.y, grid.bar_end)
    routes: dict[int, Route] = {}
    for bus, branches in forest.feeding.items():
        for offset, branch in enumerate(branches):
            start, end = grid.route(bus, offset)
            if forest.ends[branch][0] == bus:
                start, end = end, start
            routes[branch] = (start, end)
            router.occupy(routes[branch], symbols.place_between(branch, start, end))

    def span(branch: int) -> int:
        a, b = forest.ends[branch]
        return abs(grid.x[a] - grid.x[b]) + abs(grid.y[a] - grid.y[b])

    for branch in sorted(set(range(len(forest.ends))) - set(routes), key=lambda b: (span(b), b)):
        routes[branch], places = router.route(*forest.ends[branch], symbols.shares(branch))
        symbols.place(branch, places)
    return Layout(
        buses=tuple(zip(grid.x, grid.y, strict=True)),
        bar_ends=tuple(grid.bar_end),
        routes=tuple(routes[branch] for branch in range(len(forest.ends))),
        switches=tuple(symbols.switches),
        transformers=tuple(symbols.transformers),
    )


class _Forest:
    """Trees grown from the sources along closed branches, then along open ones to what is still dead."""

    def __init__(self, network: Network) -> None:
        index = network.bus_index
        self.ends = [(index[b.from_bus], index[b.to_bus]) for b in network.branches]
        self._first_transformer = len(network.lines)
        self._open = {network.branch_index[s.branch] for s in network.switches if not s.closed}
        self._neighbours: list[dict[int, list[int]]] = [defaultdict(list) for _ in network.buses]
        for branch, (a, b) in enumerate(self.ends):
            self._neighbours[a][b].append(branch)
            self._neighbours[b][a].append(branch)

        self.roots = list(dict.fromkeys(index[source.bus] for source in network.sources))
        self.busbars = {*self.roots, *(bus for ends in self.ends[len(network.lines) :] for bus in ends)}
        self.parent: dict[int, int] = {}
        self.feeding: dict[int, list[int]] = {}
        """The parallel branches between each bus and its parent."""
        self.children: list[list[int]] = [[] for _ in network.buses]
        self._seen = set(self.roots)
        self._grow(self.roots)
        for bus in range(len(network.buses)):
            if bus not in self._seen:
                self._seen.add(bus)
                self.roots.append(bus)
                self._grow([bus])
        self._put_main_lines_first()

    def width(self, bus: int) -> int:
        """Columns between a bus and its parent; a transformer needs room for its symbol."""
        return 2 if max(self.feeding[bus]) >= self._first_transformer else 1

    def _grow(self, roots: list[int]) -> None:
        closed = deque((root, other) for root in roots for other in self._neighbours[root])
        opened: deque[tuple[int, int]] = deque()
        while closed or opened:
            last_resort = not closed
            parent, bus = (closed or opened).popleft()
            if bus in self._seen:
                continue
            branches = self._neighbours[parent][bus]
            if not last_resort and self._open.issuperset(branches):
                opened.append((parent, bus))
                continue
            self._seen.add(bus)
            self.parent[bus], self.feeding[bus] = parent, branches
            self.children[parent].append(bus)
            closed.extend((bus, other) for other in self._neighbours[bus])

    def _put_main_lines_first(self) -> None:
        """The longest way goes straight on. At a busbar the feeders keep their given order."""
        length = [0] * len(self.children)
        for bus, parent in reversed(self.parent.items()):
            length[parent] = max(length[parent], length[bus] + 1)
        for bus, children in enumerate(self.children):
            if bus not in self.busbars:
                children.sort(key=lambda child: -length[child])


class _Grid:
    """Whole-numbered places: each line goes in the first row that is free along its length."""

    def __init__(self, forest: _Forest) -> None:
        self._forest = forest
        count = len(forest.children)
        self.x, self.y, self.bar_end = [0] * count, [0] * count, [0] * count
        for bus, parent in forest.parent.items():
            self.x[bus] = self.x[parent] + forest.width(bus)
        self._hanging: set[int] = set()
        self._lowest = np.zeros(max(self.x) + 1, dtype=int)
        self._arrange([self._place_tree(root) for root in forest.roots])

    def route(self, bus: int, offset: int) -> tuple[tuple[int, int], tuple[int, int]]:
        """From the parent's bar to `bus`, for the branch at `offset` among those in parallel."""
        parent, row = self._forest.parent[bus], self.y[bus] + offset
        start = self.bar_end[parent] if bus in self._hanging else row
        return (self.x[parent], start), (self.x[bus], row)

    def _place_tree(self, root: int) -> list[int]:
        self._lowest[:] = -1
        members: list[int] = []
        waiting = [root]
        while waiting:
            line = [waiting.pop()]
            while children := self._forest.children[line[-1]]:
                line.append(children[0])
            self._place_line(line)
            members += line
            # The farthest lateral is placed first, so that nearer ones pass below it without crossing.
            waiting += [child for bus in line for child in reversed(self._forest.children[bus][1:])]
        return members

    def _place_line(self, line: list[int]) -> None:
        forest, head = self._forest, line[0]
        parent = forest.parent.get(head, head)
        alone = len(line) == 1 and head != parent and forest.children[parent][-1] == head
        hanging = alone and forest.width(head) == len(forest.feeding[head]) == 1
        if hanging:  # straight below its parent, or a row of service drops would become a staircase
            self._hanging.add(head)
            self.x[head] = self.x[parent]
        columns = self._lowest[self.x[parent] : self.x[line[-1]] + 1]
        columns[:] = row = int(columns.max()) + 1
        for bus in line:
            self.y[bus] = self.bar_end[bus] = row
        if not hanging:
            for bus in line if head != parent else line[1:]:
                above, bottom = forest.parent[bus], row + len(forest.feeding[bus]) - 1
                self.bar_end[bus], self.bar_end[above] = bottom, max(self.bar_end[above], bottom)
                if bottom > row:
                    under = self._lowest[self.x[above] : self.x[bus] + 1]
                    np.maximum(under, bottom, out=under)

    def _arrange(self, trees: list[list[int]]) -> None:
        """Stack the sources' trees, in several stacks when one would be much taller than wide."""
        sizes = [(max(self.x[b] for b in tree) + 2, max(self.bar_end[b] for b in tree) + 1) for tree in trees]
        tallest = max(ROWS_ON_A_SCREEN, math.sqrt(sum(width * height for width, height in sizes)))
        left = right = top = 0
        for tree, (width, height) in zip(trees, sizes, strict=True):
            if top and top + height / 2 > tallest:
                left, top = right, 0
            for bus in tree:
                self.x[bus] += left
                self.y[bus] += top
                self.bar_end[bus] += top
            right, top = max(right, left + width), top + height
