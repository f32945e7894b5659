"""Sections against every position that the devices can take."""

from itertools import product

import numpy as np
import pytest

from cosim.training.sections import Sections
from scenarios.network.wires import Wires
from tests.networks import random_network


def positions(wires, start, locked=()):
    network = wires.network
    switches = [index for index, switch in enumerate(network.switches) if switch.name not in locked]
    breakers = sorted(wires.breakers.difference(locked, (unit.name for unit in network.transformers)))
    for states in product((False, True), repeat=len(switches) + len(breakers)):
        moved = start.with_switches(dict(zip(switches, states, strict=False))).with_breakers(breakers, True)
        yield moved.with_breakers(
            [b for b, on in zip(breakers, states[len(switches) :], strict=True) if not on], False
        )


@pytest.mark.parametrize("seed", range(4))
def test_sections_agree_with_brute_force(seed):
    wires = Wires(random_network(seed, buses=9, ties=2, transformers=1, detailed=True, switched=0.4))
    sections, rng, lines = (
        Sections(wires),
        np.random.default_rng(seed),
        [line.name for line in wires.network.lines],
    )
    usable = sections.usable([unit.name for unit in wires.network.transformers])
    supplied = {line: np.zeros(len(wires.network.buses), dtype=bool) for line in lines}
    for position in positions(wires, wires.normal):
        for line in set(lines).difference(wires.energised(lines, position)):
            supplied[line] |= wires.live(position)
    for line in (line for line in lines if supplied[line].any()):
        assert sections.restorable([line], wires.normal, usable).tolist() == supplied[line].tolist()

        bounds, isolated = sections.bounds(line, wires.normal, usable), wires.normal
        for step in bounds:
            if step.device == "breaker":
                isolated = isolated.with_breakers([step.element], False)
            else:
                isolated = isolated.with_switches({wires.network.switch_index[step.element]: False})
        assert not wires.energised([line], isolated)
        tagged = [name for name in sorted(sections.points(line, isolated)) if rng.random() < 0.8]
        exposed = any(wires.energised([line], position) for position in positions(wires, isolated, tagged))
        assert bool(sections.untagged_points(line, isolated, tagged)) == exposed
