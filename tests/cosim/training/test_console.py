"""The console in Chromium, served by the real command."""

import json
import re
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.networks import small_file
from tests.servers import as_command

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)
OVERLOADED = {
    "profiles.residential.values": [1.65],
    "network.switches.tie.level": 2,
    "limits.vm_min_pu": 0.9,
    "exercise": {
        "title": "<i>Overload</i>",
        "goals": [{"name": "Little overload", "kpi": "overload_branch_minutes", "max": 10}],
    },
}


@pytest.fixture
def visit(browser):
    """Opens a link. The test fails on a console error or a request beyond the server, unless `flaky`."""
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}), []

    def visit(link, flaky=False):
        page, own = context.new_page(), (link.split("/?")[0] + "/", "data:", "blob:")
        page.on(
            "console", lambda message: message.type == "error" and not flaky and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.goto(link)
        return page

    yield visit
    context.close()
    assert problems == []


@pytest.fixture
def train():
    """Ask for it before `visit`, so that the servers outlast the pages."""
    with ExitStack() as servers:
        yield lambda *arguments, out, port=0: servers.enter_context(
            as_command("train", *arguments, "--port", port, "--no-browser", "--out", out, links=2)
        )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def write(page, *steps):
    """With the mouse, in the diagram."""
    for action, name in map(str.split, steps):
        at = page.evaluate("name => document.getElementById('diagram').diagram.locate('switch', name)", name)
        page.mouse.click(at["x"], at["y"])
        press(page, action)
        expect(page.locator("#order li").last).to_contain_text(f"{action} {name}")


def operate(page, *numbers):
    for number in numbers:
        press(page, f"Select step {number}")
        press(page, "Operate")
        expect(page.locator("#order li").nth(number - 1)).to_contain_text("done")


def test_an_exercise_is_played_through(train, visit, tmp_path):
    _, own, other = train(small_file(tmp_path / "own", OVERLOADED, hours=1), out=tmp_path / "out")
    instructor, page = visit(own), visit(other)
    alarms, outcome = page.locator("#alarms"), page.locator("#outcome")
    expect(page.get_by_role("heading", name="<i>Overload</i>")).to_be_visible()
    expect(page.get_by_role("tab", name="Instructor")).to_have_count(0)
    expect(alarms).to_contain_text("Overload of T1")
    press(page, "Acknowledge")
    expect(alarms).to_contain_text("1 active, 0 new")

    write(page, "Close tie")
    press(page, "Study")
    expect(outcome).to_contain_text("Step 1 stops the order: it would close a loop")
    write(page, "Open a")
    press(page, "Study")
    expect(outcome).to_contain_text("All limits are held")
    expect(page.get_by_text("Study of step 2: not carried out")).to_be_visible()
    expect(page.get_by_role("button", name="Operate")).to_be_disabled()
    operate(page, 1)
    expect(outcome).to_contain_text("was carried out")
    expect(alarms).to_contain_text("No alarms")

    press(instructor, "Next decision")
    expect(page.locator("#clock")).to_have_text("11:15:00")
    tab(instructor, "Instructor")
    instructor.get_by_label("Element", exact=True).select_option("b0-b1")
    press(instructor, "Inject")
    expect(alarms).to_contain_text("Loads without supply: 3")
    write(page, "Open b", "Open a", "Close spare")
    press(page, "Remove step 2")
    expect(page.locator("#order li")).to_have_count(2)
    operate(page, 1, 2)
    expect(alarms).to_contain_text("Loads without supply: 1")

    instructor.get_by_label("Time to rewind to").select_option(label="11:05")
    press(instructor, "Rewind")
    expect(page.locator("#clock")).to_have_text("11:05:00")
    expect(alarms).to_contain_text("No alarms")
    for name in ("Voltage", "Demand", "Generation", "Storage", "Plan"):
        with page.expect_response(re.compile(f"/trend/{name}")):
            tab(page, name)
    instructor.get_by_label("Speed").select_option("300")
    press(instructor, "Run")
    page.get_by_role("link", name="Read the debrief").click()
    expect(page.get_by_role("row", name="Limits")).to_contain_text("pass")
    expect(page.get_by_role("row", name="Order 1, step 1: close tie, then open a")).to_contain_text("trainee")
    expect(page.get_by_role("note").first).to_contain_text("Passed with help")
    page.get_by_label("Moment shown").press("End")
    expect(page.locator("figure.remarked output")).to_have_text("11:55:00")
    (saved,) = (tmp_path / "out").glob("*/debrief.json")
    assert json.loads(saved.read_text())["score"] > 80


def test_a_lone_user_picks_an_exercise_and_plays_it_from_the_keyboard(train, visit, tmp_path):
    _, link, _ = train(out=tmp_path)
    page = visit(link)
    page.get_by_role("button", name="Evening overload").press("Enter")
    expect(page.locator("#alarms")).to_contain_text("Overload of T")
    page.keyboard.press("a")
    page.keyboard.press("Enter")
    expect(page.locator("#alarms")).to_contain_text("seen")
    for key in ("d", "n", "Enter", "o"):
        page.keyboard.press(key)
    page.keyboard.press("Enter")
    expect(page.locator("#order li")).to_have_count(1)
    page.keyboard.press("v")
    expect(page.locator("#outcome")).to_contain_text("The MPC advises the steps above")
    page.keyboard.press("Enter")
    expect(page.locator("#study")).to_have_text("Leave study")
    page.keyboard.press("Tab")
    while page.locator("#select").is_enabled():
        for button in ("#select", "#operate"):
            expect(page.locator(button)).to_be_focused()
            page.keyboard.press("Enter")
        expect(page.locator("#outcome")).to_contain_text("was carried out")
    expect(page.locator("#alarms")).to_contain_text(re.compile("0 active|No alarms"))


def test_no_confirmed_action_is_lost(train, visit, tmp_path):
    scenario, out = small_file(tmp_path / "own", OVERLOADED), tmp_path / "out"
    server, _, link = train(scenario, out=out)
    page = visit(link, flaky=True)
    log = page.locator("#log-rows")
    expect(page.locator("#alarms")).to_contain_text("Overload of T1")
    write(page, "Close tie", "Open a", "Close spare", "Open tie")
    operate(page, 1)
    press(page, "Select step 3")
    expect(page.locator("#outcome")).to_contain_text("as a brief parallel")

    page.route("**/api/act", lambda route: route.abort())  # The connection drops, and the page is reloaded.
    press(page, "Operate")
    expect(page.get_by_role("alert")).not_to_be_hidden()
    page.unroute("**/api/act")
    page.reload()
    expect(log).to_contain_text("step 3: close spare, then open tie")

    server.kill()
    server.wait()
    press(page, "Acknowledge")
    _, _, again = train(scenario, out=out, port=urlsplit(link).port)
    assert again == link
    expect(log).to_contain_text("Acknowledged: Overload of T1")
    expect(log.locator("tr", has_text="Order 1, step")).to_have_count(2)


def test_every_set_point_that_an_element_can_follow_has_its_form(train, visit, tmp_path):
    tap = {"step_percent": 1.5, "position_min": -4, "position_max": 4, "commanded": True}
    scenario = small_file(tmp_path / "own", {"network.tap_changers.T1": tap}, hours=1)
    page = visit(train(scenario, out=tmp_path / "out")[1])
    tab(page, "Set-points")
    for label, value, unit in (
        ("Tap position", -2, ""),
        ("Storage power", -50, "% of its range"),
        ("Shed", 10, ""),
    ):
        page.get_by_label("Set-point", exact=True).select_option(label=label)
        page.get_by_label("Value").fill(str(value))
        if unit:
            page.get_by_label("Unit").select_option(unit)
        press(page, "Add")
    press(page, "Preview")
    expect(page.get_by_text("Preview: not carried out")).to_be_visible()
    press(page, "Confirm")
    expect(page.locator("#effect")).to_contain_text("storage power battery -0.25 MW; shed a1 10 %")
    press(page, "Next decision")
    page.get_by_label("Set-point", exact=True).select_option(label="Tap position")
    expect(page.get_by_label("Elements")).to_have_text("T1 (at −2)")
    with page.expect_response(re.compile("/trend/Taps")):
        tab(page, "Taps")
