"""Turns wishes for switch states into an order that the interlocks accept."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers.contract import Measurement, Setup
from scenarios.arrays import Floats
from scenarios.network.topology import Link
from scenarios.network.wires import Position, Wires

WISH = 0.5
"""Above this an entry asks to close, and below its negative to open."""


class Wishes:
    """One entry for each link that can move without a plan, then one for each breaker that needs orders.

    The strongest wish goes first. A closing that makes a loop opens the link on that loop with the lowest
    entry, and an opening that cuts off load closes the link with the highest entry that brings it back. A
    wish that cannot be met in that way is dropped, so no load ever loses its supply.
    """

    def __init__(self, setup: Setup) -> None:
        self.wires, equipment = Wires(setup.network), setup.equipment
        links = self.wires.topology(frozenset()).links
        self.links = [link for link in links if link.level == 2 or equipment.release_level_1]
        self.breakers = sorted(self.wires.breakers) if equipment.breakers == "ordered" else []
        self.reclosing = equipment.breakers == "automatic"

    @property
    def names(self) -> list[tuple[str, str]]:
        switches = self.wires.network.switches
        linked = [("switches", switches[link.operated[0]].name) for link in self.links]
        return linked + [("breakers", name) for name in self.breakers]

    def order(self, entries: Floats, seen: Measurement) -> tuple[dict[str, bool], dict[str, bool]]:
        """The switches and the breakers to move. Nothing moves while an earlier order is under way."""
        if seen.under_way or not (np.abs(entries) > WISH).any():
            return {}, {}
        search = _Search(self, seen, dict(zip(self.links, entries.tolist(), strict=False)))
        position = search.start
        for link in sorted(self.links, key=lambda link: -abs(search.entry[link])):
            if abs(search.entry[link]) > WISH:
                position = search.granted(position, link)
        moved = np.flatnonzero(position.closed != search.start.closed).tolist()
        switches = {self.wires.network.switches[index].name: bool(position.closed[index]) for index in moved}
        for name, entry in zip(self.breakers, entries[len(self.links) :].tolist(), strict=True):
            closed = position.with_breakers([name], True)
            if entry > WISH and name in seen.open_breakers - seen.tagged and search.safe(closed):
                position = closed
        return switches, dict.fromkeys(sorted(search.start.outages - position.outages), True)


@dataclass(frozen=True, eq=False)
class _Search:
    wishes: Wishes
    seen: Measurement
    entry: dict[Link, float]

    @cached_property
    def start(self) -> Position:
        return Position.of(self.seen.switch_closed, self.seen.outages)

    def granted(self, position: Position, link: Link) -> Position:
        wires, closes = self.wishes.wires, self.entry[link] > 0
        if (moved := self._moved(position, link, closes)) is None:
            return position
        for candidate in self._ways(position, moved, link, closes):
            if (wires.live(candidate) >= wires.live(position)).all() and self.safe(candidate):
                return candidate
        return position

    def safe(self, position: Position) -> bool:
        """It must stay radial if the breakers close by themselves while the order is carried out."""
        wires, seen = self.wishes.wires, self.seen
        reclosed = position.with_breakers(seen.open_breakers if self.wishes.reclosing else (), True)
        radial = wires.supply(position).radial and wires.supply(reclosed).radial
        return radial and not wires.energised(seen.faults | seen.earthed, position)

    def _ways(self, before: Position, moved: Position, link: Link, closes: bool) -> Iterator[Position]:
        """The move alone, then with each partner in turn. A partner yields only to a stronger wish."""
        yield moved
        wires, sign = self.wishes.wires, 1 if closes else -1
        if closes:
            ring = set(wires.ring(link.branch, before))
            partners = [other for other in self.entry if other.branch in ring]
        else:
            live, ends = wires.live(moved), wires.bus_ends
            partners = [other for other in self.entry if live[ends[other.branch]].sum() == 1]
        for other in sorted(partners, key=lambda other: sign * self.entry[other]):
            yields = sign * self.entry[other] < sign * self.entry[link]
            if yields and (exchanged := self._moved(moved, other, not closes)) is not None:
                yield exchanged

    def _moved(self, position: Position, link: Link, closes: bool) -> Position | None:
        """None if the link stands so already, or may not move."""
        seen, switches = self.seen, self.wishes.wires.network.switches
        if position.closed[list(link.switches)].all() == closes:
            return None
        moving = [i for i in (link.switches if closes else link.operated) if position.closed[i] != closes]
        for switch in (switches[index] for index in moving):
            # The release of level 1 ends with the outage, which may be in the middle of the order.
            off_plan = switch.level == 1 and closes != switch.closed and not (seen.emergency and seen.faults)
            if off_plan or switch.name in seen.stuck | seen.tagged:
                return None
        return position.with_switches(dict.fromkeys(moving, closes))
