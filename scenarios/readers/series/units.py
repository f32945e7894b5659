"""The unit of a column, from its name, a row of units, or the text round the table."""

import re
from collections.abc import Sequence

from scenarios.readers.cells import fold
from scenarios.readers.rates import find_rate

MW_PER_UNIT = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "万kW": 10.0, "GW": 1e3}
MWH_PER_UNIT = {f"{unit}h": factor for unit, factor in MW_PER_UNIT.items()}
SHARE_PER_UNIT = {"pu": 1.0, "%": 0.01}
MVAR_PER_UNIT = {"var": 1e-6, "kvar": 1e-3, "mvar": 1.0}
"""In lower case. With an h they are per interval."""

_NAMES = {unit.lower(): unit for unit in MW_PER_UNIT | MWH_PER_UNIT}
_WORDS = (
    (r"千瓦", "kw"),
    (r"兆瓦", "mw"),
    (r"kilo ?watts?", "kw"),
    (r"mega ?watts?", "mw"),
    (r"giga ?watts?", "gw"),
    (r"\bwatts?", "w"),
    (r"(?<=(?<![a-z])[kmg]) (?=w ?h?(?![a-z]))|(?<=[(\[][kmg]) (?=w)", ""),
    (r"(?<=w) (?=h(?:[)\]]|$))", ""),
    (r"(?<=w)(?:[ -]?hours?|stunden?|小?时|[·⋅*.]h\b)", "h"),
    (r"wh ?/ ?h\b", "w"),
    (r"(?<=wh) ?/ ?(?:\d+ ?min\w*|hh|interval)", ""),
)
# Not W/m2, EUR/MWh or kWp, and no lone w inside a name such as "kW 12 w".
_ELECTRIC = re.compile(
    r"(?<![a-z/])(?<!/ )(?<!per[ _])(万kwh?|[kmg]wh?|wh|w(?=\s*(?:[)\]]|$)))(?![a-z]|\s*/|[ _]m-?2)"
)
# A number before the unit makes it a rating, as in "50 MW plant", but not in "T1 kWh" or "1.8.0 kWh".
_RATING = re.compile(r"(?<![a-z\d.])\d+(?:[.,]\d+)? ?[kmg]w(?:h(?=.)|(?!h))|(?<=\d)[kmg]wh?")
_SHARE = re.compile(r"(?<![a-z])(?:p\.?u\b|[km]?w ?/ ?[km]?wp\b)")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,20})[)\]]")
_OTHER = re.compile(r"[km]?va(?:rh?)?|k?[va]|hz|°?[cf]|k?wh?/m2|m/s|hpa|mbar|degrees?|-")
UNIT_HEADING = re.compile(r"(?<![a-z])(?:units?|uom|einheit|unité|unidad|eenheid|单位)(?![a-z])")


def electric_unit(text: str) -> str | None:
    """The unit of power, energy, share or price that a heading or a remark names, if it names just one."""
    if rate := find_rate(text):
        return rate.name
    text = fold(text[:300])
    for pattern, symbol in _WORDS:
        text = re.sub(pattern, symbol, text)
    if _SHARE.search(text):
        return "pu"
    if re.search(r"[(\[ _]%|^%$|_percent$", text):
        return "%"
    for part in (" ; ".join(f"({inner})" for inner in _BRACKETED.findall(text)), text):
        if len(units := set(_ELECTRIC.findall(_RATING.sub("", part)))) == 1:
            return _NAMES[units.pop()]
    return None


def is_unit(cell: str) -> bool:
    """Whether the cell holds a unit and nothing else."""
    bare = fold(cell).strip("()[] ").removeprefix("in ")
    if " " not in bare and "/" in bare and find_rate(bare):
        return True
    return bare in (*_NAMES, "%", "pu", "p.u.") or bool(_OTHER.fullmatch(bare) or _BRACKETED.fullmatch(cell))


def find_unit(name: str, headings: Sequence[str], remarks: Sequence[str]) -> str | None:
    """The unit of the column `name`, with the other `headings` above it and the file's `remarks`."""
    key = re.escape(fold(name))
    legends = (re.search(rf"^{key} ?[:=](.*)|\b{key} (in [^ ,]+)", fold(remark)) for remark in remarks)
    own = [name, *headings, *(match[1] or match[2] for match in legends if match and name)]
    for text in own:
        if unit := electric_unit(text):
            return unit
    for text in own:
        for candidate in (*_BRACKETED.findall(text), text):
            if is_unit(candidate) or (candidate != text and "/" in candidate):
                return str(candidate.strip("()[]"))
    general = [
        r
        for r in remarks
        if UNIT_HEADING.search(fold(r)) or re.search(r"\bin (?:[kmg]wh?\b|\S+/[km]wh)", fold(r))
    ]
    titles = [remark for remark in remarks if re.fullmatch(r"[^:=]*[(\[][\w/€£$]+[)\]]", fold(remark))]
    units = set(filter(None, map(electric_unit, general or titles)))
    return units.pop() if len(units) == 1 else None
