"""An attempt keeps its own figures when the release, the physics or an input changes."""

import errno
import json
import re
import shutil
from contextlib import closing
from pathlib import Path

import httpx
import pytest

import cosim
from cosim.results.lines import Appender
from cosim.training.actions import Action
from cosim.training.attempts import Attempt
from cosim.training.logbook import Departure, read_outcomes
from cosim.training.routes import console
from cosim.training.school import School
from cosim.training.session import Session
from tests.samples.write import sample_scenario, write_attempt
from tests.servers import in_thread

FIRST = Path(__file__).parents[2] / "samples/v1/training"


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    write_attempt(folder := tmp_path_factory.mktemp("played") / "attempt")
    return folder


def copied(source, school, state):
    """As a server that was killed at that point would have left it."""
    folder = shutil.copytree(source, school / "001-sample")
    if state != "debriefed":
        for name in ("debrief.json", "report.html"):
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / "debrief", ignore_errors=True)
    if state == "unfinished":
        for path in folder.glob("*.jsonl"):
            path.write_text("".join(path.read_text().splitlines(True)[:-1]))
    return folder


def change_physics(folder):
    path = folder / "network.json"
    path.write_text(path.read_text().replace('"r_ohm": 0.5', '"r_ohm": 0.501'))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("state", ["undebriefed", "unfinished"])
def test_an_attempt_of_the_first_format_without_a_debrief_gets_no_score(cli, tmp_path, state):
    folder = copied(FIRST, tmp_path, state)
    before = contents(folder)
    assert "earlier release" in cli("report", folder).err
    page = (folder / "report.html").read_text()
    assert "Record: Sample" in page and "close spare; open a" in page and "Goals met" not in page
    assert contents(folder).items() > before.items()


@pytest.mark.parametrize("state", ["debriefed", "unfinished"])
def test_the_page_that_an_earlier_release_saved_is_never_replaced(cli, tmp_path, state):
    folder = copied(FIRST, tmp_path, state)
    (folder / "report.html").write_text("its own page")
    before = contents(folder)
    assert cli("report", folder).out.strip() == str(folder / "report.html")
    cli("report", folder, "--out", "copy.html")
    assert (contents(folder), (tmp_path / "copy.html").read_text()) == (before, "its own page")


def test_a_debrief_is_made_again_from_what_was_stored_whatever_has_changed(played, tmp_path):
    folder = copied(played, tmp_path, "debriefed")
    change_physics(folder)
    showing = Attempt.read(folder).show()
    assert not showing.replayed and not showing.cautions
    tables = [
        re.sub("(?s)<script.*?</script>", "", page)
        for page in (showing.page.html(), (played / "report.html").read_text())
    ]
    assert tables[0] == tables[1] and "What the MPC did" in tables[0]
    stored = json.loads((folder / "debrief.json").read_text())
    assert cosim.open_run(folder / "debrief/attempt").kpis == stored["kpis"]


def test_a_missing_debrief_is_worked_out_if_the_replay_agrees(cli, played, tmp_path):
    folder = copied(played, tmp_path, "undebriefed")
    assert "worked out afterwards" in cli("report", folder).err
    score = json.loads((played / "debrief.json").read_text())["score"]
    assert f">{score:.0f} <small>" in (folder / "report.html").read_text()


def test_a_replay_that_departs_is_named_and_the_recorded_figures_are_shown(played, tmp_path):
    folder = copied(played, tmp_path, "undebriefed")
    change_physics(folder)
    showing = Attempt.read(folder).show()
    assert "departs from the record at 2025-06-18 23:30: import_mw was" in showing.cautions[0]
    rows = dict(showing.page.sections[1].blocks[0].rows)
    assert rows["Total cost"] == json.loads((played / "debrief.json").read_text())["kpis"]["total_cost"]


def test_a_change_that_shows_only_in_the_last_step_is_found(played, tmp_path):
    folder = copied(played, tmp_path, "undebriefed")
    *lines, last = (folder / "outcomes.jsonl").read_text().splitlines(True)
    outcome = json.loads(last)
    outcome["kpis"]["unreturned_kwh"] += 1
    (folder / "outcomes.jsonl").write_text("".join([*lines, json.dumps(outcome), "\n"]))
    with pytest.raises(Departure, match="23:55: unreturned_kwh"):
        Session(sample_scenario(), folder)


@pytest.mark.parametrize("cause", ["release", "physics", "input"])
def test_an_unfinished_attempt_is_not_taken_up_after_a_change(played, tmp_path, cause):
    folder = copied(FIRST if cause == "release" else played, tmp_path, "unfinished")
    if cause == "physics":
        change_physics(folder)
    if cause == "input":
        (folder / "network.json").unlink()
    before = contents(folder)
    with closing(School(tmp_path)) as school:
        assert school.current is None
        reason = {"release": "earlier release", "physics": "departs", "input": "no longer loads"}[cause]
        assert "not taken up" in school.notice and reason in school.notice
    assert contents(folder) == before


def test_an_unfinished_attempt_goes_on_after_a_kill_between_an_action_and_its_outcome(played, tmp_path):
    folder = copied(played, tmp_path, "unfinished")
    whole = read_outcomes(folder)
    path = folder / "outcomes.jsonl"
    path.write_text(path.read_text()[:-30])
    with closing(School(tmp_path)) as school:
        assert (school.session.folder, school.session.desk.loop.step, school.notice) == (folder, 5, "")
    assert read_outcomes(folder) == whole


def test_an_outcome_that_found_no_room_is_written_before_the_next_action(tmp_path, monkeypatch):
    def no_outcomes(self, entry):
        if "kpis" in entry:
            raise cosim.RunError(errno.errorcode[errno.ENOSPC])
        append(self, entry)

    append = Appender.append
    with closing(Session(sample_scenario(), tmp_path)) as session:
        with monkeypatch.context() as patch:
            patch.setattr(Appender, "append", no_outcomes)
            session.advance()
            with pytest.raises(cosim.RunError):
                session.advance()
        assert (session.desk.loop.step, read_outcomes(tmp_path)) == (1, {})
        session.act(Action(0, "trainee", "tag", switch="a"))
    assert len(read_outcomes(tmp_path)) == 1


def test_a_debrief_of_an_ending_that_was_rewound_is_not_passed_off_as_the_last(tmp_path):
    folder = copied(FIRST, tmp_path, "debriefed")
    with (folder / "actions.jsonl").open("a") as file:
        file.write('{"step":6,"author":"instructor","kind":"rewind","number":5}\n')
        file.write('{"step":5,"author":"clock","kind":"advance"}\n')
    attempt = Attempt.read(folder)
    assert attempt.state == "finished, without a debrief"
    assert "earlier ending" in attempt.show().cautions[0]


def test_the_instructor_alone_opens_earlier_attempts_in_the_console(tmp_path):
    (copied(FIRST, tmp_path, "debriefed") / "report.html").write_text("<script>planted</script>")
    with (
        closing(School(tmp_path)) as school,
        in_thread(console(school), {token: role for role, token in school.tokens.items()}) as listener,
        httpx.Client(base_url=listener.address, trust_env=False) as client,
    ):
        client.headers["Authorization"] = f"Bearer {school.tokens['trainee']}"
        assert client.get("/attempts/001-sample").status_code == 403
        client.headers["Authorization"] = f"Bearer {school.tokens['instructor']}"
        (listed,) = client.get("/api/desk").json()["earlier"]
        assert listed == {"name": "001-sample", "title": "Sample", "state": "score 81"}
        page = client.get("/attempts/001-sample").text
        assert "8,791" in page and "planted" not in page
        assert client.get("/attempts/002-other").status_code == 422
