"""A user's file as bytes or text, whatever editor or system saved it."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_FILE_BYTES, check_limit

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which can run code",
        "Save it as text.",
    ),
    ((b"\xd0\xcf\x11\xe0",), "an old or encrypted Excel workbook", "Save it as .xlsx with no password."),
    ((b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"\xfd7zXZ"), "an archive", "Unpack it first."),
    ((b"%PDF-",), "a PDF document", "Export the data as text."),
)
_SAMPLE_BYTES = 1_000_000


def read_text(path: str | Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text, with no byte-order mark and with `\\n` line ends."""
    return decode(read_bytes(path, limit), str(path), encoding)


def read_bytes(
    path: str | Path, limit: int = MAX_FILE_BYTES, remedy: str = "Keep only the part that you need."
) -> bytes:
    """The content of an ordinary file of at most `limit` bytes. A pipe or a device might never end."""
    place = str(path)
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(Finding(place, f"This is {kind}", "Name an ordinary file."))
        check_limit(place, status.st_size, limit, "bytes", remedy)
        return Path(path).read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(Finding(place, "There is no such file", "Check the path.")) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Finding(place, f"It cannot be read ({reason})", "Check the path.")) from None


def decode(data: bytes, place: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else as `encoding`, else as UTF-16, UTF-8, GBK or Windows-1252."""
    for starts, kind, remedy in _NOT_TEXT:
        if data.startswith(starts):
            raise InputError(Finding(place, f"This is {kind}", remedy))
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        finding = Finding(f"{place}, line {line}", f"This is not {encoding} text", "Save the file as UTF-8.")
        raise InputError(finding) from None
    text = text.rstrip("\0\x1a")  # Loggers pad with NUL, and DOS tools end with Ctrl-Z.
    if "\0" in text:
        raise InputError(Finding(place, "This is not a text file", "Export the data as text."))
    text = unicodedata.normalize("NFC", text)  # macOS may write a letter and its accent apart.
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")


def _guess_encoding(data: bytes) -> str:
    head = data[:4000].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    if _decodes(data, "gb18030") and _looks_chinese(data[:_SAMPLE_BYTES]):
        return "gb18030"
    return "windows-1252" if _decodes(data, "windows-1252") else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _looks_chinese(data: bytes) -> bool:
    """Western text is often valid GBK too, but gives rare characters, or single ones inside a word."""
    pairs = re.findall(rb"[\x81-\xfe].", data, re.DOTALL)
    common = sum(0xA1 <= lead <= 0xD7 and trail >= 0xA1 for lead, trail in pairs)
    inside_words = len(re.findall(rb"(?<=[A-Za-z])[\xc0-\xd7][\xc0-\xff](?=[A-Za-z])", data))
    return common - inside_words >= len(pairs) / 2
