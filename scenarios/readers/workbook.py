"""The sheets of an xlsx workbook as text cells. Formulas give their saved result and are never evaluated."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from math import isfinite
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, MAX_WORKBOOK_PARTS, check_limit
from scenarios.readers.numbers import Stored

_AS_CSV = "Save the sheet that you need as CSV."
_HARMLESS_BYTES = 5_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


@contextmanager
def open_workbook(data: bytes, place: str) -> Iterator[dict[str, Callable[[], Iterator[list[str]]]]]:
    """For each sheet, visible ones first, a function that yields its rows."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions that we ignore.
        with _refusing_damage(place):
            _check_archive(data, place)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        try:
            yield {sheet.title: partial(_rows, sheet, place) for sheet in sheets}
        finally:
            book.close()


@contextmanager
def _refusing_damage(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parsers and openpyxl raise nearly every kind there is.
        remedy = "Open it in a spreadsheet program and save it again as .xlsx or CSV."
        raise InputError(Finding(place, "The workbook is damaged", remedy)) from error


def _check_archive(data: bytes, place: str) -> None:
    """The declared sizes can be trusted, since zipfile unpacks no more than a part declares."""
    check_limit(place, data.count(b"PK\x01\x02"), MAX_WORKBOOK_PARTS, "parts", _AS_CSV)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        unpacked = sum(part.file_size for part in parts)
        allowed = min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, MAX_PACKING_RATIO * len(data)))
        check_limit(place, unpacked, allowed, "bytes when unpacked", _AS_CSV)
        if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
            message = "This is an archive, but not an .xlsx workbook"
            raise InputError(Finding(place, message, "Unpack it, or save it as .xlsx or CSV."))
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("other methods are unpacked with no bound on memory")
            with archive.open(part) as stream:
                if b"<!ENTITY" in stream.read(65536) and part.filename.endswith((".xml", ".rels")):
                    raise InputError(Finding(place, "The workbook defines XML entities", _AS_CSV))


def _rows(sheet: Any, place: str) -> Iterator[list[str]]:
    with _refusing_damage(place):
        sheet.reset_dimensions()  # Many writers declare a wrong size.
        for row in sheet.iter_rows(values_only=True):
            yield ["" if value is None else _as_text(value) for value in row]


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float) and isfinite(value):
        return Stored(str(value).removesuffix(".0"))
    if isinstance(value, datetime):
        if value.year > 1900:  # Rounded, because a stamp filled down by adding 1/96 drifts.
            return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        value = value - datetime(1899, 12, 31)  # The time 24:00 arrives as the first day of the calendar.
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
