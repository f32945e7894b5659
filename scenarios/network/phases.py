"""Branches whose two ends are out of phase, because the transformers above them shift it differently."""

from collections.abc import Mapping

from scenarios.network.model import Network, Transformer
from scenarios.network.parallels import conducting

TOLERANCE_DEGREE = 10.0
"""Vector groups differ by multiples of 30 degrees; a tap turns the phase by a few at most."""


def out_of_phase(network: Network, angles_degree: Mapping[str, float]) -> dict[str, float]:
    """The angle across each branch that must not be closed, given the angles of the sources by name.

    Normally closed branches set the phase first. A dead part takes the phase of its first tie.
    """
    if not any(unit.shift_degree for unit in network.transformers) and not any(angles_degree.values()):
        return {}
    # Each bus points at another, with its angle ahead of that one; None is the common reference.
    up: dict[str | None, tuple[str | None, float]] = {
        source.bus: (None, angles_degree.get(source.name, 0.0)) for source in network.sources
    }

    def phase(start: str) -> tuple[str | None, float]:
        bus: str | None = start
        total, path = 0.0, []
        while bus in up:
            path.append((bus, total))
            bus, step = up[bus]
            total += step
        up.update((visited, (bus, total - before)) for visited, before in path)
        return bus, total

    closed = set(conducting(network))
    across = {}
    for index in sorted(range(len(network.branches)), key=lambda index: index not in closed):
        branch = network.branches[index]
        (a, ahead_a), (b, ahead_b) = phase(branch.from_bus), phase(branch.to_bus)
        gap = ahead_a - ahead_b - (branch.shift_degree if isinstance(branch, Transformer) else 0.0)
        if a == b:
            if (angle := abs((gap + 180) % 360 - 180)) > TOLERANCE_DEGREE:
                across[branch.name] = angle
        elif b is None:
            up[a] = (b, -gap)
        else:
            up[b] = (a, gap)
    return across
