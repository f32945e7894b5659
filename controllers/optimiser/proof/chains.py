"""A network's loops, cut at their junctions into *chains*, and the ways in which each chain can be fed.

In a radial state a chain has exactly one link open, or else feeds the junction at one of its ends from the
other. Each of these is an *option*. A state is one option of each chain, such that every junction is fed once
and is reached from a source.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.grid.circuit import Circuit
from controllers.optimiser.switching import FREE, Fixings, nearest_radial
from scenarios.arrays import Bools, Floats, Ints

SOURCE = -1
"""The node at which every head starts."""
NONE = -1

_Around = dict[int, dict[int, int]]
"""For each node: its edges, each with the node at the other end."""


class Option(NamedTuple):
    chain: int
    opened: int
    """The link that is open, or `NONE`."""
    feeds: int
    """The junction that is fed, or `NONE`."""
    ports: tuple[int, ...]
    """The junctions from which the option draws. A head draws from none."""
    nodes: list[int]
    """All that it supplies, side branches included, with `feeds` first."""
    edges: list[int]
    ends: list[tuple[int, int]]
    """Of each edge, as places in `ports` followed by `nodes`. A head starts at `SOURCE`."""


class Chain(NamedTuple):
    path: list[int]
    """Its nodes, from one junction to the other."""
    edges: list[int]


@dataclass(frozen=True)
class Chains:
    """A chain's options are adjacent, in the order of the power that they draw from its first junction."""

    circuit: Circuit
    fixed: Fixings
    chains: list[Chain]
    options: list[Option]

    @classmethod
    def of(cls, circuit: Circuit, fixed: Fixings, live: Bools) -> "Chains":
        """From one period's fixings, as `settled` leaves them, and its live nodes."""
        usable = live[circuit.ends[:, 1]]
        usable[: circuit.link_count] &= fixed != 0
        around: _Around = {node: {} for node in (SOURCE, *np.flatnonzero(live).tolist())}
        for edge in np.flatnonzero(usable).tolist():
            a, b = circuit.ends[edge].tolist()
            around[a][edge], around[b][edge] = b, a
        kept = {SOURCE, *around[SOURCE].values()}
        sides = _strip_side_branches(around, kept)
        chains = list(_walk(around, kept | {node for node, edges in around.items() if len(edges) > 2}))
        options = [
            option
            for number, chain in enumerate(chains)
            for option in _options(circuit, fixed, sides, number, chain)
        ]
        return cls(circuit, fixed, chains, options)

    @cached_property
    def chain(self) -> Ints:
        """For each option, as are `opened`, `feeds`, `fed_from` and `sizes`."""
        return np.array([option.chain for option in self.options], dtype=np.intp)

    @cached_property
    def opened(self) -> Ints:
        return np.array([option.opened for option in self.options], dtype=np.intp)

    @cached_property
    def feeds(self) -> Ints:
        return np.array([option.feeds for option in self.options], dtype=np.intp)

    @cached_property
    def fed_from(self) -> Ints:
        return np.array([(*option.ports, SOURCE)[0] for option in self.options], dtype=np.intp)

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(option.nodes) + 1 for option in self.options], dtype=np.intp)

    @cached_property
    def junctions(self) -> Ints:
        return np.unique(self.feeds[self.feeds != NONE])

    @cached_property
    def loop_resistance(self) -> Floats:
        """For each chain: its own, plus that between its ends through all the others together."""
        own = np.array([abs(self.circuit.z.real[chain.edges]).sum() for chain in self.chains]) + 1e-7
        nodes, ends = np.unique(
            [(chain.path[0], chain.path[-1]) for chain in self.chains], return_inverse=True
        )
        incidence = np.zeros((len(own), len(nodes)))
        np.add.at(incidence, (np.arange(len(own))[:, None], ends.reshape(-1, 2)), [1, -1])
        grounded = incidence[:, 1:]
        across = (grounded * np.linalg.solve(grounded.T @ (grounded / own[:, None]), grounded.T).T).sum(
            axis=1
        )
        return np.asarray(own**2 / np.maximum(own - across, 1e-9 * own))

    def options_of(self, state: Bools) -> Bools:
        """The option of each chain in a radial state."""
        opens = np.append(~state, False)[self.opened]
        chosen = self.narrowed(opens | ((self.feeds != NONE) & ~np.isin(self.chain, self.chain[opens])))
        assert chosen is not None, "the state is not radial"
        return chosen

    def nearest_state(self, weight: Floats) -> Bools:
        """The radial state that opens the chains with the most weight on open links, each at its heaviest."""
        order = np.lexsort((-weight, self.feeds != NONE, self.chain))
        heaviest = order[np.unique(self.chain[order], return_index=True)[1]]
        closed = np.full(self.circuit.link_count + 1, 2.0)
        closed[self.opened[heaviest]] = np.bincount(self.chain, weight * (self.feeds != NONE))
        return nearest_radial(self.circuit, self.fixed, closed[:-1])

    def stranded(self, chosen: Bools) -> Bools:
        """Those of the chosen options that feed a junction which no source reaches."""
        feeding = chosen & (self.feeds != NONE)
        return np.asarray(feeding & ~np.isin(self.feeds, list(self._always_above(feeding))))

    def narrowed(self, allowed: Bools) -> Bools | None:
        """Without the options that the others rule out. None if they leave no radial state."""
        through = self.feeds != NONE
        while True:
            before, allowed = int(allowed.sum()), allowed.copy()
            if len(above := self._always_above(allowed & through)) <= len(self.junctions):
                return None
            for option in np.flatnonzero(allowed & through).tolist():
                allowed[option] = int(self.feeds[option]) not in above[int(self.fed_from[option])]
            choices = np.bincount(self.chain[allowed], minlength=len(self.chains))
            parents = np.bincount(self.feeds[allowed & through], minlength=self.circuit.node_count)
            sure = allowed & ((choices[self.chain] == 1) | (through & (parents[self.feeds] == 1)))
            chains, fed = self.chain[sure], self.feeds[sure & through]
            if not choices.all() or len(set(chains)) < len(chains) or len(set(fed)) < len(fed):
                return None
            allowed &= sure | ~(np.isin(self.chain, chains) | np.isin(self.feeds, fed))
            if allowed.sum() == before:
                return allowed

    def _always_above(self, feeding: Bools) -> dict[int, set[int]]:
        """For each junction that a source reaches: itself, and those on every path to it."""
        below: dict[int, list[int]] = {}
        for start, stop in zip(self.fed_from[feeding].tolist(), self.feeds[feeding].tolist(), strict=True):
            below.setdefault(start, []).append(stop)
        above, changed = {SOURCE: set[int]()}, [SOURCE]
        for start in changed:
            for stop in below.get(start, ()):
                common = (above[start] & above.get(stop, above[start])) | {stop}
                if common != above.get(stop):
                    above[stop] = common
                    changed.append(stop)
        return above


def _strip_side_branches(around: _Around, kept: set[int]) -> _Around:
    """Remove from `around` what lies on no loop, and return it as each node's edges away from the loops."""
    sides: _Around = {}
    leaves = [node for node, edges in around.items() if len(edges) == 1 and node not in kept]
    for leaf in leaves:
        ((edge, inner),) = around.pop(leaf).items()
        del around[inner][edge]
        sides.setdefault(inner, {})[edge] = leaf
        if len(around[inner]) == 1 and inner not in kept:
            leaves.append(inner)
    return sides


def _walk(around: _Around, junctions: set[int]) -> Iterator[Chain]:
    walked: set[int] = set()
    for start in sorted(junctions):
        for edge, node in around[start].items():
            if edge in walked:
                continue
            chain = Chain([start, node], [edge])
            while (last := chain.path[-1]) not in junctions:
                (onward,) = around[last].keys() - {chain.edges[-1]}
                chain.edges.append(onward)
                chain.path.append(around[last][onward])
            walked.add(chain.edges[-1])
            yield chain


def _options(circuit: Circuit, fixed: Fixings, sides: _Around, number: int, chain: Chain) -> Iterator[Option]:
    first, *inner, last = chain.path

    def option(opened: int, feeds: int, ports: tuple[int, ...], supplied: list[int]) -> Option:
        nodes, edges = [*supplied], [edge for edge in chain.edges if edge != opened]
        for node in nodes:
            edges += sides.get(node, {}).keys()
            nodes += sides.get(node, {}).values()
        place = {SOURCE: SOURCE} | {node: index for index, node in enumerate((*ports, *nodes))}
        ends = [(place[a], place[b]) for a, b in circuit.ends[edges].tolist()]
        return Option(number, opened, feeds, ports, nodes, edges, ends)

    if first == SOURCE:
        yield option(NONE, last, (), [last])
        return
    if first != last:
        yield option(NONE, first, (last,), [first, *inner])
    for edge in chain.edges:
        if edge < circuit.link_count and fixed[edge] == FREE:
            yield option(edge, NONE, tuple(dict.fromkeys((first, last))), inner)
    if first != last:
        yield option(NONE, last, (first,), [last, *inner])
