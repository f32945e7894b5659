"""Writes a run's folder as the run goes, so that it can be read and resumed whenever the run stops."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from cosim.errors import RunError
from cosim.results import journal
from cosim.results.columns import COLUMNS, ELEMENT_TABLES
from cosim.results.files import Claim, write_json, writing
from cosim.results.folder import JOURNAL_FILE, REPORT_FILE, SCENARIO_FILE, SUMMARY_FILE, stored_settings
from cosim.results.recorder import Recorder
from cosim.results.run import Run
from scenarios.errors import Finding, InputError
from scenarios.network.storing import network_to_json
from scenarios.readers.formulas import protect
from scenarios.scenario import NETWORK_FILE, Scenario

SAVE_SECONDS = 1.0
_NUMBER = "%.9g"
_FILES = (*(f"{table}.csv" for table in COLUMNS), JOURNAL_FILE)


class Store:
    """Holds the folder until `close`. To `resume`, replay the stored steps and call `take_up`."""

    def __init__(self, folder: Path, recorder: Recorder, resume: bool = False) -> None:
        self.folder, self._recorder = folder, recorder
        self._cells = {table: [_cell(name) for name in recorder.names[table]] for table in ELEMENT_TABLES}
        self._saved: tuple[int, dict[str, int]] | None = None
        """The steps that are safely written, and the bytes that they take in each file."""
        self._saved_at = time.monotonic()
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
        if self._saved is None or not (at_once or time.monotonic() - self._saved_at >= SAVE_SECONDS):
            return
        (first, sizes), count = self._saved, len(self._recorder.records)
        if count == first:
            return
        with writing(self.folder, "The steps saved so far are kept. Make room, then go on with --resume."):
            sizes = {name: self._append(name, sizes[name], range(first, count)) for name in _FILES}
            self._write_summary()
        self._saved, self._saved_at = (count, sizes), time.monotonic()

    def take_up(self) -> None:
        """Go on after the steps that the recorder has replayed, provided that they came out as stored."""
        count, sizes = len(self._recorder.records), {}
        for name in _FILES:
            expected = b"".join([_header(name), *(self._text(name, step) for step in range(count))])
            with (self.folder / name).open("rb") as file:
                if file.read(len(expected)) != expected:
                    message = "Replaying the run gives other results than those stored"
                    remedy = "Restore its input files and package versions, or start a new run."
                    raise InputError(Finding(str(self.folder / name), message, remedy))
            sizes[name] = len(expected)
        self._saved = count, sizes

    def _begin(self) -> None:
        files = scenario_files(self._recorder.scenario)
        files |= {name: _header(name) for name in _FILES}
        with writing(self.folder, "Make room, or choose another folder."):
            for name, content in files.items():
                (self.folder / name).write_bytes(content)
            sizes = {
                name: self._append(name, len(files[name]), range(len(self._recorder.records)))
                for name in _FILES
            }
            self._write_summary()
        self._saved = len(self._recorder.records), sizes

    def _append(self, name: str, size: int, steps: range) -> int:
        with (self.folder / name).open("r+b") as file:
            file.truncate(size)  # An earlier attempt may have got part of the way.
            file.seek(size)
            file.writelines(self._text(name, step) for step in steps)
            return file.tell()

    def _write_summary(self) -> None:
        write_json(self.folder / SUMMARY_FILE, self._recorder.summary())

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
