import itertools

import numpy as np
import pytest

from controllers.optimiser.proof.scope import Scope
from controllers.optimiser.proof.splitting import ChainSplit, Experience, TapSplit, any_split
from controllers.reconfiguration.snapshot import Snapshot
from tests.controllers.optimiser.proof.cases import awkward_network, radial_states


def scope_and_states(seed):
    snapshot = Snapshot(awkward_network(seed, buses=7, ties=2), None)
    return Scope.of(snapshot.problem), list(radial_states(snapshot.circuit))


def leaves(scope):
    allowed = scope.regions[0].allowed
    if not (splits := any_split(scope, [allowed])):
        return [allowed]
    return [leaf for half in splits[0].halves(scope) for leaf in leaves(half)]


@pytest.mark.parametrize("seed", range(6))
def test_branching_to_the_end_meets_every_radial_state_once(seed):
    scope, states = scope_and_states(seed)
    (region,) = scope.regions
    met = [region.chains.nearest_state(1.0 * leaf) for leaf in leaves(scope)]
    assert sorted(map(tuple, met)) == sorted(map(tuple, states))
    for state in states:
        assert (region.chains.nearest_state(1.0 * region.chains.options_of(state)) == state).all()


def test_a_ring_that_feeds_itself_is_stranded_and_no_state():
    rings = 0
    for seed in (0, 3, 4):
        chains = scope_and_states(seed)[0].regions[0].chains
        for picks in itertools.product(
            *(np.flatnonzero(chains.chain == c) for c in range(len(chains.chains)))
        ):
            fed = chains.feeds[list(picks)]
            if sorted(fed[fed >= 0]) == chains.junctions.tolist():
                chosen = np.isin(np.arange(len(chains.options)), picks)
                assert chains.stranded(chosen).any() == (chains.narrowed(chosen) is None)
                rings += chains.stranded(chosen).any()
    assert rings


def test_a_split_that_gained_little_gives_way_and_a_new_kind_is_tried():
    first, last, experience = ChainSplit("a", 2.0, 0, 0), ChainSplit("b", 1.0, 0, 5), Experience()
    assert experience.best([first, last]) == first
    experience.learn(first, 0.1)
    experience.learn(last, 1.0)
    assert experience.best([first, last]) == last
    assert experience.best([last, tap := TapSplit("c", 0.01, 0, 0, 1.0)]) == tap
