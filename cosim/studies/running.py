"""A study from start to end."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import RunError
from cosim.jobs import Runner, job_runner
from cosim.report.toolkit import Page
from cosim.results.files import Claim, writing
from cosim.studies.agenda import outcomes
from cosim.studies.cases import cases_of
from cosim.studies.design import read_design
from cosim.studies.ledger import LEDGER_FILE, Ledger, as_table, read_ledger
from cosim.studies.page import study_page
from scenarios.bundled import DEFAULT_SCENARIO
from scenarios.errors import Finding, InputError

_TABLE_SHARE = 0.02
"""Of the time, at most, is spent on keeping runs.csv up to date."""


def study(
    scenario: str | Path = DEFAULT_SCENARIO,
    *,
    out: str | Path,
    controllers: Sequence[str] | None = None,
    error_scales: Sequence[float] | None = None,
    seeds: int | None = None,
    first_seed: int | None = None,
    days: Sequence[date | str] | None = None,
    sources: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run a study, or finish the one in `out`, and return the table of runs.csv.

    `scenario` may be a study file, whose keys the arguments replace. In a script, call this under
    `if __name__ == "__main__":`, since the workers import the script.
    """
    given = {
        "controllers": controllers,
        "error_scales": error_scales,
        "seeds": seeds,
        "first_seed": first_seed,
    }
    design = read_design(
        scenario, given | {"days": days, "sources": sources, "set": overrides or {}, "vary": vary or {}}
    )
    cases, folder = cases_of(design), Path(out).expanduser()
    with (
        job_runner(workers, scheduler) as runner,
        Claim(folder, resume=os.path.lexists(folder / LEDGER_FILE)),
    ):
        ledger = Ledger(folder, cases)
        try:
            _fill(ledger, runner, len(cases), progress or (lambda *_: None))
        except BaseException:
            with suppress(RunError):
                ledger.write_table()
            raise
        ledger.write_table()
        with writing(folder / "report.html"):
            study_page(ledger.table, cases[0].variant.settings.name).write(folder / "report.html")
    return ledger.table


def open_study(folder: str | Path) -> pd.DataFrame:
    """The runs that a study's folder holds so far."""
    return as_table(read_ledger(Path(folder).expanduser()))


def stored_page(folder: Path) -> Page:
    """The report on what a folder holds, whichever release ran it."""
    table = open_study(folder)
    if not len(table):
        raise InputError(
            Finding(str(folder), "No run of this study has ended", "Resume it with cosim study.")
        )
    return study_page(table, folder.resolve().name)


def _fill(ledger: Ledger, runner: Runner, total: int, progress: Callable[[int, int], None]) -> None:
    lacking, due = ledger.lacking, 0.0
    progress(total - len(lacking), total)
    for done, (case, outcome) in enumerate(outcomes(runner, lacking), start=total - len(lacking) + 1):
        ledger.add(case, outcome)
        progress(done, total)
        if (began := time.monotonic()) >= due:
            ledger.write_table()
            due = began + (time.monotonic() - began) / _TABLE_SHARE
