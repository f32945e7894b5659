import numpy as np
import pytest

import cosim
from cosim import Command
from tests.networks import small

TRANSFER = Command(switches={"spare": True, "a": False})


def measurements(*events, steps=6, keys=None, command=None):
    with cosim.Loop(small({"events": list(events)} | (keys or {}))) as loop:
        if command:
            loop.order(command)
        seen = []
        for _ in range(steps):
            loop.advance()
            seen.append(loop.observation.measurement)
        return seen, loop.result()


def test_a_slow_switch_holds_up_its_whole_order():
    seen, _ = measurements({"kind": "slow_switch", "element": "a", "switch_seconds": 600}, command=TRANSFER)
    assert [m.switch_closed[3] for m in seen[:3]] == [False, False, True]
    assert all(m.switch_closed[0] != m.switch_closed[3] for m in seen)


def test_a_stuck_switch_is_known_only_once_it_was_tried():
    stuck = {"kind": "stuck_switch", "element": "a"}
    assert measurements(stuck)[0][-1].stuck == frozenset()
    seen, result = measurements(stuck, command=TRANSFER)
    assert (seen[-1].stuck, result.kpis["switch_operations"]) == ({"a"}, 2)
    assert result.timeline.query("element == 'spare'").kind.tolist() == ["close", "parallel", "open"]


def test_a_fault_trips_the_feeder_until_it_is_repaired():
    _, result = measurements({"kind": "line_fault", "element": "a1-a2", "at": "11:05", "minutes": 10})
    dead = result.wide("buses", "vm_pu").isna()
    assert dead["a1"].tolist() == [False, True, True, False, False, False]
    assert not dead[["a0", "b1"]].to_numpy().any()


def test_a_fault_cannot_be_fed_from_elsewhere():
    with cosim.Loop(small({"events": [{"kind": "line_fault", "element": "a1-a2"}]})) as loop:
        loop.advance()
        assert "energise the fault" in loop.order(Command(switches={"spare": True}))


def test_a_lasting_overload_trips():
    keys = {"profiles.residential.values": [1.8], "field.overload_trip_percent": 110}
    _, result = measurements(keys=keys)
    assert result.wide("outages", "out")["T1"].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("event", "table", "name"),
    [("storage_outage", "storages", "battery"), ("generator_outage", "generators", "pv")],
)
def test_a_lost_device_gives_nothing(event, table, name):
    seen, result = measurements({"kind": event, "at": "11:10"}, command=Command(storage_mw={"battery": 0.1}))
    assert (result.wide(table, "p_mw")[name] > 0).tolist() == [True, True, False, False, False, False]
    assert seen[-1].unavailable == {name}


def test_lost_commands_do_nothing():
    assert measurements({"kind": "lost_commands"}, command=TRANSFER)[1].kpis["switch_operations"] == 0


def test_telemetry_can_be_frozen_late_or_noisy_while_the_truth_is_not():
    def loads(*events):
        seen, result = measurements(*events)
        return np.array([m.load_p_mw for m in seen]), result.kpis

    true, kpis = loads()
    frozen, same = loads({"kind": "frozen_measurements", "at": "11:10"})
    assert (frozen[2:] == true[1]).all()
    assert same == kpis
    assert (loads({"kind": "late_measurements", "delay_minutes": 10})[0][2:] == true[:-2]).all()
    assert 0.02 < (loads({"kind": "noisy_measurements", "noise_percent": 5})[0] / true).std() < 0.1


def test_random_faults_follow_the_seed_and_not_the_controller():
    def faults(controller, seed):
        keys = {"seed": seed, "events": [{"kind": "line_fault", "per_day": 40, "minutes": 20}]}
        return cosim.run(small(keys), controller).events.query("kind == 'line_fault'").to_numpy().tolist()

    assert faults("passive", 1) == faults("two-stage", 1) != faults("passive", 2)
