"""The files of a run folder, and reading them back.

`summary.json` is replaced last, in one move, and says how many steps count. So whatever a kill left of later
steps in the other files is passed over.
"""

import io
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.results import kpis
from cosim.results.columns import CHANGE_TABLES, COLUMNS, ELEMENT_TABLES, STEP_TABLES, TEXT_COLUMNS
from cosim.results.files import check_format
from cosim.results.journal import read_journal
from cosim.results.run import FORMAT_VERSION, Run, element_names, step_times, typed
from scenarios.clock import Clock
from scenarios.errors import Finding, InputError
from scenarios.network.model import Network
from scenarios.network.storing import network_from_json, parse_json
from scenarios.readers.formulas import restore
from scenarios.scenario import NETWORK_FILE
from scenarios.settings.file import Settings
from scenarios.settings.operation import Control

SCENARIO_FILE = "scenario.toml"
SUMMARY_FILE = "summary.json"
JOURNAL_FILE = "dispatches.jsonl"
REPORT_FILE = "report.html"

_SINCE = {"accounts": 2, "tap_changers": 2}
"""The format version that brought a table. In an older run it is empty."""
_FIRST_KPIS = kpis.KPI_NAMES[: kpis.KPI_NAMES.index("overload_branch_minutes") + 1]
"""Those that every version has. An older run lacks the others, which are not worked out for it."""
_RESTORE = "Restore the file as cosim wrote it, or run the scenario again."


def stored_settings(settings: Settings) -> Settings:
    """Without the path of a user's controller, which a scenario file may not hold."""
    if re.fullmatch(r"[\w-]+", settings.control.controller):
        return settings
    control = settings.control.model_copy(update={"controller": Control().controller})
    return settings.model_copy(update={"control": control})


def open_run(folder: str | Path) -> Run:
    """Read a run folder, complete or not. It needs none of the files that the scenario was made from."""
    folder = Path(folder).expanduser()
    summary = _summary(folder)
    with _reading(folder / SCENARIO_FILE) as path:
        settings = Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    with _reading(folder / NETWORK_FILE) as path:
        network = network_from_json(path.read_text(encoding="utf-8-sig"), str(path))
    with _reading(folder / SUMMARY_FILE):
        if not 0 <= summary["steps"] <= Clock(settings.time).steps:
            raise ValueError(f"{SCENARIO_FILE} does not have {summary['steps']} steps")
    times = step_times(settings, summary["steps"])
    tables, findings = {}, list[Finding]()
    for name in COLUMNS:
        if summary["format_version"] < _SINCE.get(name, 1):
            tables[name] = typed(pd.DataFrame(columns=COLUMNS[name]).assign(time=times[:0]))
            continue
        try:
            with _reading(folder / f"{name}.csv") as path:
                tables[name] = _table(path, name, times, network)
        except InputError as error:
            findings += error.findings
    if findings:
        raise InputError(*findings)
    dispatches = tuple(item for item in read_journal(folder / JOURNAL_FILE) if item.step < len(times))
    return Run(settings, network, summary, tables, dispatches, folder)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except OSError as error:
        raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})", _RESTORE)) from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(Finding(str(path), f"It is damaged or was edited: {reason}", _RESTORE)) from None


def _summary(folder: Path) -> dict[str, Any]:
    with _reading(folder / SUMMARY_FILE) as path:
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
    return dict(summary)


def _table(path: Path, name: str, times: pd.DatetimeIndex, network: Network) -> pd.DataFrame:
    data, columns = path.read_bytes(), COLUMNS[name]
    text = [column for column in columns if column in TEXT_COLUMNS]
    table = pd.read_csv(
        io.BytesIO(data[: data.rfind(b"\n") + 1]),
        dtype=dict.fromkeys(("time", *text), "category"),
        keep_default_na=False,  # A bus may be called NA.
        na_values={column: [""] for column in columns[1:] if column not in text},
    )
    if tuple(table.columns) != columns:
        raise ValueError(f"its columns are not {','.join(columns)}")
    stamps = pd.to_datetime(table["time"].cat.categories, utc=True, format="ISO8601").tz_convert(times.tz)
    steps = times.get_indexer(stamps)[table["time"].cat.codes]
    table = table[steps >= 0].reset_index(drop=True).assign(time=times[steps[steps >= 0]])
    for column in text:
        labels = np.array([restore(label) for label in table[column].cat.categories], dtype=object)
        table[column] = labels[table[column].cat.codes]
    _check_rows(table, name, steps[steps >= 0], len(times), network)
    return typed(table)


def _check_rows(table: pd.DataFrame, name: str, steps: Any, count: int, network: Network) -> None:
    if name in STEP_TABLES:
        whole = np.array_equal(steps, np.arange(count))
    elif name in ELEMENT_TABLES or name in CHANGE_TABLES:
        names, found = element_names(network, name), table.iloc[:, 1].tolist()
        if name in ELEMENT_TABLES:
            whole = found == names * count and np.array_equal(steps, np.arange(count).repeat(len(names)))
        else:
            whole = not count or (found[: len(names)] == names and set(found) == set(names))
    else:
        whole = True
    if not whole:
        raise ValueError("rows are missing or out of order")
