from dataclasses import replace

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph

import cosim
from cosim import Command, Step
from scenarios.network.model import Switch
from tests.networks import random_network, small, two_feeders
from tests.replaying import Replay, busbars

FLAT = {"profiles.residential.values": [1], "profiles.pv.values": [0]}
TRANSFER = Command(switches={"spare": True, "a": False})


def steps(*words):
    return Command(sequence=tuple(Step(*step.split()) for step in words))


def played(*commands, keys=None, events=(), network=None, hours=0.25):
    """The refusals that are foreseen, and the run."""
    with cosim.Loop(small(FLAT | {"events": list(events)} | (keys or {}), network, hours)) as loop:
        refusals = [loop.order(command) for command in commands]
        while not loop.done:
            loop.advance()
        return refusals, loop.result()


def moves(run):
    rows = run.timeline.query("kind in ('open', 'close', 'trip', 'reclose', 'close_breaker')")
    seconds = (rows.time - run.times[0]).dt.total_seconds() + rows.seconds
    return list(zip(seconds, rows.kind + " " + rows.element, strict=True))


def with_ends():
    """The cable a1-a2 has a switch at each end."""
    ends = Switch("near", "a1-a2", True, 2, "from"), Switch("far", "a1-a2", True, 2, "to")
    return two_feeders(switches=(*ends, *two_feeders().switches[1:]))


def test_a_plain_transfer_is_a_brief_parallel_without_an_interruption():
    _, run = played(TRANSFER)
    assert moves(run) == [(10, "close spare"), (20, "open a")]
    assert (run.kpis["unserved_kwh"], run.kpis["interruptions"]) == (0, 0)


@pytest.mark.parametrize("keys", [{"field.parallel_seconds": 0}, {"limits.line_loading_percent": 10}])
def test_where_no_parallel_passes_a_plain_transfer_opens_first_and_a_given_one_is_stopped(keys):
    refusals, run = played(TRANSFER, keys=keys)
    assert (refusals, moves(run)) == ([None], [(10, "open a"), (20, "close spare")])
    assert run.kpis["unserved_kwh"] == pytest.approx(1000 * 10 / 3600)
    assert (run.kpis["interruptions"], run.kpis["customer_minutes"]) == (500, pytest.approx(500 / 6))
    refusals, run = played(steps("close spare", "open a"), keys=keys)
    assert "parallel" in refusals[0]
    assert moves(run) == []


def test_a_step_that_is_unsafe_stops_the_rest():
    refusals, run = played(steps("open b", "close spare", "close b"))
    assert "loop" in refusals[0]
    assert moves(run) == [(10, "open b")]


def test_a_transfer_whose_closing_fails_gives_the_supply_back():
    _, run = played(
        TRANSFER, keys={"field.parallel_seconds": 0}, events=[{"kind": "stuck_switch", "element": "spare"}]
    )
    assert moves(run) == [(10, "open a"), (30, "close a")]


def test_a_parallel_that_neither_switch_can_end_is_tripped():
    stuck = [{"kind": "stuck_switch", "element": name, "at": "11:00:15"} for name in ("a", "spare")]
    assert moves(played(TRANSFER, events=stuck)[1]) == [(10, "close spare"), (20, "trip a0-a2")]


def test_orders_take_turns():
    _, run = played(steps("open b", "open a"), Command(switches={"spare": True}))
    assert moves(run) == [(10, "open b"), (20, "open a"), (30, "close spare")]


def test_a_cable_with_one_end_open_is_not_isolated():
    fault = [{"kind": "line_fault", "element": "a1-a2"}]
    _, run = played(Command(switches={"far": False, "spare": True}), events=fault, network=with_ends())
    assert run.wide("buses", "vm_pu").iloc[-1][["a1", "a2"]].isna().tolist() == [True, False]
    refusals, _ = played(Command(switches={"near": False, "spare": True}), events=fault, network=with_ends())
    assert "energise the fault" in refusals[0]


def test_a_fault_on_an_open_tie_trips_the_feeder_that_charges_it():
    network = two_feeders(switches=tuple(replace(s, end="to") for s in two_feeders().switches))
    _, run = played(events=[{"kind": "line_fault", "element": "a2-b2"}], network=network)
    assert moves(run) == [(0, "trip a0-a1")]


def test_a_parallel_through_a_hidden_fault_trips_at_once():
    fault = [{"kind": "line_fault", "element": "a0-a2"}]
    _, run = played(TRANSFER, events=fault, keys={"field.fault_location": "hidden"})
    assert moves(run) == [(10, "close spare"), (10, "trip a0-a2"), (10, "trip a0-a1")]


def test_a_generator_on_a_dead_island_stops():
    _, run = played(Command(switches={"b": False}), keys={"profiles.pv.values": [1]})
    assert run.generators.p_mw.tolist() == pytest.approx([2 * 10 / 300, 0, 0])


def test_an_earthed_line_stays_dead_and_a_live_one_is_not_earthed():
    assert "live" in played(steps("earth a1-a2"))[0][0]
    refusals, run = played(steps("open a", "earth a1-a2"), Command(switches={"a": True}), hours=0.5)
    assert refusals[0] is None
    assert "earthed" in refusals[1]
    assert run.timeline.query("kind == 'earth'").time.dt.minute.item() == 20


def test_a_tag_stops_an_order_that_is_under_way():
    with cosim.Loop(small(FLAT)) as loop:
        loop.order(TRANSFER)
        loop.advance_within(15)
        loop.tag("a")
        loop.advance()
        assert moves(loop.result()) == [(10, "close spare"), (20, "open spare")]


def test_a_study_shows_each_step_and_changes_nothing():
    with cosim.Loop(small(FLAT)) as loop:
        study = loop.study(steps("open a", "close spare", "close a", "open spare", "close spare"))
        assert [len(stage.steps) for stage in study] == [1, 1, 2, 0]
        assert [stage.state.devices.dead_mw.any() for stage in study] == [True, False, False, False]
        assert "loop" in study[-1].refusal
        assert not loop.observation.measurement.under_way


def test_a_plan_covers_an_order_that_came_just_before_it():
    with cosim.Loop(small(FLAT)) as loop:
        loop.order(Command(switches={"tie": True, "b": False}))
        loop.submit_plan(cosim.Plan(loop.time, 60, np.array([[True, False, True, False]])))
        loop.advance()
        assert loop.result().kpis["switch_operations"] == 2


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (Command(sequence=[("shut", "a")]), "not an action"),
        (Command(sequence=[("open", "spar")]), "Did you mean 'spare'"),
        (Command(sequence="open a"), "not a list"),
        (Command(patrol=["T1"]), "not among the network's lines"),
    ],
)
def test_a_malformed_order_is_explained(command, words):
    with pytest.raises(cosim.InputError, match=words):
        played(command)


def random_play(seed, hours=0.25):
    rng = np.random.default_rng(seed)
    network = random_network(seed, detailed=True, switched=0.8, storages=0)
    network = replace(
        network, switches=tuple(replace(s, level=2, manual=rng.random() < 0.15) for s in network.switches)
    )
    names, heads = [switch.name for switch in network.switches], [line.name for line in network.lines[:2]]
    keys = FLAT | {
        "seed": seed,
        "network.load_scale": rng.uniform(0.5, 1.3),
        "field.travel_minutes": 1,
        "field.fault_location": ("announced", "hidden")[seed % 2],
        "field.breakers": ("automatic", "ordered")[seed // 2 % 2],
        "field.reclose_seconds": [[], [1, 15]][seed // 4 % 2],
        "events": [
            {"kind": "line_fault", "per_day": 40, "minutes": 7},
            {"kind": "passing_fault", "per_day": 20},
            {"kind": "stuck_switch", "per_day": 200, "minutes": 10},
            {"kind": "slow_switch", "per_day": 50, "minutes": 10, "switch_seconds": 100},
        ],
    }
    with cosim.Loop(small(keys, network, hours)) as loop:
        while not loop.done:
            closed = loop.observation.measurement.switch_closed
            pools = [
                [n for n, c in zip(names, closed, strict=True) if c == side] or names
                for side in (False, True)
            ]
            close, opening = (str(rng.choice(pool)) for pool in pools)
            loop.order(
                [
                    Command(switches={close: True, opening: False}),
                    steps(f"close {close}", f"open {opening}"),
                    Command(switches={close: True}, breakers=dict.fromkeys(heads, True)),
                    Command(switches={name: rng.random() < 0.8 for name in names}),
                ][rng.integers(4)]
            )
            loop.advance_within(loop.field.into_step + rng.uniform(1, 150))
        return loop.result()


def check_parallel(net):
    net.sgen["p_mw"] = 0.0
    pp.runpp(net, init="dc", numba=False, lightsim2grid=False)
    graph = create_nxgraph(net)
    for *_, (table, index) in nx.find_cycle(graph):
        assert not net[f"res_{table}"].loading_percent[index] > 100.1


def check_safety(run):
    """Returns the number of parallels and of instants with a fault that it has checked."""
    replay, bars = Replay(run), busbars(run.network)
    parallels, faulted, meshed_since = 0, 0, None
    for _, seconds, rows in replay:
        assert meshed_since is None or seconds - meshed_since <= 60 + 1e-6
        radial = nx.is_forest(create_nxgraph(replay.net))
        assert radial or meshed_since is not None or "parallel" in set(rows.kind)
        meshed_since = None if radial else seconds if meshed_since is None else meshed_since
        assert not any(replay.live_ends(fault, bars) for fault in replay.faults)
        faulted += bool(replay.faults)
        if "parallel" in set(rows.kind):
            parallels += 1
            check_parallel(replay.net)
    assert meshed_since is None or 300 * len(run.times) - meshed_since <= 60
    return parallels, faulted


@pytest.mark.parametrize("seed", [0, 3, 5, 6])
def test_random_orders_faults_and_stuck_switches_leave_no_loop_and_no_fed_fault(seed):
    assert sum(check_safety(random_play(seed))) > 0


@pytest.mark.parametrize("step", [1, 15])
def test_switching_excuses_a_breach_for_one_minute_and_no_longer(step):
    keys = {"limits.line_loading_percent": 40, "time.plant_step_minutes": step}
    slow = [{"kind": "slow_switch", "element": "a", "switch_seconds": 290}]
    assert played(keys=keys)[1].kpis["overload_branch_minutes"] == 15
    assert played(TRANSFER, keys=keys | {"field.parallel_seconds": 0})[1].kpis["overload_branch_minutes"] == 0
    assert played(TRANSFER, keys=keys, events=slow)[1].kpis["overload_branch_minutes"] == 4
