import copy
from dataclasses import replace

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
from scenarios.network.to_pandapower import to_pandapower
from tests.networks import random_network, small
from tests.replaying import Replay, busbars
from tests.simulators.test_crews import feeder, seconds_of
from tests.simulators.test_switching import FLAT, moves, with_ends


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


def restorable(network, fault):
    """The buses that some switching can supply without feeding the fault, by graph search alone."""
    line, graph = network.branches[network.branch_index[fault]], nx.MultiGraph()
    own = {
        branch.name: [s for s in network.switches if s.branch == branch.name] for branch in network.branches
    }
    welded = nx.Graph([("fault", "fault")])
    graph.add_nodes_from(bus.name for bus in network.buses)
    for branch in network.branches:
        if branch is not line and all(switch.closed or switch.level for switch in own[branch.name]):
            graph.add_edge(branch.from_bus, branch.to_bus)
            if not any(switch.level for switch in own[branch.name]):
                welded.add_edge(branch.from_bus, branch.to_bus)
    for end, bus in (("from", line.from_bus), ("to", line.to_bus)):
        if not any(s.end in (end, None) and (s.level or not s.closed) for s in own[fault]):
            welded.add_edge("fault", bus)
    bars = busbars(network)  # Breakers part them from their feeders.
    welded.remove_nodes_from(bars)
    graph.remove_nodes_from(nx.node_connected_component(welded, "fault") - {"fault"})
    return set().union(*(nx.node_connected_component(graph, source.bus) for source in network.sources))


def restorations(model, start, lines=None, brute_force=False, changes=None):
    """For a fault on each line: whether it was ever fed, the loads left dead that could have been supplied,
    and what is served over the most that can be."""
    keys = {"time.start": start, "time.hours": 0.5, "field.release_level_1": True}
    keys |= {"time.plant_step_minutes": 15, "time.horizon_minutes": 15} | (changes or {})
    with cosim.Loop(cosim.load_scenario(None, keys, network=model), perfect=True) as healthy:
        healthy.advance()
        network, advisor = healthy.setup.network, MpcOnly(healthy.setup)
        net, bars, most = to_pandapower(network), busbars(network), {}
        for line in [line for line in network.lines if not line.is_coupler][lines or slice(None)]:
            with copy.deepcopy(healthy) as loop:
                loop.inject(cosim.Event(kind="line_fault", element=line.name))
                observation = loop.observation
                assert loop.order(advisor.advise(observation, None, cosim.Command())) is None
                loop.advance()
                replay, end = Replay(loop.result(), net), loop.recorder.records[-1].state.at_end.devices
            fed = sum(len(replay.live_ends(line.name, bars)) for _ in replay) > 0
            left = (
                replay.dead_buses()
                & restorable(network, line.name)
                & {x.bus for x in network.loads if x.p_mw}
            )
            served = (end.demand_mw - end.shed_mw - end.dead_mw).sum()
            rest = frozenset(restorable(network, line.name))
            switched = tuple(switch.name for switch in network.switches if switch.branch == line.name)
            if (rest, switched) not in most:  # It is the same for all unswitched lines of a section.
                most[rest, switched] = (
                    most_that_can_be_served(loop.setup, observation) if brute_force else np.nan
                )
            yield line.name, fed, left, served / most[rest, switched]


@pytest.mark.parametrize(
    ("model", "lines", "brute_force"),
    [("urban148", slice(16, 17), True), (random_network(4, detailed=True, switched=0.7), None, True)],
    ids=["urban148", "switches at ends"],
)
def test_a_fault_is_isolated_and_the_rest_restored(model, lines, brute_force):
    for line, fed, left, share in restorations(model, "2025-06-18T19:30", lines, brute_force, FLAT):
        assert (line, fed, left, share) == (line, False, set(), pytest.approx(1, rel=0.01))


def restored(keys, line="l3", network=None, hours=1.5):
    fault = {"kind": "line_fault", "element": line, "at": "11:02"}
    run = cosim.run(small(FLAT | {"events": [fault]} | keys, network or feeder(), hours), "mpc-only")
    assert (run.timing["fallbacks"], seconds_of(run, "refused")) == (0, [])
    return run


def test_both_ends_of_a_cable_are_opened_before_its_neighbour_is_fed():
    run = restored({"field.breakers": "ordered"}, "a1-a2", with_ends(), hours=0.25)
    assert [move for _, move in moves(run)[-5:]] == [
        "trip a0-a1", "open near", "open far", "close_breaker a0-a1", "close spare",
    ]  # fmt: skip


HIDDEN = {
    "field.fault_location": "hidden",
    "field.breakers": "ordered",
    "field.crews": 1,
    "field.repair_minutes": 30,
}


def test_a_hidden_fault_is_isolated_by_its_indicators_then_found_and_repaired():
    run = restored(HIDDEN | {"field.repairs": "ordered"})
    repaired = 120 + 60 * (20 + 5 + 30)
    assert moves(run) == [
        (120, "trip l1"),
        (130, "open s3"),
        (140, "close_breaker l1"),
        (repaired + 10, "close s3"),
    ]


def test_a_dark_indicator_costs_a_patrol_but_the_fault_is_found():
    run = restored(HIDDEN | {"field.indicator_miss_percent": 100})
    assert len(seconds_of(run, "located")) == 1
    assert run.steps.dead_mw.iloc[-1] == 0


def test_after_a_passing_fault_without_auto_reclosing_the_supply_comes_back():
    run = restored(HIDDEN | {"events": [{"kind": "passing_fault", "element": "l3"}]}, hours=0.75)
    assert run.steps.dead_mw.iloc[-1] == 0


def test_remote_switches_restore_first_and_a_crew_narrows_the_section():
    run = restored({"network.switches.s3.manual": True}, hours=0.5)
    assert moves(run) == [
        (120, "trip l1"),
        (130, "open s2"),
        (130, "reclose l1"),
        (1340, "open s3"),
        (1350, "close s2"),
    ]


def test_a_stuck_switch_moves_the_isolation_one_switch_up():
    events = [{"kind": "line_fault", "element": "l3"}, {"kind": "stuck_switch", "element": "s3"}]
    assert moves(restored({"events": events}, hours=0.25)) == [
        (0, "trip l1"),
        (20, "open s2"),
        (20, "reclose l1"),
    ]


def random_trouble(seed):
    """Two faults under every rule at once. Returns the run."""
    rng, network = np.random.default_rng(seed), random_network(seed, detailed=True, switched=0.8, storages=0)
    switches = tuple(replace(switch, level=2, manual=rng.random() < 0.3) for switch in network.switches)
    keys = HIDDEN | {
        "seed": seed,
        "network.load_scale": 0.4,
        "time.plant_step_minutes": 15,
        "time.horizon_minutes": 15,
        "field.breakers": ("ordered", "automatic")[seed % 3 == 2],
        "field.reclose_seconds": [[], [1, 15]][seed % 2],
        "field.indicator_miss_percent": 15,
        "field.indicator_false_percent": 15,
        "field.travel_minutes": 3,
        "field.patrol_minutes": 1,
        "field.repair_minutes": 10,
        "events": [{"kind": "line_fault", "at": at} for at in ("11:02", "11:09")],
    }
    return cosim.run(small(FLAT | keys, replace(network, switches=switches), hours=2), "mpc-only")


@pytest.mark.parametrize("seed", range(2))
def test_under_every_rule_at_once_all_supply_returns(seed):
    run = random_trouble(seed)
    assert (run.timing["fallbacks"], run.steps.dead_mw.iloc[-1]) == (0, 0)
    assert run.kpis["interruptions"] > 0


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


@pytest.mark.parametrize("controller", ["two-stage", "oracle"])
@pytest.mark.parametrize(("load_scale", "interrupts"), [(1, False), (2.2, True)])
def test_a_transfer_interrupts_only_to_relieve_a_limit(controller, load_scale, interrupts):
    keys = FLAT | {"network.load_scale": load_scale, "costs.switch_operation": 0.01}
    keys |= {"limits.transformer_loading_percent": 200, "limits.vm_min_pu": 0.8}
    assert cosim.run(small(keys, hours=0.5), controller).kpis["switch_operations"] > 0
    run = cosim.run(small(keys | {"field.parallel_seconds": 0}, hours=0.5), controller)
    assert (run.kpis["unserved_kwh"] > 0, run.kpis["overload_branch_minutes"]) == (interrupts, 0)
    assert (len(seconds_of(run, "declined")) > 0, seconds_of(run, "refused")) == (True, [])


def test_a_cold_load_is_picked_up_within_the_limits():
    fault = {"kind": "line_fault", "element": "l3", "at": "11:02", "minutes": 30}
    keys = {"events": [fault], "field.cold_load_percent": 100, "limits.line_loading_percent": 14}
    run = restored(keys, hours=1.25)
    assert (run.kpis["overload_branch_minutes"], run.steps.shed_mw.iloc[7] > 0.1) == (0, True)


@pytest.mark.parametrize("controller", ["day-ahead", "robust", "oracle"])
def test_every_controller_that_switches_restores_at_once(controller):
    keys = {
        "events": [{"kind": "line_fault", "element": "a1-a2", "at": "11:02"}],
        "field.breakers": "ordered",
    }
    run = cosim.run(
        small(FLAT | keys | {"costs.switch_operation": 1000}, with_ends(), hours=0.25), controller
    )
    assert run.timing["fallbacks"] == 0
    assert run.kpis["unserved_kwh"] == pytest.approx((1500 * 30 + 1000 * 40) / 3600)
