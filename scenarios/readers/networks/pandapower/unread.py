"""What a net holds beyond the model: every table, column and entry that no reader asked for."""

from collections.abc import Sized
from typing import Any

from scenarios.readers.networks.pandapower.frames import Row, is_frame, unwrap
from scenarios.readers.networks.pandapower.net import Net

_BOOKKEEPING = {"converged", "OPF_converged", "sn_mva", "std_types", "line_geodata", "profiles"}
_LABELS = {"name", "std_type", "type", "geo", "coords", "subnet", "voltLvl", "phys_type"}
"""Columns that only describe or draw an element. The last three are SimBench's."""
_DEFAULTS = {"slack_weight": 1, "current_source": True, "max_step": 1, "parallel": 1, "scaling": 1}
"""What pandapower writes, where that is not zero, when it is told nothing."""


def note_unread(net: Net) -> None:
    notes = net.draft.notes
    for table, rows in net.tables_read.items():
        for column in dict.fromkeys(column for row in rows for column in _unread(row)):
            notes.unread("columns", f"{table}.{column}")
    for key, value in net.content.items():
        known = key in net.tables_read or key in net.header.cells or key in _BOOKKEEPING
        if known or str(key).startswith(("res_", "_")):
            continue
        if not is_frame(value):
            if _says_something(unwrap(value, net.place)):
                notes.unread("entries of the net", str(key))
        elif count := len(net.rows(key)):
            notes.unread("tables", f"{key} ({count})")


def _unread(row: Row) -> list[str]:
    """A zero says nothing, unless it is a limit."""
    return [
        column
        for column, value in row.cells.items()
        if column not in row.seen
        and column not in _LABELS
        and (_says_something(value) or column.startswith(("min_", "max_")))
        and not (column in _DEFAULTS and value == _DEFAULTS[column])
    ]


def _says_something(value: Any) -> bool:
    return len(value) > 0 if isinstance(value, Sized) else bool(value)
