"""A class: separate attempts, the instructor's powers, exams, restarts and results."""

import csv
import io
import json
import re
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

import cosim
from cosim.training import desk_routes
from cosim.training.actions import read_actions
from cosim.training.marks import read_marks
from cosim.training.routes import console
from cosim.training.session import Session
from scenarios.scenario import load_scenario
from tests.cosim.training.schools import FAULT, MARKUP, Caller, school_without_workers, served
from tests.networks import small_file
from tests.servers import as_command

SAMPLES = Path(__file__).parents[2] / "samples"
TO_THE_END = {"skip_steps": 1000}


@pytest.fixture
def own(tmp_path):
    goal = {"kpi": "unserved_kwh", "max": 1}
    keys = {"exercise": {"title": MARKUP, "goals": [goal]}, "network.switches.tie.level": 2}
    return load_scenario(small_file(tmp_path / "own", keys, hours=0.5))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def kinds(session):
    return [action.kind for action in session.history]


def test_a_trainee_reaches_no_other_desk_and_no_power_of_the_instructor(own, out):
    with served(out, own, 2) as (school, instructor, first, second):
        assert second.act("tag", switch="spare").status_code == 200
        before = [list(sitting.session.history) for sitting in school.sittings]
        for_trainees = {
            "/",
            "/api/desk",
            "/api/state",
            "/debrief",
            *(r.path for r in desk_routes.router.routes),
        }
        routes = console(school).openapi()["paths"]
        assert len(routes.keys() - for_trainees) > 10
        for path in routes.keys() - {"/assets/{name}"}:
            for method in routes[path]:
                address = re.sub("{.*}", school.session.folder.name, path)
                for seat in ("2", "1", "trial", "", *[None] * (path not in for_trainees)):
                    query = {} if seat is None else {"seat": seat}
                    assert first.request(method, address, params=query, json={}).status_code == 403, path
        assert [first.act(kind, event=FAULT).status_code for kind in ("inject", "rewind")] == [403, 403]
        assert [sitting.session.history for sitting in school.sittings] == before

        seen = "".join(first.get(path).text for path in ("/", "/api/desk", "/api/state"))
        assert instructor.token not in seen and second.token not in seen
        assert first.ask("/api/state")["view"] != second.ask("/api/state")["view"]
        assert first.get("/assets/..%2F..%2F.tokens.json").status_code == 404
        instructor.clocks(desks=[2], **TO_THE_END)
        assert (first.get("/debrief").status_code, second.get("/debrief").status_code) == (409, 200)


def test_the_instructor_pauses_and_injects_for_one_or_all_and_enters_any(own, out):
    with served(out, own, 3) as (school, instructor, *_):
        instructor.clocks(speed=0.01, paused=False)
        assert [desk["paused"] for desk in instructor.clocks(desks=[2], paused=True)] == [False, True, False]
        instructor.clocks(desks=[3], **TO_THE_END)
        instructor.tell("/api/class/inject", round=1, id="one", desks=[1], event={"kind": "lost_commands"})
        for _ in range(2):  # The page repeats what was not answered.
            answer = instructor.tell("/api/class/inject", round=1, id="all", event=FAULT)
        assert (answer["taken"], [refused["desk"] for refused in answer["refused"]]) == ([1, 2], [3])
        assert instructor.act("tag", seat=2, switch="a").status_code == 200
        counts = [(kinds(s.session).count("inject"), kinds(s.session).count("tag")) for s in school.sittings]
        assert counts == [(2, 0), (1, 1), (0, 0)]
        assert instructor.get("/api/state?seat=4").status_code == 404
        assert instructor.post("/api/class/clock", json={"round": 1, "desks": [4]}).status_code == 404
        assert instructor.post("/api/class/clock", json={"round": 2, "paused": True}).status_code == 409


@pytest.mark.parametrize("varied", [False, True])
def test_trainees_have_one_seed_or_each_their_own(own, out, varied):
    with school_without_workers(out, own, 3, vary_seeds=varied) as school:
        demands = set()
        for sitting in school.sittings:
            sitting.session.advance()
            demands.add(sitting.session.desk.loop.recorder.records[-1].figures["demand_mw"])
    assert len(demands) == (3 if varied else 1)
    assert [mark.seed for mark in read_marks(out)] == ([0, 1, 2] if varied else [0, 0, 0])


def test_an_exam_gives_no_advice_hand_over_rewind_or_second_start(own, out):
    again = {"name": own.settings.name}
    with served(out, own, 2, exam=True) as (school, instructor, first, second):
        instructor.clocks(skip_steps=2)
        for caller in (first, instructor):
            assert caller.post("/api/advice").status_code == caller.act("hand_over").status_code == 409
        assert instructor.act("rewind", seat=1, number=0).status_code == 409
        assert "under way" in instructor.post("/api/exercise", json=again).text
        assert set(kinds(school.session)) == {"plan", "advance"}

    with served(out, own, 2) as (school, instructor, first, second):  # The flag is left out.
        assert "is not started" in school.notice
        assert (school.round, school.session.desk.loop.step) == (1, 2)
        assert first.post("/api/advice").status_code == 409
        instructor.clocks(desks=[1], **TO_THE_END)
        assert "every trainee has finished" in first.get("/debrief").text
        assert instructor.get("/debrief?seat=1").status_code == 200
        instructor.clocks(**TO_THE_END)
        assert first.get("/debrief").status_code == second.get("/debrief").status_code == 200
        assert instructor.act("rewind", seat=1, number=0).status_code == 409
        resit = instructor.post("/api/exercise", json=again | {"exam": True, "vary_seeds": True})
        assert "has been sat" in resit.text
        instructor.tell("/api/exercise", **again)
        assert first.post("/api/advice").status_code == 200
    assert [mark.exam for mark in read_marks(out)] == [True, True, False, False]


def test_restarting_a_lone_exam_never_begins_it_again(own, out):
    for steps, reached in ((2, 2), (100, 6), (0, 6)):
        with school_without_workers(out, own, exam=True) as school:
            school.session.advance(steps)
            assert (school.round, school.session.desk.loop.step) == (1, reached)


def test_the_same_command_takes_up_what_was_started_from_the_page(own, out, tmp_path):
    with served(out, own, 2) as (school, instructor, *_):
        instructor.tell("/api/exercise", name=own.settings.name, exam=True, vary_seeds=True)
        instructor.clocks(desks=[1], **TO_THE_END)
        instructor.get("/debrief?seat=1")
        tokens = school.tokens
    stored = {path: path.read_bytes() for path in out.glob("trainee-01/**/*.*")}
    with served(out, own, 3) as (school, instructor, *_):  # One has come late.
        assert (school.round, school.notice) == (2, "") and tokens.items() < school.tokens.items()
        found = [(s.done, s.exam, s.session.scenario.settings.seed) for s in school.sittings]
        assert found == [(True, True, 0), (False, True, 1), (False, True, 2)]
        assert instructor.get("/debrief?seat=1").status_code == 200
    assert {path: path.read_bytes() for path in out.glob("trainee-01/**/*.*")} == stored
    with pytest.raises(cosim.InputError, match="Trainee 3 has an unfinished attempt"):
        school_without_workers(out, own, 2)


def test_a_command_with_another_exercise_starts_that(own, out, tmp_path):
    other = load_scenario(small_file(tmp_path / "other", hours=1))
    for scenario, number in ((own, 1), (None, 1), (other, 2), (other, 2), (own, 3)):
        with school_without_workers(out, scenario, 2) as school:
            assert school.round == number


def test_a_start_that_fails_leaves_the_class_as_it_was(own, out, monkeypatch):
    def second_fails(scenario, folder, advisor):
        if folder.parent.name == "trainee-02":
            raise cosim.RunError("No space left")
        return Session(scenario, folder, advisor)

    with school_without_workers(out, own, 2) as school, monkeypatch.context() as patch:
        patch.setattr("cosim.training.seats.Session", second_fails)
        with pytest.raises(cosim.RunError, match="No space"):
            school.begin(own.settings.name)
        school.session.advance()
    with school_without_workers(out, own, 2) as school:
        assert (school.round, school.session.desk.loop.step) == (1, 1)


def test_one_damaged_attempt_does_not_keep_the_class_out(own, out):
    with school_without_workers(out, own, 2) as school:
        path = school.session.folder / "actions.jsonl"
    path.write_text(damaged := path.read_text() + "nonsense\n")
    with served(out, own, 2) as (school, instructor, *_):
        assert [desk["on"] for desk in instructor.clocks(skip_steps=1)] == [False, True]
        assert "trainee-01" in school.notice and "damaged" in school.notice
        assert "cannot be read" in instructor.get("/results").text
    assert path.read_text() == damaged


def test_results_show_each_stored_verdict_and_keep_names_as_text(own, out):
    shutil.copytree(SAMPLES / "v1" / "training", out / "001-sample")
    with served(out, own, 2) as (_, instructor, first, second):
        instructor.tell("/api/class/names", names=[MARKUP, "@second"])
        assert first.ask("/api/desk")["who"] == f"1. {MARKUP}"
        for names in (["a\nb"], ["x" * 81], ["a", "b", "c"]):
            assert instructor.post("/api/class/names", json={"names": names}).status_code == 422
        instructor.tell("/api/class/inject", round=1, id="x", desks=[2], event=FAULT)
        instructor.clocks(**TO_THE_END)
        assert first.get("/debrief").status_code == second.get("/debrief").status_code == 200
        instructor.tell("/api/class/names", names=["next class"])
        instructor.tell("/api/exercise", name=own.settings.name)
        page, table = instructor.get("/results").text, instructor.get("/results.csv").content
    rows = list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))
    assert [row["trainee"] for row in rows] == [f"'{MARKUP}", "'@second", "next class", "", ""]
    assert rows[0]["exercise"] == f"'{MARKUP}"
    assert [row["goals_met"] for row in rows[:3]] == ["1", "0", ""]
    assert rows[2]["result"] == "left after 0 of 6 steps"
    earlier = json.loads((out / "001-sample" / "debrief.json").read_text())
    assert (rows[4]["result"], float(rows[4]["score"])) == ("not assessed", round(earlier["score"], 3))
    assert "<img" not in page and "&lt;img" in page


def test_a_stored_register_names_the_trainees_of_its_rounds(out):
    shutil.copytree(SAMPLES / "v2" / "training", out / "trainee-02" / "001-sample")
    shutil.copy(SAMPLES / "class-v1" / "class.json", out)
    assert [(mark.desk, mark.trainee) for mark in read_marks(out)] == [(2, "Night shift")]
    (out / "class.json").write_text('{"format_version": 1, "names": []}')
    with pytest.raises(cosim.InputError, match=r"class\.json.*names"):
        read_marks(out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--trainees", 25], "1 to 24 trainees"), (["--trainees", 0], "not 0"), (["--vary-seeds"], "no class")],
)
def test_a_class_that_cannot_be_held_is_refused(cli, arguments, words):
    assert words in cli("train", *arguments, code=2).err


@pytest.mark.slow
def test_after_a_kill_every_attempt_is_taken_up_with_its_confirmed_actions(tmp_path, out):
    keys = {"profiles.residential.values": [1.65], "network.switches.tie.level": 2}
    scenario = small_file(tmp_path / "own", keys, hours=2)

    def train(port):
        return as_command(
            "train", scenario, "--trainees", 3, "--port", port, "--no-browser", "--out", out, links=4
        )

    with train(0) as (server, *links):
        instructor, *trainees = map(Caller, links)
        advice = trainees[0].tell("/api/advice")
        with school_without_workers(tmp_path / "alone", load_scenario(scenario)) as alone:
            assert advice["text"] == alone.session.advice("trainee")["text"]
        assert advice["command"]["switches"]
        trainees[1].act("hand_over").raise_for_status()
        instructor.clocks(desks=[3], **TO_THE_END)
        trainees[2].get("/debrief").raise_for_status()
        instructor.clocks(speed=150, paused=False)
        confirmed = []
        for trainee, switch in zip(trainees[:2] * 2, ("a", "b", "tie", "spare"), strict=True):
            confirmed.append(json.loads(trainee.act("tag", switch=switch).raise_for_status().request.content))
        steps = [desk["step"] for desk in instructor.clocks(to_decision=True)]
        workers = psutil.Process(server.pid).children()
        server.kill()
    _, left = psutil.wait_procs(workers, timeout=60)
    assert workers and all(process.status() == psutil.STATUS_ZOMBIE for process in left)

    with train(urlsplit(links[0]).port) as (_, *again):
        assert again == links
        desks = instructor.ask("/api/class/state")["desks"]
        assert all(desk["paused"] and desk["step"] >= step for desk, step in zip(desks, steps, strict=True))
        assert [desk["automatic"] for desk in desks] == [False, True, False]
        for number, trainee in enumerate(trainees[:2]):
            (folder,) = out.glob(f"trainee-0{number + 1}/001-*")
            tags = [action.id for action in read_actions(folder) if action.kind == "tag"]
            assert tags == [deed["id"] for deed in confirmed[number::2]]
            assert len(trainee.ask("/api/state")["view"]["tags"]) == 2
        assert trainees[2].get("/debrief").status_code == 200
        assert len(list(out.glob("trainee-03/*/debrief*.json"))) == 1
