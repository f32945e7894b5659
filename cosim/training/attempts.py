"""Stored attempts, of this release or an earlier one, each shown with its own figures."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.report.toolkit import Page
from cosim.results.files import check_format
from cosim.results.folder import REPORT_FILE, SCENARIO_FILE, open_run, read_settings
from cosim.results.stored import reading
from cosim.training.actions import ACTIONS_FILE, FORMAT_VERSION, Action, in_effect, read_actions
from cosim.training.debrief import DEBRIEF_FILE, RUNS_FOLDER, debrief
from cosim.training.logbook import Departure, check_replayable, indices_in_effect, read_outcomes, replay
from cosim.training.pages import SIDES, debrief_page, record_page
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.network.storing import parse_json
from scenarios.scenario import Scenario, load_scenario
from scenarios.settings.file import Settings


@dataclass(frozen=True)
class Showing:
    """`replayed` tells a debrief that was worked out just now from a page of stored figures."""

    page: Page
    cautions: list[str]
    replayed: bool = False


@dataclass(frozen=True)
class Attempt:
    """`results` is its latest debrief, if it has one."""

    folder: Path
    settings: Settings
    history: list[Action]
    results: dict[str, Any] | None

    @classmethod
    def read(cls, folder: Path) -> "Attempt":
        history, results = read_actions(folder), None
        if (folder / DEBRIEF_FILE).exists():
            with reading(folder / DEBRIEF_FILE) as path:
                results = parse_json(path.read_text(encoding="utf-8-sig"), str(path))
                check_format(results, path, FORMAT_VERSION)
                if not isinstance(results.get("score", ""), int | float | None):
                    raise ValueError("score is not a number")
        return cls(folder, read_settings(folder), history, results)

    @property
    def steps(self) -> int:
        return sum(action.kind == "advance" for action in in_effect(self.history))

    @property
    def finished(self) -> bool:
        return self.steps >= Clock(self.settings.time).steps

    @property
    def debriefed(self) -> bool:
        """Whether `results` is of its present ending, and not of one that was rewound since."""
        if self.results is None or not self.finished:
            return False
        if "actions" in self.results:
            return bool(self.results["actions"] == len(self.history))
        last = Clock(self.settings.time).steps - 1  # The first format does not say, but keeps each debrief.
        endings = sum(action.kind == "advance" and action.step == last for action in self.history)
        return len(list(self.folder.glob("debrief*.json"))) >= endings

    @property
    def state(self) -> str:
        if self.results is not None and self.debriefed:
            return "no score" if self.results["score"] is None else f"score {self.results['score']:.0f}"
        if self.finished:
            return "finished, without a debrief"
        return f"left after {self.steps} of {Clock(self.settings.time).steps} steps"

    def scenario(self) -> Scenario:
        """To replay it with. Raises `Departure` if there is none."""
        check_replayable(self.folder)
        try:
            return load_scenario(self.folder / SCENARIO_FILE)
        except InputError as error:
            reason = f"Its scenario no longer loads ({str(error.findings[0]).rstrip('.')})"
            raise Departure(self.folder, reason) from None

    def show(self) -> Showing:
        """Its stored debrief; or a new one, if a replay comes out as recorded; or else what was recorded."""
        if self.debriefed:
            return self._stored([])
        if not self.steps and self.results is None:
            raise InputError(
                Finding(str(self.folder), "This exercise has not begun", "Go on with cosim train.")
            )
        try:
            scenario = self.scenario()
            made = debrief(scenario, self.history, replay(scenario, self.folder, self.history))
        except Departure as departure:
            why = f"{departure.reason}. So it is not simulated again."
        else:
            cautions = [
                "This debrief was worked out afterwards. The replay agrees with the record in every step;"
                " doing nothing and the MPC were run by this release."
            ]
            runs = {side: recorder.run() for side, recorder in made.recorders.items()}
            return Showing(
                debrief_page(self.settings, self.history, made.results, runs, cautions), cautions, True
            )
        if self.results is not None:
            return self._stored(
                [f"This debrief may be of an earlier ending, since the attempt was rewound. {why}"]
            )
        outcomes = read_outcomes(self.folder)
        recorded = [outcomes[index] for index in indices_in_effect(self.history) if index in outcomes]
        cautions = [f"This attempt was {self.state}. {why} The release that stored it can debrief it."]
        kpis = recorded[-1].kpis if recorded else {}
        return Showing(record_page(self.settings, self.history, kpis, cautions), cautions)

    def _stored(self, cautions: list[str]) -> Showing:
        assert self.results is not None
        runs, pointer = {}, []
        if (self.folder / RUNS_FOLDER).is_dir():
            runs = {side: open_run(self.folder / RUNS_FOLDER / side) for side in SIDES}
        else:
            pointer = [
                "These are the figures that were stored with the attempt, and nothing was simulated again."
            ]
            if (self.folder / REPORT_FILE).exists():
                pointer[0] += f" Its alarms and charts are in the {REPORT_FILE} in its folder."
        with reading(self.folder / DEBRIEF_FILE):
            try:
                page = debrief_page(self.settings, self.history, self.results, runs, cautions + pointer)
                page.html()  # Tables are checked as they are drawn.
            except (LookupError, AttributeError) as error:
                raise ValueError(f"a part is missing or misshapen ({error})") from None
        return Showing(page, cautions)


def attempt_folders(school: Path) -> list[Path]:
    """The oldest first."""
    found = (path.parent for path in school.glob(f"*/{ACTIONS_FILE}"))
    return sorted((path for path in found if re.match(r"[0-9]+-", path.name)), key=attempt_number)


def attempt_number(folder: Path) -> int:
    return int(folder.name.partition("-")[0])


def desk_folder(school: Path, number: int) -> Path:
    """It holds the attempts of one trainee of a class."""
    return school / f"trainee-{number:02}"


def desk_folders(school: Path) -> dict[int, Path]:
    """Those that exist, by number."""
    return {int(path.name[-2:]): path for path in sorted(school.glob("trainee-[0-9][0-9]"))}
