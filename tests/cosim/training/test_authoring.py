"""Writing an exercise: from the draft to a scenario file, and the warnings."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from cosim.training.authoring import Draft, compose, opening
from scenarios.bundled import exercises
from scenarios.scenario import load_scenario
from tests.cosim.training.schools import FAULT, MARKUP, served
from tests.networks import small_file


@pytest.fixture
def writing(tmp_path):
    """The instructor, and a draft with a fault after which switching can bring some load back."""
    network = load_scenario(small_file(tmp_path / "own", {"network.switches.tie.level": 2}, hours=1))
    with served(tmp_path / "out", networks=[network]) as (_, instructor, _):
        (name,) = instructor.ask("/api/author/sources")["Given to the server"]
        draft = instructor.ask("/api/author/source", name=name)["draft"]
        draft["events"] = [{"minute": 12, "keys": FAULT}]
        goal = {"kpi": "unserved_kwh", "baseline": "two-stage", "max": 20}
        draft["exercise"] |= {"title": "../Fault", "briefing": f'{MARKUP}\n"""\\', "goals": [goal]}
        yield instructor, draft


def instants(scenario):
    start = scenario.settings.time.local_start
    return [(e.first_time(start).timestamp(), e.model_dump(exclude={"at"})) for e in scenario.settings.events]


@pytest.mark.parametrize("name", [name for name in exercises() if "oberrhein" not in name][:6])
def test_an_exercise_that_is_opened_and_saved_stays_the_same(name):
    source = load_scenario(name)
    _, saved = compose(Draft.model_validate(opening(name, source)["draft"]), source)
    assert (saved.network, instants(saved)) == (source.network, instants(source))
    assert (
        saved.settings.model_copy(update={"name": name, "events": source.settings.events}) == source.settings
    )


def test_events_keep_their_instants_across_a_clock_change_and_beyond_a_day(tmp_path):
    events = [FAULT | {"per_day": 2}, FAULT | {"at": "2025-06-18T11:20:30"}]
    keys = {"time.timezone": "Europe/Berlin", "seed": 2**60 + 1, "events": events}
    source = load_scenario(small_file(tmp_path, keys))
    draft = opening("own", source)["draft"] | {"start": "2025-10-26T01:00", "hours": 30}
    draft["events"] += [{"minute": minute, "keys": FAULT} for minute in (90, 150, 1600)]
    _, saved = compose(Draft.model_validate(draft), source)
    start = datetime(2025, 10, 26, 1, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    assert [timedelta(seconds=at - start) for at, _ in instants(saved)[1:]] == [
        timedelta(minutes=minutes) for minutes in (20.5, 90, 150, 1600)
    ]
    assert (saved.settings.events[0].per_day, saved.settings.seed) == (2, 2**60 + 1)


def test_a_saved_exercise_is_an_ordinary_file_under_the_output_folder(writing, tmp_path, cli):
    instructor, draft = writing
    saving = instructor.tell("/api/author/save", draft=draft)
    path = tmp_path / "out" / "exercises" / "fault.toml"
    assert (saving["path"], saving["taken"]) == (str(path), None)
    moved = path.rename(tmp_path / "elsewhere.toml")
    assert load_scenario(moved).settings.exercise.briefing == draft["exercise"]["briefing"]
    cli("run", moved, "--controller", "passive", "--out", "run")
    assert "11:10" in next(line for line in (tmp_path / "run" / "events.csv").open() if "b0-b1" in line)


def test_a_file_is_replaced_only_on_request(writing, tmp_path):
    instructor, draft = writing
    folder = tmp_path / "out" / "exercises"
    name = instructor.tell("/api/author/save", draft=draft)["name"]
    first = (folder / "fault.toml").read_text()
    draft["exercise"]["title"] = "FAULT!"
    assert instructor.tell("/api/author/save", draft=draft)["taken"] == "../Fault"
    instructor.tell("/api/author/save", draft=draft, if_taken="keep_both")
    assert (folder / "fault.toml").read_text() == first != (folder / "fault-2.toml").read_text()
    instructor.tell("/api/author/save", draft=draft, if_taken="replace")
    instructor.tell("/api/exercise", name=name)
    assert instructor.ask("/api/desk")["title"] == "FAULT!"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"source": "own/scenario.toml"}, "no such exercise"),
        ({"options": {"network.model": "case33bw"}}, "cannot set this key"),
        ({"options": {"control.controller": "own.py:Own"}}, "cannot set this key"),
        ({"options": {"field.crews": 0}}, "field.crews"),
        (
            {"exercise": {"title": "x", "goals": [{"kpi": "score", "min": 1, "baseline": "a.py:A"}]}},
            "baseline",
        ),
        ({"exercise": {"title": "x", "goals": [None]}}, "cannot be written"),
        ({"exercise": {"title": " "}}, "no title"),
        ({"events": [{"minute": 0, "keys": FAULT | {"element": "b0-b9"}}]}, '"events[1].element: '),
        ({"start": "2025-06-18T11:07"}, "control step"),
        ({"start": "0001-01-01T00:00"}, ""),
        ({"hours": 169}, "hours"),
    ],
)
def test_an_unfit_draft_is_refused_and_nothing_is_saved(writing, tmp_path, change, words):
    instructor, draft = writing
    response = instructor.post("/api/author/save", json={"draft": draft | change})
    assert response.status_code == 422 and words in response.text
    assert not (tmp_path / "out" / "exercises").exists()


@pytest.mark.parametrize(
    ("goal", "warnings"),
    [({}, []), ({"max": 1e6}, ["Doing nothing passes"]), ({"baseline": None}, ["The MPC cannot pass"])],
)
def test_the_check_warns_if_doing_nothing_passes_or_the_mpc_cannot(writing, goal, warnings):
    instructor, draft = writing
    draft["exercise"]["goals"][0] |= goal
    found = instructor.tell("/api/author/check", **draft)["warnings"]
    assert [text.replace(",", ".").partition(".")[0] for text in found] == warnings


def test_a_trial_has_its_own_desk_and_no_place_in_the_results(writing):
    instructor, draft = writing
    draft["events"].append({"minute": 600, "keys": FAULT})
    (doubt,) = instructor.tell("/api/author/outline", **draft)["doubts"]
    assert doubt.startswith("Event 2") and "outside the run" in doubt
    seat = instructor.tell("/api/author/try", **draft)["seat"]
    assert instructor.ask("/api/desk", seat=seat)["title"] == "../Fault"
    assert instructor.ask("/api/state") == {"attempt": None}
    assert "none yet" in instructor.get("/results").text


@pytest.mark.slow
def test_a_failure_that_stress_finds_opens_as_an_exercise(cli, tmp_path):
    overloaded = {"profiles.residential.values": [1.65], "network.switches.tie.level": 2}
    flags = "--controller", "passive", "--window", 0.5, "--events", "none", "--runs", 4, "--workers", 1
    cli("stress", small_file(tmp_path / "own", overloaded), *flags, "--out", "stress", code=1)
    failure = load_scenario(tmp_path / "stress" / "failure.toml")
    with served(tmp_path / "out", failure) as (_, instructor, trainee):
        desk = trainee.ask("/api/desk")
        assert desk["goals"] and failure.settings.description not in str(desk)
        draft = instructor.ask("/api/author/source", name=failure.settings.name)["draft"]
        assert instructor.tell("/api/author/check", **draft)["warnings"] == []
        saved = load_scenario(instructor.tell("/api/author/save", draft=draft)["path"])
    assert (saved.network, saved.settings.seed) == (failure.network, failure.settings.seed)
    assert saved.settings.exercise == failure.settings.exercise
