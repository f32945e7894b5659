"""An attempt's folder: its scenario, every action, and how each step came out.

Actions alone give an attempt again only as long as the weather, the plant and the input files stay the same.
So each step's outcome is kept too, and a replay counts only if it comes out the same.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from cosim.errors import RunError
from cosim.results.files import writing
from cosim.results.lines import Appender, header, read_lines, stored_version
from cosim.results.store import scenario_files
from cosim.training.actions import ACTIONS_FILE, FORMAT_VERSION, HEADER, Action, in_effect, read_actions
from cosim.training.desk import Desk
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario
from simulators.messages import from_json, to_json

OUTCOMES_FILE = "outcomes.jsonl"
_OUTCOMES_SINCE = 2
_WITNESSES = (
    "demand_mw",
    "demand_intraday_mw",
    "available_mw",
    "available_intraday_mw",
    "import_mw",
    "export_mw",
    "vm_min_pu",
    "vm_max_pu",
    "max_loading_percent",
)
"""The figures of a step that show a change in the weather, the forecasts or the power flow."""
_TOLERANCE = 1e-6
_NOT_TAKEN = "The action was not taken. Make room."


class Departure(InputError):
    """The attempt cannot be shown to come out today as it did when it was played."""

    def __init__(self, folder: Path, reason: str) -> None:
        super().__init__(Finding(str(folder), reason, "It stays as it is, and cosim report shows it."))
        self.reason = reason


@dataclass(frozen=True)
class Outcome:
    """Of the step that was carried out by the action with this index. `kpis` are those so far."""

    action: int
    kpis: Mapping[str, float]
    figures: Mapping[str, float]

    @classmethod
    def of(cls, desk: Desk, action: int) -> "Outcome":
        recorder = desk.loop.recorder
        return cls(action, recorder.kpis, {name: recorder.records[-1].figures[name] for name in _WITNESSES})

    def difference(self, replayed: "Outcome") -> str:
        """The first figure that came out otherwise. Those that only `replayed` has do not count."""
        now = {**replayed.figures, **replayed.kpis}
        for name, then in {**self.figures, **self.kpis}.items():
            value = now.get(name, math.nan)
            same = math.isclose(value, then, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
            if not (same or (math.isnan(value) and math.isnan(then))):
                return f"{name} was {then:.7g}, and is now {value:.7g}"
        return ""


def read_outcomes(folder: Path) -> dict[int, Outcome]:
    """By the index of their action. An attempt of the first format has none."""
    if stored_version(folder / ACTIONS_FILE, FORMAT_VERSION) < _OUTCOMES_SINCE:
        return {}
    found = read_lines(folder / OUTCOMES_FILE, FORMAT_VERSION, lambda entry: from_json(Outcome, entry))
    return {outcome.action: outcome for outcome in found}


def indices_in_effect(history: Sequence[Action]) -> list[int]:
    kept = {id(action) for action in in_effect(history)}
    return [index for index, action in enumerate(history) if id(action) in kept]


def check_replayable(folder: Path) -> None:
    if stored_version(folder / ACTIONS_FILE, FORMAT_VERSION) < _OUTCOMES_SINCE:
        raise Departure(folder, "An earlier release stored this attempt, with other weather and physics")


def replay(scenario: Scenario, folder: Path, history: Sequence[Action]) -> Desk:
    """The desk after the actions in effect. Raises `Departure` unless every step comes out as recorded."""
    check_replayable(folder)
    outcomes, desk = read_outcomes(folder), Desk(scenario)
    with ExitStack() as on_failure:
        on_failure.enter_context(desk.loop)
        for index in indices_in_effect(history):
            action, time = history[index], desk.loop.time
            try:
                desk.check(action)
                desk.apply(action)
            except (InputError, RunError) as error:
                difference = f"the action '{action.kind}' is refused ({str(error).rstrip('.')})"
            else:
                if action.kind != "advance":
                    continue
                if index in outcomes:
                    difference = outcomes[index].difference(Outcome.of(desk, index))
                else:  # A kill may have come between the last action and its outcome.
                    difference = "its outcome is missing" * (index < len(history) - 1)
            if difference:
                place, cause = f"{time:%Y-%m-%d %H:%M}", "The release, a package or an input file has changed"
                raise Departure(
                    folder,
                    f"A replay departs from the record at {place}: {difference}. {cause}",
                )
        on_failure.pop_all()
    return desk


class Logbook:
    """Begins an attempt in `folder`, or takes up the one that is there, with `desk` where it was left."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        outcomes_header = header("training outcomes", FORMAT_VERSION)
        if not (folder / ACTIONS_FILE).exists():
            files = {OUTCOMES_FILE: outcomes_header.encode(), **scenario_files(scenario)}
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                for name, content in files.items():
                    (folder / name).write_bytes(content)
        self._actions = Appender(folder / ACTIONS_FILE, HEADER, _NOT_TAKEN)
        self.history = read_actions(folder)
        self.desk = replay(scenario, folder, self.history)
        self._outcomes = Appender(folder / OUTCOMES_FILE, outcomes_header, _NOT_TAKEN)
        self._unwritten: Outcome | None = None
        if len(self.history) - 1 not in read_outcomes(folder):
            self.witness(self.desk)

    def write(self, action: Action) -> None:
        """It is on the disk, and in `history`, when this returns."""
        self._catch_up()
        given = to_json(action).items()
        self._actions.append({key: item for key, item in given if item not in (None, "", [])})
        self.history.append(action)

    def witness(self, desk: Desk) -> None:
        """Call this when the desk has taken the last action."""
        if self.history and self.history[-1].kind == "advance":
            self._unwritten = Outcome.of(desk, len(self.history) - 1)
            with suppress(RunError):  # The step has been taken. The next action must wait for room.
                self._catch_up()

    def _catch_up(self) -> None:
        if self._unwritten is not None:
            self._outcomes.append(to_json(self._unwritten))
            self._unwritten = None
