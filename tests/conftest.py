import json
import os
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from cosim.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party feeders, series and exports, which the project may not contain."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("COSIM_REFERENCE_DATA", default))
    if not (folder / "feeders").is_dir():
        pytest.skip("third-party reference data not found; set COSIM_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Chromium under Playwright. It lasts one module, since its event loop bars any other in the thread."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("browser tests need chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Open an HTML file, fully drawn. The test fails on a console error, a dialog or any other request."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    problems = []

    def open_page(path):
        page, address = context.new_page(), path.as_uri()
        own = (address, "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.goto(address)
        page.wait_for_selector("figure:is(.chart, .diagram):not(.drawn)", state="detached", timeout=120_000)
        return page

    yield open_page
    context.close()
    assert problems == []


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. It must exit with `code`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        outcome = Outcome(exit_.value.code or 0, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return run
