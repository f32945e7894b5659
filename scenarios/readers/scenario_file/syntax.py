"""TOML text: its values, and the line of each key."""

import json
import re
import tomllib
from collections import Counter
from datetime import date, time
from typing import Any

from scenarios.errors import Finding, InputError
from scenarios.readers.limits import MAX_NESTING, check_limit

Key = tuple[str | int, ...]
"""The way to a value: names, and positions in lists."""

_PART = r"""[\w*?-]+|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'"""
_KEY = rf"[ \t]*+(?:{_PART})(?:[ \t]*+\.[ \t]*+(?:{_PART}))*+[ \t]*+"
_STATEMENT = re.compile(rf"[ \t]*+(\[\[?)({_KEY})\]|({_KEY})=")
_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r'=\s*"[^"]*\\', "Write a path with / or in single quotes."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*\d\d?:\d\d\s*(#|$)", 'Put a time of day in quotes: "13:00".'),
    (r"=\s*-?\.\d", "Write a zero before the decimal point."),
    (r"""=\s*[^\s\d"'\[{+-]""", "Put text in quotes."),
)


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Every line that is not TOML is reported, as long as the rest can be read without it."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        # The parser's time and memory grow with the square of a key's depth.
        if (statement := _STATEMENT.match(line)) and statement[0].count(".") > MAX_NESTING:
            check_limit(
                f"{place}, line {number}", len(split_key(statement[2] or statement[3])), MAX_NESTING, "levels"
            )
    findings: list[Finding] = []
    while True:
        try:
            values = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            reason, _, where = str(error).rpartition(" (at ")
            number = int(at[1]) if (at := re.match(r"line (\d+)", where)) else len(lines)
            line = lines[number - 1]
            if findings and not re.match(r"[^=]+=", line):
                break  # Probably the rest of a value whose first line was taken out.
            hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:500]))
            remedy = (
                "Keep one."
                if reason.startswith("Cannot")
                else next(hints, "Write key = value, or [section].")
            )
            findings.append(Finding(f"{place}, line {number}", f"This is not TOML: {reason}", remedy))
            if not line or len(findings) == 10:
                break
            lines[number - 1] = ""
        except RecursionError:
            raise InputError(Finding(place, f"It has more than the limit of {MAX_NESTING} levels")) from None
        except ValueError:
            raise InputError(Finding(place, "It holds a number that is too long", "Correct it.")) from None
        else:
            if not findings:
                return values
            break
    raise InputError(*findings)


def split_key(text: str) -> tuple[str, ...]:
    """The parts of a dotted key. Quotes keep a name with dots whole, and `events[1]` is `events.1`."""
    parts = re.findall(r"""\s*(?:"((?:[^"\\]|\\.)*+)"|'([^']*)'|([^.]+))""", text.strip())
    names: list[str] = []
    for double, single, bare in parts:
        if indexed := re.fullmatch(r"(\w+)\[(\d+)\]", bare):
            names += indexed.groups()
        elif not bare or bare.strip():
            names.append(_unescaped(double) or single or bare.strip())
    return tuple(names)


def _unescaped(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"', strict=False))
    except ValueError:
        return text


def join_key(key: Key) -> str:
    """A key as it is written in TOML. Positions in a list count from 1."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part + 1}]"
        else:
            text += "." + (part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else quoted(part))
    return text.removeprefix(".")


def quoted(text: str) -> str:
    """A TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_value(value: Any) -> str:
    """A value on one line, so that a comment can stand above it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{join_key((k,))} = {toml_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str):
        return quoted(value)
    return str(value).lower().removesuffix(".0")


def key_lines(text: str) -> dict[Key, int]:
    """The line on which each table and key is first named."""
    found: dict[Key, int] = {}
    table: Key = ()
    entries = Counter[Key]()
    for number, line in enumerate(text.split("\n"), 1):
        if not (statement := _STATEMENT.match(line)):
            continue
        if statement[1]:
            table = split_key(statement[2])
            if statement[1] == "[[":
                entries[table] += 1
                table = (*table, entries[table] - 1)
        key = table if statement[1] else (*table, *split_key(statement[3]))
        for length in range(1, len(key) + 1):
            found.setdefault(key[:length], number)
    return found
