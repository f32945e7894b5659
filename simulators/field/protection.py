"""Which breaker clears a fault."""

from typing import NamedTuple

from scenarios.network.model import Transformer
from scenarios.network.wires import Position, Wires


class Trip(NamedTuple):
    fault: str
    breakers: tuple[str, ...]
    path: frozenset[str]
    """The branches that the fault current passed, from the breakers to the faulted line."""
    before: Position


def trip_for(wires: Wires, position: Position, fault: str) -> Trip:
    """For an energised fault: the first branch below the nearest transformer or source upstream trips.

    Parallel branches trip together, unless the fault is in one of them. A fault in the busbar itself trips
    what feeds the busbar.
    """
    branches, faulted = wires.network.branches, wires.network.branch_index[fault]
    ways = [
        (len(way), end, way)
        for end in wires.touched(faulted, position)
        if (way := wires.way_to_source(wires.bus_ends[faulted][end], position, faulted)) is not None
    ]
    _, end, way = min(ways)
    at_coupler = getattr(branches[faulted], "is_coupler", False)
    head = [faulted] if wires.breaker_ends[faulted, end] and not at_coupler else None
    passed = {faulted}
    for group in way:
        if isinstance(branches[group[0]], Transformer):
            head = head or group
            break
        passed.update(group)
        if not getattr(branches[group[0]], "is_coupler", False):
            head = group
    names = tuple(branches[branch].name for branch in head or [faulted])
    return Trip(fault, names, frozenset(branches[branch].name for branch in passed), position)
