"""Keeps users' text from being taken for a formula when a spreadsheet opens one of our CSV files."""

import re

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def protect(text: str) -> str:
    """Put an apostrophe before what could be a formula. Numbers and ordinary names stay as they are."""
    return f"'{text}" if _needs_guard(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def _needs_guard(text: str) -> bool:
    # Looking past the user's own apostrophes is what makes the guard reversible.
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare)) and not _NUMBER.fullmatch(bare)
