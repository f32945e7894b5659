"""The words of a case file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_NUMBER = r"(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]++|\.\.\.[^\n]*+\n?|[%\#][^\n]*+)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    |(?P<text>(?<![\w)\]])'(?:[^'\n]|'')*+'|"[^"\n]*+")
    |(?P<symbol>\.[*/^]|[\s\S])""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(rf"((?:[ \t]*+[+-]?{_NUMBER}(?=[ \t;\n%]))++)[ \t]*+(?=[;\n%])")
"""Nearly all of a file is lines of bare numbers, which are much faster to take whole."""


class Token(NamedTuple):
    kind: str
    """number, name, text, symbol, row (a line of bare numbers) or end."""
    text: str
    line: int
    spaced: bool
    """Whether white space comes before it, which between brackets parts `1 -2` from `1 - 2`."""


class ScriptError(Exception):
    """A statement that cannot be worked out. The message completes 'This statement ...'."""


def tokens(text: str) -> Iterator[Token]:
    """Ends with `end` tokens, for ever."""
    text = _without_block_comments(text) + "\n"
    at, line, spaced, line_start = 0, 1, False, False
    while at < len(text):
        if line_start and (row := _PLAIN_ROW.match(text, at)):
            yield Token("row", row[1], line, True)
            at = row.end()
        match = _TOKEN.match(text, at)
        assert match and match.lastgroup
        if match.lastgroup != "space":
            yield Token(match.lastgroup, match[0], line, spaced)
        at, spaced, line_start = match.end(), match.lastgroup == "space", match[0] == "\n"
        line += match[0].endswith("\n")
    while True:
        yield Token("end", "", line, False)


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[number] = ""
    return "\n".join(lines)
