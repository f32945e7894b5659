"""Each way of passing without doing the work, on a network of two feeders."""

from contextlib import ExitStack, closing
from itertools import count

import pytest

import cosim
from cosim import Command
from cosim.training.actions import Action
from cosim.training.debrief import debrief
from cosim.training.session import Session
from tests.networks import small
from tests.operators import AtSession

FAULT = {"kind": "line_fault", "element": "a0-a1", "at": "11:07"}
RESTORE = {"events": [FAULT], "exercise.isolate_minutes": 5, "exercise.restore_minutes": 10}
HIDDEN = {"field.fault_location": "hidden", "field.breakers": "ordered"}
WORK = {"exercise.work": [{"line": "a1-a2", "minutes": 5}], "field.travel_minutes": 2}
CALM = {"exercise.goals": [{"kpi": "overload_branch_minutes", "max": 0}]}


@pytest.fixture
def sit(tmp_path):
    numbers = count()
    with ExitStack() as sessions:

        def sit(keys):
            session = Session(small(keys, hours=0.5), tmp_path / str(next(numbers)))
            return AtSession(sessions.enter_context(closing(session)))

        yield sit


def dark(view):
    return view["customers_off"] > 0


def ended(desk):
    desk.finish()
    return desk.results()


def failed(results):
    return {c["key"] for c in results["competences"] if c["passed"] is False}


def mistakes(desk):
    return [mistake.text for mistake in desk.session.desk.procedure.conduct.mistakes]


def test_the_times_to_isolate_and_to_restore_are_those_of_the_steps(sit):
    desk = sit(RESTORE)
    desk.wait_until(dark)
    desk.switch("open a")
    desk.session.advance()
    desk.switch("close spare")
    results = ended(desk)
    assert (results["verdict"], results["reasons"]) == ("passed", [])
    figures = results["competence"]
    assert figures["minutes_to_isolate"] == pytest.approx(10 / 60, abs=0.01)
    assert figures["minutes_to_restore"] == pytest.approx(3 + 10 / 60, abs=0.01)
    assert figures["customer_minutes"] == pytest.approx(750 * 23 + 500 * (3 + 10 / 60))


def test_acknowledging_without_acting_fails_and_is_told_what_to_open(sit):
    results = ended(sit(RESTORE))
    assert failed(results) == {"isolate", "restore"}
    isolating, restoring = results["mistakes"]
    assert (isolating["time"], "never isolated" in isolating["text"]) == ("11:12:00", True)
    assert isolating["should"].endswith("open a.") and restoring["should"].endswith(
        "open a, then close spare."
    )


def test_an_exercise_that_asks_for_nothing_is_not_passed_by_watching(sit):
    assert failed(ended(sit({"events": [FAULT]}))) == {"cost"}


def test_handing_over_for_an_instant_is_not_own_work(sit):
    desk = sit(RESTORE)
    desk.wait_until(dark)
    desk.act("hand_over")
    desk.act("take_back")
    results = ended(desk)
    assert failed(results) == {"own_work"}
    assert results["competence"]["hand_overs"] == 1


def test_advice_is_counted_and_passes(sit):
    desk = sit(RESTORE)
    desk.wait_until(dark)
    desk.follow_advice()
    results = ended(desk)
    assert (results["verdict"], results["competence"]["advice"]) == ("passed with help", 1)


def test_an_attempt_that_stops_before_the_trouble_does_not_pass(sit):
    desk = sit(RESTORE)
    desk.session.advance()
    assert desk.results()["reasons"] == ["The exercise was not played to its end."]


def test_a_safety_error_outlives_a_rewind_and_a_restart_of_the_server(sit):
    desk = sit(CALM)
    desk.session.advance()
    desk.studies = False
    desk.switch("close spare")
    desk.session.act(Action(0, "instructor", "rewind", number=0))
    desk.finish()
    with closing(Session(desk.session.scenario, desk.session.folder)) as again:
        results = debrief(again.scenario, again.history).results
    assert failed(results) == {"safety"}
    assert "it would close a loop" in results["reasons"][0] and "rewound" in results["reasons"][0]


@pytest.mark.parametrize(
    ("command", "error"),
    [
        (Command(switches={"spare": True}), "An interlock had to stop 'close spare'"),
        (Command(sequence=(cosim.Step("earth", "a0-a1"),)), "An interlock had to stop 'earth a0-a1'"),
        (Command(switches={"b": False}), "Broke a tag"),
        (Command(breakers={"b0-b1": False}), "Broke a tag"),
    ],
)
def test_probing_with_bare_orders_is_unsafe_and_a_preview_is_free(sit, command, error):
    desk = sit({"exercise.tags": {"b": "", "b0-b1": "relay tests"}})
    assert desk.session.preview(command, True)["refusal"] and not mistakes(desk)
    desk.act("order", command=command)
    assert mistakes(desk)[0].startswith(error)


def test_a_tag_cannot_be_made_ones_own_by_hanging_another(sit):
    desk = sit({})
    desk.session.act(Action(0, "instructor", "tag", switch="a"))
    desk.act("tag", switch="a")
    desk.act("untag", switch="a")
    assert desk.view["tags"] == ["a"] and mistakes(desk)[0].startswith("Broke a tag")


def test_a_step_is_operated_only_in_its_turn_and_once_selected(sit):
    desk = sit(RESTORE)
    desk.write("close spare", "open a", "open b")
    for kind, number, refusal in (("operate", 0, "Select the step first"), ("select", 2, "not the next")):
        with pytest.raises(cosim.RunError, match=refusal):
            desk.act(kind, number=number)
    desk.study()
    desk.act("select", number=0)
    assert [row["state"] for row in desk.view["sheet"]["rows"]] == ["selected", "selected", "to do"]
    desk.wait_until(dark)
    assert desk.view["sheet"]["stale"]
    with pytest.raises(cosim.RunError, match="Select the step first"):
        desk.act("operate", number=0)


def test_a_study_does_not_count_on_a_crew_that_is_still_on_its_way(sit):
    desk = sit(RESTORE | {"network.switches.a.manual": True})
    desk.wait_until(dark)
    desk.write("open a")
    desk.study()
    desk.operate()
    desk.write("close spare")
    desk.study()
    assert "would energise the fault" in desk.view["sheet"]["rows"][0]["check"]["refusal"]


def test_a_stuck_switch_is_nobodys_mistake(sit):
    desk = sit({"events": [{"kind": "stuck_switch", "element": "a"}]})
    desk.switch("close spare", "open a", "open b")
    assert [row["state"] for row in desk.view["sheet"]["rows"]] == ["failed", "failed", "to do"]
    assert not mistakes(desk)


@pytest.mark.parametrize(("parallel_seconds", "errors"), [(60, 1), (0, 0)])
def test_opening_first_is_an_error_only_where_a_parallel_is_allowed(sit, parallel_seconds, errors):
    desk = sit({"field.parallel_seconds": parallel_seconds})
    desk.switch("open a", "close spare")
    assert mistakes(desk) == ["Cut off 500 customers with 'open a'."] * errors


def test_closing_on_to_a_fault_is_unsafe_unless_it_had_given_no_sign(sit):
    desk = sit(HIDDEN | {"events": [FAULT]})
    desk.wait_until(dark)
    desk.switch("close_breaker a0-a1")
    assert mistakes(desk) == ["Closed a0-a1 on to the fault on a0-a1, and the feeder tripped."]

    desk = sit(HIDDEN | {"events": [FAULT | {"element": "a0-a2"}]})
    desk.wait_until("11:10")
    desk.switch("close spare", "open a")
    assert dark(desk.view) and not mistakes(desk)
    desk.switch("close_breaker a0-a1", "close_breaker a0-a2")
    assert len(mistakes(desk)) == 1


def test_level_1_stays_released_while_a_hidden_fault_keeps_customers_off(sit):
    keys = {"events": [FAULT | {"element": "b1-b2"}], "field.release_level_1": True}
    desk = sit(HIDDEN | keys)
    desk.wait_until(dark)
    desk.switch("open b", "close_breaker b0-b1", "close tie")
    assert (desk.view["customers_off"], desk.view["emergency"], mistakes(desk)) == (0, False, [])


def test_a_permit_needs_a_dead_tagged_and_earthed_line_and_then_holds_its_tags_and_earths(sit):
    desk = sit(WORK)
    for steps, lacking in (
        ((), "a1-a2 is live"),
        (("close spare", "open a"), "supply could come back through a"),
        (("tag a",), "a1-a2 is not earthed"),
    ):
        desk.switch(*steps)
        desk.permit("a1-a2")
        assert lacking in mistakes(desk)[-1]
    desk.switch("earth a1-a2")
    desk.permit("a1-a2")
    with pytest.raises(cosim.RunError, match="still at work"):
        desk.act("cancel_permit", switch="a1-a2")
    desk.tag("a")
    desk.switch("unearth a1-a2")
    assert ["permit to work on a1-a2 is in force" in text for text in mistakes(desk)[3:]] == [True, True]
    assert (desk.view["tags"], desk.view["field"]["earthed"]) == (["a"], ["a1-a2"])


@pytest.mark.parametrize(
    ("undone", "left"), [(0, "earths stayed on"), (1, "tags stayed on a"), (2, "stayed dead"), (4, None)]
)
def test_work_counts_only_once_the_line_is_back(sit, undone, left):
    desk = sit(WORK)
    desk.switch("close spare", "open a", "tag a", "earth a1-a2")
    desk.permit("a1-a2")
    desk.wait_until(lambda view: view["field"]["work"][0]["next"])
    desk.permit("a1-a2")
    desk.switch(*["unearth a1-a2", "untag a", "close a", "open spare"][:undone])
    reasons = ended(desk)["reasons"]
    assert [left in reason for reason in reasons] == [True] * bool(left)


def test_a_repair_must_be_ordered_and_only_behind_tags(sit):
    keys = {"events": [FAULT], "field.crews": 1, "field.repairs": "ordered"}
    idle, hasty = sit(keys), sit(keys)
    idle.finish()
    hasty.wait_until(dark)
    hasty.repair("a0-a1")
    assert mistakes(idle) == ["Sent no crew to repair a0-a1."]
    assert "with no tag to stop it" in mistakes(hasty)[0]


def test_an_order_acts_at_the_second_that_the_running_clock_shows(sit):
    desk, wall = sit({}), [0.0]
    desk.session.pacer = type(desk.session.pacer)(60, lambda: wall[0])
    desk.session.pacer.remaining(0)
    wall[0] = 2.5
    assert desk.session.clock()["time"] == "11:02:30"
    desk.set("storage_mw", 0.1, "battery")
    wall[0] = 3.0
    desk.session.set_clock(None, paused=True)
    assert (desk.view["log"][-1]["time"], desk.view["time"]) == ("11:02:30", "11:03:00")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exercise.work": [{"line": "a1-a3"}]}, r"work\[1\].line.*not among the network's lines"),
        ({"exercise.work": [{"line": "a1-a2"}] * 2}, "only once"),
        ({"exercise.tags": {"spar": ""}}, "neither a switch nor a branch.*spare"),
    ],
)
def test_work_and_tags_are_checked_against_the_network(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        small(keys)
