"""Branch exchange, for networks with too many states to list. It finds good states and proves nothing."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.grid.forest import grow
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.switching import FREE, distances
from scenarios.arrays import Bools, Floats, Ints

Area = tuple[int, int]
"""A head, and its closed links as the bits of an integer."""

_STRIDES = frozenset({0, 1, 2, 4, 8, 16, 32, 64})
"""How far from a tie, in free links, an open point is tried."""
_EXCHANGES_PER_SHAKE = 3
_LEADERS = 8
"""Of the moves: so many at a time are priced in full."""


@dataclass(frozen=True)
class _Move:
    close: int
    open: int
    areas: tuple[Area, ...]
    loop: int
    """The links of the loop, as bits."""


class _Tree:
    """A radial state on the graph of zones."""

    def __init__(self, circuit: Circuit, state: Bools) -> None:
        self.state = state
        self.ends: list[list[int]] = circuit.link_zones.tolist()
        around: list[list[tuple[int, int]]] = [[] for _ in range(circuit.zone_count)]
        for link in np.flatnonzero(state).tolist():
            a, b = self.ends[link]
            around[a].append((b, link))
            around[b].append((a, link))
        order = circuit.head_zone.tolist()
        self.head = {zone: head for head, zone in enumerate(order)}
        self.above: dict[int, tuple[int, int]] = {}
        for zone in order:
            for child, link in around[zone]:
                if child not in self.head:
                    self.head[child], self.above[child] = self.head[zone], (zone, link)
                    order.append(child)
        self.below = dict.fromkeys(order, 0)
        for zone, (parent, link) in reversed(self.above.items()):
            self.below[parent] |= self.below[zone] | 1 << link
        self.areas: list[Area] = [
            (head, self.below[zone]) for head, zone in enumerate(order[: circuit.head_count])
        ]

    def _upwards(self, zone: int) -> list[tuple[int, int]]:
        path = []
        while zone in self.above:
            path.append((zone, self.above[zone][1]))
            zone = self.above[zone][0]
        return path

    def moves(self, free: Bools) -> Iterator[_Move]:
        for tie in np.flatnonzero(free & ~self.state).tolist():
            zones = self.ends[tie]
            sides = [self._upwards(zone) for zone in zones]
            while sides[0] and sides[1] and sides[0][-1] == sides[1][-1]:
                del sides[0][-1], sides[1][-1]
            loop = sum(1 << link for side in sides for _, link in side)
            for side, zone, other in zip(sides, zones, zones[::-1], strict=True):
                (losing, lost), (gaining, gained) = (self.areas[self.head[z]] for z in (zone, other))
                for stride, (cut, link) in enumerate(step for step in side if free[step[1]]):
                    if stride not in _STRIDES:
                        continue
                    if losing == gaining:
                        yield _Move(tie, link, ((losing, lost ^ (1 << link | 1 << tie)),), loop)
                    else:
                        moved = self.below[cut]
                        areas = (losing, lost ^ (moved | 1 << link)), (gaining, gained | moved | 1 << tie)
                        yield _Move(tie, link, areas, loop)


class Exchanger:
    """Descends from state to state, costing each area once for each period that is asked about."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricer, self.problem, self.circuit = pricer, pricer.problem, pricer.problem.circuit
        self._ids: dict[Area, int] = {}
        self._areas: list[Area] = []
        self._cost: Floats = np.empty((0, self.problem.periods))
        self._hasty: Bools = np.empty((0, self.problem.periods), dtype=bool)
        balance = self.problem.balance
        self._metered: Floats = np.empty((0, balance.slot.max() + 1 if balance else 0, self.problem.periods))
        self._peers = [1 << head for head in range(self.circuit.head_count)]
        for meters in balance.substations if balance else ():
            heads = set(balance.head[meters].tolist()) if balance else set()
            for head in heads:
                self._peers[head] |= sum(1 << peer for peer in heads)

    def _id(self, area: Area) -> int:
        if area not in self._ids:
            self._ids[area] = len(self._areas)
            self._areas.append(area)
        return self._ids[area]

    def _costs(self, area_of: Ints, periods: slice, extra: Floats) -> Floats:
        """For each state: `extra` and the running cost, or infinity if another is sure to be cheaper.

        One pass prices them all. Further passes only raise an estimate, so only the leaders get them, and the
        last state.
        """
        if (lacking := len(self._areas) - len(self._cost)) > 0:
            spare = lacking + len(self._cost)
            self._cost = np.vstack([self._cost, np.full((spare, self.problem.periods), np.nan)])
            self._hasty = np.vstack([self._hasty, np.zeros((spare, self.problem.periods), dtype=bool)])
            self._metered = np.vstack([self._metered, np.zeros((spare, *self._metered.shape[1:]))])
        used, compact = np.unique(area_of, return_inverse=True)
        self._price(used, periods, np.isnan(self._cost[used, periods]), hasty=len(area_of) > _LEADERS)
        if balance := self.problem.balance:
            extra = extra + balance.cost(self._metered[used, :, periods], compact).sum(axis=1)
        for turn in itertools.count():
            total = extra + self._cost[used, periods].sum(axis=1)[compact].sum(axis=1)
            hasty = np.asarray(self._hasty[used, periods][compact].any(axis=(1, 2)))
            if not hasty[-1] and not hasty[total.argmin()]:
                break
            leaders = np.argsort(np.where(hasty, total, np.inf))[: _LEADERS * 2**turn]
            leaders = leaders[total[leaders] <= total[~hasty].min(initial=np.inf)]
            ids = np.unique(area_of[[*leaders, -1]])
            self._price(ids, periods, self._hasty[ids, periods], hasty=False)
        return np.where(hasty, np.inf, total)

    def _price(self, ids: Ints, periods: slice, wanted: Bools, hasty: bool) -> None:
        """`wanted` marks the cells, as area x period."""
        ids, wanted = ids[wanted.any(axis=1)], wanted[wanted.any(axis=1)]
        if not len(ids):
            return
        heads, masks = zip(*(self._areas[index] for index in ids.tolist()), strict=True)
        width = self.circuit.link_count // 8 + 1
        packed = np.frombuffer(b"".join(mask.to_bytes(width, "little") for mask in masks), np.uint8)
        area, link = np.nonzero(np.unpackbits(packed.reshape(len(ids), width), axis=1, bitorder="little"))
        forest = grow(self.circuit, np.array(heads), area, link)
        area, period = np.nonzero(wanted)
        period += periods.start
        priced = (replace(self.pricer, passes=1) if hasty else self.pricer).price(forest, area, period)
        self._cost[ids[area], period], self._hasty[ids[area], period] = priced.estimate, priced.rough & hasty
        if self.problem.balance:
            self._metered[ids] = self.problem.balance.metered(forest)

    def descend(self, state: Bools, periods: slice, neighbours: Bools, allowance: float) -> list[Bools]:
        """The states met on the way to a local optimum for `periods`.

        Operations to and from `neighbours` (state x link) are priced, and kept within `allowance`.
        """
        free = self.problem.switching.fixed[periods.start] == FREE

        def costs(states: Bools, area_of: Ints) -> Floats:
            operations = distances(self.circuit, states, neighbours).sum(axis=1)
            switching = self.problem.costs.switch_operation * operations + 1e15 * (operations > allowance)
            return self._costs(area_of, periods, switching)

        def after(moves: list[_Move]) -> Bools:
            changed = tree.state.copy()
            changed[[move.close for move in moves]], changed[[move.open for move in moves]] = True, False
            return changed

        tree, met = _Tree(self.circuit, state), [state]
        while moves := list(tree.moves(free)):
            area_of = np.tile([self._id(area) for area in tree.areas], (len(moves) + 1, 1))
            states = np.tile(tree.state, (len(moves) + 1, 1))
            for row, move in enumerate(moves):
                states[row, move.close], states[row, move.open] = True, False
                for area in move.areas:
                    area_of[row, area[0]] = self._id(area)
            cost = costs(states, area_of)
            gains = cost[-1] - cost[:-1]
            better = [moves[row] for row in np.argsort(-gains, kind="stable") if gains[row] > 1e-6]
            if not better:
                break
            bundles = self._bundles(better)
            trees = [_Tree(self.circuit, after(bundle)) for bundle in bundles]
            area_of = np.array([[self._id(area) for area in each.areas] for each in trees])
            tree = trees[int(np.argmin(costs(np.array([each.state for each in trees]), area_of)))]
            met.append(tree.state)
        return met

    def shaken(self, state: Bools, period: int, shakes: int) -> Bools:
        """The best state for one period that descents meet after a few random exchanges."""
        periods, rng = slice(period, period + 1), np.random.default_rng(0)
        free = self.problem.switching.fixed[period] == FREE
        best, least = state, np.inf
        for shake in range(shakes + 1):
            state = best.copy()
            for _ in range(_EXCHANGES_PER_SHAKE if shake else 0):
                if moves := list(_Tree(self.circuit, state).moves(free)):
                    move = moves[rng.integers(len(moves))]
                    state[move.close], state[move.open] = True, False
            state = self.descend(state, periods, best[None], np.inf)[-1]
            area_of = np.array([[self._id(area) for area in _Tree(self.circuit, state).areas]])
            if (cost := self._costs(area_of, periods, np.zeros(1))[0]) < least:
                best, least = state, cost
        return best

    def _bundles(self, moves: list[_Move]) -> list[list[_Move]]:
        """Ways to make several moves at once. Moves on loops that share no link keep the state radial."""
        apart: list[_Move] = []
        unrelated: list[_Move] = []
        links = heads = 0
        for move in moves:
            if not move.loop & links:
                apart.append(move)
                links |= move.loop
            touched = self._peers[move.areas[0][0]] | self._peers[move.areas[-1][0]]
            if not touched & heads:
                unrelated.append(move)
                heads |= touched
        return (
            [moves[:1]] if len(apart) == 1 else [moves[:1], unrelated, apart[: (len(apart) + 1) // 2], apart]
        )
