import networkx as nx
import numpy as np
import pytest

import cosim
from controllers.builtin.outlook import part_of
from controllers.builtin.rolling import MpcOnly
from controllers.builtin.situation import Survey
from controllers.optimiser.cells import Outcome
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.dispatch import dispatch
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import build_problem
from controllers.optimiser.search.proposals import pool_of
from controllers.optimiser.search.states import all_states
from controllers.optimiser.switching import Switching
from scenarios.network.topology import Topology
from scenarios.readers.networks import read_network
from tests.networks import small

URBAN = read_network("urban148")
TOPOLOGY = Topology(URBAN)
ZONE = TOPOLOGY.zone[TOPOLOGY.node]
FAULTS = {
    int(ZONE[URBAN.bus_index[line.to_bus]]): line
    for line in URBAN.lines
    if line.name not in {switch.branch for switch in URBAN.switches}
}


def most_that_can_be_served(setup, observation):
    """Over every radial state that leaves the fault isolated, with a cone solve for each area at a limit."""
    situation, forecast = (
        Survey(setup).isolating(observation.measurement),
        part_of(observation.forecast, 0, 1),
    )
    switching = Switching(situation.held[None], situation.present)
    problem = build_problem(
        situation.circuit, setup.costs, forecast, switching, fixed_shift_mw=0 * forecast.load_p_mw
    )
    table = pool_of(problem, all_states(problem.circuit, problem.switching.fixed[0]))
    area = np.arange(len(table.candidates.areas.head))
    cells, shed_mw = table.cells(area, 0 * area), np.zeros(len(area))
    strained = np.flatnonzero(Outcome(cells, np.zeros(len(cells.levers.lever))).excess)
    for areas, periods in table.in_batches(strained, 0 * strained):
        outcome = dispatch(table.cells(areas, periods), Prices.of(problem)).outcome
        is_shed = problem.levers.kind[outcome.cells.levers.lever] == Kind.SHED
        shed_mw[areas] = outcome.cells.per_cell(outcome.values * is_shed)
    least_shed = shed_mw[table.candidates.area_of].sum(axis=1).min()
    return forecast.load_p_mw.sum() - 4 * problem.dead_load_mwh - least_shed


@pytest.mark.parametrize("line", FAULTS.values(), ids=lambda line: line.name)
def test_a_fault_in_any_zone_is_isolated_and_the_rest_restored(line):
    keys = {
        "time.start": "2025-06-18T19:30",
        "time.hours": 0.5,
        "forecast.error_scale": 0,
        "field.release_level_1": True,
        "events": [{"kind": "line_fault", "element": line.name}],
    }
    with cosim.Loop(cosim.load_scenario("urban148", keys)) as loop:
        loop.advance_to_decision()
        observation = loop.observation
        assert loop.order(MpcOnly(loop.setup).step(observation)) is None
        loop.advance_to_decision()
        result = loop.result()
    live = result.wide("buses", "vm_pu").notna()
    assert not live[line.to_bus].any()
    closed = result.wide("switches", "closed").iloc[-1]
    parted = {switch.branch for switch in URBAN.switches if not closed[switch.name]}
    graph = nx.MultiGraph([(b.from_bus, b.to_bus) for b in URBAN.branches if b.name not in parted])
    assert nx.is_forest(graph.subgraph(live.columns[live.iloc[-1]]))

    # Independent of the controller: whatever any switching could reach without passing the faulted zone.
    struck = {
        bus.name
        for bus, zone in zip(URBAN.buses, ZONE, strict=True)
        if zone == ZONE[URBAN.bus_index[line.to_bus]]
    }
    rest = nx.Graph([(b.from_bus, b.to_bus) for b in URBAN.branches])
    rest.remove_nodes_from(struck)
    reachable = set().union(*(nx.node_connected_component(rest, source.bus) for source in URBAN.sources))
    assert reachable <= set(live.columns[live.iloc[-1]])
    steps = result.steps.iloc[3:]
    served = (steps.demand_mw - steps.shed_mw - steps.dead_mw).mean()
    assert served == pytest.approx(most_that_can_be_served(loop.setup, observation), rel=0.01)


def test_level_1_stays_on_plan_in_a_fault_unless_released():
    def dead_mw(released):
        keys = {"field.release_level_1": released, "events": [{"kind": "line_fault", "element": "b0-b1"}]}
        return cosim.run(small(keys, hours=0.5), "mpc-only").wide("loads", "unserved_mw").iloc[-1]

    assert dead_mw(False)["b2"] > 0
    assert dead_mw(True)["b2"] == 0 < dead_mw(True)["b1"]


def test_supply_returns_after_the_repair():
    keys = {
        "field.release_level_1": True,
        "events": [{"kind": "line_fault", "element": "b0-b1", "minutes": 40}],
    }
    result = cosim.run(small(keys))
    assert result.steps.dead_mw.iloc[0] > 0 == result.steps.dead_mw.iloc[-1]
    assert result.timing["fallbacks"] == 0
