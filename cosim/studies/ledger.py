"""A study's folder. `runs.jsonl` gains a line as each run ends, and runs.csv is made from it."""

import csv
import io
import json
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.results.files import write_whole, writing
from cosim.results.kpis import KPI_NAMES
from cosim.results.lines import Appender, header, read_lines
from cosim.studies.cases import Case
from scenarios.errors import Finding, InputError
from scenarios.readers.formulas import protect

FORMAT_VERSION = 1
LEDGER_FILE, TABLE_FILE = "runs.jsonl", "runs.csv"
PRICED = "priced_cost"
_FIGURES = (*KPI_NAMES, PRICED)
_PARTS: dict[str, type] = {"labels": dict, "inputs": str, "command": str, "outcome": dict}
_REMEDY = "The finished runs are kept. Make room, then give the same command again."


def read_ledger(folder: Path) -> list[dict[str, Any]]:
    """The latest entry of each run."""

    def checked(entry: dict[str, Any]) -> dict[str, Any]:
        return {key: kind(entry[key]) for key, kind in _PARTS.items()}

    entries = read_lines(folder / LEDGER_FILE, FORMAT_VERSION, checked)
    return list({_key(entry["labels"]): entry for entry in entries}.values())


def as_table(entries: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """One row for each run: its labels, its figures, `fallbacks`, `status`, `reason` and `command`.

    A study from a release with fewer KPIs has the columns of that release.
    """
    stored = {name for entry in entries for name in entry["outcome"]}
    kpis = [name for name in _FIGURES if name in stored] or _FIGURES
    rows = [
        entry["labels"]
        | {name: entry["outcome"].get(name) for name in (*kpis, "fallbacks")}
        | {"status": "failed" if "reason" in entry["outcome"] else "ok"}
        | {"reason": entry["outcome"].get("reason", ""), "command": entry["command"]}
        for entry in entries
    ]
    return pd.DataFrame(rows)


def kpi_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name in _FIGURES]


def label_columns(table: pd.DataFrame) -> list[str]:
    """Those that tell the runs apart."""
    return list(takewhile(lambda name: name not in KPI_NAMES, table.columns))


def _key(labels: dict[str, Any]) -> str:
    return json.dumps(labels, sort_keys=True)


class Ledger:
    def __init__(self, folder: Path, cases: Sequence[Case]) -> None:
        """Takes up what the folder holds, which must be runs of these very cases."""
        self._folder = folder
        self._cases = {_key(case.labels): case for case in cases}
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._file = Appender(folder / LEDGER_FILE, header("study", FORMAT_VERSION), _REMEDY)
        for entry in read_ledger(folder):
            if "reason" not in entry["outcome"] and not entry["outcome"].keys() >= set(_FIGURES):
                message = "It holds runs of an earlier release, which cannot be mixed with new ones"
                remedy = "Give a new --out. To see that study's report, give the folder to cosim report."
                raise InputError(Finding(str(folder), message, remedy))
            case = self._cases.get(key := _key(entry["labels"]))
            if case is None or case.inputs != entry["inputs"]:
                what = (
                    "is not part of this study"
                    if case is None
                    else "had different inputs (settings, data or code)"
                )
                remedy = (
                    "Give the command that began it, perhaps with more seeds or controllers, or a new --out."
                )
                raise InputError(Finding(str(folder), f"It holds a run that {what}: {key}", remedy))
            self._outcomes[key] = entry["outcome"]

    @property
    def lacking(self) -> list[Case]:
        """A failed run gets another try."""
        return [
            case for key, case in self._cases.items() if "reason" in self._outcomes.get(key, {"reason": ""})
        ]

    def add(self, case: Case, outcome: dict[str, Any]) -> None:
        self._file.append(_entry(case, outcome))
        self._outcomes[_key(case.labels)] = outcome

    @property
    def table(self) -> pd.DataFrame:
        """In the order of the cases, whatever order they ended in."""
        return as_table(
            [_entry(c, self._outcomes[key]) for key, c in self._cases.items() if key in self._outcomes]
        )

    def write_table(self) -> None:
        table, text = self.table, io.StringIO()
        if len(table):
            cells = table.astype(object).where(table.notna(), "").to_numpy().tolist()
            rows = ([protect(x) if isinstance(x, str) else x for x in row] for row in [table.columns, *cells])
            csv.writer(text, lineterminator="\n").writerows(rows)
            with writing(self._folder / TABLE_FILE, _REMEDY):
                write_whole(self._folder / TABLE_FILE, text.getvalue())


def _entry(case: Case, outcome: dict[str, Any]) -> dict[str, Any]:
    return {"labels": case.labels, "inputs": case.inputs, "command": case.command, "outcome": outcome}
