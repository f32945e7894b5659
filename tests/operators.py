"""A trainee's hands, for scripted attempts: on a session itself, or on its page in a browser.

A step is written as "open 12-16" or "close_breaker 149-2".
"""

from playwright.sync_api import expect

from cosim import Command
from cosim.training.actions import Action, Item
from cosim.training.debrief import debrief

_BUTTONS = {"open_breaker": "Open breaker", "close_breaker": "Close breaker"}


class Operator:
    """It knows only the trainee's `view`. Unless `studies`, it operates what it has written unseen."""

    studies = acknowledges = True

    def switch(self, *steps):
        self.write(*steps)
        self.carry_out()

    def carry_out(self):
        """To the end of the order, or to a step that fails."""
        failed = self._states().count("failed")
        while not self.view["done"] and {"to do", "under way"} & set(self._states()):
            if self._states().count("failed") > failed:
                break
            if "under way" in self._states():
                self.wait()
                continue
            if self.studies and not self.view["sheet"]["studied"]:
                self.study()
            self.operate()
        self.acknowledge()

    def wait(self):
        """To the next decision, or to news."""
        self.skip()
        self.acknowledge()

    def wait_until(self, reached):
        """A time of day, or a test of the view."""
        test = reached if callable(reached) else lambda view: view["time"] >= reached
        self.acknowledge()
        while not (test(self.view) or self.view["done"]):
            self.wait()

    def finish(self):
        self.wait_until(lambda _: False)

    def _states(self):
        return [row["state"] for row in self.view["sheet"]["rows"]]

    def _unseen(self):
        alarms = self.view["alarms"] if self.acknowledges and not self.view["done"] else []
        return [alarm["number"] for alarm in alarms if alarm["acknowledged"] is None]


class AtSession(Operator):
    def __init__(self, session):
        self.session = session

    @property
    def view(self):
        return self.session.shown["trainee"]

    def act(self, kind, **more):
        self.session.act(Action(0, "trainee", kind, **more))

    def write(self, *steps):
        self.act("write", items=tuple(Item(*step.split(" ", 1)) for step in steps))

    def study(self):
        self.act("study")

    def operate(self):
        number = self._states().index("to do")
        self.act("select", number=number)
        self.act("operate", number=number)

    def acknowledge(self):
        for number in self._unseen():
            self.act("acknowledge", number=number)

    def skip(self):
        every = self.session.desk.loop.clock.steps_per_control
        self.session.advance(every - self.view["step"] % every, until_news=True)

    def run_to_the_end(self):
        self.session.advance(self.session.desk.loop.clock.steps)

    def tag(self, name):
        self.act("untag" if name in self.view["tags"] else "tag", switch=name)

    def permit(self, line):
        (work,) = (work for work in self.view["field"]["work"] if work["line"] == line)
        self.act(work["next"], switch=line)

    def patrol(self, *lines):
        self._order(Command(patrol=lines))

    def repair(self, line):
        self._order(Command(repair=(line,)))

    def set(self, field, value, element):
        self._order(Command(**{field: {element: value}}))

    def follow_advice(self):
        advice = self.session.advice("trainee")
        if advice["items"]:
            self.switch(*(f"{step.action} {step.element}" for step in advice["items"]))
        if advice["rest"]:
            self.act("order", command=advice["rest"]["command"])

    def results(self):
        return debrief(self.session.scenario, self.session.history, self.session.desk).results

    def _order(self, command):
        self.act("order", command=command, keep_setpoints=True)


class AtPage(Operator):
    """The instructor's link, which one person uses alone. It presses keys and never touches the mouse."""

    def __init__(self, page, session):
        self.page, self._session = page, session
        expect(page.locator("#clock")).not_to_be_empty()

    @property
    def view(self):
        return self._session.shown["trainee"]

    def press(self, name, answer=None):
        """And wait until the page has taken in the `answer` of that route."""
        button = (
            self.page.locator(name)
            if name[0] == "#"
            else self.page.locator(f"button:text-is('{name}'):visible")
        )
        expect(button).to_be_enabled()
        if answer is None:
            return button.press("Enter")
        with self.page.expect_response(lambda response: f"/api/{answer}" in response.url) as call:
            button.press("Enter")
        assert call.value.ok, call.value.text()
        self._settle()
        return call.value.json()

    def tab(self, name):
        self.page.locator(f"[role=tab]:text-is('{name}')").press("Enter")

    def pick(self, name, switch=True):
        labels = [name] if switch else [f"{name}, breaker", f"{name}, line"]
        (option,) = self.page.locator("#device option").evaluate_all(
            "(options, labels) => options.filter(o => labels.includes(o.text)).map(o => o.value)", labels
        )
        self.page.locator("#device").select_option(option)

    def write(self, *steps):
        self.tab("Switching")
        if "to do" in self._states():
            self.press("#discard-order", "act")
        for action, name in (step.split(" ", 1) for step in steps):
            self.pick(name, action in ("open", "close") or ("tag" in action and self._is_switch(name)))
            self.press(_BUTTONS.get(action, action.capitalize()), "act")

    def study(self):
        self.tab("Switching")
        self.press("#study", "act")

    def operate(self):
        self.tab("Switching")
        self.press("#select", "act")
        self.press("#operate", "act")

    def acknowledge(self):
        if self._unseen():
            self.press("#acknowledge-all", "act")

    def skip(self):
        self.press("#skip", "clock")

    def run_to_the_end(self):
        self.tab("Instructor")
        self.press("#finish", "clock")

    def tag(self, name):
        self.tab("Field")
        self.pick(name, self._is_switch(name))
        self.press("#tag", "act")

    def permit(self, line):
        self.tab("Field")
        self.press(f"#work [id='permit {line}']", "act")

    def patrol(self, *lines):
        self.tab("Field")
        for line in lines:
            self.pick(line, switch=False)
            self.press("#add-line")
        self.press("#patrol", "act")

    def repair(self, line):
        self.tab("Field")
        self.press(f"Repair {line}", "act")

    def set(self, field, value, element):
        self.tab("Set-points")
        self.page.locator("[name=point]").select_option(field)
        scope = self.page.locator("[name=scope]")
        texts = [text.split(" (")[0] for text in scope.locator("option").all_inner_texts()]
        scope.select_option(index=texts.index(element))
        self.page.locator("[name=amount]").fill(str(value))
        self.press("Add")
        self._confirm()

    def follow_advice(self):
        self.tab("Switching")
        advice = self.press("#advice", "advice")
        expect(self.page.locator("#outcome")).to_contain_text("The MPC advises")
        if advice["items"]:
            self.carry_out()
        if advice["rest"]:
            self.tab("Set-points")
            self._confirm()

    def _confirm(self):
        self.press("#preview", "preview")
        self.press("#confirm", "act")

    def _is_switch(self, name):
        return name in self._session.scenario.network.switch_index

    def _settle(self):
        self.page.wait_for_selector("#room:not([aria-busy=true])")
        self.page.wait_for_selector(f"#room[data-version='{self._session.shown['instructor']['version']}']")
