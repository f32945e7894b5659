"""Protection, crews and the customers' account."""

import numpy as np
import pytest

import cosim
from cosim import Command
from scenarios.network.model import Bus, Line, Load, Network, Source, Switch
from tests.networks import small
from tests.simulators.test_switching import FLAT, TRANSFER, moves, played

FAULT = {"kind": "line_fault", "element": "a1-a2", "at": "11:01"}
PASSING = FAULT | {"kind": "passing_fault"}


def feeder():
    """busbar -l1- n1 -[s2]l2- n2 -[s3]l3- n3, with 100, 200 and 300 customers."""
    names = ["busbar", "n1", "n2", "n3"]
    return Network(
        "feeder",
        tuple(Bus(name, 10.0) for name in names),
        (Source("grid", "busbar"),),
        tuple(Line(f"l{n}", names[n - 1], names[n], 0.3, 0.3, 300) for n in (1, 2, 3)),
        switches=tuple(Switch(f"s{n}", f"l{n}", True, 2, "from") for n in (2, 3)),
        loads=tuple(Load(f"d{n}", f"n{n}", 0.1 * n, customers=100 * n) for n in (1, 2, 3)),
    )


def seconds_of(run, kind):
    rows = run.timeline.query("kind == @kind")
    return ((rows.time - run.times[0]).dt.total_seconds() + rows.seconds).tolist()


@pytest.mark.parametrize("minutes", [0.01, 4, 17.3])
@pytest.mark.parametrize("controller", ["passive", "mpc-only"])
def test_outages_do_not_depend_on_the_plant_step(minutes, controller):
    fault = {"kind": "line_fault", "element": "l3", "at": "11:08:07", "minutes": minutes}
    found = []
    for step in (1, 5, 15):
        keys = FLAT | {"events": [fault], "time.plant_step_minutes": step}
        kpis = cosim.run(small(keys, feeder(), hours=0.5), controller).kpis
        found.append([kpis[name] for name in ("unserved_kwh", "customer_minutes", "interruptions")])
    assert found[0] == pytest.approx(found[1]) == found[2]
    if controller == "passive":
        assert found[0] == pytest.approx([600 * minutes / 60, 600 * minutes, 600])
    elif minutes > 1:  # Ten seconds to isolate, and ten to close again after the repair.
        assert found[0][1] == pytest.approx(300 / 6 + 300 * (minutes + 1 / 6))


def reliability(days, seed=0):
    """SAIFI and SAIDI, each as simulated, by hand, and its standard error.

    Each line fails four times a day for a minute, so that faults hardly overlap. The rule opens the switch
    above a fault, which takes 10 s, and closes it after the repair, which takes 10 s more.
    """
    events = [{"kind": "line_fault", "element": f"l{n}", "per_day": 4, "minutes": 1} for n in (1, 2, 3)]
    keys = FLAT | {"events": events, "time.plant_step_minutes": 15, "seed": seed}

    class Rule(cosim.Controller):
        def step(self, observation):
            return Command(switches={f"s{n}": f"l{n}" not in observation.measurement.faults for n in (2, 3)})

    kpis = cosim.run(small(keys, feeder(), hours=24 * days), Rule).kpis
    minutes = np.array([600, 100 / 6 + 500 * 7 / 6, 300 / 6 + 300 * 7 / 6]) / 600
    faults = 4 * days
    return (
        (kpis["saifi"], 3 * faults, np.sqrt(3 * faults)),
        (kpis["saidi_minutes"], faults * minutes.sum(), np.sqrt(faults * (minutes**2).sum())),
    )


def test_saifi_and_saidi_agree_with_a_calculation_by_hand():
    (saifi, *by_hand), (saidi, *also) = reliability(days=3)
    assert saifi == pytest.approx(by_hand[0], abs=3 * by_hand[1])
    assert saidi == pytest.approx(also[0], abs=3 * also[1])
    assert saidi / saifi == pytest.approx(also[0] / by_hand[0], rel=0.1)


def test_shedding_interrupts_its_share_of_customers():
    kpis = played(Command(shed_share={"d3": 0.5}), network=feeder())[1].kpis
    assert (kpis["interruptions"], kpis["customer_minutes"]) == pytest.approx((150, 150 * 15))


@pytest.mark.parametrize(("minutes", "counted"), [(3, 0), (7, 1)])
def test_a_momentary_outage_is_not_counted(minutes, counted):
    fault = FAULT | {"element": "l1", "minutes": minutes, "at": "11:04"}
    kpis = played(events=[fault], keys={"field.momentary_minutes": 3}, network=feeder())[1].kpis
    assert (kpis["saifi"], kpis["saidi_minutes"]) == pytest.approx((counted, counted * minutes))


def test_auto_reclosing_clears_a_passing_fault_and_gives_up_on_a_lasting_one():
    keys = {"field.reclose_seconds": [0.5, 30], "field.breakers": "ordered"}
    assert moves(played(events=[PASSING], keys=keys)[1]) == [(60, "trip a0-a1"), (60.5, "reclose a0-a1")]
    run = played(events=[FAULT | {"minutes": 2}], keys=keys)[1]
    assert (seconds_of(run, "trip"), seconds_of(run, "lockout")) == ([60, 60.5, 90.5], [90.5])
    assert run.steps.dead_mw.iloc[-1] == 2.5


def test_a_breaker_that_is_closed_on_a_fault_trips_again_and_stops_the_order():
    order = Command(sequence=[("close_breaker", "a0-a1"), ("open", "b")])
    refusals, run = played(order, events=[FAULT | {"at": None}], keys={"field.breakers": "ordered"})
    assert "trip again" in refusals[0]
    assert moves(run) == [(0, "trip a0-a1"), (10, "close_breaker a0-a1"), (10, "trip a0-a1")]
    assert seconds_of(run, "onto_fault") == [10]


def test_a_controller_that_keeps_closing_on_to_a_fault_does_not_hold_up_the_run():
    class Stubborn(cosim.Controller):
        def step(self, observation):
            return Command(breakers={"a0-a1": True})

    run = cosim.run(small({"events": [FAULT], "field.switch_seconds": 0}, hours=0.25), Stubborn)
    assert run.complete
    assert 1 < len(run.decisions) < 40


def test_a_hidden_fault_shows_only_in_indicators_until_a_patrol_finds_it():
    keys = FLAT | {"field.fault_location": "hidden", "events": [{"kind": "line_fault", "element": "l2"}]}
    with cosim.Loop(small(keys, feeder())) as loop:
        seen = loop.observation.measurement
        assert (seen.faults, seen.outages, seen.indicators) == (set(), {"l1"}, {"l2"})
        assert loop.what_if(Command(breakers={"l1": True})).refusal is None
        loop.order(Command(patrol=("l3", "l2", "l1")))
        while not loop.observation.measurement.faults:
            loop.advance_to_decision()
        seen = loop.observation.measurement
        assert (loop.time.minute, seen.faults, seen.patrolled, seen.patrolling) == (30, {"l2"}, {"l3"}, set())


def test_indicators_can_be_wrong():
    keys = {"field.indicator_miss_percent": 100, "field.indicator_false_percent": 100}
    with cosim.Loop(small(keys | {"events": [{"kind": "line_fault", "element": "l2"}]}, feeder())) as loop:
        assert loop.observation.measurement.indicators == {"l3"}


@pytest.mark.parametrize(("crews", "repaired"), [(1, [50, 100]), (2, [50, 50])])
def test_faults_wait_for_a_crew(crews, repaired):
    faults = [{"kind": "line_fault", "element": line, "minutes": 30} for line in ("a0-a1", "b1-b2")]
    run = played(events=faults, keys={"field.crews": crews}, hours=2)[1]
    assert seconds_of(run, "repaired") == [60 * minutes for minutes in repaired]


def test_manual_switching_calls_the_crew_from_a_repair_which_keeps_its_progress():
    keys = {"field.crews": 1, "field.travel_minutes": 10, "network.switches.a.manual": True}
    keys |= FLAT | {"events": [{"kind": "line_fault", "element": "b1-b2", "minutes": 30}]}
    with cosim.Loop(small(keys)) as loop:
        loop.advance_to_decision()
        loop.order(TRANSFER)
        assert loop.observation.measurement.crews[0].task == "switch"
        while not loop.done:
            loop.advance()
        run = loop.result()
    assert seconds_of(run, "open") == [25 * 60 + 20]
    assert seconds_of(run, "repaired") == [(10 + 30 + 2 * 10) * 60 + 20]


def test_a_repair_may_wait_for_an_order():
    keys = {"field.crews": 1, "field.repairs": "ordered", "field.travel_minutes": 1}
    events = [FAULT | {"at": None, "minutes": 2}]
    assert seconds_of(played(events=events, keys=keys)[1], "repaired") == []
    assert seconds_of(played(Command(repair=("a1-a2",)), events=events, keys=keys)[1], "repaired") == [180]


@pytest.mark.parametrize(("minutes", "extra_kwh"), [(19, 0), (21, 600 * 0.5 * 7 / 60)])
def test_load_returns_higher_after_a_long_outage(minutes, extra_kwh):
    keys = {"field.cold_load_percent": 50, "field.cold_load_minutes": 7}
    run = played(
        events=[FAULT | {"element": "l1", "minutes": minutes}], keys=keys, network=feeder(), hours=0.5
    )[1]
    assert 1000 * run.steps.demand_mw.sum() / 12 == pytest.approx(300 + extra_kwh)
    assert run.kpis["unserved_kwh"] == pytest.approx(10 * minutes)


@pytest.mark.parametrize("step", [1, 15])
def test_a_relay_trips_at_its_own_time(step):
    surge = {"kind": "load_step", "factor": 1.8, "at": "11:02:30"}
    keys = {
        "field.overload_trip_percent": 110,
        "field.overload_trip_minutes": 4,
        "time.plant_step_minutes": step,
    }
    run = played(events=[surge], keys=keys)[1]
    assert (seconds_of(run, "overload_trip"), run.kpis["overload_branch_minutes"]) == ([390], 4)
