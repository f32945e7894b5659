"""What a section is made of, apart from charts: text, notices, key figures and tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

from cosim.report.toolkit.style import Tone, number

MOST_TABLE_ROWS = 2000


class Block:
    """Drawn by the macro named `kind` in blocks.html.j2, with the files in `assets` inlined once."""

    kind: ClassVar[str]
    assets: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class Text(Block):
    kind = "text"
    text: str


@dataclass(frozen=True)
class Notice(Block):
    """A sentence that must not be missed."""

    kind = "notice"
    text: str
    tone: Tone = "warning"


@dataclass(frozen=True)
class Notes(Block):
    """A list that must not be missed. The end of a long one is folded away."""

    kind = "notes"
    title: str
    items: Sequence[str]
    tone: Tone = "warning"


@dataclass(frozen=True)
class Facts(Block):
    """Sentences, each beside its heading."""

    kind = "facts"
    title: str
    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Heading(Block):
    """Begins a part of a section."""

    kind = "heading"
    text: str


@dataclass(frozen=True)
class Code(Block):
    """A command or a file to copy; also a table cell."""

    kind = "code"
    text: str


@dataclass(frozen=True)
class Status:
    """A table cell that gives a verdict, shown with a sign as well as a colour."""

    text: str
    tone: Tone


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""
    tone: Tone = "neutral"

    @property
    def text(self) -> str:
        return self.value if isinstance(self.value, str) else number(self.value)


@dataclass(frozen=True)
class KeyFigures(Block):
    kind = "key_figures"
    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Column:
    """`numeric` aligns numbers that are already text, and `unbroken` keeps each cell on one line."""

    name: str
    decimals: int | None = None
    numeric: bool = False
    unbroken: bool = False


@dataclass(frozen=True)
class Table(Block):
    """Cells are text, numbers, None, `Status` or `Code`. A long one that `scrolls` gets a filter."""

    kind = "table"
    title: str
    columns: Sequence[str | Column]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    wide: bool = True
    scrolls: bool = True

    def headings(self) -> list[Column]:
        headings = []
        for index, given in enumerate(self.columns):
            column = given if isinstance(given, Column) else Column(given)
            numeric = column.numeric or any(_is_number(row[index]) for row in self.rows)
            headings.append(replace(column, numeric=numeric))
        return headings

    def cells(self) -> list[list[str | Status | Code]]:
        columns = self.headings()
        return [
            [_cell(value, column.decimals) for value, column in zip(row, columns, strict=True)]
            for row in self.rows[:MOST_TABLE_ROWS]
        ]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _cell(value: Any, decimals: int | None) -> str | Status | Code:
    if isinstance(value, Status | Code):
        return value
    return number(value, decimals) if value is None or _is_number(value) else str(value)
