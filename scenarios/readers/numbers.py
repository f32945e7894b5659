"""Numbers as people and spreadsheets write them: decimal commas, thousands marks, signs of absence."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from scenarios.arrays import Floats

_ABSENT = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "/", "\\n", "na", "n/a", "n.a.", "n/e", "nan", "<na>", "null"]
) | {
    *("none", "nil", "missing", "unavailable", "unknown", "k.a."),
    *("#n/a", "#nv", "#value!", "#wert!", "#div/0!", "#num!", "#ref!"),
}
_GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PATTERNS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d\d)*(?:[{group}]\d{{3}})+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_PLAIN = re.compile(r"[0-9eE+\-.]*")
_LONGEST_NUMBER = 64


class Stored(str):
    """A cell that a workbook holds as a number. Its dot is a decimal point whatever the text cells use."""

    __slots__ = ()


class AmbiguousNumberError(ValueError):
    """Nothing in the file tells whether the mark in the cell at `index` is for decimals or thousands."""

    def __init__(self, index: int, cell: str) -> None:
        super().__init__(f"The mark in '{cell}' may stand for decimals or for thousands")
        self.index = index


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def spellings_of_absence() -> set[str]:
    """The usual ways to write what `is_absent` accepts."""
    return {"NaN", *_ABSENT, *map(str.upper, _ABSENT), *map(str.title, _ABSENT)}


def table_mark(context: Sequence[str], separator: str) -> str | None:
    """The decimal mark that holds for every column which does not show another, if the file settles it."""
    doubtful = next((cell for cell in context if len(set(_readings(cell).values())) > 1), None)
    custom = _customary_mark(context, doubtful, separator) if doubtful else "." if separator == "," else None
    return _shown_mark(context) or custom


def parse_numbers(
    cells: Sequence[str], context: Iterable[str] = (), separator: str = "", decimal: str | None = None
) -> tuple[Floats, list[int]]:
    """A column's values, NaN where absent, and the indices of the cells that are no finite number.

    A cell such as 1.234 is read as the rest of its column shows, or else the `context` (other cells of the
    file), or else the file's `separator`.
    """
    if decimal != "," and (plain := _parse_plain(cells, decimal)) is not None:
        return plain, []
    known = {cell: _readings(cell) for cell in set(cells)}
    readings = [{".": float(cell)} if isinstance(cell, Stored) else known[cell] for cell in cells]
    doubtful = next((i for i, reading in enumerate(readings) if len(set(reading.values())) > 1), None)
    mark = decimal or "."
    if decimal is None and doubtful is not None:
        custom = _customary_mark(cells, cells[doubtful], separator)
        if not (shown := _shown_mark(cells) or _shown_mark(context) or custom):
            raise AmbiguousNumberError(doubtful, cells[doubtful])
        mark = shown
    values = np.full(len(cells), np.nan)
    bad = []
    for index, (cell, reading) in enumerate(zip(cells, readings, strict=True)):
        if mark in reading:
            values[index] = reading[mark]
        elif reading and (decimal is None or isinstance(cell, Stored)):
            (values[index],) = reading.values()
        elif not is_absent(cell):
            bad.append(index)
    return values, bad


def _parse_plain(cells: Sequence[str], decimal: str | None) -> Floats | None:
    """The fast path, for a column as a program writes it."""
    if not _PLAIN.fullmatch("".join(cells)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    dotted = (cell for cell in cells if "." in cell)
    settled = decimal or any("," not in _readings(cell) for cell in dotted) or "." not in "".join(cells)
    return values if settled and not np.isinf(values).any() else None


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    if len(cell) > _LONGEST_NUMBER:
        return {}
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    cell = _GROUPING.sub("", cell.removeprefix("'"))
    if cell.endswith("-"):  # As SAP writes negative numbers.
        cell = f"-{cell[:-1]}"
    elif cell.startswith("(") and cell.endswith(")"):  # As accountants do.
        cell = f"-{cell[1:-1]}"
    found = {}
    for mark, group in (".,", ",."):
        if _PATTERNS[mark].fullmatch(cell):
            value = float(cell.replace(group, "").replace(mark, "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def _shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in one way only."""
    readings = map(_readings, {cell for cell in cells if not isinstance(cell, Stored)})
    votes = Counter(mark for reading in readings if len(reading) == 1 for mark in reading)
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def _customary_mark(cells: Sequence[str], doubtful: str, separator: str) -> str | None:
    """Commas between cells go with decimal points, and semicolons with decimal commas."""
    if "." in doubtful and separator == ",":
        return "."
    if any(re.fullmatch(r"-?\d{3}", cell) for cell in cells):  # 987 beside 1.012 smells of thousands.
        return None
    if separator == ";":
        return "," if "," in doubtful else None
    return "." if "." in doubtful else None
