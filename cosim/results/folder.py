"""The files of a run folder, and reading them back.

`summary.json` is replaced last, in one move, and says how many steps count. So whatever a kill left of later
steps in the other files is passed over.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.results import kpis
from cosim.results.columns import COLUMNS, ELEMENTS
from cosim.results.files import check_format
from cosim.results.run import FORMAT_VERSION, Run, element_names, step_times
from cosim.results.stored import Dispatches, StoredTable, Tables, reading, typed
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.network.model import ASSETS
from scenarios.network.storing import network_from_json, parse_json
from scenarios.scenario import NETWORK_FILE
from scenarios.settings.file import Settings
from scenarios.settings.operation import Control

SCENARIO_FILE = "scenario.toml"
SUMMARY_FILE = "summary.json"
JOURNAL_FILE = "dispatches.jsonl"
REPORT_FILE = "report.html"

_FIRST_TABLES = (
    *("steps", "buses", "branches", "sources", "loads", "generators", "storages", "svcs"),
    *("switches", "supply", "outages", "events", "decisions"),
)
"""Those of format version 1. In such a run the others are empty.

So is that of a later kind of asset which the network lacks, and so a new kind needs no new version.
"""
_FIRST_KPIS = kpis.KPI_NAMES[: kpis.KPI_NAMES.index("overload_branch_minutes") + 1]
"""Those that every version has. An older run lacks the others, which are not worked out for it."""


def stored_settings(settings: Settings) -> Settings:
    """Without the path of a user's controller, which a scenario file may not hold."""
    if re.fullmatch(r"[\w-]+", settings.control.controller):
        return settings
    control = settings.control.model_copy(update={"controller": Control().controller})
    return settings.model_copy(update={"control": control})


def read_settings(folder: Path) -> Settings:
    """As they were stored, without the files that they name."""
    with reading(folder / SCENARIO_FILE) as path:
        return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))


def open_run(folder: str | Path) -> Run:
    """Read a run folder, complete or not. It needs none of the files that the scenario was made from."""
    folder = Path(folder).expanduser()
    summary, settings = _summary(folder), read_settings(folder)
    with reading(folder / NETWORK_FILE) as path:
        network = network_from_json(path.read_text(encoding="utf-8-sig"), str(path))
    with reading(folder / SUMMARY_FILE):
        if not 0 <= summary["steps"] <= Clock(settings.time).steps:
            raise ValueError(f"{SCENARIO_FILE} does not have {summary['steps']} steps")
    times = step_times(settings, summary["steps"])
    tables, findings = dict[str, pd.DataFrame | StoredTable](), list[Finding]()
    for name in COLUMNS:
        later_asset = name in ASSETS and name not in _FIRST_TABLES and not getattr(network, name)
        if later_asset or (summary["format_version"] == 1 and name not in _FIRST_TABLES):
            tables[name] = typed(pd.DataFrame(columns=COLUMNS[name]).assign(time=times[:0]))
            continue
        try:
            names = element_names(network, name) if name in ELEMENTS else []
            table = StoredTable(folder / f"{name}.csv", times, names)
            tables[name] = table if table.large else table.whole()
        except InputError as error:
            findings += error.findings
    if findings:
        raise InputError(*findings)
    dispatches = Dispatches(folder / JOURNAL_FILE, len(times))
    held = dispatches if dispatches.large else tuple(iter(dispatches))
    return Run(settings, network, summary, Tables(tables), held, folder)


def _summary(folder: Path) -> dict[str, Any]:
    with reading(folder / SUMMARY_FILE) as path:
        if not path.is_file():
            message = f"This is not a run folder: it has no {SUMMARY_FILE}"
            raise InputError(Finding(str(folder), message, "Give a folder that cosim run wrote."))
        summary = parse_json(path.read_text(encoding="utf-8-sig"), str(path))
        check_format(summary, path, FORMAT_VERSION)
        for key, kind in {
            "complete": bool,
            "controller": str,
            "seed": int,
            "steps": int,
            "versions": dict,
        }.items():
            if not isinstance(summary.get(key), kind):
                raise ValueError(f"{key} is missing")
        for key, names in {"kpis": _FIRST_KPIS, "timing": tuple(kpis.timing([]))}.items():
            values = summary[key] if isinstance(summary.get(key), dict) else {}
            for name in (*names, *values):
                if not isinstance(values.get(name), int | float):
                    raise ValueError(f"{key}.{name} is not a number")
        notes = summary.get("notes", [])
        if not (isinstance(notes, list) and all(isinstance(note, str) for note in notes)):
            raise ValueError("notes is not a list of texts")
    return dict(summary)
