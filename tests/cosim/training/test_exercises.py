"""Each bundled exercise is played three times on the real page, by keyboard."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

import cosim
from cosim.training.debrief import unattended_results
from cosim.training.routes import console
from cosim.training.school import School
from scenarios.bundled import exercises
from tests.cosim.training.scripts import CARELESS, SCRIPTS
from tests.operators import AtPage
from tests.servers import in_thread

expect.set_options(timeout=120_000)
MISFITS = """() => [...document.querySelectorAll("button, select, input, [role=tabpanel]")].filter((node) => {
  const box = node.getBoundingClientRect(), scrolls = node.parentNode.closest(".scroll, [role=tabpanel]");
  const outside = box.right > innerWidth || (box.bottom > innerHeight && !scrolls);
  return box.width && (outside || parseFloat(getComputedStyle(node).fontSize) < 12);
}).map((node) => node.outerHTML.slice(0, 80))"""


def test_there_are_ten_exercises_that_rise_in_difficulty_and_each_has_its_scripts():
    assert list(exercises()) == list(SCRIPTS)
    assert len(SCRIPTS) == 10


@pytest.fixture(scope="module")
def page(browser):
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(120_000)
    # The trends take most of a browser's time, and test_console.py draws them.
    context.route(
        "**/plotly.min.js",
        lambda route: route.fulfill(body="Plotly = { react() {} };", content_type="text/javascript"),
    )
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(str(error)))
    yield page
    context.close()
    assert problems == []


@pytest.mark.slow
@pytest.mark.parametrize("name", exercises())
def test_a_careful_attempt_passes_and_an_idle_and_a_careless_one_fail(name, page, tmp_path):
    scenario = cosim.load_scenario(name)
    with (
        closing(School(tmp_path, scenario)) as school,
        in_thread(console(school), {token: holder for holder, token in school.tokens.items()}) as listener,
    ):

        def attempt(play):
            if school.session.desk.loop.done:
                school.begin(name)
            page.goto(listener.link(school.tokens["instructor"]))
            play(AtPage(page, school.session))
            assert page.evaluate(MISFITS) == []
            address = page.get_by_role("link", name="Read the debrief").get_attribute("href")
            page.goto("about:blank")
            assert "Debrief" in page.request.get(address).text()
            return school.first.sitting.results, school.session.desk.moments[-1].position, address

        def scripted(careless):
            return attempt(lambda desk: (SCRIPTS[name](desk, careless), desk.finish()))

        idle, _, _ = attempt(AtPage.run_to_the_end)
        careful, careful_end, _ = scripted(careless=False)
        careless, careless_end, debrief = scripted(careless=True)
        page.goto(debrief)
        expect(page.get_by_role("note").first).to_contain_text(CARELESS[name])
        expect(page.locator("figure.remarked button[aria-current=true]").first).to_contain_text("Instead: ")
        assert page.evaluate("document.documentElement.scrollWidth") <= 1366
        page.goto("about:blank")

    assert (careful["passed"], careful["mistakes"]) == (True, [])
    assert not careless["passed"] and careless_end == careful_end
    # Acknowledging the alarms would not have saved it.
    assert [reason for reason in idle["reasons"] if not reason.startswith("Procedure")]
    assert not unattended_results(scenario, automatic=False)["passed"]
    assert unattended_results(scenario, automatic=True)["passed"] or scenario.settings.exercise.work
