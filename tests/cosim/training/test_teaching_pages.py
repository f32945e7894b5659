"""The class's page and the authoring page in Chromium."""

import csv
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from cosim.training.actions import read_actions
from scenarios.scenario import load_scenario, load_subject
from tests.cosim.training.schools import MARKUP, served
from tests.networks import small_file

pytestmark = pytest.mark.slow
expect.set_options(timeout=180_000)
TITLE = f"{MARKUP} Cable fault"


@contextmanager
def visiting(browser):
    """Opens a caller's link. The test fails on an error, a dialog or a request beyond the server."""
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(180_000)

    def visit(caller, path="/"):
        page, own = context.new_page(), (str(caller.base_url), "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.goto(f"{caller.base_url}{path}?token={caller.token}")
        return page

    try:
        yield visit
    finally:
        context.close()
    assert problems == []


def tab_to(page, target):
    """By the Tab key alone."""
    expect(target).to_be_enabled()
    for _ in range(120):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"The Tab key does not reach {target}")


def use(page, name, role="button", key="Enter"):
    tab_to(page, page.get_by_role(role, name=name, exact=True))
    page.keyboard.press(key)


def fits(page):
    """Nothing is wider than its place, no markup has come alive, and all controls have names."""
    assert page.locator("img").count() == 0
    assert not page.evaluate(
        """() => [document.documentElement, ...document.querySelectorAll(".panel, [role=tabpanel], .scroll")]
            .filter((node) => node.scrollWidth > node.clientWidth + 1)
            .map((node) => node.innerText.slice(0, 80))"""
    )
    assert not page.evaluate(
        """() => [...document.querySelectorAll("input, select, textarea, button")]
            .filter((node) => node.checkVisibility() && !(node.ariaLabel || node.labels.length
                || node.hasAttribute("aria-labelledby") || (node.tagName === "BUTTON" && node.textContent)))
            .map((node) => node.outerHTML)"""
    )


def test_an_exercise_is_written_on_a_simbench_grid_and_taken_by_two_trainees(browser, tmp_path):
    grid, line = load_subject("1-MV-rural--0-sw", {}), "MV1.101 Line 3"
    with served(tmp_path, None, 2, networks=[grid]) as (_, instructor, *trainees), visiting(browser) as visit:
        page = visit(instructor)
        page.get_by_role("link", name="Write an exercise").click()
        expect(page.locator("#demand")).to_contain_text("MW")
        page.get_by_label("Start (").fill("2025-01-15T17:00")
        page.get_by_label("Hours").fill("0.75")
        page.get_by_label("Find bus").fill(line)
        at = page.evaluate("name => document.getElementById('diagram').diagram.locate('branch', name)", line)
        page.mouse.click(at["x"], at["y"])
        expect(page.get_by_label("Element", exact=True)).to_have_value(line)
        expect(page.get_by_label("Time of the event")).to_contain_text("17:15")
        page.get_by_role("button", name="Add event").click()
        track = page.get_by_label("Start of event 1").bounding_box()
        page.mouse.click(track["x"] + 6 + (track["width"] - 12) * 10 / 45, track["y"] + 10)
        expect(page.locator("#lanes output")).to_have_text("17:10")
        fits(page)
        page.get_by_role("tab", name="Briefing").click()
        page.get_by_label("Title").fill(TITLE)
        page.get_by_label("What the trainee is told").fill(f"</p><script>alert(1)</script>{MARKUP}")
        page.get_by_role("tab", name="Goals").click()
        page.get_by_label("Name of goal 1").fill(MARKUP)
        page.get_by_label("Limit of goal 1").fill("20")
        fits(page)
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#verdict")).to_contain_text("Doing nothing fails, and the MPC passes")
        fits(page)
        (path,) = tmp_path.glob("exercises/*.toml")
        (event,) = load_scenario(path).settings.events
        assert (event.kind, event.element, f"{event.at:%H:%M}") == ("line_fault", line, "17:10")

        desks = [visit(trainee) for trainee in trainees]
        page.get_by_role("link", name="Go to start it").click()
        expect(page.locator("#desks tr")).to_have_count(2)
        page.get_by_role("button", name="Names").click()
        page.get_by_role("textbox", name="Names").fill(f"{MARKUP}\n+Second")
        page.get_by_role("button", name="Save names").click()
        page.get_by_role("button", name="Start", exact=True).click()
        for desk in desks:
            expect(desk.locator("#title")).to_have_text(TITLE)
            expect(desk.locator("#briefing")).to_contain_text("<script>alert(1)</script>")
            assert desk.locator("img").count() == 0
        expect(desks[0].locator("#role")).to_have_text(f"1. {MARKUP}")
        desks[0].locator("#hand").click()
        expect(page.locator("#desks tr").first).to_contain_text("MPC")
        page.get_by_role("button", name="Next decision").click()
        expect(desks[1].locator("#alarms")).to_contain_text("without supply")
        fits(page)
        page.get_by_role("button", name="Run to the end").click()
        page.get_by_role("button", name="End now").click()
        expect(page.locator("#desks tr").last).to_contain_text("failed")
        expect(page.locator("#desks")).not_to_contain_text("being judged")
        with page.expect_download() as download:
            page.get_by_role("link", name="Results as CSV").click()
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            rows = [(row["trainee"], row["exercise"], row["goals_met"]) for row in csv.DictReader(file)]
        assert rows == [(f"'{MARKUP}", f"'{TITLE}", "3"), ("'+Second", f"'{TITLE}", "2")]
        results = visit(instructor, "/results")
        expect(results.get_by_role("cell", name=f"1. {MARKUP}").first).to_be_visible()
        fits(results)
        results.emulate_media(media="print")
        results.set_viewport_size({"width": 718, "height": 1047})  # A4 within its margins
        fits(results)


@pytest.mark.parametrize(("network", "line"), [("urban148", "17-18"), ("oberrhein", "Line 10")])
def test_an_exercise_is_written_by_keyboard(browser, tmp_path, network, line):
    with (
        served(tmp_path, networks=[load_scenario(network)]) as (_, instructor, _),
        visiting(browser) as visit,
    ):
        page = visit(instructor, "/author")
        expect(page.locator("#demand")).to_contain_text("MW")
        tab_to(page, page.get_by_role("application"))
        page.keyboard.press("/")
        page.keyboard.type(line)
        for key in ("Enter", "Enter", "Enter", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        expect(page.locator("#lanes")).to_contain_text(f"1. line fault, {line}08:17")
        use(page, "Add work")
        fits(page)
        use(page, f"Remove {line}, 30 min")
        use(page, "Save")
        expect(page.get_by_label("Title")).to_be_focused()
        page.keyboard.type("Typed")
        page.reload()
        expect(page.locator("#lanes")).to_contain_text("08:17")
        use(page, "Events", "tab", "ArrowRight")
        expect(page.get_by_label("Title")).to_have_value("Typed")
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowRight")
        fits(page)
        use(page, "Open")
        expect(page.get_by_role("alertdialog")).to_contain_text("not saved")
        page.keyboard.press("Escape")
        use(page, "Remove event 1")
        expect(page.locator("#lanes")).to_contain_text("No events")


def test_a_class_is_run_by_keyboard_and_a_draft_is_tried(browser, tmp_path):
    own, out = load_scenario(small_file(tmp_path / "own", hours=0.5)), tmp_path / "out"
    with served(out, own, 12) as (_, instructor, *_), visiting(browser) as visit:
        page = visit(instructor)
        use(page, "Select desk 2", "checkbox", "Space")
        use(page, "Inject")
        expect(page.locator("#done")).to_have_text("Injected line fault for desk 2.")
        expect(page.locator("#desks .warning").first).to_be_visible()
        expect(page.locator("#desks tr:has(.warning)")).to_contain_text("2. Trainee")
        fits(page)
        use(page, "2. Trainee", "link")
        expect(page.locator("#role")).to_have_text("Instructor with 2. Trainee")
        expect(page.locator("#alarms")).to_contain_text("without supply")
        use(page, "Back to the class", "link")
        use(page, "Write an exercise", "link")
        expect(page.locator("#demand")).to_contain_text("MW")
        use(page, "Check")
        expect(page.locator("#verdict")).to_contain_text("Doing nothing passes")
        use(page, "Try it")
        expect(page.locator("#role")).to_contain_text("trying a draft")
        use(page, "Back to the draft", "link")
        expect(page.get_by_label("Hours")).to_have_value("0.5")
    injected = [
        path.parent.name for path in out.glob("trainee-*/001-*") for a in read_actions(path) if a.event
    ]
    assert injected == ["trainee-02"]
