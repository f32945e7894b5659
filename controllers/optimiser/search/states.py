"""Radial switch states: counting them, listing them all, and splitting them into shared areas."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from controllers.grid.circuit import Circuit
from controllers.grid.forest import Forest, grow
from controllers.optimiser.switching import FREE, Fixings, merged_zones
from scenarios.arrays import Bools, Ints
from scenarios.network.topology import components

MOST_LOOPS = 62
"""A loop is one bit of an integer."""
_SAMPLED, _SAMPLE_STRIDE = 8_000, 23


def _free_graph(circuit: Circuit, fixed: Fixings) -> tuple[Ints, Ints]:
    """The free links, and their ends once all infeeds and all links held closed are contracted."""
    zones = merged_zones(circuit, np.flatnonzero(fixed == 1))
    free = np.flatnonzero(fixed == FREE)
    ends = [zones[zone] for zone in circuit.link_zones[free].ravel().tolist()]
    return free, np.unique(np.array(ends, dtype=np.intp), return_inverse=True)[1].reshape(-1, 2)


def count_states(circuit: Circuit, fixed: Fixings) -> float:
    """Kirchhoff's theorem. It is infinite where there are too many loops to list the states anyway."""
    free, ends = _free_graph(circuit, fixed)
    size = int(ends.max(initial=0)) + 1
    if size == 1 or len(free) - size + 1 > MOST_LOOPS:
        return 1.0 if size == 1 else np.inf
    graph = coo_array((np.ones(len(free)), tuple(ends.T)), shape=(size, size))
    pivots = splu(laplacian(graph + graph.T).tocsc()[1:, 1:]).U.diagonal()
    return float(np.round(np.exp(np.log(abs(pivots)).sum())))


def all_states(circuit: Circuit, fixed: Fixings) -> Bools:
    """Every radial state (state x link) that agrees with `fixed`, as `settled` leaves it.

    Each link is a vector over GF(2) that says which fundamental loops it lies on. A set of open links is
    radial exactly if their vectors form a basis. So for each loop in turn, branch on the first of its links
    to be open, and eliminate that loop from the others.
    """
    free, ends = _free_graph(circuit, fixed)
    vectors = _loop_vectors(ends)
    on_loop = np.flatnonzero(vectors)
    loops = int(np.bitwise_or.reduce(vectors, initial=0)).bit_length()
    rest = vectors[on_loop].astype(np.min_scalar_type(2**loops))[None]
    opened = np.zeros((1, 0), dtype=np.intp)
    for loop in range(loops):
        crossing = (rest >> loop) & 1
        state, link = np.nonzero(crossing)
        opened = np.column_stack([opened[state], link])
        if loop + 1 < loops:
            crossing, pivot = crossing[state], rest[state, link]
            rest = rest[state] ^ (crossing * pivot[:, None])
            rest *= (crossing == 0) | (np.arange(len(on_loop)) > link[:, None])  # earlier links stay closed
    states = np.tile(fixed != 0, (len(opened), 1))
    np.put_along_axis(states, free[on_loop][opened], False, axis=1)
    return states


def _loop_vectors(ends: Ints) -> Ints:
    around: dict[int, list[tuple[int, int]]] = {}
    for link, (a, b) in enumerate(ends.tolist()):
        around.setdefault(a, []).append((b, link))
        around.setdefault(b, []).append((a, link))
    order, above = [0], {0: (0, -1)}
    for vertex in order:
        for neighbour, link in around.get(vertex, []):
            if neighbour not in above:
                above[neighbour] = (vertex, link)
                order.append(neighbour)
    vectors, through = np.zeros(len(ends), dtype=np.intp), np.zeros(len(order), dtype=np.intp)
    for loop, link in enumerate(sorted(set(range(len(ends))) - {link for _, link in above.values()})):
        vectors[link] = 1 << loop
        np.bitwise_xor.at(through, ends[link], 1 << loop)
    for vertex in reversed(order[1:]):
        parent, link = above[vertex]
        vectors[link] = through[vertex]
        through[parent] ^= through[vertex]
    return vectors


def distinct_rows(rows: Bools) -> tuple[Ints, Ints]:
    """The first of each distinct row, and for every row which of those it is."""
    packed = np.zeros((len(rows), rows.shape[1] // 64 * 8 + 8), dtype=np.uint8)
    packed[:, : (rows.shape[1] + 7) // 8] = np.packbits(rows, axis=1)
    keys = packed.view(np.uint64 if packed.shape[1] == 8 else f"V{packed.shape[1]}").ravel()
    # For the first of each, np.unique would sort stably, which takes several times as long.
    distinct, which = np.unique(keys, return_inverse=True)
    first = np.full(len(distinct), len(rows))
    np.minimum.at(first, which, np.arange(len(rows)))
    return first, which


@dataclass(frozen=True)
class Candidates:
    """Radial states and the distinct areas that they are made of."""

    states: Bools
    area_of: Ints
    """State x head: the tree of `areas` that the head supplies."""
    areas: Forest

    def __len__(self) -> int:
        return len(self.states)

    def take(self, chosen: Ints) -> "Candidates":
        used, area_of = np.unique(self.area_of[chosen], return_inverse=True)
        return Candidates(self.states[chosen], area_of.reshape(len(chosen), -1), self.areas.take(used))

    @classmethod
    def of(cls, circuit: Circuit, states: Bools, most_positions: float = np.inf) -> "Candidates | None":
        """None if the areas together would be larger than `most_positions`."""
        # A part of the states often has too many already, and shows it in that part of the time.
        many = np.isfinite(most_positions) and len(states) > _SAMPLED
        if many and cls.of(circuit, states[::_SAMPLE_STRIDE], most_positions) is None:
            return None
        first_zone = np.arange(len(states))[:, None] * circuit.zone_count
        state, link = np.nonzero(states)
        part = components(len(states) * circuit.zone_count, first_zone[state] + circuit.link_zones[link])
        link_part, head_part = (
            part[first_zone + circuit.link_zones[:, 0]],
            part[first_zone + circuit.head_zone],
        )
        part_size = np.bincount(part, np.tile(np.bincount(circuit.zone), len(states)))
        area_of = np.empty((len(states), circuit.head_count), dtype=np.intp)
        heads: list[int] = []
        members, positions = [], 0.0
        for head in range(circuit.head_count):
            own = states & (link_part == head_part[:, [head]])
            first, which = distinct_rows(own)
            area_of[:, head] = len(heads) + which
            area, link = np.nonzero(own[first])
            members.append((len(heads) + area, link))
            heads += [head] * len(first)
            positions += part_size[head_part[first, head]].sum()
        if positions > most_positions:
            return None
        area, link = (np.concatenate(column) for column in zip(*members, strict=True))
        return cls(states, area_of, grow(circuit, np.array(heads), area, link))
