"""Many radial *areas* side by side in flat arrays, so that one array operation serves them all.

An area is what one infeed supplies: its head and a set of closed links. Each *position* is a node with the
edge that feeds it. Positions are in depth-first order, which makes every subtree a contiguous range, so
sums over subtrees and along paths are cumulative sums. Voltages, impedances and currents are referred to
the source, which removes transformer ratios from the equations.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from controllers.grid.circuit import Circuit, Sections
from scenarios.arrays import Bools, Complexes, Floats, Ints
from scenarios.network.topology import components

_Values = TypeVar("_Values", bound=NDArray[Any])


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Concatenate `range(start, start + count)`; also return which range each entry came from."""
    owner = np.arange(len(counts)).repeat(counts)
    return np.arange(len(owner)) + (starts - counts.cumsum() + counts).take(owner), owner


class Groups:
    """The members of each of `count` groups, from the group of each member."""

    def __init__(self, group: Ints, count: int) -> None:
        self._order = np.argsort(group, kind="stable")
        self.sizes: Ints = np.bincount(group, minlength=count)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.rank: Ints = np.argsort(self._order) - self._starts[group]

    def members(self, groups: Ints) -> tuple[Ints, Ints]:
        """The members of `groups`, and for each the position of its group in `groups`."""
        index, owner = ranges(self._starts.take(groups), self.sizes.take(groups))
        return self._order.take(index), owner


@dataclass(frozen=True)
class Forest:
    head: Ints
    """For each tree. Every other array is for each position."""
    tree: Ints
    node: Ints
    edge: Ints
    parent: Ints
    """A root is its own."""
    end: Ints
    """One past the last position of the subtree."""
    z: Complexes
    y: Complexes
    scale: Floats
    """A node's v is its referred v times this."""
    edge_scale: Floats
    """The same inside the edge; its squared current is the referred one divided by this."""
    tapped: Sections | None = None
    """Those of the edges, not referred, if some taps are not as listed."""

    def sections(self, circuit: Circuit) -> Sections:
        return circuit.sections.take(self.edge) if self.tapped is None else self.tapped

    def head_s(self, circuit: Circuit) -> Complexes:
        """For each tree: what its head's shunt takes directly from the source."""
        if self.tapped is None:
            return circuit.head_s[self.head]
        return (self.tapped.y_from[self.root] * self.tapped.gain[self.root]).conj() * circuit.head_v[
            self.head
        ]

    @cached_property
    def root(self) -> Ints:
        return np.searchsorted(self.tree, np.arange(len(self.head)))

    @cached_property
    def sizes(self) -> Ints:
        return self.end[self.root] - self.root

    @cached_property
    def z_squared(self) -> Floats:
        return self.z.real**2 + self.z.imag**2

    @cached_property
    def charged(self) -> bool:
        """Whether there is any shunt."""
        return bool(self.y.any())

    def subtree_sum(self, values: _Values) -> _Values:
        """Sum over each position and all below it."""
        total: Any = np.empty(len(values) + 1, values.dtype)
        total[0] = 0
        values.cumsum(out=total[1:])
        return total.take(self.end) - total[:-1]  # type: ignore[no-any-return]

    def path_sum(self, values: _Values) -> _Values:
        """Sum over each position and all above it."""
        steps: Any = np.empty(len(values) + 1, values.dtype)
        steps[:-1], steps[-1] = values, 0
        np.subtract.at(steps, self.end, values)
        return steps[:-1].cumsum()  # type: ignore[no-any-return]

    def tree_sum(self, values: _Values) -> _Values:
        return np.add.reduceat(values, self.root)  # type: ignore[return-value]

    def tree_argmax(self, values: Floats) -> Ints:
        hits = np.flatnonzero(values == np.maximum.reduceat(values, self.root)[self.tree])
        return hits[np.searchsorted(hits, self.root)]

    def take(self, trees: Ints) -> "Forest":
        """A forest of the given trees, which may repeat."""
        index, tree = ranges(self.root[trees], self.sizes[trees])
        shift = np.arange(len(index)) - index
        taken = {item.name: getattr(self, item.name).take(index) for item in fields(self)[2:-1]}
        taken["parent"] += shift
        taken["end"] += shift
        return Forest(self.head[trees], tree, **taken, tapped=self.tapped and self.tapped.take(index))


def grow(circuit: Circuit, head: Ints, area: Ints, link: Ints) -> Forest:
    """Build one tree for each entry of `head`; `link[i]` is closed in tree `area[i]`."""
    zones, trees = circuit.zone_count, np.arange(len(head))
    link_keys = area[:, None] * zones + circuit.link_zones[link]
    keys = np.sort(np.concatenate([trees * zones + circuit.head_zone[head], link_keys.ravel()]))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # np.unique hashes, which takes ten times as long here.
    zone_nodes = Groups(circuit.zone, zones)
    node, owner = zone_nodes.members(keys % zones)
    offset = np.searchsorted(owner, np.arange(len(keys)))

    first_corridor = circuit.link_count + circuit.head_count
    corridor, corridor_owner = Groups(circuit.zone[circuit.ends[first_corridor:, 0]], zones).members(
        keys % zones
    )
    edge = np.concatenate([corridor + first_corridor, link])
    if len(edge) != len(node) - len(head):
        raise ValueError("an area is not radial")
    end_owner = np.concatenate([np.column_stack([corridor_owner] * 2), np.searchsorted(keys, link_keys)])
    a, b = (offset[end_owner] + zone_nodes.rank[circuit.ends[edge]]).T
    roots = offset[np.searchsorted(keys, trees * zones + circuit.head_zone[head])]
    roots += zone_nodes.rank[circuit.ends[circuit.heads[head], 1]]

    order, above = _depth_first(len(node), a, b, roots)
    feeding = np.empty(len(node), dtype=np.intp)
    feeding[np.where(above[b] == a, b, a)] = edge
    feeding[roots] = circuit.heads[head]
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    above[roots] = roots
    return _referred(circuit, head, keys[owner] // zones, node[order], feeding[order], position[above[order]])


def _depth_first(count: int, a: Ints, b: Ints, roots: Ints) -> tuple[Ints, Ints]:
    # Chaining the roots lets one search walk all the trees. The next root has the highest number of all
    # a root's neighbours, so it is visited last and each tree stays contiguous.
    rows, columns = np.concatenate([a, b, roots[:-1]]), np.concatenate([b, a, roots[1:]])
    graph = csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), (count, count))
    order, above = depth_first_order(graph, int(roots[0]))
    if len(order) != count:
        raise ValueError("an area is not connected")
    return order.astype(np.intp), above.astype(np.intp)


def _referred(circuit: Circuit, head: Ints, tree: Ints, node: Ints, edge: Ints, parent: Ints) -> Forest:
    last = np.arange(len(node))
    np.maximum.at(last, parent, last.copy())
    while not np.array_equal(deeper := last[last], last):
        last = deeper
    ones = np.ones(len(node))
    plain = Forest(head, tree, node, edge, parent, last + 1, circuit.z[edge], circuit.y[node], ones, ones)

    forward = circuit.ends[edge, 1] == node
    links = np.flatnonzero(edge < circuit.link_count)
    own_end = forward[links].astype(np.intp)
    plain.y[links] += circuit.link_y[edge[links], own_end]
    np.add.at(plain.y, parent[links], circuit.link_y[edge[links], 1 - own_end])
    return _scaled(plain, forward, circuit.gain[edge])


def _scaled(plain: Forest, forward: Bools, gain: Floats) -> Forest:
    log_gain = np.log(gain)
    scale = np.exp(plain.path_sum(np.where(forward, log_gain, -log_gain)))
    inside = np.where(forward, scale, scale * gain)
    return replace(plain, z=plain.z / inside, y=plain.y * scale, scale=scale, edge_scale=inside)


def with_sections(circuit: Circuit, forest: Forest, changed: Ints, sections: Sections) -> Forest:
    """The same trees made of `sections`, which differ from theirs only at the positions `changed`."""
    old = (
        circuit.sections.take(forest.edge[changed]) if forest.tapped is None else forest.tapped.take(changed)
    )
    new, y = sections.take(changed), forest.y / forest.scale
    forward = circuit.ends[forest.edge, 1] == forest.node
    at_from, at_to = new.y_from * new.gain - old.y_from * old.gain, new.y_to - old.y_to
    y[changed] += np.where(forward[changed], at_to, at_from)
    below_root = forest.parent[changed] != changed
    np.add.at(y, forest.parent[changed], np.where(forward[changed], at_from, at_to) * below_root)
    return _scaled(replace(forest, z=sections.z, y=y, tapped=sections), forward, sections.gain)


def feeding_head(circuit: Circuit, link_closed: Bools) -> Ints:
    """The head that supplies each zone in a radial state, or -1 where none does."""
    part = components(circuit.zone_count, circuit.link_zones[link_closed])
    head = np.full(circuit.zone_count, -1)
    head[part[circuit.head_zone]] = np.arange(circuit.head_count)
    return head[part]


def grow_states(circuit: Circuit, link_closed: Bools) -> Forest:
    """The areas of each radial state (state x link), state by state and in the order of the heads."""
    numbers: dict[bytes, int] = {}
    which = np.array([numbers.setdefault(state.tobytes(), len(numbers)) for state in link_closed])
    heads = np.arange(circuit.head_count)
    return _grow_distinct(circuit, tuple(numbers)).take((which[:, None] * len(heads) + heads).ravel())


@lru_cache(maxsize=4)  # Most control steps keep the state of the one before.
def _grow_distinct(circuit: Circuit, packed: tuple[bytes, ...]) -> Forest:
    states, heads = np.array([np.frombuffer(state, dtype=bool) for state in packed]), circuit.head_count
    feeder = np.array([feeding_head(circuit, state)[circuit.link_zones[:, 0]] for state in states])
    state, link = np.nonzero(states & (feeder >= 0))
    return grow(circuit, np.tile(np.arange(heads), len(states)), state * heads + feeder[state, link], link)
