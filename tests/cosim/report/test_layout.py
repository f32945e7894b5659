from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from cosim.report.diagram.feeders import feeder_layout
from cosim.report.diagram.geography import map_layout
from scenarios.network.model import Bus, Line, Network, Source, Switch
from tests.networks import random_network


def lines_between(pairs, count, open_lines=()):
    lines = tuple(Line(f"l{n}", str(a), str(b), 1, 1) for n, (a, b) in enumerate(pairs))
    switches = tuple(Switch(f"s{n}", f"l{n}", False, 2) for n in open_lines)
    buses = tuple(Bus(str(n), 10) for n in range(count))
    return Network("n", buses, (Source("grid", "0"),), lines, switches=switches)


def doubled(network):
    twins = tuple(replace(unit, name=f"{unit.name} twin") for unit in network.transformers)
    extra = tuple(replace(line, name=f"{line.name} twin") for line in network.lines[2:9:3])
    return replace(network, lines=network.lines + extra, transformers=network.transformers + twins)


def overlap(one, other):
    """The extent, in x and y, of what two upright or level segments have in common; negative if nothing."""
    return np.minimum(np.max(one, 0), np.max(other, 0)) - np.maximum(np.min(one, 0), np.min(other, 0))


def touches(point, route):
    return any((overlap([point, point], leg) > -1e-9).all() for leg in pairwise(route))


NETWORKS = {
    **{f"random {seed}": random_network(seed, 30, 4, seed % 3, detailed=True) for seed in range(9)},
    **{f"parallel {seed}": doubled(random_network(seed, 20, 2)) for seed in range(4)},
    "one bus": lines_between([], 1),
    "island and dead spur": lines_between([(0, 1), (1, 2), (3, 4)], 6, open_lines=[1]),
    "closed ring": lines_between([(0, 1), (1, 2), (2, 3), (3, 0)], 4),
}


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_the_feeder_layout_shows_the_connections_and_no_others(network):
    layout = feeder_layout(network)
    bars = [((x, y), (x, end)) for (x, y), end in zip(layout.buses, layout.bar_ends, strict=True)]
    assert not any((overlap(a, b) >= 0).all() for a, b in combinations(bars, 2))
    for branch, route in zip(network.branches, layout.routes, strict=True):
        ends = [network.bus_index[branch.from_bus], network.bus_index[branch.to_bus]]
        assert touches(route[0], bars[ends[0]]) and touches(route[-1], bars[ends[1]])
        assert all(a[0] == b[0] or a[1] == b[1] for a, b in pairwise(route))
        assert not any(touches(point, route) for bus, point in enumerate(layout.buses) if bus not in ends)
    for switch, point in zip(network.switches, layout.switches, strict=True):
        assert touches(point, layout.routes[network.branch_index[switch.branch]])
    symbols = [*layout.buses, *layout.switches, *layout.transformers]
    assert len(set(symbols)) == len(symbols)


def test_ties_between_two_feeders_run_on_no_common_stretch():
    feeders = [(0, 1), *pairwise(range(1, 9)), (0, 9), *pairwise(range(9, 17))]
    ties = [(1, 15), (2, 16), (7, 10), (3, 6)]
    layout = feeder_layout(lines_between(feeders + ties, 17, open_lines=range(16, 20)))
    legs = [leg for route in layout.routes for leg in pairwise(route)]
    assert not any(overlap(a, b).min() >= 0 and overlap(a, b).max() > 0 for a, b in combinations(legs, 2))


def test_a_feeder_of_ten_thousand_buses_with_service_drops_takes_two_rows():
    pairs = [*pairwise(range(5001)), *((n, 5000 + n) for n in range(1, 5000))]
    assert {y for _, y in feeder_layout(lines_between(pairs, 10_000)).buses} == {0, 1}


def placed(network, points):
    buses = tuple(replace(bus, x=x, y=y) for bus, (x, y) in zip(network.buses, points, strict=True))
    return replace(network, buses=buses)


def test_a_map_has_north_up_and_true_proportions():
    # At 60 degrees north a degree of longitude is half as long as one of latitude.
    network = placed(lines_between([(0, 1), (0, 2)], 3), [(10, 60), (10.2, 60), (10, 60.1)])
    np.testing.assert_allclose(map_layout(network).buses, [(0, 100), (100, 100), (0, 0)], atol=0.2)


def test_buses_without_a_place_of_their_own_are_still_told_apart():
    points = [(0, 0), (1000, 0), (1000, 0), (2000, 0), (None, None), (3000, 500)]
    buses = map_layout(placed(lines_between(pairwise(range(6)), 6), points)).buses
    assert len(set(buses)) == 6
    assert np.isfinite(buses).all()


@pytest.mark.parametrize("point", [(None, None), (0.0, 0.0)])
def test_coordinates_that_say_nothing_give_no_map(point):
    assert map_layout(placed(lines_between([(0, 1), (1, 2)], 3), [point] * 3)) is None
