"""Writes a run's folder as the run goes, so that it can be read and resumed whenever the run stops."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from cosim.errors import RunError
from cosim.results import journal
from cosim.results.columns import COLUMNS, ELEMENT_TABLES
from cosim.results.files import Claim, write_json, writing
from cosim.results.folder import (
    JOURNAL_FILE,
    REPORT_FILE,
    SCENARIO_FILE,
    SUMMARY_FILE,
    open_run,
    stored_settings,
)
from cosim.results.recorder import Recorder
from cosim.results.run import Run
from scenarios.errors import Finding, InputError
from scenarios.network.storing import network_to_json
from scenarios.readers.formulas import protect
from scenarios.scenario import NETWORK_FILE, Scenario

SAVE_SECONDS = 1.0
_HELD_MINUTES = 25 * 60
_NUMBER = "%.9g"
_FILES = (*(f"{table}.csv" for table in COLUMNS), JOURNAL_FILE)


class _Extent(NamedTuple):
    """The steps that are safely written, and the bytes that they take in each file."""

    steps: int
    sizes: dict[str, int]


class Store:
    """Holds the folder until `close`. Of what it has written, only the last day stays with the recorder.

    To `resume`, replay the stored steps, calling `verify` on the way, and then call `take_up`.
    """

    def __init__(self, folder: Path, recorder: Recorder, resume: bool = False) -> None:
        self.folder, self._recorder = folder, recorder
        self._cells = {table: [_cell(name) for name in recorder.names[table]] for table in ELEMENT_TABLES}
        self._saved = _Extent(0, dict.fromkeys(_FILES, 0))
        self._saved_at, self._writable = time.monotonic(), not resume
        self._claim = Claim(folder, resume, "Choose a new one, or finish an incomplete run with --resume.")
        if not resume:
            try:
                self._begin()
            except BaseException:
                for name in (SCENARIO_FILE, NETWORK_FILE, *_FILES):
                    with suppress(OSError):
                        (folder / name).unlink()
                self._claim.release()
                raise
        recorder.read_back = self._read_back

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        with suppress(*([RunError] if failure else [])):  # The first error is the one to report.
            self.close()

    def close(self) -> None:
        try:
            self.save(at_once=True)
        finally:
            self._claim.release()

    def save(self, at_once: bool = False) -> None:
        """Write the steps that are new, if the last write is a while ago."""
        due = at_once or time.monotonic() - self._saved_at >= SAVE_SECONDS
        if self._writable and due and len(self._recorder.records) > self._saved.steps:
            with writing(
                self.folder, "The steps saved so far are kept. Make room, then go on with --resume."
            ):
                self._write()

    def verify(self, at_once: bool = False) -> None:
        """Refuse to go on unless the steps that the recorder has replayed came out as stored."""
        if not at_once and time.monotonic() - self._saved_at < SAVE_SECONDS:
            return
        sizes = {}
        for name in _FILES:
            with (self.folder / name).open("rb") as file:
                file.seek(self._saved.sizes[name])
                if any(file.read(len(expected)) != expected for expected in self._unsaved(name)):
                    message = "Replaying the run gives other results than those stored"
                    remedy = "Restore its input files and package versions, or start a new run."
                    raise InputError(Finding(str(self.folder / name), message, remedy))
                sizes[name] = file.tell()
        self._mark_saved(sizes)

    def take_up(self) -> None:
        """Go on writing after the steps that the recorder has replayed."""
        self.verify(at_once=True)
        self._writable = True

    def _begin(self) -> None:
        with writing(self.folder, "Make room, or choose another folder."):
            for name, content in (
                scenario_files(self._recorder.scenario) | dict.fromkeys(_FILES, b"")
            ).items():
                (self.folder / name).write_bytes(content)
            self._write()

    def _write(self) -> None:
        sizes = {}
        for name, size in self._saved.sizes.items():
            with (self.folder / name).open("r+b") as file:
                file.truncate(size)  # An earlier attempt may have got part of the way.
                file.seek(size)
                file.writelines(self._unsaved(name))
                sizes[name] = file.tell()
        write_json(self.folder / SUMMARY_FILE, self._recorder.summary())
        self._mark_saved(sizes)

    def _mark_saved(self, sizes: dict[str, int]) -> None:
        records = self._recorder.records
        self._saved, self._saved_at = _Extent(len(records), sizes), time.monotonic()
        records.release(len(records) - _HELD_MINUTES // self._recorder.clock.plant_step_minutes)

    def _read_back(self) -> Run:
        self.save(at_once=True)
        return open_run(self.folder)

    def _unsaved(self, name: str) -> Iterator[bytes]:
        if not self._saved.sizes[name]:
            yield _header(name)
        for step in range(self._saved.steps, len(self._recorder.records)):
            yield self._text(name, step)

    def _text(self, name: str, step: int) -> bytes:
        recorder, table = self._recorder, name.removesuffix(".csv")
        record = recorder.records[step]
        if name == JOURNAL_FILE:
            return b"" if record.dispatch.empty else journal.journal_line(record.dispatch).encode()
        if table in ELEMENT_TABLES:
            # One format call for the whole step is several times faster than the csv module or pandas.
            values = record.values(table)
            template = (f",{_NUMBER}" * values.shape[1] + "\n") * len(values)
            numbers = (template % tuple(values.ravel().tolist())).replace("nan", "").splitlines()
            rows = list(map(str.__add__, self._cells[table], numbers))
        else:
            rows = [",".join(map(_cell, row)) for row in recorder.rows(table, step)]
        stamp = recorder.clock.time(step).isoformat()
        return "".join([f"{stamp},{row}\n" for row in rows]).encode(errors="backslashreplace")


def scenario_files(scenario: Scenario) -> dict[str, bytes]:
    stored = replace(scenario, settings=stored_settings(scenario.settings))
    return {
        SCENARIO_FILE: stored.to_toml().encode(),
        NETWORK_FILE: network_to_json(scenario.network).encode(),
    }


def write_run_report(run: Run) -> None:
    """Into the run's folder, if it has one."""
    if run.folder is not None:
        from cosim.report import write_report

        with writing(run.folder / REPORT_FILE, "The results are kept. Make room, then use cosim report."):
            write_report([run], run.folder / REPORT_FILE)


def _header(name: str) -> bytes:
    return (
        journal.HEADER if name == JOURNAL_FILE else ",".join(COLUMNS[name.removesuffix(".csv")]) + "\n"
    ).encode()


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return str(_NUMBER % (value + 0)).replace("nan", "")
    text = protect(value).replace('"', '""')
    return f'"{text}"' if any(mark in text for mark in ',";\t\r\n') else text
