import errno
import json
import os
from contextlib import closing

import httpx
import pytest

import cosim
from cosim import Command
from cosim.training.actions import Action, read_actions
from cosim.training.debrief import debrief
from cosim.training.routes import console
from cosim.training.school import School
from cosim.training.session import Session
from tests.networks import small
from tests.servers import in_thread

TRANSFER = Command(switches={"spare": True, "a": False})


def order(command, **more):
    return Action(0, "trainee", "order", command=command, **more)


@pytest.fixture
def session(tmp_path):
    with closing(Session(small({"network.load_scale": 2}, hours=1), tmp_path)) as session:
        yield session


def test_an_order_shows_at_once_with_its_author_and_counts_once(session):
    for _ in range(2):
        session.act(order(TRANSFER, id="once"))
    shown = session.shown["trainee"]
    assert (shown["step"], shown["diagram"]["closed"]) == (0, [False, True, False, True])
    assert [entry["author"] for entry in shown["log"]] == ["trainee", "field"]


def test_a_tag_stops_the_trainee_and_the_mpc(session):
    session.act(Action(0, "trainee", "tag", switch="a"))
    assert "do-not-operate" in session.preview(TRANSFER, True)["refusal"]
    session.act(order(TRANSFER))
    session.act(Action(0, "trainee", "hand_over"))
    session.advance(12)
    assert session.desk.loop.result().wide("switches", "closed")["a"].all()


def test_control_must_be_taken_back_before_an_order(session):
    session.act(Action(0, "trainee", "hand_over"))
    assert ("MPC", "order") in [(action.author, action.kind) for action in session.history]
    with pytest.raises(cosim.RunError, match="Take control back"):
        session.act(order(Command()))


def test_a_rewind_takes_back_what_followed_and_the_log_replays_exactly(session, tmp_path):
    session.advance(2)
    earlier = session.shown["instructor"]
    session.act(Action(0, "instructor", "inject", event=cosim.Event(kind="line_fault", element="b0-b1")))
    session.advance(2)
    session.act(Action(0, "instructor", "rewind", number=2))
    assert session.shown["instructor"] | (aside := {"version": 0, "glance": 0}) == earlier | aside
    session.act(Action(0, "trainee", "hand_over"))
    session.advance(5)
    with closing(Session(session.scenario, tmp_path)) as again:
        assert again.shown == session.shown


def test_the_trainees_link_gives_neither_the_instructors_powers_nor_the_future(tmp_path):
    secret = {
        "events": [
            {"kind": "line_fault", "element": "b0-b1", "at": "11:40"},
            {"kind": "stuck_switch", "element": "a"},
        ],
        "description": "line_fault",
    }
    with (
        closing(School(tmp_path, small(secret))) as school,
        in_thread(console(school), {token: role for role, token in school.tokens.items()}) as listener,
        httpx.Client(base_url=listener.address, trust_env=False) as client,
    ):
        assert [
            client.get(path).status_code for path in ("/", "/api/state", "/debrief", "/assets/nothing.js")
        ] == [401] * 3 + [404]
        client.headers["Authorization"] = f"Bearer {school.tokens['trainee']}"
        deed = {"attempt": school.session.folder.name, "id": "x"}
        for path, body in (
            ("/api/clock", {"paused": False}),
            ("/api/exercise", {"name": "missed-front"}),
            ("/api/act", deed | {"kind": "rewind"}),
            ("/api/act", deed | {"kind": "inject", "event": {"kind": "lost_commands"}}),
        ):
            assert client.post(path, json=body).status_code == 403
        assert client.get("/debrief").status_code == 409
        seen = client.get("/api/desk").text + client.get("/api/state").text
        assert not any(
            word in seen.lower()
            for word in ("line_fault", "stuck", "truth", school.tokens["instructor"].lower())
        )
        client.headers["Authorization"] = f"Bearer {school.tokens['instructor']}"
        assert "Stuck switch at a" in client.get("/api/state").text
        assert client.post("/api/exercise", json={"name": str(tmp_path / "x.toml")}).status_code == 422


def test_an_action_that_cannot_be_stored_is_not_taken(session, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(cosim.RunError, match="No space left"):
        patch.setattr(os, "fsync", full)
        session.act(order(TRANSFER))
    session.advance()
    assert [action.kind for action in read_actions(session.folder)] == ["plan", "advance"]
    assert session.desk.loop.result().kpis["switch_operations"] == 0


def fault(element):
    return Action(0, "instructor", "inject", event=cosim.Event(kind="line_fault", element=element))


def test_a_preview_starts_from_a_trip_that_has_just_happened(session):
    session.advance(3)
    session.act(fault("a1-a2"))
    preview = session.preview(Command(switches={"a": False, "spare": True}), True)
    assert preview["before"]["Unserved, kW"] > 1000
    assert (preview["after"]["Unserved, kW"], preview["cut_off"]) == (0, [])


def test_the_mpc_answers_an_event_that_is_injected_at_a_control_step(session):
    session.act(Action(0, "trainee", "hand_over"))
    session.advance(3)
    session.act(fault("b1-b2"))
    assert not session.desk.present.measurement.outages  # It has isolated the fault, and the breaker is back.
    session.advance(9)
    costs = debrief(session.scenario, session.history).results["priced_costs"]
    assert costs["mpc"] == pytest.approx(costs["attempt"])


def test_an_alarm_comes_back_when_more_customers_are_cut_off(session):
    session.act(fault("b0-b1"))
    (alarm,) = (alarm for alarm in session.desk.alarms.all if alarm.condition.key == "dead")
    session.act(Action(0, "trainee", "acknowledge", number=alarm.number))
    assert alarm.acknowledged == 0
    session.act(fault("a0-a1"))
    assert (alarm.acknowledged, alarm.worst.customers) == (None, 4)


def test_a_rewind_after_the_end_keeps_the_earlier_debrief(session, tmp_path):
    session.act(Action(0, "trainee", "hand_over"))
    for rewind in (True, False):
        session.advance(12)
        debrief(session.scenario, session.history).write(tmp_path)
        if rewind:
            session.act(Action(0, "instructor", "rewind", number=0))
            session.act(Action(0, "trainee", "take_back"))
    scores = [
        json.loads((tmp_path / name).read_text())["score"] for name in ("debrief-1.json", "debrief.json")
    ]
    assert scores[0] == 100 > scores[1]
    assert (tmp_path / "report-1.html").is_file()
