"""A run's tables and dispatches as they lie in its folder. Large ones are read only when they are used."""

import io
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controllers.contract import Plan
from cosim.results import journal
from cosim.results.columns import COLUMNS, ELEMENT_TABLES, FLAG_COLUMNS, STEP_TABLES, TEXT_COLUMNS
from cosim.results.lines import entries
from scenarios.arrays import Floats, Ints
from scenarios.errors import Finding, InputError
from scenarios.readers.formulas import restore
from simulators.messages import Dispatch, from_json

LARGE_BYTES = 4 << 20
_BLOCK_ROWS = 40_000
_RESTORE = "Restore the file as cosim wrote it, or run the scenario again."


@contextmanager
def reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except OSError as error:
        raise InputError(Finding(str(path), f"It cannot be read ({error.strerror})", _RESTORE)) from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(Finding(str(path), f"It is damaged or was edited: {reason}", _RESTORE)) from None


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """With the same column types whether or not it has rows."""
    kinds = {
        name: object if name in TEXT_COLUMNS else int if name in FLAG_COLUMNS else float for name in table
    }
    del kinds["time"]
    return table.astype(kinds)


class _Lines:
    """The whole lines that a file has now.

    It is held open, so that a `Run` outlasts a folder that is moved or removed. Windows would then refuse
    to remove the folder, so there the file is opened for each read.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._absolute, self._held = path, path.absolute(), None
        with path.open("rb") as file:
            if hasattr(os, "pread"):
                self._held = os.dup(file.fileno())
                weakref.finalize(self, os.close, self._held)
            self.size = file.seek(0, os.SEEK_END)
        while self.size:
            start = max(self.size - 65536, 0)
            whole = self.read(self.size - start, start).rfind(b"\n") + 1
            self.size = start + whole
            if whole:
                break

    def read(self, count: int, offset: int) -> bytes:
        count = min(count, self.size - offset)
        if self._held is not None:
            return os.pread(self._held, count, offset)
        with self._absolute.open("rb") as file:
            file.seek(offset)
            return file.read(count)

    def open(self) -> io.BufferedReader:
        return io.BufferedReader(_Cursor(self), 1 << 18)


class _Cursor(io.RawIOBase):
    def __init__(self, lines: _Lines) -> None:
        self._lines, self._offset = lines, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._lines.read(len(buffer), self._offset)
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


class StoredTable:
    """The rows of a CSV file that fall on `times`. `names` are the elements that it runs over, if any."""

    def __init__(self, path: Path, times: pd.DatetimeIndex, names: list[str]) -> None:
        self._name, self._times, self._names = path.stem, times, names
        with reading(path):
            self._lines = _Lines(path)
            if tuple(self._parse(nrows=0).columns) != COLUMNS[self._name]:
                raise ValueError(f"its columns are not {','.join(COLUMNS[self._name])}")

    @property
    def large(self) -> bool:
        return self._name in ELEMENT_TABLES and self._lines.size > LARGE_BYTES

    def whole(self) -> pd.DataFrame:
        with reading(self._lines.path):
            table = self._parse()
            steps = self._steps(table)
            table, steps = table[steps >= 0].reset_index(drop=True), steps[steps >= 0]
            for column in TEXT_COLUMNS.intersection(table.columns):
                table[column] = _texts(table[column])
            self._check(steps, table.iloc[:, 1].tolist(), range(len(self._times)))
            return typed(table.assign(time=self._times[steps]))

    def blocks(self, column: str) -> Iterator[Floats]:
        """One column of a table of elements, as step x element, some steps at a time."""
        width, count, element = len(self._names), len(self._times), COLUMNS[self._name][1]
        length = max(_BLOCK_ROWS // max(width, 1), 1)
        with (
            reading(self._lines.path),
            self._parse(usecols=["time", element, column], iterator=True) as reader,
        ):
            for first in range(0, count, length):
                steps = range(first, min(first + length, count))
                try:
                    rows = reader.get_chunk(len(steps) * width)
                except StopIteration:
                    raise ValueError("rows are missing") from None
                self._check(self._steps(rows), _texts(rows[element]).tolist(), steps)
                yield rows[column].to_numpy(dtype=float).reshape(len(steps), width)

    def stretch(self, steps: range) -> pd.DataFrame:
        """The rows of a table of elements in these steps."""
        width, columns = len(self._names), COLUMNS[self._name]
        with reading(self._lines.path):
            rows: pd.DataFrame = self._parse(
                header=None, names=columns, skiprows=1 + steps.start * width, nrows=len(steps) * width
            )
            self._check(self._steps(rows), _texts(rows[columns[1]]).tolist(), steps)
            return rows.astype(dict.fromkeys(columns[2:], float))

    def _parse(self, **options: Any) -> Any:
        columns = COLUMNS[self._name]
        return pd.read_csv(
            self._lines.open(),
            dtype=dict.fromkeys(("time", *TEXT_COLUMNS.intersection(columns)), "category"),
            keep_default_na=False,  # A bus may be called NA.
            na_values={column: [""] for column in columns[1:] if column not in TEXT_COLUMNS},
            **options,
        )

    def _steps(self, rows: pd.DataFrame) -> Ints:
        """The step of each row, or -1."""
        stamps = pd.to_datetime(rows["time"].cat.categories, utc=True, format="ISO8601")
        return np.asarray(self._times.get_indexer(stamps.tz_convert(self._times.tz))[rows["time"].cat.codes])

    def _check(self, steps: Ints, found: list[str], expected: range) -> None:
        names = self._names
        if self._name in STEP_TABLES:
            whole = np.array_equal(steps, expected)
        elif self._name in ELEMENT_TABLES:
            whole = found == names * len(expected) and np.array_equal(steps, np.repeat(expected, len(names)))
        else:
            whole = not (names and expected) or (found[: len(names)] == names and set(found) == set(names))
        if not whole:
            raise ValueError("rows are missing or out of order")


def _texts(column: "pd.Series[Any]") -> Any:
    return np.array([restore(label) for label in column.cat.categories], dtype=object)[column.cat.codes]


class Tables(Mapping[str, pd.DataFrame]):
    """Each is read when it is first asked for. A copy or a pickle is a plain dictionary."""

    def __init__(self, tables: dict[str, pd.DataFrame | StoredTable]) -> None:
        self._tables = tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := self._tables[name], StoredTable):
            table = self._tables[name] = table.whole()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def unread(self, name: str) -> StoredTable | None:
        return table if isinstance(table := self._tables[name], StoredTable) else None


class Dispatches(Sequence[Dispatch]):
    """Those of the first `steps` steps. Going through them holds one at a time; a pickle is a tuple."""

    def __init__(self, path: Path, steps: int) -> None:
        with reading(path):
            self._lines, self._steps = _Lines(path), steps
        self._all: tuple[Dispatch, ...] | None = None
        next(iter(self), None)  # A file of another format is refused at once.

    def __iter__(self) -> Iterator[Dispatch]:
        return (item for item in self._entries(partial(from_json, Dispatch)) if item.step < self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._whole()[index]

    def __len__(self) -> int:
        return len(self._whole())

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._whole(),)

    @property
    def large(self) -> bool:
        return self._lines.size > LARGE_BYTES

    def plans(self) -> Iterator[Plan]:
        found = self._entries(lambda entry: entry["plan"] and from_json(Dispatch, entry))
        return (item.plan for item in found if item and item.step < self._steps)

    def _whole(self) -> tuple[Dispatch, ...]:
        if self._all is None:
            self._all = tuple(iter(self))
        return self._all

    def _entries(self, decode: Any) -> Iterator[Any]:
        with reading(self._lines.path):
            yield from entries(self._lines.open(), self._lines.path, journal.FORMAT_VERSION, decode)
