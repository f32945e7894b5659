import itertools

import numpy as np
import pytest

from controllers.optimiser.proof.hull import regions_of
from controllers.optimiser.proof.splitting import Experience, Split, any_split
from controllers.reconfiguration.snapshot import Snapshot
from tests.controllers.optimiser.proof.cases import awkward_network, radial_states


def region_and_states(seed):
    snapshot = Snapshot(awkward_network(seed, buses=7, ties=2), None)
    return regions_of(snapshot.problem)[0], list(radial_states(snapshot.circuit))


def leaves(regions):
    if not (splits := any_split(regions, [regions[0].allowed])):
        return [regions[0].allowed]
    return [leaf for half in splits[0].halves(regions) for leaf in leaves(half)]


@pytest.mark.parametrize("seed", range(6))
def test_branching_to_the_end_meets_every_radial_state_once(seed):
    region, states = region_and_states(seed)
    met = [region.chains.nearest_state(1.0 * leaf) for leaf in leaves((region,))]
    assert sorted(map(tuple, met)) == sorted(map(tuple, states))
    for state in states:
        assert (region.chains.nearest_state(1.0 * region.chains.options_of(state)) == state).all()


def test_a_ring_that_feeds_itself_is_stranded_and_no_state():
    rings = 0
    for seed in (0, 3, 4):
        chains = region_and_states(seed)[0].chains
        for picks in itertools.product(
            *(np.flatnonzero(chains.chain == c) for c in range(len(chains.chains)))
        ):
            fed = chains.feeds[list(picks)]
            if sorted(fed[fed >= 0]) == chains.junctions.tolist():
                chosen = np.isin(np.arange(len(chains.options)), picks)
                assert chains.stranded(chosen).any() == (chains.narrowed(chosen) is None)
                rings += chains.stranded(chosen).any()
    assert rings


def test_a_chain_whose_branching_gained_little_gives_way_to_another():
    region = region_and_states(0)[0]
    first, last, experience = Split(0, 0, 2.0), Split(0, len(region.allowed) - 1, 1.0), Experience()
    assert experience.best([first, last], (region,)) == first
    experience.learn(first, (region,), 0.1)
    experience.learn(last, (region,), 1.0)
    assert experience.best([first, last], (region,)) == last
