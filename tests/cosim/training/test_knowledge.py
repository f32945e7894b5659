"""Two worlds that differ only in what a control room cannot know send the trainee the very same."""

from contextlib import closing

import pytest

import cosim
from cosim import Command
from cosim.training import trends, views
from cosim.training.actions import Action
from cosim.training.session import Session
from simulators.messages import to_json
from tests.networks import small
from tests.operators import AtSession

HIDDEN = {"field.fault_location": "hidden", "field.breakers": "ordered", "network.lines.*.indicator": False}
SURGE = {"kind": "load_step", "element": "a2", "factor": 4, "at": "11:12"}


def fault(line, at="11:07"):
    return {"kind": "line_fault", "element": line, "at": at}


def sent(keys, folder):
    with closing(Session(small(keys, hours=1), folder)) as session:
        desk = AtSession(session)
        session.advance(3)
        desk.write("open a", "close_breaker a0-a1", "close spare", "close a", "open spare")
        desk.study()
        return to_json(
            [
                views.briefing(session.desk, views.TRAINEE),
                session.preview(Command(switches={"spare": True, "a": False}), True),
                session.advice("trainee"),
                [trends.trend(session.desk, name) for name in trends.trend_names(session.desk)],
                desk.view,
                session.clock(),
            ]
        )


@pytest.mark.parametrize(
    ("keys", "one", "other"),
    [
        (HIDDEN, [fault("a0-a1")], [fault("a1-a2")]),
        (
            {},
            [],
            [fault("a0-a1", "11:16"), {"kind": "stuck_switch", "element": "a"}, {"kind": "lost_commands"}],
        ),
        ({}, [frozen := {"kind": "frozen_measurements", "at": "11:05"}], [frozen, SURGE]),
        ({}, [late := {"kind": "late_measurements", "delay_minutes": 10}], [late, SURGE]),
        (HIDDEN, [fault("a0-a1")], [fault("a0-a1"), SURGE]),
    ],
    ids=["the place of a fault", "the future and untried troubles", "frozen", "late", "a dead load"],
)
def test_nothing_hidden_reaches_the_trainee(keys, one, other, tmp_path):
    assert sent(keys | {"events": one}, tmp_path / "1") == sent(keys | {"events": other}, tmp_path / "2")


def test_the_same_surge_does_show_on_sound_meters(tmp_path):
    assert sent({}, tmp_path / "1")[4] != sent({"events": [SURGE]}, tmp_path / "2")[4]


def test_a_hidden_injection_does_not_even_change_the_version(tmp_path):
    with closing(Session(small(hours=1), tmp_path)) as session:
        before = session.shown["trainee"]
        session.act(Action(0, "instructor", "inject", event=cosim.Event(kind="stuck_switch", element="a")))
        assert session.shown["trainee"] == before


def test_a_parallel_that_fails_behind_frozen_meters_tells_no_figure_and_is_no_mistake(tmp_path):
    events = [{"kind": "frozen_measurements", "at": "11:05"}, SURGE | {"factor": 20}]
    with closing(Session(small({"events": events}, hours=1), tmp_path)) as session:
        desk = AtSession(session)
        desk.wait_until("11:15")
        assert desk.view["quality"] == {"text": "frozen, 10 min old", "stale": True}
        desk.switch("close spare", "open a")
        assert desk.view["log"][-1]["text"].endswith("was stopped: the parallel would break a limit")
        assert session.desk.procedure.conduct.mistakes == []


def test_a_point_without_a_meter_has_no_reading(tmp_path):
    keys = {
        "telemetry.metering": "scada",
        "network.switches.*.manual": True,
        "network.loads.*.shiftable_share": 0,
    }
    with closing(Session(scenario := small(keys, hours=1), tmp_path)) as session:
        session.advance()
        bus = scenario.network.bus_index["a1"]
        assert session.shown["trainee"]["diagram"]["vm_pu"][bus] is None
        assert session.shown["instructor"]["truth"]["vm_pu"][bus] > 0.9
