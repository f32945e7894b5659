"""A net from the sheets that `to_excel` writes."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_CELLS, check_limit
from scenarios.readers.networks.pandapower.frames import Frame
from scenarios.readers.networks.pandapower.nets import read_net
from scenarios.readers.networks.reading import Reading
from scenarios.readers.numbers import Stored
from scenarios.readers.text import read_bytes
from scenarios.readers.workbook import open_workbook

_FLAGS = {"true": True, "false": False}
_NO_BEARING = re.compile(r"dtypes|res_.*|.*_std_types")


def is_net(sheets: Collection[str]) -> bool:
    """Owners may call a sheet bus too, but not beside these."""
    return "bus" in sheets and not {"ext_grid", "dtypes", "line_std_types"}.isdisjoint(sheets)


def read_workbook(path: Path) -> Reading:
    place, content, cells = str(path), dict[str, Any](), 0
    with open_workbook(read_bytes(path), place) as sheets:
        for name, rows in sheets.items():
            if not _NO_BEARING.fullmatch(name):
                frame = _frame(rows(), f"{place}, sheet '{name}'", MAX_CELLS - cells)
                cells += len(frame.index) * len(frame.columns)
                _put(content, name, frame)
    return read_net(content, place, path.stem)


def _put(content: dict[str, Any], name: str, frame: Frame) -> None:
    if name == "parameters":
        content.update(_parameters(frame))
    elif name.endswith("_profiles"):
        content.setdefault("profiles", {})[name.removesuffix("_profiles")] = frame
    elif name != "profiles":
        content[name] = frame


def _parameters(frame: Frame) -> Mapping[str, Any]:
    """One row of them, or in older versions one column."""
    if frame.columns == ["parameter"]:
        return {str(key): row[0] for key, row in zip(frame.index, frame.data, strict=True)}
    return dict(zip(frame.columns, frame.data[0], strict=True)) if frame.data else {}


def _frame(rows: Iterable[list[str]], place: str, room: int) -> Frame:
    """The first column is the index."""
    filled = (row for row in rows if any(row))
    header = next(filled, [""])
    if header[0] not in ("", "index"):
        remedy = "Leave the index in the first column, with no heading, as to_excel writes it."
        raise InputError(Finding(place, f"The first column is '{header[0][:60]}', and not the index", remedy))
    index, data = list[Any](), list[list[Any]]()
    for row in filled:
        check_limit(place, MAX_CELLS - room + len(data) * len(header), MAX_CELLS, "cells")
        first, *rest = map(_value, (row + [""] * len(header))[: len(header)])
        if first is None:
            message = f"Row {len(data) + 1} below the header has no index"
            raise InputError(Finding(place, message, "Give it a number in the first column."))
        index.append(first)
        data.append(rest)
    return Frame(index, header[1:], data)


def _value(cell: str) -> Any:
    return float(cell) if isinstance(cell, Stored) else _FLAGS.get(cell, cell or None)
