"""A training folder: its seats, the exercise that is on at them, and the rules for starting another."""

import hashlib
import re
import shutil
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from cosim.errors import RunError
from cosim.results.folder import stored_settings
from cosim.training.actions import MPC, Action
from cosim.training.attempts import Attempt, attempt_folders, attempt_number, desk_folder, desk_folders
from cosim.training.library import Library
from cosim.training.logbook import Departure
from cosim.training.office import Lesson, Office
from cosim.training.pages import title
from cosim.training.register import Register, Round, kept_tokens
from cosim.training.seats import Seat, Sitting
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR, TRAINEE
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario
from scenarios.settings.file import Settings

TRIALS_FOLDER = "trials"


class School:
    """With `trainees` it holds a class, and otherwise one desk. `own` is the scenario that was asked for.

    It takes up the attempts that were on when it ended. One that would no longer come out as it did is left
    alone, and `notice` says so. With `exam`, every exercise is one.
    """

    def __init__(
        self,
        folder: Path,
        own: Scenario | None = None,
        trainees: int = 0,
        *,
        exam: bool = False,
        vary_seeds: bool = False,
        networks: Sequence[Scenario] = (),
    ) -> None:
        self.folder, self.is_class, self.exams_only, self.vary_seeds = folder, trainees > 0, exam, vary_seeds
        seats = [Seat(desk_folder(folder, number), number) for number in range(1, trainees + 1)]
        self.seats = {seat.folder.name: seat for seat in seats} or {TRAINEE: Seat(folder)}
        """By the holder of their token."""
        self.trial = Seat(folder / TRIALS_FOLDER)
        """Where the instructor tries an exercise that is being written."""
        self.tokens = kept_tokens(folder, [INSTRUCTOR, *self.seats])
        self.library, self.office = Library(folder, own, networks), Office(trainees)
        self.register = Register.read(folder) if self.is_class else Register()
        self.notice, self._lock = "", threading.Lock()
        try:
            self._resume(own and as_exam(own, exam))
        except BaseException:
            self.close()
            raise

    @property
    def first(self) -> Seat:
        return next(iter(self.seats.values()))

    @property
    def current(self) -> Session | None:
        return self.first.session

    @property
    def session(self) -> Session:
        return self.first.occupied().session

    @property
    def sittings(self) -> list[Sitting]:
        return [seat.sitting for seat in self.seats.values() if seat.sitting is not None]

    @property
    def round(self) -> int | None:
        """The number of the attempts that are on."""
        return next((attempt_number(sitting.session.folder) for sitting in self.sittings), None)

    @property
    def exam_open(self) -> bool:
        return any(sitting.exam and not sitting.done for sitting in self.sittings)

    def begin(self, name: str, exam: bool = False, vary_seeds: bool | None = None) -> None:
        scenario = as_exam(self.library.load(name), exam or self.exams_only)
        with self._lock:
            self._begin(scenario, self.vary_seeds if vary_seeds is None else vary_seeds)
            self.notice = ""

    def try_out(self, scenario: Scenario) -> None:
        with self._lock:
            folder = self.trial.folder / _folder_name(_last_number([self.trial.folder]) + 1, scenario)
            self.trial.take(Sitting(Lesson(scenario, self.office), folder, 0))

    def rename(self, names: Mapping[int, str]) -> None:
        with self._lock:
            register = self.register.model_copy(deep=True)
            register.rename(names, self.round, all(sitting.done for sitting in self.sittings))
            register.write(self.folder)
            self.register = register

    def close(self) -> None:
        """It waits for the debriefs that are being saved."""
        sittings = [*self.sittings, *filter(None, [self.trial.sitting])]
        for wait in (False, True):
            for sitting in sittings:
                sitting.close(wait)
        self.office.close()

    def _begin(self, scenario: Scenario, varied: bool) -> None:
        """Another start of an exam would be a rewind, and leaving one would lose it."""
        if self.exam_open and any(_begun(sitting.session.history) for sitting in self.sittings):
            raise RunError("An exam is under way. Run it to its end before you start another exercise.")
        folders = self._folders()
        if scenario.settings.exercise.exam and _has_been_sat(scenario.settings, folders):
            raise RunError("This exam has been sat in this folder. For a resit, choose another --out.")
        number = _last_number(folders) + 1
        entry = Round(seed=scenario.settings.seed, varied=varied and self.is_class, names=self.register.names)
        if self.is_class:
            self.register.rounds[number] = entry
            self.register.write(self.folder)
        self.office.forget()
        name = _folder_name(number, scenario)
        opened = self._open({seat: _seeded(scenario, entry, seat) for seat in self.seats.values()}, name)
        if failures := [result for result in opened.values() if isinstance(result, BaseException)]:
            for seat, result in opened.items():
                if isinstance(result, Sitting):
                    result.close(wait=True)
                # Nobody has seen it, and a restart would take it up in place of the attempt that goes on.
                shutil.rmtree(seat.folder / name, ignore_errors=True)
            raise failures[0]
        for seat, result in opened.items():
            assert isinstance(result, Sitting)
            seat.take(result)

    def _open(self, scenarios: Mapping[Seat, Scenario], name: str) -> dict[Seat, Sitting | BaseException]:
        """Side by side, since each may wait for a plan."""
        lessons = {each.settings.seed: Lesson(each, self.office) for each in scenarios.values()}
        with ThreadPoolExecutor(max(len(self.office.advising), 1)) as threads:
            jobs = {
                seat: threads.submit(Sitting, lessons[each.settings.seed], seat.folder / name, seat.number)
                for seat, each in scenarios.items()
            }
        return {seat: job.exception() or job.result() for seat, job in jobs.items()}

    def _resume(self, own: Scenario | None) -> None:
        """`own` is begun unless it is on, or the command is only being repeated."""
        wanted = "" if own is None else _digest(own)
        repeated = wanted in ("", self.register.launched)
        on = self._take_up(wanted)
        if own is not None and not (self.sittings and (repeated or wanted in on)):
            try:
                self._begin(own, self.vary_seeds)
            except RunError as refusal:
                if not (self.sittings or self.notice):
                    raise
                self._note(f"'{title(own.settings)}' is not started. {refusal}")
                return
        if self.is_class and not repeated:
            self.register.launched = wanted
            self.register.write(self.folder)

    def _take_up(self, wanted: str) -> set[str]:
        """The last round. A seat that has no attempt in it is given one. Returns the scenarios' digests."""
        found = [path for folder in self._folders() for path in attempt_folders(folder)]
        if not found:
            return set()
        last = max(found, key=attempt_number)
        folders = {path.parent: path for path in found if path.name == last.name}
        self._check_seats(folders)
        scenarios: dict[Seat, Scenario] = {}
        for seat in (seat for seat in self.seats.values() if seat.folder in folders):
            try:
                attempt = Attempt.read(folders[seat.folder])
                kept = self.is_class or attempt.settings.exercise.exam
                if kept or not attempt.finished:
                    scenario = attempt.scenario()
                    if kept or wanted in ("", _digest(scenario)):
                        scenarios[seat] = scenario
            except InputError as error:
                self._leave(error)
        if scenarios and (entry := self.register.rounds.get(attempt_number(last))):
            sample = next(iter(scenarios.values()))
            late = (seat for seat in self.seats.values() if seat.folder not in folders)
            scenarios |= {seat: _seeded(sample, entry, seat) for seat in late}
        self.office.forget()
        for seat, result in self._open(scenarios, last.name).items():
            if isinstance(result, Sitting):
                seat.take(result)
            else:
                self._leave(result)
        return set(map(_digest, scenarios.values()))

    def _check_seats(self, folders: Mapping[Path, Path]) -> None:
        for number, folder in reversed(desk_folders(self.folder).items() if self.is_class else {}.items()):
            if number > len(self.seats) and folder in folders and not Attempt.read(folders[folder]).finished:
                message = f"Trainee {number} has an unfinished attempt in {self.folder}"
                raise InputError(Finding("--trainees", message, f"Give {number} or more, or another --out."))

    def _leave(self, error: BaseException) -> None:
        """One damaged attempt does not keep the rest of a class out."""
        if not isinstance(error, InputError if self.is_class else Departure):
            raise error
        self._note(f"The unfinished attempt is not taken up. {error}")

    def _note(self, text: str) -> None:
        self.notice = f"{self.notice}\n{text}".strip()

    def _folders(self) -> list[Path]:
        return list(desk_folders(self.folder).values()) if self.is_class else [self.folder]


def as_exam(scenario: Scenario, exam: bool) -> Scenario:
    """One that is an exam by its own key stays one."""
    if not exam:
        return scenario
    exercise = scenario.settings.exercise.model_copy(update={"exam": True})
    return replace(scenario, settings=scenario.settings.model_copy(update={"exercise": exercise}))


def _seeded(scenario: Scenario, entry: Round, seat: Seat) -> Scenario:
    if (seed := entry.seed_of(seat.number)) == scenario.settings.seed:
        return scenario
    return replace(scenario, settings=scenario.settings.model_copy(update={"seed": seed}))


def _digest(scenario: Scenario) -> str:
    text = replace(scenario, settings=stored_settings(scenario.settings)).to_toml()
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _begun(history: Sequence[Action]) -> bool:
    return any(action.author != MPC for action in history)


def _has_been_sat(settings: Settings, folders: Sequence[Path]) -> bool:
    """On any seed, since events at set times would come again."""
    exam = stored_settings(settings).model_dump(mode="json", exclude={"seed", "network"})
    for path in (path for folder in folders for path in attempt_folders(folder)):
        try:
            attempt = Attempt.read(path)
        except InputError:
            continue
        if _begun(attempt.history) and attempt.settings.model_dump(mode="json", include=set(exam)) == exam:
            return True
    return False


def _last_number(folders: Sequence[Path]) -> int:
    """Of any folder that is named like an attempt, so that none is ever used twice."""
    found = (path for folder in folders for path in folder.glob("*-*") if re.match("[0-9]+-", path.name))
    return max(map(attempt_number, found), default=0)


def _folder_name(number: int, scenario: Scenario) -> str:
    return f"{number:03}-{re.sub(r'[^A-Za-z0-9]+', '-', scenario.settings.name)[:60]}"
