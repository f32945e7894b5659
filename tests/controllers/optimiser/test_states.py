import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.grid.circuit import Circuit
from controllers.optimiser.search.states import all_states, count_states
from controllers.optimiser.switching import FREE, Switching, nearest_radial, settled
from scenarios.network.topology import Topology
from scenarios.readers.networks import read_network
from scenarios.settings.operation import Limits
from tests.networks import random_network
from tests.problems import radial_states


def all_free(network):
    circuit = Circuit(Topology(network), Limits())
    switching = Switching(
        np.full((1, circuit.link_count), FREE, np.int8), circuit.link_state(circuit.topology.normal)
    )
    return circuit, settled(circuit, switching)[0].fixed[0]


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), transformers=st.integers(0, 2))
def test_the_listed_states_are_exactly_the_radial_ones(seed, transformers):
    circuit, fixed = all_free(random_network(seed, buses=8, transformers=transformers))
    listed = [tuple(state) for state in all_states(circuit, fixed)]
    assert sorted(listed) == sorted(map(tuple, radial_states(circuit)))
    assert count_states(circuit, fixed) == len(listed)


@settings(max_examples=40)
@given(seed=st.integers(0, 10_000))
def test_rounding_any_preference_gives_a_spanning_tree(seed):
    network = random_network(seed, buses=25, ties=6)
    circuit, fixed = all_free(network)
    state = nearest_radial(circuit, fixed, np.random.default_rng(seed).random(circuit.link_count))
    conducting = circuit.topology.conducting(circuit.switch_state(state, circuit.topology.normal))
    graph = nx.MultiGraph(
        [(b.from_bus, b.to_bus) for b, on in zip(network.branches, conducting, strict=True) if on]
    )
    assert nx.is_tree(graph)
    assert len(graph) == len(network.buses)


@pytest.mark.parametrize(("name", "count"), [("urban148", 38_736), ("ieee33", 50_751)])
def test_known_networks_have_their_published_number_of_states(name, count):
    assert len(all_states(*all_free(read_network(name)))) == count
