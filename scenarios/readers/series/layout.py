"""Finds the table of a series among titles and footers: its header, its rows and its columns of time."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from scenarios.errors import Finding, InputError, suggest
from scenarios.readers.cells import SAMPLE_ROWS, Cells, Row, fold
from scenarios.readers.numbers import is_absent, is_number
from scenarios.readers.patterns import matching
from scenarios.readers.series.headings import Header, is_damaged_row, read_header
from scenarios.readers.series.messages import list_findings, setting
from scenarios.readers.series.notation import is_clock, is_stamp
from scenarios.readers.series.reshaping import LEADING_COLUMNS, Reshaped, is_value, reshape
from scenarios.settings.series import SeriesOptions

END_HEADING = re.compile(r"(?<![a-z])(?:end|ending|ende|bis|to|until|fin|tot|he)(?![a-z])|endtime|结束|截止")


@dataclass(frozen=True)
class Layout:
    cells: Cells
    rows: list[int]
    """The rows of data."""
    names: list[str]
    headings: list[Row]
    """Further rows of the header, such as units."""
    remarks: list[str]
    """The lines above and below the table."""
    date_column: int | None = None
    """None for a shape with no dates."""
    used_columns: tuple[int, ...] = ()
    """Columns that hold parts of the date."""
    yearless: bool = False
    warnings: tuple[Finding, ...] = ()
    kinds: Mapping[int, str] = field(default_factory=dict)
    """The text by which a wildcard has chosen each row, such as the name of a meter's register."""

    def column(self, index: int) -> list[str]:
        return self.cells.column(index, self.rows)

    def sample(self, index: int) -> list[str]:
        """Some filled cells from all over a column."""
        return [row[index] for row in self._sample_rows if index < len(row) and row[index]]

    def headings_of(self, index: int) -> list[str]:
        return [row[index] for row in self.headings if index < len(row) and row[index]]

    def find(self, wanted: str) -> int:
        """The column with this name; else with this number; else the only one whose headings contain it."""
        key, columns, names = fold(wanted), range(len(self.names)), self._folded_names
        for fits in (
            lambda i: self.names[i] == wanted,
            lambda i: names[i] == key,
            lambda i: str(i + 1) == key,
            lambda i: re.sub(r" ?[(\[].*", "", names[i]) == key,
            lambda i: key in " ".join([*map(fold, self.headings_of(i)), names[i]]),
        ):
            if len(matches := list(filter(fits, columns))) == 1:
                return matches[0]
            if matches:
                listed = ", ".join(f"{i + 1} '{self.names[i]}'" for i in matches[:12])
                remedy = "Give the full name or the number."
                raise InputError(Finding(self.cells.place, f"'{wanted}' fits the columns {listed}", remedy))
        remedy = suggest(wanted, self.names)
        raise InputError(Finding(self.cells.place, f"There is no column '{wanted}'", remedy))

    @cached_property
    def _folded_names(self) -> list[str]:
        return list(map(fold, self.names))

    @cached_property
    def _sample_rows(self) -> list[Row]:
        return [self.cells.rows[row] for row in _spread(self.rows)]


def find_layout(cells: Cells, options: SeriesOptions) -> Layout:
    reshaped = reshape(cells, options.date_order)
    column = _find_date_column(reshaped.cells)
    if column is None and reshaped.used_columns:
        remedy = "Write them as whole numbers."
        raise InputError(Finding(cells.place, "The columns of month and day hold no dates", remedy))
    layout = _undated_layout(reshaped.cells) if column is None else _layout_round(reshaped, column)
    if options.time_column is not None and column is not None:
        layout = _layout_round(reshaped, layout.find(options.time_column))
    for name, wanted in options.where.items():
        layout = _keeping(layout, name, wanted)
    return layout


def _keeping(layout: Layout, name: str, wanted: str) -> Layout:
    texts, key = layout.column(layout.find(name)), fold(wanted)
    folded = {text: fold(text) for text in set(texts)}
    chosen = {key} if key in folded.values() else set(matching(key, folded.values()))
    kept = {row: text for row, text in zip(layout.rows, texts, strict=True) if folded[text] in chosen}
    if not kept:
        raise InputError(Finding(layout.cells.place, f"No row has {name} '{wanted}'", suggest(wanted, texts)))
    kinds = layout.kinds
    if len(chosen) > 1:
        kinds = {row: f"{kinds.get(row, '')} {text}".strip() for row, text in kept.items()}
    return replace(layout, rows=list(kept), kinds={row: kinds[row] for row in kept if row in kinds})


def _spread(rows: Sequence[int]) -> list[int]:
    return [*rows[:20], *rows[20 :: len(rows) // SAMPLE_ROWS + 1]]


def _find_date_column(cells: Cells) -> int | None:
    """The leftmost column with many dates; one whose date never changes only if there is no other."""
    rows = [cells.rows[row] for row in _spread(range(len(cells.rows)))]
    dates = [[row[i] for row in rows if i < len(row) and is_stamp(row[i])] for i in range(LEADING_COLUMNS)]
    most = max(map(len, dates))
    in_titles_only = (
        len(rows) > 24
        and most <= 3
        and not any(is_stamp(c) for row in rows[10:-3] for c in row[:LEADING_COLUMNS])
    )
    if not most or in_titles_only:
        return None
    candidates = [index for index, found in enumerate(dates) if len(found) * 2 > most]
    return next((index for index in candidates if len(set(dates[index])) > 1), candidates[0])


def _undated_layout(cells: Cells) -> Layout:
    """The rows from the first to the last that have numbers where most rows have."""

    def valued(row: Row) -> tuple[int, ...]:
        return tuple(index for index, cell in enumerate(row[:LEADING_COLUMNS]) if is_value(cell))

    def fits(row: Row) -> bool:
        chosen = [row[index] if index < len(row) else "" for index in columns]
        return all(is_value(cell) or is_absent(cell) for cell in chosen) and (
            len(chosen) == 1 or any(map(is_value, chosen))
        )

    everywhere = range(len(cells.rows))
    sample = [cells.rows[row] for row in _spread(everywhere)]
    columns = Counter(map(valued, sample)).most_common(1)[0][0]
    labels = {row[0] for row in sample if not is_value(row[0]) and len(re.findall(r"\d+", row[0])) > 1}
    if not columns or len(labels) * 2 > len(sample):  # Stamps of an unknown form must not pass for labels.
        remedy = (
            f"A series needs a column such as 2024-06-01 12:00. If it has one, set {setting('separator')}."
        )
        raise InputError(Finding(cells.place, "No column holds dates", remedy))
    first = next(index for index in everywhere if fits(cells.rows[index]))
    last = next(index for index in reversed(everywhere) if fits(cells.rows[index]))
    if first < last and not cells.rows[first][0] and cells.rows[first + 1][0]:
        first += 1  # The header of pandas: nothing over the index, and numbers over unnamed columns.
    rows = list(range(first, last + 1))
    header = read_header(cells, first, max(len(cells.rows[row]) for row in _spread(rows)), None, ())
    return _framed(cells, rows, header)


def _layout_round(reshaped: Reshaped, column: int) -> Layout:
    cells, used, yearless = reshaped

    def continues_day(row: Row) -> bool:
        """A row with no date belongs to the day above it, as under merged cells."""
        return any(map(is_clock, row[:LEADING_COLUMNS])) and is_number(row[-1])

    stamps = cells.column(column, range(len(cells.rows)))
    dated = [is_stamp(stamp) if stamp else continues_day(cells.rows[i]) for i, stamp in enumerate(stamps)]
    first = _first_row(cells, column, dated)
    last = next(
        (i for i in range(len(dated) - 1, first, -1) if dated[i] and _is_data(cells, i, dated)), first
    )
    rows = [index for index in range(first, last + 1) if dated[index]]
    header = read_header(cells, first, max(len(cells.rows[row]) for row in _spread(rows)), column, used)
    titles, top = ([], first) if header.row is None else (cells.rows[header.row], header.row + 1)
    strays = [i for i in range(top, len(dated)) if not dated[i] and cells.rows[i] != titles]
    layout = _framed(cells, rows, header)
    warnings = _judge_strays(cells, strays, column, first, last)
    return replace(layout, date_column=column, used_columns=used, yearless=yearless, warnings=warnings)


def _framed(cells: Cells, rows: list[int], header: Header) -> Layout:
    if header.row is not None and cells.separator == ",":
        _refuse_split_numbers(cells, rows, len(cells.rows[header.row]))
    around = [*range(rows[0])[:SAMPLE_ROWS], *range(rows[-1] + 1, len(cells.rows))[:SAMPLE_ROWS]]
    remarks = [" ".join(filter(None, cells.rows[row]))[:1000] for row in around if row != header.row]
    return Layout(cells, rows, header.names, header.headings, remarks + header.properties)


def _is_data(cells: Cells, index: int, dated: list[bool]) -> bool:
    """Tells a last row from a footer that happens to have a date in the same column."""
    row, above = cells.rows[index], cells.rows[index - 1]
    return any(map(is_number, row)) or (dated[index - 1] and (len(row) == len(above) or is_stamp(row[0])))


def _first_row(cells: Cells, column: int, dated: list[bool]) -> int:
    """Titles may hold dates too, but seldom on consecutive lines with numbers beside them."""
    valued = (
        index
        for index, row in enumerate(cells.rows)
        if dated[index] and any(map(is_number, row[:column] + row[column + 1 :]))
    )
    if (first := next(valued, None)) is None:
        remedy = f"Check {setting('separator')} and {setting('time_column')}, and that values have no unit."
        raise InputError(Finding(cells.place, "No row has both a date and a number", remedy))
    first = next((index for index in (first, *islice(valued, 20)) if all(dated[index : index + 2])), first)
    while first > 0 and dated[first - 1]:
        first -= 1
    return first


def _refuse_split_numbers(cells: Cells, rows: list[int], width: int) -> None:
    long = next(cells.longer_than(width, rows), None)
    if long is not None and cells.rows[long][width].replace(".", "", 1).isdigit():
        message = f"The row has {len(cells.rows[long])} cells and the header {width}"
        remedy = "Name every column. If numbers hold commas, quote them or separate cells by semicolons."
        raise InputError(Finding(cells.at(long), message, remedy))


def _judge_strays(cells: Cells, strays: list[int], column: int, first: int, last: int) -> tuple[Finding, ...]:
    """Rows with no date are errors if they look like data, and get a warning if they are inside the table."""
    damaged = [i for i in strays if i <= last + 1 and is_damaged_row(cells.rows[i], column)]
    if damaged:
        raise InputError(*list_findings(cells.place, damaged, lambda i: unreadable(cells, i, column)))
    inside = [i for i in strays if first < i < last or (i == last + 1 and any(map(is_number, cells.rows[i])))]
    message = f"Rows with no date are left out: {len(inside):,}, from this one on"
    return (Finding(cells.at(inside[0]), message),) if inside else ()


def unreadable(cells: Cells, row: int, column: int) -> Finding:
    (cell,) = cells.column(column, [row])
    return Finding(cells.at(row), f"'{cell[:60]}' is not a valid date or time", "Mend or remove the row.")
